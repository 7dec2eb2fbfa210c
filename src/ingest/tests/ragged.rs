//! Lists, blocks, libFM and libSVM.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::files::{gzip, parquet};
use super::*;
use crate::ingest::Layout;

fn clicks() -> Value {
    json!({"task": "implicit"})
}

const LISTS: &str = "1 10 11 12\n2 11\n3 10 12 13 14\n4 14 10\n";
const CLICKS: &str = "1/10=1 1/11=1 1/12=1 2/11=1 3/10=1 3/12=1 3/13=1 3/14=1 4/10=1 4/14=1";
const BLOCKS: &str = "10:\n1,4.5,2005-09-06\n2,3,2005-05-13\n11:\n2,1,2005-10-19\n";
const LIBFM: &str = "4.5 1:1 10:1\n3 2:1 10:1\n1 2:1 11:1\n";
const RATINGS: &str = "1/10=4.5 2/10=3 2/11=1";

/// The same text with other line ends, encodings, packing and titles.
fn as_saved(text: &str) -> [Vec<u8>; 8] {
    [
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{}\r\n", text.replace('\n', "\r\n")).into(),
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("Export of the shop\n\n{text}").into(),
        format!("# made by hand\n{text}# the end\n").into(),
        gzip(text),
    ]
}

#[track_caller]
fn assert_read(texts: &[String], options: &Value, layout: Layout, expected: &str) {
    for file in texts.iter().flat_map(|text| as_saved(text)) {
        assert_eq!(outcome(&file, options.clone()), expected, "{}", file.escape_ascii());
        assert_eq!(try_read(&file, options.clone()).unwrap().report.layout, Some(layout));
    }
}

fn each_list(line: impl Fn(&str, Vec<&str>) -> String) -> String {
    let lists = LISTS.lines().filter_map(|list| list.split_once(' '));
    lists.map(|(user, items)| line(user, items.split(' ').collect()) + "\n").collect()
}

#[test]
fn a_user_and_their_items_on_each_line() {
    let texts = [
        LISTS.into(),
        LISTS.replace(' ', ","),
        LISTS.replace(' ', "\t"),
        format!("user;items\n{}", LISTS.replace(' ', ";")),
        each_list(|user, items| format!("{user}: {}", items.join(", "))),
        each_list(|user, items| format!("{user}:{}", items.join(","))),
        each_list(|user, items| format!("{user}\t{}", items.join(" "))),
        each_list(|user, items| format!("{user},{}", items.join("|"))),
        each_list(|user, items| format!("{user},\"['{}']\"", items.join("', '"))),
    ];
    assert_read(&texts, &clicks(), Layout::Lists, CLICKS);
    assert_eq!(outcome(LISTS.replace(' ', ",").replace(",13", ",,13"), clicks()), CLICKS);
    assert_refused(LISTS, json!({}), "set `task`");
    assert_eq!(outcome("a x y\nb y z\n", json!({"task": "implicit", "layout": "lists"})), "a/x=1 a/y=1 b/y=1 b/z=1");
    assert_eq!(outcome("1 2 3 4\n2 3\n3 4 1\n", json!({"task": "clustering"})).matches('=').count(), 10);
}

#[test]
fn lists_that_a_spreadsheet_has_padded() {
    let line = |user: usize| {
        (0..5).fold(
            format!("u{user}"),
            |line, at| if at <= user % 5 { format!("{line},{}", 100 + user + at) } else { line + "," },
        )
    };
    let text: String = (0..15).map(|user| line(user) + "\n").collect();
    assert_eq!(try_read(&text, clicks()).unwrap().report.entries, 45);
    assert!(dataset(&text).report.warnings[0].contains("each user's items"));
}

#[test]
fn baskets_are_numbered() {
    let text = "whole milk\ntea,whole milk,rolls\ntea,rolls\nrolls,tea,gin,whole milk\n";
    let data = try_read(text, clicks()).unwrap();
    assert!(cells(&data).starts_with("0/whole milk=1 1/whole milk=1 1/tea=1 1/rolls=1 2/tea=1"), "{}", cells(&data));
    assert!(data.report.warnings[0].contains("`row_labels`"));
}

#[test]
fn a_block_for_each_item() {
    let texts = [
        BLOCKS.into(),
        BLOCKS.replace(',', "\t"),
        BLOCKS.replace(',', " "),
        BLOCKS.replace(',', ";").replace('.', ",").replace(':', ":;;"),
        BLOCKS.replace(":\n", ":\nuser,rating,date\n"),
        "10:\n1,4.5\n2,5,2004-01-01\n2,3,2005-01-01\n2,2,2003-01-01\n11:\n2,1\n".into(),
    ];
    assert_read(&texts, &json!({}), Layout::Blocks, RATINGS);
    assert_eq!(outcome(BLOCKS.replace("2005-", "").replace('-', "").repeat(3), json!({})), RATINGS);
    assert_eq!(outcome(BLOCKS, json!({"row_field": "block"})), "10/1=4.5 10/2=3 11/2=1");
    assert_eq!(outcome("Toy Story:\nann\nbob\nHeat:\nann\n", clicks()), "ann/Toy Story=1 ann/Heat=1 bob/Toy Story=1");
    assert_eq!(try_read(BLOCKS, json!({"task": "recommendation"})).unwrap().times.unwrap().ticks.len(), 3);
    assert_refused(format!("{BLOCKS}3,four,2005-01-01\n"), json!({}), "line 6: \"four\"");
}

#[test]
fn libfm_lines_are_entries_and_libsvm_lines_are_rows() {
    let texts = [
        LIBFM.into(),
        LIBFM.replace(' ', "\t"),
        LIBFM.replace(' ', ","),
        LIBFM.replace('.', ","),
        LIBFM.replace(":1", ":1.0"),
    ];
    assert_read(&texts, &json!({}), Layout::Libfm, RATINGS);
    assert_read(
        &["1 10:4.5\n2 qid:7 10:3 11:1 # two\n".into(), "1;10:4,5\n2;10:3;11:1\n".into()],
        &json!({}),
        Layout::Libsvm,
        RATINGS,
    );
    let classes = dataset("+1 1:0.5 3:2\n-1\n+1 2:4\n");
    assert_eq!(cells(&classes), "0/1=0.5 0/3=2 2/2=4");
    assert!(classes.report.warnings[0].contains("labels ignored"));
    assert_eq!(outcome(LIBFM, json!({"layout": "libsvm"})).matches('=').count(), 6);
    assert_refused(LIBFM.repeat(200) + "4 1:1 10:2\n", json!({}), "line 601: a libFM line is");
    assert_refused(LIBFM.repeat(9) + "4 1:1 10\n", json!({}), "line 28: \"10\" is not `index:value`");
}

#[test]
fn tables_that_resemble_them_stay_tables() {
    for (text, expected) in [
        ("p:1,m:5\np:2,m:6\n", "p:1/m:5=1 p:2/m:6=1"),
        ("ann,12:30,13:45\nbob,12:30,14:00\n", "ann/12:30=1 bob/12:30=1"),
        ("Clicks:\na,x\nb,y\n", "a/x=1 b/y=1"),
        ("2024:\nuser,item\n1,7\n2,8\n", "1/7=1 2/8=1"),
        ("a,Up\nb,Toy Story\nc,The Big Sleep\nd,Life of Pi\n", "a/Up=1 b/Toy Story=1 c/The Big Sleep=1 d/Life of Pi=1"),
    ] {
        assert_eq!(outcome(text, clicks()), expected);
    }
    assert_refused("a,b,1\n", json!({"layout": "blocks"}), "does not begin with lines like");
    assert_refused(parquet("", &[("a", 1, None)]), json!({"layout": "libfm"}), "only text");
}

#[test]
fn a_few_new_lines_are_read_like_the_earlier_ones() {
    for (added, entries) in [("5 10 11 12\n", 13), ("user,item,count\n5,10,3\n", 11)] {
        let earlier = try_read(LISTS, clicks()).ok();
        let both = read_onto(earlier, &[("data", added.as_bytes())], clicks(), &Limits::default()).unwrap();
        assert_eq!((both.report.rows, both.report.entries), (5, entries));
    }
}

#[test]
fn their_entries_count_against_the_memory() {
    let limits = Limits { max_memory: 1 << 18, ..Limits::default() };
    for (text, layout) in [(LISTS, "lists"), (BLOCKS, "blocks"), (LIBFM, "libfm"), (LIBFM, "libsvm")] {
        let outcome = read_parts(
            &[("data", text.repeat(7000).as_bytes())],
            json!({"task": "implicit", "layout": layout}),
            &limits,
        );
        assert!(matches!(outcome, Err(ReadError::OutOfMemory(_))), "{layout}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_ratings_read_alike_in_every_layout(
        ratings in prop::collection::btree_map((100..130_u32, 5000..5040_u32), 1..=5_u8, 150..300),
        delimiter in prop::sample::select(&[" ", ",", "\t", ";"]),
    ) {
        let (mut lists, mut rows, mut blocks) = (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
        let mut libfm = String::new();
        for (&(user, item), rating) in &ratings {
            *lists.entry(user).or_insert(user.to_string()) += &format!("{delimiter}{item}");
            *rows.entry(user).or_insert(user.to_string()) += &format!("{delimiter}{item}:{rating}");
            *blocks.entry(item).or_insert(format!("{item}:")) += &format!("\n{user}{delimiter}{rating}");
            libfm += &format!("{rating}{delimiter}{user}:1{delimiter}{item}:1\n");
        }
        let [lists, rows, blocks] = [lists, rows, blocks].map(|lines| lines.into_values().collect::<Vec<_>>().join("\n"));
        for (text, has_values) in [(lists, false), (rows, true), (blocks, true), (libfm, true)] {
            let expected = ratings.iter().map(|((user, item), &rating)| format!("{user}/{item}={}", if has_values { rating } else { 1 }));
            let found = outcome(&text, if has_values { json!({}) } else { clicks() });
            prop_assert_eq!(found.split(' ').map(String::from).collect::<BTreeSet<_>>(), expected.collect::<BTreeSet<_>>(), "{}", text);
        }
    }
}
