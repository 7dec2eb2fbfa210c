use std::fmt::Write;

use super::files::{gzip, parquet, parquet_with_interval, zip};
use super::*;

const CLEAN: &str = "user,item,rating\nZoë,10,4.5\nZoë,20,3\nNA,10,1\nNA,007,2\n";
const CELLS: &str = "Zoë/10=4.5 Zoë/20=3 NA/10=1 NA/007=2";
const BODY: &str = CLEAN.split_at(17).1;

fn with_each_line(text: &str, change: impl Fn(usize, &str) -> String) -> String {
    text.lines().enumerate().map(|(at, line)| change(at, line) + "\n").collect()
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let stamped = with_each_line(BODY, |_, line| format!("{line},964982703"));
    let texts = [
        CLEAN.into(),
        BODY.into(),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\r"),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        stamped.replace(',', "\t"),
        stamped.replace(',', "::"),
        format!("Ratings, as exported\n\n{CLEAN},,\n\n"),
        format!("# a comment\n{BODY}"),
        format!("{CLEAN}{}", &CLEAN[..17]),
        format!("{CLEAN}bob,10,NA\nbob,20,\n"),
        with_each_line(CLEAN, |_, line| format!("{line},")),
        with_each_line(CLEAN, |_, line| format!("\"{}\"", line.replace(',', "\",\""))),
        with_each_line(CLEAN, |at, line| if at == 0 { format!(",{line}") } else { format!("{},{line}", at - 1) }),
        "RATING,Note,Movie ID,userId\n4.5,\"good,\nvery\",10,Zoë\n3,,20,Zoë\n1,,10,NA\n2,,007,NA\n".into(),
    ];
    for text in texts {
        assert_eq!(outcome(&text, json!({})), CELLS, "{text}");
    }
}

#[test]
fn encodings_and_packing() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let marked = format!("\u{feff}{CLEAN}");
    let windows = encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned();
    let files = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        gzip(CLEAN),
        gzip(&windows),
        zip(&[("ratings.csv", CLEAN.into())]),
    ];
    for (at, file) in files.iter().enumerate() {
        assert_eq!(outcome(file, json!({})), CELLS, "file {at}");
    }
    assert!(dataset(&windows).report.warnings[0].contains("`encoding`"));
    assert!(outcome(&windows, json!({"encoding": "windows-1251"})).starts_with("Zoл/10"));
    assert_refused([CLEAN.as_bytes(), b"Zo\xeb,30,1\n"].concat(), json!({}), "line 6 is not UTF-8");
}

#[test]
fn the_report_says_how_the_file_was_read() {
    let report = dataset("Export\n\nwhen;user;item;stars\n1;a;x;1,5\n2;a;x;2\n\n3;b;x;NA\n4;b;y;3\n").report;
    let expected = json!({
        "rows": 2, "columns": 2, "entries": 2, "duplicates": 1, "missing": 1, "skipped_lines": 3, "weighted": false,
        "format": "csv", "layout": "triples", "encoding": "utf-8", "delimiter": ";", "decimal": ",", "header": true,
        "fields": {"row": "user", "column": "item", "value": "stars", "weight": null, "ignored": ["when"]},
        "warnings": ["skipped 1 line(s) above the table, such as \"Export\"; `skip_lines` sets the number"],
    });
    assert_eq!(json!(report), expected);
}

#[test]
fn grids_with_and_without_labels() {
    let numbered = "0/0=1.5 0/2=3 1/0=4 1/1=5.5 1/2=0";
    for text in ["1.5,,3\n4,5.5,0\n", "1.5 nan 3\n4 5.5 0\n", ",0,1,2\n0,1.5,,3\n1,4,5.5,0\n", "1,5;NA;3\n4;5,5;0\n"] {
        assert_eq!(outcome(text, json!({})), numbered, "{text}");
    }
    assert_eq!(outcome("gene,s1,s2,s3\na,1.5,,3\nb,4,5.5,0\n", json!({})), "a/s1=1.5 a/s3=3 b/s1=4 b/s2=5.5 b/s3=0");
    assert_eq!(dataset("1.5,2\n,\n3,4.5\n").report.rows, 3);
    assert_refused("1.5,2,3\n4.5,5,6\n7.5,8\n", json!({}), "line 3");
    assert_refused(",a,a\nx,1.5,2\ny,3,4.5\n", json!({"header": true}), "\"a\" twice");
}

#[test]
fn an_ambiguous_table_names_the_option_that_settles_it() {
    let text = "1,2,3\n4,5,6\n";
    assert_refused(text, json!({}), "`layout`");
    assert_eq!(outcome(text, json!({"layout": "triples"})), "1/2=3 4/5=6");
    assert_eq!(try_read(text, json!({"layout": "grid"})).unwrap().report.entries, 6);

    let text = "user;item;rating\na;x;1,234\n";
    assert_refused(text, json!({}), "`decimal`");
    assert_eq!(outcome(text, json!({"decimal": "."})), "a/x=1234");
    assert_eq!(outcome(text, json!({"decimal": ","})), "a/x=1.234");
}

#[test]
fn a_doubtful_reading_is_refused_or_warned_of() {
    assert_eq!(outcome("s1,s2,gene\n1.5,2,a\n3,4.5,b\n", json!({})), "a/s1=1.5 a/s2=2 b/s1=3 b/s2=4.5");
    assert_eq!(dataset("gene,s1,s2,note\na,1.5,2,ok\nb,3,4.5,ok\n").report.carried, ["note"]);
    assert_refused("name,tea,gin\nann,5,3\nbob,5,4\n", json!({}), "`layout`");
    let unlabelled = "gene,s1,s2\n,-,-\na,1.5,2\nb,3,4.5\n";
    assert_eq!(dataset(unlabelled).report.carried, ["gene"]);
    assert_refused(unlabelled, json!({"row_labels": true}), "line 2: a label of the grid is empty");
    for grid in ["1,0,1\n0,1,1\n1,1,0\n", "0,1,1\n1,0,0\n1,0,0\n", "5,3,1\n4,3,2\n5,1,4\n"] {
        assert_refused(grid, json!({}), "`layout`");
    }
    assert_refused("a~x~1\nb~y~2\n", json!({}), "`delimiter`");
    assert_eq!(outcome("4.5,a,x\n3,a,y\n", json!({"layout": "triples"})), "a/x=4.5 a/y=3");
    for (text, warning) in [
        ("1,1,5\n1,2,3\n2,1,4\n", "`layout`"),
        (&format!("{CLEAN}Total,37,10.5\n"), "the last row, \"Total\""),
        (&format!("{CLEAN}Total,37,10.5\n9999,37,3\n"), "the row \"Total\""),
        ("#REF!,1,5\n1,2,3.5\n2,1,4\n", "skipped 1 line(s)"),
    ] {
        assert!(dataset(text).report.warnings.concat().contains(warning), "{text}");
    }
}

#[test]
fn fields_are_chosen_by_name_or_position() {
    let text = "n,to whom,who,w\n5,x,a,2\n3,y,a,0.5\n";
    let data = try_read(text, json!({"row_field": "WHO", "column_field": 2, "value_field": "n", "weight_field": "4"}))
        .unwrap();
    assert_eq!(cells(&data), "a/x=5 a/y=3");
    assert_eq!(data.observations.into_sparse().weights, Some(vec![2.0, 0.5]));
    assert_refused(text, json!({"row_field": "person"}), "no field \"person\" among");
}

#[test]
fn weights() {
    let data = dataset("user,item,rating,weight\na,x,1,2\na,y,2,0\nb,y,3,0.5\n");
    assert_eq!((cells(&data).as_str(), data.report.weighted), ("a/x=1 b/y=3", true));
    assert!(!dataset("user,item,rating,confidence\na,x,1,high\n").report.weighted);
    assert_refused("user,item,rating,weight\na,x,1,-2\n", json!({}), "line 2: the weight");
    assert_eq!(cells(&dataset("userID\tartistID\tweight\n2\t51\t13883\n")), "2/51=13883");
}

#[test]
fn clicks_need_no_values_and_add_up() {
    for text in ["user,item\na,x\nb,y\na,x\n", "a,x\nb,y\na,x\n", "a,x,964982703\nb,y,964982704\na,x,964982705\n"] {
        assert_eq!(outcome(text, json!({"task": "implicit"})), "a/x=2 b/y=1", "{text}");
    }
    for (text, expected) in [
        ("visitorid,itemid,orderid\na,x,\na,y,40\n", "a/x=1 a/y=1"),
        ("user,event,product_id,price\na,view,x,9.5\n", "a/x=1"),
        ("user,item,hours\na,x,9.5\n", "a/x=9.5"),
    ] {
        assert_eq!(outcome(text, json!({"task": "implicit"})), expected, "{text}");
    }
    assert_refused("user,item\na,x\n", json!({}), "`implicit`");
}

#[test]
fn a_list_of_edges_is_an_undirected_graph() {
    let clustering = || json!({"task": "clustering"});
    for text in ["source,target\na,b\nb,c\n", "# From\tTo\na\tb\nb\ta\nb\tc\n"] {
        assert_eq!(outcome(text, clustering()), "a/b=1 b/a=1 b/c=1 c/b=1", "{text}");
    }
    assert_eq!(outcome("user,item\n1,2\n2,3\n", clustering()), "1/2=1 2/3=1");
    assert_eq!(outcome("a,b,1.5\nb,a,2\na,a,3\n", json!({"layout": "edges"})), "a/a=3 a/b=2 b/a=2");
}

#[test]
fn a_bad_line_is_named() {
    for (line, naming) in [
        ("b,y,four", "line 6: \"four\" is not a number"),
        ("b,y,inf", "line 6: infinity"),
        ("b,y,1e39", "line 6: 1e39 is beyond"),
        ("b,y", "line 6: there are 2 cell(s)"),
        ("b,Smith, J,4", "line 6: there are 4 cell(s)"),
    ] {
        assert_refused(format!("{CLEAN}{line}\n"), json!({}), naming);
    }
    assert_refused(format!("{CLEAN}NA,10,5\n"), json!({"duplicates": "reject"}), "row \"NA\", column \"10\"");
    assert_refused("user,item,rating\n", json!({}), "no entries");
    assert_refused("", json!({}), "empty");
}

#[test]
fn a_long_file_reads_the_same_on_any_number_of_threads() {
    let mut text = String::from("user,item,rating,review\n");
    for line in 0..60_000_u32 {
        let user = if line % 7 == 0 { format!("u{}", line / 100) } else { (line / 100).to_string() };
        let review = if line % 5 == 0 { "\"two\nlines\"" } else { "fine" };
        writeln!(text, "{user},{},{},{review}", line * 37 % 1009, line % 5).unwrap();
    }
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| dataset(&text));
    let (one, many) = (on(1), on(4));
    assert_eq!((one.report.rows, one.report.entries), (1200, 60_000));
    assert!(one.observations == many.observations && one.row_ids == many.row_ids && one.column_ids == many.column_ids);
    assert_refused(text + "1,2,x,\n", json!({}), "line 72002:");
}

#[test]
fn parquet_tables() {
    let rows = [("a", 1, Some(4.5)), ("a", 2, None), ("b", 2, Some(1.0))];
    for file in [parquet("", &rows), gzip(parquet("", &rows))] {
        assert_eq!(outcome(file, json!({})), "a/1=4.5 b/2=1");
    }
    assert_eq!(outcome(parquet("(DATE)", &rows), json!({})), "a/1970-01-02=4.5 b/1970-01-03=1");
    assert_eq!(outcome(parquet_with_interval(), json!({})), "0/1=2");
    assert_refused(&parquet("", &rows)[..100], json!({}), "Parquet file is damaged");
}

#[test]
fn other_kinds_of_file_are_named() {
    assert_refused(b"\x28\xb5\x2f\xfd\0\0", json!({}), "zstd");
    assert_refused(b"\x80\x05\x95\0\0", json!({}), "pickle");
    assert_refused(zip(&[("xl/workbook.xml", vec![]), ("x", vec![])]), json!({}), "save the sheet as CSV");
    assert_refused([0, 1, 2, 200].repeat(100), json!({}), "binary");
    assert_refused(&gzip(CLEAN)[..30], json!({}), "cut off");
}
