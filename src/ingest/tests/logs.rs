use super::*;
use crate::ingest::Feedback;

fn try_log(text: &str, mut options: Value) -> Result<Dataset, ReadError> {
    options["task"] = json!("recommendation");
    try_read(text, options)
}

#[track_caller]
fn log(text: &str) -> Dataset {
    try_log(text, json!({})).unwrap()
}

/// The items of a log with one user, from the oldest to the latest.
fn by_time(data: &Dataset) -> String {
    let mut items: Vec<_> = data.times.as_ref().unwrap().ticks.iter().zip(data.column_ids.iter()).collect();
    items.sort();
    items.into_iter().map(|(_, item)| item).collect()
}

#[test]
fn values_are_told_apart() {
    for (name, values, expected) in [
        ("rating", &[1.0, 1.0, 1.0, 2.0, 5.0][..], Feedback::Ratings),
        ("value", &[3.0, 4.0, 4.0, 5.0, 1.0], Feedback::Ratings),
        ("value", &[-9.5, 0.0, 3.0, 8.0], Feedback::Ratings),
        ("value", &[1.0, 1.0, 2.0, 3.0, 40.0], Feedback::Counts),
        ("value", &[1.0, -1.0, 1.0], Feedback::Counts),
        ("rating", &[10.0, 30.0, 50.0, 9000.0], Feedback::Counts),
        ("plays", &[3.0, 4.0, 4.0, 5.0, 1.0], Feedback::Counts),
        ("rating", &[1.0, 1.0], Feedback::Clicks),
        ("value", &[0.0, 1.0, 1.0], Feedback::Clicks),
    ] {
        let lines: String = values.iter().enumerate().map(|(item, value)| format!("a,i{item},{value}\n")).collect();
        assert_eq!(log(&format!("user,item,{name}\n{lines}")).report.feedback, Some(expected), "{name} {values:?}");
    }
    assert_eq!(cells(&log("user,item\na,x\na,x\nb,y\n")), "a/x=2 b/y=1");
    assert_eq!(cells(&log("user,item,value\na,x,0\nb,y,1\n")), "b/y=1");
    let told = try_log("user,item,rating\na,x,2\na,x,3\n", json!({"feedback": "counts"})).unwrap();
    assert_eq!(cells(&told), "a/x=5");
}

#[test]
fn times_are_found_and_ordered_in_any_spelling() {
    for (name, times) in [
        ("timestamp", ["1700000200", "1700000100000", "1700000300000000000"]),
        ("ts", ["2", "1", "2.5"]),
        ("created_at", ["2024-03-01T12:00:00Z", "2024-03-01 13:00:00 +02:00", "2024-03-01 12:00:00.5 UTC"]),
        ("date", ["2024-03-01", "2024/02/28", "2024-03-02"]),
        ("InvoiceDate", ["12/1/2010 8:26", "2/13/2010 9:00", "12/1/2010 1:05 PM"]),
        ("when", ["1/12/2010 8:26", "13/2/2010 9:00", "2/12/2010 8:00"]),
        ("Datum", ["01.12.2010", "02.11.2010", "03.12.2010"]),
    ] {
        let data = log(&format!("user,item,{name}\nu,b,{}\nu,a,{}\nu,c,{}\n", times[0], times[1], times[2]));
        assert_eq!((by_time(&data), data.report.fields.unwrap().time), ("abc".into(), Some(name.into())));
    }
    let warnings = |text: &str| log(text).report.warnings.join(" | ");
    assert!(warnings("user,item,date\nu,a,1/2/2024\nu,b,2/1/2024\n").contains("month first"));
    assert!(warnings("user,item,time\nu,a,5\nu,b,\n").contains("1 line(s) have no time"));
    assert!(warnings("7\t8\t3\t881250949\n7\t9\t4\t881250950\n").contains("\"column 4\" as each line's time"));
    assert!(log("user,item,order_id\nu,a,1700000000\nu,b,1700000001\n").times.is_none());
}

#[test]
fn the_latest_rating_stands() {
    let text = "user,item,rating,timestamp\na,x,5,20\na,x,1,10\na,y,3,15\n";
    assert_eq!((cells(&log(text)), cells(&dataset(text))), ("a/x=5 a/y=3".into(), "a/x=5 a/y=3".into()));
    assert!(try_log(text, json!({"duplicates": "reject"})).unwrap_err().to_string().contains("more than once"));
    assert_refused(text, json!({"task": "implicit", "time_field": "timestamp"}), "only `task: recommendation`");
    assert_eq!(dataset(text).report.fields.unwrap().time.as_deref(), Some("timestamp"));
    assert_eq!(outcome(text, json!({"ignore_fields": ["timestamp"]})), "a/x=1 a/y=3");
    assert_eq!(outcome(text.replace("timestamp", "step"), json!({"time_field": "step"})), "a/x=5 a/y=3");
    let dated = "a,x,1,\na,x,5,2024-02-01\na,x,4,2024-02-01\na,x,2,2024-01-31\na,x,3,\n";
    assert_eq!(outcome(dated, json!({})), "a/x=4");
}

#[test]
fn kinds_are_weighted_and_a_dislike_takes_back_what_came_before() {
    let text = "time,visitor,event,item\n1,a,view,x\n2,a,Add To Cart,x\n9,a,dislike,y\n3,a,purchased,y\n\
                4,a,impression,z\n5,b,wave,x\n";
    let data = log(text);
    assert_eq!(cells(&data), "a/x=4 a/y=-1 b/x=1");
    assert_eq!((data.report.feedback, data.report.missing), (Some(Feedback::Events), 1));
    assert_eq!(data.report.event_weights.unwrap()["purchased"], 5.0);
    assert!(data.report.warnings[0].contains("\"wave\" count 1"));

    let told = try_log(text, json!({"event_weights": {"WAVE": 7, "dislike": 0, "wink": 2}})).unwrap();
    assert_eq!(cells(&told), "a/x=4 a/y=5 b/x=7");
    assert!(told.report.warnings[0].contains("names \"wink\""));
    assert_eq!(cells(&log(r#"{"entries": [["a", "x", "view"], ["a", "y", "purchase"]]}"#)), "a/x=1 a/y=5");
    assert_eq!(cells(&log("user,item,action,rating\na,x,view,\na,y,rate,1\na,z,rate,5\n")), "a/x=1 a/y=-1 a/z=3");
    assert_eq!(cells(&log("user,item,action,quantity\na,x,view,\na,y,buy,2\n")), "a/x=1 a/y=10");
}

#[test]
fn options_that_do_not_suit_the_log_are_named() {
    let many: String = (0..300).map(|kind| format!("a,x,k{kind}\n")).collect();
    for (text, options, naming) in [
        ("user,item,note\na,x,hello\n", json!({"time_field": "note"}), "`time_field`: \"note\" holds no times"),
        ("user,item\na,x\n", json!({"event_field": "kind"}), "no field \"kind\" among \"user\", \"item\""),
        ("user,item\na,x\n", json!({"event_weights": {"view": 1}}), "name it with `event_field`"),
        ("user,item\na,x\n", json!({"feedback": "ratings"}), "name it with `value_field`"),
        ("user,item,event\na,x,view\n", json!({"event_weights": {"view": 1e30}}), "with weights from"),
        ("user,item,event\na,x,impression\n", json!({}), "no entries"),
        (&format!("user,item,k\n{many}"), json!({"event_field": "k"}), "more than 256 kinds"),
    ] {
        let error = try_log(text, options).unwrap_err().to_string();
        assert!(error.contains(naming), "{error}");
    }
}
