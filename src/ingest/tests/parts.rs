//! Tables in several files.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::files::{frame, gzip, parquet, zip};
use super::*;

const CELLS: &str = "a/1=4.5 b/2=1 c/1=2";

fn two_parts(first: impl Into<Vec<u8>>, second: impl Into<Vec<u8>>) -> Vec<u8> {
    zip(&[
        ("out/part-10-9f3c.dat", second.into()),
        ("out/_SUCCESS", Vec::new()),
        ("out/.part-9-ab12.dat.crc", vec![1, 2]),
        ("out/part-9-ab12.dat", first.into()),
        ("out/part-11-77ee.dat", Vec::new()),
        ("out/README.md", "# Ratings".into()),
    ])
}

#[test]
fn the_parts_of_a_folder_are_one_table() {
    let record = |user, item, rating| json!({"user": user, "item": item, "rating": rating});
    let records = [record("a", 1, 4.5), record("b", 2, 1.0), record("c", 1, 2.0)];
    let archives = [
        two_parts("user,item,rating\na,1,4.5\nb,2,1", "\u{feff}user,item,rating\r\nc,1,2\r\n"),
        two_parts("Export\nuser,item,rating\na,1,4.5\n", gzip("Export\nuser,item,rating\nb,2,1\nc,1,2\n")),
        two_parts("user,item,rating\n", "a,1,4.5\nb,2,1\nc,1,2\n"),
        two_parts("a,1,4.5\nb,2,1\n", "c,1,2\n"),
        two_parts(format!("{}\n{}", records[0], records[1]), records[2].to_string()),
        two_parts(json!(records[..2]).to_string(), json!(records[2..]).to_string()),
        two_parts(parquet("", &[("a", 1, Some(4.5))]), parquet("", &[("b", 2, Some(1.0)), ("c", 1, Some(2.0))])),
    ];
    for (at, archive) in archives.iter().enumerate() {
        assert_eq!((at, outcome(archive, json!({})).as_str()), (at, CELLS));
    }
    assert_eq!(dataset(&archives[0]).report.parts, Some(3));
    assert_eq!(outcome(two_parts(",7,8\nx,1.5,2\n", ",7,8\ny,3,4\n"), json!({})), "x/7=1.5 x/8=2 y/7=3 y/8=4");
    assert_eq!(outcome(two_parts("1:\n7,3\n8,4\n", "2:\n7,5\n"), json!({})), "7/1=3 7/2=5 8/1=4");
    let windows = two_parts(b"user,item,rating\nZo\xeb,1,1\n", b"Zo\xeb,2,2\n");
    assert_eq!(outcome(windows, json!({"encoding": "windows-1252"})), "Zoë/1=1 Zoë/2=2");
}

#[test]
fn a_folder_on_disk_may_have_columns_in_its_names() {
    let folder = tempfile::tempdir().unwrap();
    let (users, ratings) = (("user", vec![7]), ("rating", vec![4]));
    for (key, columns) in [("item=a%2Fb", [users.clone(), ratings.clone()]), ("item=c", [ratings, users])] {
        std::fs::create_dir(folder.path().join(key)).unwrap();
        std::fs::write(folder.path().join(key).join("part-0.parquet"), frame(&columns, 9, None)).unwrap();
    }
    assert_eq!(cells(&Dataset::from_file(folder.path(), &ReadOptions::default()).unwrap()), "7/a/b=4 7/c=4");
    let text = zip(&[("day=1/0.csv", "a,x,1.5\n".into()), ("day=2/0.csv", "b,x,2.5\n".into())]);
    assert!(dataset(text).report.warnings[0].contains("the key \"day\""));
}

#[test]
fn different_tables_are_not_joined() {
    let table = "user,item,rating\na,1,4.5\nb,1,3\n";
    let one_column = |name| frame(&[("user", vec![1]), ("item", vec![1]), (name, vec![1])], 9, None);
    for (archive, naming) in [
        (zip(&[("train.csv", table.into()), ("test.csv", table.into())]), "not named as parts of one table"),
        (zip(&[("t/_delta_log/0.json", Vec::new()), ("t/part-0.csv", table.into())]), "Delta"),
        (zip(&[("_SUCCESS", Vec::new()), ("_metadata", Vec::new())]), "no file with data"),
        (two_parts(table, "item,user,rating\n1,c,2\n"), "part \"part-10-9f3c.dat\": its header"),
        (two_parts(table, one_column("rating")), "another format"),
        (two_parts(one_column("rating"), one_column("score")), "the column \"rating\""),
    ] {
        assert_refused(archive, json!({}), naming);
    }
}

#[test]
fn the_parts_together_are_held_to_the_limit() {
    let (part, limits) = (gzip("a,x,1.5\n".repeat(100)), Limits { max_bytes: 1500, ..Limits::default() });
    let outcome = read_parts(&[("data", &two_parts(part.clone(), part))], json!({}), &limits);
    assert!(matches!(outcome, Err(ReadError::TooLarge(message)) if message.contains("unpacks to more")));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn parquet_files_joined_with_cat_lose_nothing(sizes in prop::collection::vec(0..40_i32, 1..5), group_rows in 1..50_usize) {
        let file = |rows: std::ops::Range<i32>| {
            let column = |cell: fn(i32) -> i32| rows.clone().map(cell).collect();
            frame(&[("user", column(|at| at / 7)), ("item", column(|at| at % 7)), ("rating", column(|at| at % 5))], group_rows, None)
        };
        let (mut joined, mut end) = (Vec::new(), 0);
        for size in sizes {
            joined.extend(file(end..end + size));
            end += size;
        }
        prop_assert_eq!(outcome(joined, json!({})), outcome(file(0..end), json!({})));
    }
}
