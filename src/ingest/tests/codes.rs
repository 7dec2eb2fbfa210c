//! Values that mean "not observed", and columns that are left out.

use super::files::floats;
use super::*;

/// A grid of 40 × 10 with `code` in two cells of three, and these levels in turn in the others.
fn grid(code: &str, levels: &[f32]) -> String {
    let cell = |at: usize| if at.is_multiple_of(3) { levels[at / 3 % levels.len()].to_string() } else { code.into() };
    (0..40).map(|row| (0..10).map(|column| cell(10 * row + column)).collect::<Vec<_>>().join(",") + "\n").collect()
}

fn warnings(text: &str, mut options: Value) -> String {
    options["layout"] = json!("grid");
    try_read(text, options).unwrap().report.warnings.concat()
}

const STARS: [f32; 8] = [1.0, 2.0, 3.0, 3.0, 3.0, 4.0, 4.0, 5.0];

#[test]
fn a_listed_value_is_missing_like_an_empty_cell() {
    let options = json!({"missing_values": [99, -0.1]});
    let data = try_read("user,item,rating\nc,z,99\na,x,1\nb,y,-0.1\nb,x,2\na,x,99\n", options.clone()).unwrap();
    assert_eq!(cells(&data), "a/x=1 b/x=2");
    assert_eq!((data.report.rows, data.report.columns, data.report.missing), (2, 1, 3));
    assert_eq!(outcome(floats("2, 2", &[1.0, 99.0, -0.1, 4.0]), options.clone()), "0/0=1 1/1=4");
    let parts =
        [("data", &b"user,item,rating\na,x,1\n"[..]), ("validation", br#"{"entries": [["a","x",99],["a","x",2]]}"#)];
    assert_eq!(read_parts(&parts, options, &Limits::default()).unwrap().validation.unwrap().values, [2.0]);
}

#[test]
fn a_value_that_looks_like_a_code_is_pointed_out() {
    for code in ["0", "99", "-1", "9", "-999"] {
        for task in ["completion", "recommendation"] {
            assert!(warnings(&grid(code, &STARS), json!({"task": task})).contains(&format!("to [{code}]")), "{code}");
        }
        for settled in [json!([code.parse::<f64>().unwrap()]), json!([])] {
            assert_eq!(warnings(&grid(code, &STARS), json!({"missing_values": settled})), "");
        }
    }
    assert!(warnings(&(grid("99", &STARS) + &grid("-1", &STARS)), json!({})).contains("to [99, -1]"));
    let table: String =
        (0..60).map(|row| format!("{},{}.5\n", if row % 6 == 0 { 0 } else { 70 + row }, row - 9)).collect();
    assert!(warnings(&table, json!({})).contains("0 stands apart from the other values of column \"0\""));
}

#[test]
fn the_end_of_a_scale_is_no_code() {
    for (value, levels) in [
        ("0", &[1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 7.0, 30.0][..]),
        ("0", &[1.0, 2.0]),
        ("0", &[-1.5, 0.5, 2.0, 3.0]),
        ("-1", &[0.0, 1.0]),
        ("-1", &[-0.7, -0.2, 0.4, 1.0]),
        ("9", &[1.0, 4.0, 6.0, 8.0]),
        ("99", &[12.0, 55.0, 80.0, 97.0]),
    ] {
        assert_eq!(warnings(&grid(value, levels), json!({})), "", "{value} {levels:?}");
    }
}

#[test]
fn zeros_in_a_matrix_of_clicks_are_no_clicks() {
    let clicks = json!({"task": "implicit"});
    for text in ["user,x,y,z\na,1,0,0\nb,0,2,0\n", "user,item,count\na,x,1\na,y,0\nb,x,0\nb,y,2\n"] {
        let options =
            if text.starts_with("user,x") { json!({"task": "implicit", "layout": "grid"}) } else { clicks.clone() };
        assert_eq!(outcome(text, options), "a/x=1 b/y=2", "{text}");
    }
    assert_eq!(outcome("user,item,count\na,x,0\nb,y,2\n", clicks), "a/x=0 b/y=2");
}

#[test]
fn an_ignored_field_plays_no_part() {
    let text = "user,item,weight,rating,score\na,x,2,4,1\n";
    let data = try_read(text, json!({"ignore_fields": ["Weight", 4]})).unwrap();
    assert_eq!((cells(&data).as_str(), data.report.weighted), ("a/x=1", false));
    assert_eq!(data.report.fields.unwrap().ignored, ["weight", "rating"]);
    assert_refused(text, json!({"ignore_fields": ["note"]}), "`ignore_fields`: there is no field \"note\"");
    assert_refused(text, json!({"ignore_fields": ["score"], "value_field": "score"}), "another option names");
}
