//! Data frames, as Parquet and as JSON Lines.

use super::files::{frame, parquet_with_lists};
use super::*;

#[test]
fn the_index_of_pandas_names_the_rows() {
    let values = [("a", vec![5, 3]), ("b", vec![4, 1])];
    let range = r#"{"kind": "range", "name": null, "start": 10, "stop": 30, "step": 10}"#;
    assert_eq!(outcome(frame(&values, 9, Some(range)), json!({"layout": "grid"})), "10/a=5 10/b=4 20/a=3 20/b=1");
    assert!(outcome(frame(&values, 9, Some(range)), json!({"row_labels": false})).starts_with("0/a=5"));
    let stored = [values[0].clone(), values[1].clone(), ("subject", vec![70, 8])];
    assert_eq!(outcome(frame(&stored, 9, Some("\"subject\"")), json!({})), "70/a=5 70/b=4 8/a=3 8/b=1");
    let triples = [("item", vec![1, 2]), ("rating", vec![4, 1]), ("user", vec![70, 8])];
    assert_eq!(outcome(frame(&triples, 9, Some("\"user\"")), json!({})), "70/1=4 8/2=1");
}

#[test]
fn lists_give_the_tags_that_they_do_in_json() {
    let records = r#"[{"genres": ["a", "b"], "item": 1}, {"genres": [], "item": 2}, {"genres": ["b"], "item": 3},
                      {"genres": null, "item": 4}, {"genres": ["a"], "item": 5}]"#;
    let [parquet, json] = [parquet_with_lists(), records.into()].map(|items| {
        let parts = [("data", &b"user,item,rating\nu,1,4\nu,3,2\n"[..]), ("column_features", &items)];
        let data = read_parts(&parts, json!({}), &Limits::default()).unwrap();
        (data.column_features.unwrap(), data.column_attributes)
    });
    assert_eq!(parquet.0.names, ["genres=a", "genres=b"]);
    assert_eq!(parquet, json);
}

#[test]
fn long_files_read_the_same_on_any_number_of_threads() {
    let column = |cell: fn(i32) -> i32| (0..30_000).map(cell).collect::<Vec<_>>();
    let mut columns = [
        ("user", column(|at| at / 50)),
        ("item", column(|at| at * 37 % 1009)),
        ("rating", column(|at| at % 5)),
        ("weight", column(|_| 1)),
    ];
    let lines = |line: fn([i32; 4]) -> String| {
        (0..30_000).map(|at| line(columns.each_ref().map(|(_, cells)| cells[at]))).collect::<String>()
    };
    let text = lines(|[user, item, rating, weight]| format!("{user},{item},{rating},{weight}\n"));
    let clean = dataset(format!("user,item,rating,weight\n{text}"));
    let records = lines(|[user, item, rating, weight]| {
        let late = if user == 400 { ", \"late\": [1]" } else { "" };
        format!("{{\"user\": {user}, \"item\": {item}, \"rating\": {rating}, \"weight\": {weight}{late}}}\n")
    });
    // Only the streaming parser takes NaN.
    let with_nan = records.clone() + "{\"user\": 1, \"item\": 1, \"rating\": NaN}";
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let files = [frame(&columns, 13_000, None), records.clone().into(), with_nan.clone().into()];
        let found = files.map(|file| pool.install(|| dataset(file)));
        for data in &found {
            assert!(
                data.observations == clean.observations
                    && data.row_ids == clean.row_ids
                    && data.column_ids == clean.column_ids
            );
        }
        assert!(
            found[1].report.warnings[0].contains("entry 20001") && found[1].report.warnings == found[2].report.warnings
        );
    }
    assert_refused(records + "{\"user\": 1, \"item\": 1, \"rating\": \"x\"}", json!({}), "entry 30001");
    columns[3].1[25_000] = -1;
    assert_refused(frame(&columns, 13_000, None), json!({}), "entry 25001: the weight");
}

/// The file was written by pyarrow, since the Rust writer gives pages no checksum.
#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let mut file = include_bytes!("checksums.parquet").to_vec();
    assert_eq!(outcome(&file, json!({})), "1/7=4.5 2/8=2.75");
    let at = memchr::memmem::find(&file, &2.75_f64.to_le_bytes()).unwrap();
    file[at..at + 8].copy_from_slice(&3.75_f64.to_le_bytes());
    assert_refused(file, json!({}), "checksum");
}
