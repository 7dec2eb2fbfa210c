use super::side_files::described;
use super::*;

/// Reads each set of files on top of those before it.
fn chain(jobs: &[&[(&str, &[u8])]], options: &Value) -> Result<Dataset, ReadError> {
    let read =
        |earlier, parts: &&[(&str, &[u8])]| read_onto(earlier, parts, options.clone(), &Limits::default()).map(Some);
    jobs.iter().try_fold(None, read).map(Option::unwrap)
}

fn joined(first: &str, second: &str, options: Value) -> Dataset {
    chain(&[&[("data", first.as_bytes())], &[("data", second.as_bytes())]], &options).unwrap()
}

#[test]
fn new_entries_are_merged_by_the_rule_of_the_task() {
    let (first, second) = ("user,item,rating\na,x,1\nb,y,2\n", "user,item,rating\nc,z,3\na,x,4\n");
    let data = joined(first, second, json!({}));
    assert_eq!((cells(&data), data.report.earlier_entries), ("a/x=4 b/y=2 c/z=3".into(), Some(2)));
    assert_eq!(cells(&joined(first, second, json!({"task": "implicit"}))), "a/x=5 b/y=2 c/z=3");
    let weighted = joined(first, "user,item,rating,weight\nc,z,3,2\n", json!({}));
    assert_eq!(weighted.observations.into_sparse().weights, Some(vec![1.0, 1.0, 2.0]));
    let graph = joined("source,target\na,b\n", "source,target\nc,a\n", json!({"task": "clustering"}));
    assert_eq!(cells(&graph), "a/b=1 a/c=1 b/a=1 c/a=1");
}

#[test]
fn a_log_keeps_its_meaning_and_its_order() {
    let task = || json!({"task": "recommendation"});
    let first = "user,item,rating,time\na,x,1,1700000000\na,y,4,1700000050\n";
    // Alone, these would be clicks.
    let late = joined(first, "user,item,rating,time\na,y,5,1700000010\na,z,5,1700000090\n", task());
    assert_eq!(cells(&late), "a/x=1 a/y=4 a/z=5");
    let timeless = joined(first, "user,item,rating\na,y,5\n", task());
    assert_eq!(cells(&timeless), "a/x=1 a/y=5");
    assert!(timeless.times.unwrap().seconds().eq([1_700_000_000.0, 1_700_000_051.0]));

    let events = joined("user,item,event\na,x,buy\na,y,view\n", "user,item,event\na,x,dislike\na,y,view\n", task());
    assert_eq!((cells(&events), events.report.event_weights.unwrap().len()), ("a/x=-1 a/y=2".into(), 3));
    let unrated = chain(&[&[("data", first.as_bytes())], &[("data", b"user,item\na,z\n")]], &task());
    assert!(unrated.unwrap_err().to_string().contains("have no value"));
}

#[test]
fn lines_of_features_are_added_and_replaced() {
    let data = |text: &'static str| ("data", text.as_bytes());
    let items = |text: &'static str| ("column_features", text.as_bytes());
    let jobs: [&[_]; 4] = [
        &[data("user,item,rating\na,x,1\na,y,2\n"), items("sku,genre,price\nx,jazz,1\ny,jazz,2\nw,folk,3\n")],
        &[data("user,item,rating\nb,x,1\n"), items("sku,genre\nnew,folk\n")],
        &[data("user,item,rating\nb,y,1\n"), items("sku,genre,price\nx,jazz,9\n")],
        &[data("user,item,rating\nb,bare,1\n")],
    ];
    let expected =
        ["x: genre=jazz=1 price=9", "y: genre=jazz=1 price=2", "w: genre=folk=1 price=3", "new: genre=folk=1", "bare:"];
    assert_eq!(described(&chain(&jobs, &json!({})).unwrap()), expected);
}
