//! Logs and invoices as shops export them, with more ids than a matrix needs.

use super::*;

/// 200 lines of 40 users and 50 items, each as `line(number, user, item)`.
fn lines(header: &str, line: impl Fn(usize, usize, usize) -> String) -> String {
    header.to_owned() + &(0..200).map(|at| line(at, 1000 + at * 7 % 40, 5000 + at * 11 % 50) + "\n").collect::<String>()
}

fn clicks() -> Value {
    json!({"task": "implicit"})
}

fn warnings(text: &str, options: Value) -> String {
    try_read(text, options).unwrap().report.warnings.join(" | ")
}

#[test]
fn an_id_is_never_the_value_in_silence() {
    let orders = |header: &str| lines(header, |at, user, item| format!("{user},{item},{}", 70_000 + 13 * at));
    for name in ["order_id", "transactionid", "InvoiceNo", "storeId"] {
        assert_refused(orders(&format!("user,item,{name}\n")), json!({}), &format!("\"{name}\" is an id"));
    }
    for text in [orders(""), orders("user,item,ref\n")] {
        assert!(warnings(&text, json!({"layout": "triples"})).contains("looks like ids"), "{text}");
        assert_eq!(warnings(&text, json!({"value_field": 3})), "");
    }
    let counts = lines("user,item,paid\n", |at, user, item| format!("{user},{item},{}", 5000 / (at + 1)));
    assert_eq!(warnings(&counts, json!({})), "");
    let both = lines("user,item,order_id,amount\n", |at, user, item| format!("{user},{item},{at},2.5"));
    assert_eq!(dataset(both).report.fields.unwrap().value.as_deref(), Some("amount"));
}

#[test]
fn kinds_and_times_in_a_log_without_a_header_are_not_ids() {
    let clean = outcome(lines("user,item\n", |_, user, item| format!("{user},{item}")), clicks());
    let (usual, unusual) = (["read", "like", "share"], ["hover", "zoom"]);
    for text in [
        lines("", |at, user, item| format!("{},{user},{item},2024-03-01T10:00:00Z", usual[at % 3])),
        lines("", |at, user, item| format!("{user},{},{item}", usual[at % 3])),
        lines("", |at, user, item| format!("{user},{item},{},{},1511544070", 9 * item, usual[at % 3])),
        lines("", |at, user, item| format!("{},{user},{item}", unusual[at % 2])),
        lines("", |at, user, item| format!("{},{user},{},{item},", 1_600_000_000_000 + 977 * at, usual[at % 3])),
        lines("", |at, user, item| format!("2024-03-01 10:00:{:02},{user},{item}", at % 60)),
    ] {
        assert_eq!(outcome(&text, clicks()), clean, "{}", &text[..80]);
    }
    let few_users = lines("", |at, _, item| format!("{},{item},{}", ["ann", "bob"][at % 2], at % 5));
    assert_eq!(try_read(few_users, clicks()).unwrap().report.rows, 2);
}

#[test]
fn invoice_lines_name_the_buyer_and_the_goods() {
    for (header, expected) in [
        ("InvoiceNo,StockCode,Quantity,CustomerID\n", ["CustomerID", "StockCode"]),
        ("Order ID,EAN,Quantity,Email\n", ["Email", "EAN"]),
        ("Invoice,Barcode,Quantity,Till\n", ["Invoice", "Barcode"]),
    ] {
        let text = lines(header, |at, user, item| format!("{},{item}K,2,{user}", 70_000 + at / 2));
        let fields = try_read(text, clicks()).unwrap().report.fields.unwrap();
        assert_eq!([fields.row, fields.column], expected);
    }
}

#[test]
fn lines_without_an_id_are_skipped_and_counted() {
    let data = dataset("CustomerID,item,rating\n7,x,1\n,x,2\nNULL,y,3\n8,,4\n8,y,5\n");
    assert_eq!((cells(&data).as_str(), data.report.skipped_lines), ("7/x=1 8/y=5", 3));
    assert!(data.report.warnings[0].starts_with("2 line(s) have no id in \"CustomerID\""));
    assert!(warnings("user,item,rating\nann,x,1\nNULL,x,2\n", json!({})).contains("\"NULL\" was read as one row id"));
    assert_refused("user,item,rating\n,x,1\n", json!({}), "no id in \"user\"");
    assert_refused(r#"{"entries": [["a", "x", 1], [null, "x", 1]]}"#, json!({}), "entry 2: an id is empty");
}

#[test]
fn remarks_beside_triples_are_ignored() {
    let clean = cells(&dataset(lines("user,item,rating\n", |_, user, item| format!("{user},{item},4"))));
    let sometimes = |at: usize, remark: &'static str| if at % 9 == 4 { remark } else { "" };
    for text in [
        lines("user,item,rating\n", |at, user, item| format!("{user},{item},4{}", sometimes(at, ",checked"))),
        lines("user,item,rating,note\n", |at, user, item| format!("{user},{item},4,{}", sometimes(at, "ok, twice"))),
        lines("", |at, user, item| format!("{},{user},{item},4", sometimes(at, "ok"))),
    ] {
        assert_eq!(outcome(&text, json!({})), clean, "{}", &text[..120]);
    }
    assert_refused("user,item,rating,note\na,x,4,ok\nb,x,4,5,ok\n", json!({}), "line 3: there are 5 cell(s)");
    assert_refused("user,item\na,x\nb,y\nb,Matrix, The\n", clicks(), "quote any id or remark");
    assert_refused("user,item,remarks\na,x,ok\n", json!({}), "needs a value");
}

#[test]
fn a_refusal_names_its_cause() {
    for (text, naming) in [
        ("user,item,amount\na,x,$4.50\n", "\"amount\" have a currency sign"),
        ("user;item;rating\na;x;4\nb;x;1.204,50 €\n", "line 3: \"1.204,50 €\" has a currency sign"),
        ("shop,jan,feb\na,£4,£5\nb,(£3),£1\n", "currency sign"),
        ("a,b,c\n1.5,2.5,EUR 3\n2.5,1.5,EUR 4\n", "\"c\" have a currency sign"),
        ("user,item,rating\na,x,40%\n", "percent sign"),
        ("mass,price,length,age\n", "a header, and no entries"),
        ("user,501,502,503,504,505,506\n", "a header, and no entries"),
        ("```json\n{\"entries\": [[1, 2, 3]]}\n```\n", "code fence"),
        ("Here it is:\n\n```\n[[1, 2, 3]]\n```", "code fence"),
    ] {
        assert_refused(text, json!({}), naming);
    }
    assert_eq!(outcome("```csv\nuser,item,rating\na,x,1\n```\n", json!({})), "a/x=1");
}

#[test]
fn ids_that_look_alike_stay_apart_with_a_warning() {
    for (twin, difference) in [("Cafe\u{301}", "Unicode form"), ("CAFÉ", "letter case"), ("\"Café \"", "outer spaces")]
    {
        let data = dataset(format!("user,item,rating\na,Café,1\na,Tea,2\nb,{twin},3\n"));
        assert_eq!(data.report.columns, 3);
        assert!(
            data.report.warnings[0].contains(&format!("differ only in {difference}")),
            "{:?}",
            data.report.warnings
        );
    }
    assert_eq!(warnings("user,item,rating\na,Café,1\na,Cafe,2\n", json!({})), "");
}
