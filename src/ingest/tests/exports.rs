//! Tables as databases, Spark, R, NumPy and pandas write them.

use super::*;

/// Thirty entries of twelve users, each as `line(number, user, item, rating)`.
fn table(header: &str, line: impl Fn(usize, usize, usize, f32) -> String) -> String {
    let lines = (0..30).map(|at| line(at + 1, at * 5 % 12 + 1, at * 7 % 11 + 101, (at % 9) as f32 / 2.0 + 1.0) + "\n");
    header.to_owned() + &lines.collect::<String>()
}

fn plain(header: &str, delimiter: &str) -> String {
    table(header, |_, user, item, rating| format!("{user}{delimiter}{item}{delimiter}{rating}"))
}

#[track_caller]
fn assert_like_clean(texts: &[String]) {
    let clean = cells(&dataset(plain("user,item,rating\n", ",")));
    for text in texts {
        assert_eq!(outcome(text, json!({})), clean, "{text}");
    }
}

#[track_caller]
fn assert_warned(text: &str, naming: &str) {
    let warnings = dataset(text).report.warnings;
    assert!(warnings.concat().contains(naming), "expected {naming:?} in {warnings:?} for {text}");
}

#[test]
fn what_a_database_prints_around_a_table_is_skipped_and_counted() {
    let psql = plain(" user | item | rating\n------+------+-------\n", " | ") + "(30 rows)\n";
    assert_eq!(dataset(&psql).report.skipped_lines, 2);
    let boxed = table("+---+\n| user | item | rating |\n+---+\n", |_, user, item, rating| {
        format!("| {user} | {item} | {rating} |")
    });
    assert_like_clean(&[
        psql,
        boxed + "+---+\n",
        plain("user,item,rating\n----,----,------\n", ",") + "\n(30 rows affected)\n\x1a",
        plain("COPY ratings (user_id, item_id, rating) FROM stdin;\n", "\t") + "\\.\n",
        plain("", "\x01"),
        plain("", ",") + "# the end\n1,101,.\n",
    ]);
    assert_refused(plain("", ",") + "Exported today\n", json!({}), "line 31: \"Exported today\" is a single cell");
}

#[test]
fn quotes_may_be_escaped_with_backslashes() {
    let text = "user,item,rating\n\"say \\\"hi\\\", \\\\o\",\"5\\\"\",1\n\"C:\\\",\"x\",2\n";
    assert_eq!(outcome(text, json!({})), "say \"hi\", \\o/5\"=1 C:\\/x=2");
}

#[test]
fn a_quoted_cell_may_outlast_the_sample() {
    let review = format!("\"{}\"", "so, \"\"good\"\"\n".repeat(30_000));
    let with_review_on = |line: usize| {
        table("user,item,rating,review\n", |at, user, item, rating| {
            format!("{user},{item},{rating},{}", if at == line { &review } else { "fine" })
        })
    };
    let clean = cells(&dataset(plain("", ",")));
    assert_eq!([1, 15].map(|line| outcome(with_review_on(line), json!({}))), [clean.clone(), clean]);
}

#[test]
fn names_choose_the_fields_in_any_order() {
    let swapped = |header| table(header, |_, user, item, rating| format!("{item} {user} {rating}"));
    let with_last = |header| table(header, |at, user, item, rating| format!("{user},{item},{rating},w{}", at % 2));
    assert_like_clean(&[
        swapped("ProductCode CustomerNo Rating\n"),
        swapped("r.item_id r.user_id r.rating\n"),
        swapped("item_id:token user_id:token rating:float\n"),
        swapped("target source weight\n"),
        swapped("# item user rating\n"),
        with_last("email,product,rating,source\n"),
        with_last("user,title,rating,content\n"),
        plain("user,thing,target\n", ","),
        table("User-ID,Age,ISBN,Book-Rating\n", |at, user, item, rating| format!("{user},{},{item},{rating}", 20 + at)),
        table("user item rating note\n", |at, user, item, rating| format!("{} {user} {item} {rating} ok", 3 * at)),
    ]);
}

#[test]
fn line_numbers_and_times_are_not_ids() {
    let numbered = |header| table(header, |at, user, item, rating| format!("{at},{user},{item},{rating}"));
    let timed = table("", |at, user, item, rating| format!("2024-01-31 12:{at:02},{user},{item},{rating}"));
    assert_warned(&numbered(""), "took \"column 2\" and \"column 3\" as the ids");
    assert_like_clean(&[numbered(""), numbered("row_id,person,item,rating\n"), timed]);
    // Held-out entries have one line for each user.
    for last in ["964982703", "2"] {
        let held_out = table("", |at, _, item, rating| format!("{at},{item},{rating},{last}"));
        assert_eq!(dataset(held_out).report.rows, 30);
    }
}

#[test]
fn only_ids_with_a_point_lose_it() {
    assert_like_clean(&[table("", |_, user, item, rating| format!("{user},0;{item},0;{rating}").replace('.', ","))]);
    let text = format!("user,item,rating\n{}007,x,2\n", "7.0,x,1\n".repeat(2000));
    assert_eq!(outcome(text, json!({})), "7/x=1 007/x=2");
}

#[test]
fn a_grid_may_have_margins_and_numbers_as_labels() {
    let grid = |header: &str, start: &str, end: &str| {
        (1..=6).fold(format!("{header}\n"), |text, row| format!("{text}{start}{row},{row}.5,2,3,1,2,4{end}\n"))
    };
    let clean = cells(&dataset(grid("user,11,12,13,14,15,16", "", "")));
    for text in
        [grid("11,12,13,14,15,16", "", ""), grid(",,11,12,13,14,15,16", ",", ""), grid(",11,12,13,14,15,16,", "", ",")]
    {
        assert_eq!(outcome(&text, json!({})), clean, "{text}");
    }
    assert!(outcome(grid(",11.0,12.0,13.0,14.0,15.0,16.0", "", ""), json!({})).starts_with("1/11.0=1.5"));
    assert_refused(grid("user,11,,13,14,15,16", "", ""), json!({}), "column 3 of the header");
    let labels_last = r#"[{"11": 1.5, "12": 2, "person": 7}, {"11": 3, "12": 4.5, "person": 9}]"#;
    assert_eq!(outcome(labels_last, json!({})), "7/11=1.5 7/12=2 9/11=3 9/12=4.5");
}

#[test]
fn what_may_have_been_misread_is_warned_of() {
    for (lines, naming) in [
        ("a;x;1.234\nb;x;56\n", "\"1.234\" was read as a fraction"),
        ("1.23457E+15;x;1\n1.23458E+15;x;2\n", "rounded by a spreadsheet"),
        ("12;x;1\n12.0;y;2\n", "also occurs without `.0`"),
        ("a;\"Heroes;5\nc;12\";4\n", "stray quote"),
        ("a;x;1e-50\nb;x;3e-50\n", "counts as 0"),
        ("a;x;1000000001\nb;x;1000000002\n", "subtract"),
    ] {
        assert_warned(&format!("user;item;rating\n{lines}"), naming);
    }
    assert_warned("user,item,rating,time\n1,1,4,964982703\n1,2,964982703\n2,1,3,964982703\n", "line 3 has fewer cells");
    assert_warned(&table("", |at, _, _, rating| format!("{at},{rating},2.5,1")), "`row_labels`");
    assert_warned(
        &table(",a,b,c\n", |at, user, item, rating| format!("{},{user},{item},{rating}", 2 * at)),
        "`layout`",
    );
    assert_refused("a,x,four\nb,y,2\nb,x,3\n", json!({}), "line 1: \"four\"");
    for text in ["user,item,rating\na,x,1.234\nb,x,5.678\n", "user,item,rating\na,x,1\nb,x,1\n"] {
        assert_eq!(dataset(text).report.warnings, [""; 0]);
    }
}
