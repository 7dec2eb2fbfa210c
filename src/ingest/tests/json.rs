use super::*;
use crate::ingest::envelope;

#[test]
fn every_shape_of_json() {
    let records =
        [r#"{"user": "a", "item": 7, "rating": 1.5}"#, r#"{"tags": [{}], "rating": 2, "item": "007", "user": "b"}"#];
    let texts = [
        r#"{"rank": 2, "entries": [["a", 7, 1.5], ["b", "007", 2], ["c", 1, null]], "seed": 1}"#.into(),
        r#"[["a", 7.0, "1.5"], ["b", "007", 2], ["b", 7, NaN]]"#.into(),
        format!(r#"{{"entries": [{}]}}"#, records.join(",")),
        format!("\u{feff} [\n{}\n]\n", records.join(",\n")),
        r#"[["item", "user", "rating"], [7, "a", 1.5], ["007", "b", 2]]"#.into(),
        records.join("\r\n") + "\n\n",
    ];
    for text in texts {
        assert_eq!(outcome(&text, json!({})), "a/7=1.5 b/007=2", "{text}");
    }
    assert_eq!(outcome(r#"{"matrix": [[1.5, null, 2], [0, 1, 3]]}"#, json!({})), "0/0=1.5 0/2=2 1/0=0 1/1=1 1/2=3");
    assert_eq!(outcome(b"{\"entries\": [[\"Andr\xe9\", \"caf\xe9\", 1]]}", json!({})), "André/café=1");
    assert!(dataset(r#"{"entries": [["a", "x", 1, 0.5]]}"#).report.weighted);
}

#[test]
fn numbers_in_strings_follow_the_decimal_option() {
    let text = r#"[{"user": "a", "item": "x", "rating": "1,234"}]"#;
    assert_refused(text, json!({}), "`decimal`");
    assert_eq!(outcome(text, json!({"decimal": ","})), "a/x=1.234");
}

#[test]
fn a_key_that_comes_late_is_reported() {
    let text = "{\"user\": 1, \"item\": 2, \"rating\": 3}\n".repeat(2500)
        + r#"{"user": 2, "item": 2, "rating": 1, "weight": 2}"#;
    let report = dataset(text).report;
    assert_eq!(report.fields.unwrap().ignored, ["weight"]);
    assert!(report.warnings[0].contains("first comes in entry 2501"));
}

#[test]
fn long_ids_keep_every_digit() {
    let text = r#"{"entries": [[9007199254740993, 18446744073709551615, 1], [9007199254740992, -1, 2]]}"#;
    assert_eq!(outcome(text, json!({})), "9007199254740993/18446744073709551615=1 9007199254740992/-1=2");
    assert_refused(r#"{"entries": [[18446744073709551616, 1, 1]]}"#, json!({}), "use a string");
}

#[test]
fn bad_json_is_named() {
    for (text, naming) in [
        (r#"{"entries": ["#, "ends early"),
        (r#"{"entries": []}"#, "no entries"),
        (r#"{"matrix": [[]]}"#, "no entries"),
        ("// a job\n{\"entries\": [[1, 2, 3], [4, 5, 6]]}", "comments"),
        (r#"{"rank": 2}"#, "give `entries`"),
        (r#"{"matrix": [[1, 2], [3]]}"#, "row 2"),
        (r#"{"matrix": [[1, Infinity]]}"#, "infinity"),
        (r#"{"entries": [["a", "x", 1], ["b", 2]]}"#, "entry 2"),
        (r#"{"entries": [["a", "x", 1]], "matrix": [[1]]}"#, "once"),
        (r#"{"user": {"0": "a"}, "item": {"0": "x"}}"#, "orient"),
        (r#"{"user": ["a"], "item": ["x"], "rating": [1]}"#, "orient"),
    ] {
        assert_refused(text, json!({}), naming);
    }
}

#[test]
fn the_envelope_is_what_stands_beside_the_data() {
    let fields = |text: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        envelope(file.path(), &Limits::default()).unwrap().map(Value::Object)
    };
    assert_eq!(
        fields(r#"{"rank": 2, "matrix": [[1]], "u_prior": {"type": "binary"}}"#),
        Some(json!({"rank": 2, "u_prior": {"type": "binary"}}))
    );
    assert_eq!(fields("{\"user\": 1, \"item\": 2, \"rating\": 3}\n{}"), None);
    assert_eq!(fields("1,2,3"), None);
}
