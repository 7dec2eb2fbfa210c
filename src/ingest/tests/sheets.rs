//! Tables of measurements: their text columns, and their files written again.

use parquet::data_type::{ByteArrayType, DoubleType, Int32Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::ingest::{Document, Filling, Ids, Layout, Vocabulary};
use crate::solver::Axis;

fn lines(header: &str, line: impl Fn(usize) -> String) -> String {
    (0..40).fold(format!("{header}\n"), |text, at| text + &line(at) + "\n")
}

#[test]
fn text_columns_are_labels_categories_or_carried() {
    let hole = |at: usize, every: usize| if at.is_multiple_of(every) { String::new() } else { at.to_string() };
    let site = |at: usize| ["north", "None", "NA"][at % 3];
    let cases = [
        (lines("week,a,b", |at| format!("{at},{at}.5,{}", hole(at, 4))), "a b", "", ""),
        (lines("site,a,b", |at| format!("{},{at}.5,1.25", site(at))), "a b", "site", ""),
        (
            lines("customer_id,age,score,site", |at| format!("{at},{},{},{}", hole(at, 7), hole(at, 5), site(at))),
            "age score",
            "site",
            "",
        ),
        (
            lines("name,day,a,b", |at| format!("n{},2024-01-0{},{at}.5,{}", at.max(1), 1 + at % 2, hole(at, 4))),
            "a b",
            "",
            "name day",
        ),
        (lines(",key,a,b,c", |at| format!("{at},k{at},{at}.5,1.5,{}", hole(at, 4))), "a b c", "", "column 1"),
    ];
    for (text, numbers, categories, carried) in cases {
        let data = dataset(&text);
        let (report, columns) = (data.report(), data.column_ids.iter().collect::<Vec<_>>().join(" "));
        assert_eq!([columns, report.categories.join(" "), report.carried.join(" ")], [numbers, categories, carried]);
        assert_eq!((report.layout, report.rows), (Some(Layout::Grid), 40));
    }
    let late = format!("a,note,b\n{}1.5,late,7\n", "0.5,,2.5\n".repeat(3000));
    assert!(cells(&dataset(&late)).ends_with("3000/a=1.5 3000/b=7"));
    assert!(
        outcome(lines("a,b,c", |at| format!("{at}.5,x{at},0.5")), json!({"ignore_fields": ["a", "b"]}))
            .starts_with("0/c=0.5 1/c")
    );
}

#[test]
fn categories_follow_their_rows_into_an_extension() {
    let table = |first: usize| {
        lines("sample,site,a,b", |at| format!("S{},{},{at}.5,0.5", first + at, ["x", "y"][(first + at) % 2]))
    };
    let data =
        read_onto(Some(dataset(table(0))), &[("data", table(39).as_bytes())], json!({}), &Limits::default()).unwrap();
    let sites = [0, 39, 78].map(|row| data.row_attributes[0].text(row).unwrap());
    assert_eq!((&data.report.categories[..], sites), (&["site".to_owned()][..], ["x", "y", "x"].map(String::from)));
}

/// The file with 7 in each hole of the columns `a` and `b`, which are also the first and second.
fn sevens(file: &[u8]) -> Result<Vec<u8>, ReadError> {
    let (saved, options, limits) = (tempfile::NamedTempFile::new().unwrap(), ReadOptions::default(), Limits::default());
    std::fs::write(&saved, file).unwrap();
    let mut numbers = Ids::default();
    ["a", "b"].iter().for_each(|name| _ = numbers.intern(name));
    let (document, vocabulary) = (
        Document::open(saved.path(), &options, &limits)?,
        Vocabulary { numbers: &numbers, categories: &[], side: Axis::Columns },
    );
    let sheet = document.sheet(&vocabulary)?;
    let holes = document.place(&sheet, &vocabulary)?.entries.into_iter().filter(|entry| entry.value.is_nan());
    document.rewrite(&sheet, &holes.map(|hole| (hole.cell, Filling::Number(7.0))).collect::<Vec<_>>())
}

fn parquet_with_holes() -> Vec<u8> {
    let schema = parse_message_type("message m { required binary id (UTF8); optional int32 a; required double b; }");
    let mut writer = SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), Default::default()).unwrap();
    for ids in [["p", "q"], ["r", "s"]] {
        let mut group = writer.next_row_group().unwrap();
        for at in 0..3 {
            let mut column = group.next_column().unwrap().unwrap();
            let written = match at {
                0 => column.typed::<ByteArrayType>().write_batch(&ids.map(Into::into), None, None),
                1 => column.typed::<Int32Type>().write_batch(&[1], Some(&[0, 1]), None),
                _ => column.typed::<DoubleType>().write_batch(&[0.5, f64::NAN], None, None),
            };
            written.and_then(|_| column.close()).unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

#[test]
fn a_file_comes_back_with_only_its_holes_changed() {
    for (sent, filled) in [
        ("# note\nb|x|a\r 1.50 |\"q\"\"\"|NA\r||\r", "# note\nb|x|a\r 1.50 |\"q\"\"\"|7\r7||7\r"),
        ("a\n1\n\n\"\"\n2\n\n", "a\n1\n7\n\"7\"\n2\n\n"),
        ("a,b\nTrue,\n,3", "a,b\nTrue,7\nTrue,3"),
        ("{\"a\": NaN, \"x\": \"y\"}\n{\"b\": 2}", "{\"a\":7,\"x\":\"y\",\"b\":7}\n{\"b\":2,\"a\":7}\n"),
    ] {
        assert_eq!(String::from_utf8(sevens(sent.as_bytes()).unwrap()).unwrap(), filled);
    }
    let parquet = outcome(sevens(&parquet_with_holes()).unwrap(), json!({"layout": "grid"}));
    assert_eq!(parquet, "p/a=7 p/b=0.5 q/a=1 q/b=7 r/a=7 r/b=0.5 s/a=1 s/b=7");

    let npy = |items: [f32; 4]| {
        let header = "{'descr': '>f4', 'fortran_order': True, 'shape': (2, 2)}\n";
        [
            b"\x93NUMPY\x01\0",
            &[header.len() as u8, 0][..],
            header.as_bytes(),
            items.map(f32::to_be_bytes).as_flattened(),
        ]
        .concat()
    };
    assert_eq!(sevens(&npy([1.0, f32::NAN, 3.0, 4.0])).unwrap(), npy([1.0, 7.0, 3.0, 4.0]));
    assert_eq!(outcome(npy([1.0, 2.0, 3.0, 4.0]), json!({"ignore_fields": [1]})), "0/0=3 1/0=4");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn filled_text_has_no_hole_left_and_loses_nothing(text in "a[,;]b(,x)?\n([12,;\" \n]|NA|é){0,24}") {
        if let Ok(filled) = sevens(text.as_bytes()) {
            prop_assert_eq!(sevens(&filled).ok(), Some(filled.clone()));
            prop_assert_eq!(String::from_utf8(filled).unwrap().replace('7', "").replace("NA", ""), text.replace("NA", ""));
        }
    }

    #[test]
    fn a_damaged_file_is_refused_or_filled(is_json: bool, at: prop::sample::Index, byte: u8) {
        let mut file = if is_json { br#"[{"a":null,"b":[1]},{"b":null}]"#.to_vec() } else { parquet_with_holes() };
        *at.get_mut(&mut file) = byte;
        prop_assert!(sevens(&file).map_or(true, |filled| !filled.is_empty()));
    }
}
