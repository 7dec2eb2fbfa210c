use super::files::{floats, gzip, zip};
use super::*;

#[test]
fn what_is_past_a_limit_is_refused() {
    let limits = Limits { max_bytes: 1 << 20, max_memory: 1 << 20, max_side: 1000 };
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}\n").into_bytes();
    let many_users: String = (0..1001).map(|user| format!("u{user},x,1.5\n")).collect();
    for (file, naming) in [
        (gzip("1".repeat(2 << 20)), "unpacks to more"),
        (zip(&[("a.csv", vec![b'1'; 2 << 20])]), "unpacks to more"),
        (floats("1000, 1000", &[1.0]), "memory"),
        (floats("4000000000, 4000000000", &[1.0]), "limit for each is 1000"),
        (market("coordinate real general\n3000000000 2 1\n1 1 1"), "limit for each"),
        (market("coordinate real general\n2 2 18446744073709551615"), "memory"),
        (market("array real symmetric\n1000 1000"), "memory"),
        ("a,x,1.5\n".repeat(70_000).into(), "memory"),
        (format!("user,item,rating\n{many_users}").into(), "1001 rows"),
    ] {
        match read_parts(&[("data", &file)], json!({}), &limits) {
            Err(ReadError::OutOfMemory(_)) => assert_eq!(naming, "memory"),
            Err(ReadError::TooLarge(message)) if naming != "memory" => assert!(message.contains(naming), "{message}"),
            other => panic!("expected {naming:?}, found {:?}", other.map(|data| data.report)),
        }
    }
}

#[test]
fn nesting_and_lengths_are_bounded() {
    assert_refused(format!("{{\"matrix\": {}", "[".repeat(100_000)), json!({}), "nested");
    assert_refused(format!("{{\"entries\": [[\"{}", "x".repeat(2 << 20)), json!({}), "1 MiB");
    assert_refused(format!("user,item,rating\n{},x,1\n", "u".repeat(1025)), json!({}), "longer than 1024");
}
