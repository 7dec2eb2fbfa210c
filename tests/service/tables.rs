//! Filling tables, over HTTP and on the command line.

use std::process::Command;

use serde_json::{Value, json};

use crate::harness::*;

const HEADER: &str = "sample,size,mass_g,count,ratio,remarks\n";

/// A line, whose cells all follow from one size, with the cells at `holes` left empty.
fn line(number: usize, holes: &[usize]) -> String {
    let wobble = |key: usize| ((number * number * key + key) % 101) as f64 / 101.0 - 0.5;
    let size = (number * 37 % 90) as f64 / 10.0 + 1.0;
    let mut cells = [
        format!("S-{number}"),
        ["small", "\"medium, or so\"", "large"][(size as usize - 1) / 3].into(),
        format!("{:.1}", 900.0 * (size + wobble(7))),
        format!("{:.0}", 3.0 * (size + wobble(13))),
        format!("{:.4}", 0.01 * (size + wobble(29))),
        format!("\"checked, \"\"{number}\"\"\""),
    ];
    holes.iter().for_each(|&at| cells[at].clear());
    cells.join(",") + "\n"
}

fn table() -> String {
    (0..200).fold(HEADER.into(), |text: String, number| {
        text + &line(number, &[1 + number % 8][..usize::from(number % 8 < 4)])
    })
}

fn fitted(text: String, options: &str) -> (Service, Value) {
    let service = Service::start(&[]);
    let job = body(service.post(&format!("/v1/jobs?publish_as=lab&{options}")).header("prefer", "wait=60").body(text));
    assert_eq!(job["status"], "succeeded", "{job}");
    (service, job)
}

fn fill(service: &Service, query: &str, sent: impl Into<Vec<u8>>) -> Vec<u8> {
    let answer = service.post(&format!("/v1/models/lab/fill?{query}")).body(sent.into()).send().unwrap();
    assert!(answer.status().is_success(), "{}", answer.text().unwrap());
    answer.bytes().unwrap().into()
}

fn records(text: &[u8]) -> Vec<csv::StringRecord> {
    csv::Reader::from_reader(text).records().map(Result::unwrap).collect()
}

#[test]
fn only_the_holes_change_in_any_form() {
    let (service, job) = fitted(table(), "");
    assert_eq!((&job["data"]["categories"], &job["data"]["carried"]), (&json!(["size"]), &json!(["remarks"])));
    let filled = records(&fill(&service, "", table()));
    let mut right_sizes = 0;
    for (number, (sent, filled)) in records(table().as_bytes()).iter().zip(&filled).enumerate() {
        let truth = &records((HEADER.to_owned() + &line(number, &[])).as_bytes())[0];
        assert!(sent.iter().zip(filled).all(|(sent, filled)| sent == filled || sent.is_empty() && !filled.is_empty()));
        assert!(filled[3].parse::<i32>().unwrap().abs_diff(truth[3].parse().unwrap()) <= 3, "{filled:?}");
        right_sizes += usize::from(sent[1].is_empty() && filled[1] == truth[1]);
    }
    assert!(right_sizes >= 21, "{right_sizes} of 25");

    let holes =
        body(service.post("/v1/models/lab/fill?std=true").body("ratio,size,mass_g,count\n0.055,,,16\n"))["holes"]
            .clone();
    let mass = holes[1]["value"].as_f64().unwrap();
    assert!(
        holes[0]["value"] == "medium, or so" && (mass - 4900.0).abs() < holes[1]["std"].as_f64().unwrap(),
        "{holes}"
    );
    let saved = |size: &str, mass: &str| {
        format!("\u{feff}Lab 7\r\nratio;größe;size;mass_g;count\r\n0,055; x ;{size};\"{mass}\"; 16\r\n\r\n")
    };
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    assert!(
        fill(&service, "", utf16(saved("", "NA")))
            == utf16(saved("medium, or so", &mass.to_string().replace('.', ",")))
    );
    let record =
        |size: Value, mass: Value| json!([{"ratio": 0.055, "size": size, "mass_g": mass, "count": 16, "note": [1]}]);
    let answer = body(service.post("/v1/models/lab/fill").json(&record(Value::Null, Value::Null)));
    assert_eq!(answer, record("medium, or so".into(), mass.into()));
    assert_eq!(body(service.post("/v1/models/lab/fill").body("[[null, 16, 0.055]]")), json!([[mass, 16, 0.055]]));
    let long = fill(&service, "", "row,column,value\nS-1,mass_g,\nS-1,unknown,\n");
    assert_eq!(records(&long).iter().map(|line| &line[2]).collect::<Vec<_>>(), [&filled[1][2], ""]);

    for (query, sent, code, naming) in [
        ("", "a,b\n1,2\n", "invalid_data", "\"mass_g\""),
        ("", "mass_g,count\nheavy,\n", "invalid_data", "\"heavy\" is not a number"),
        ("", "mass_g,count\n1,2\n3\n4,5\n", "invalid_data", "line 3"),
        ("draws=101", "count\n1\n", "invalid_option", "`draws`"),
    ] {
        assert_refused(service.post(&format!("/v1/models/lab/fill?{query}")).body(sent), 422, code, naming);
    }
}

#[test]
fn draws_spread_as_the_error_bars_say_and_go_together() {
    let (service, _) = fitted(table(), "");
    let sent = "mass_g,ratio\n,\n";
    let holes = body(service.post("/v1/models/lab/fill?draws=100&seed=3").body(sent))["holes"].clone();
    let standard = |hole: &Value| {
        let number = |value: &Value| value.as_f64().unwrap();
        hole["draws"]
            .as_array()
            .unwrap()
            .iter()
            .map(|draw| (number(draw) - number(&hole["value"])) / number(&hole["std"]))
            .collect()
    };
    let [mass, ratio]: [ndarray::Array1<f64>; 2] = [standard(&holes[0]), standard(&holes[1])];
    assert!((60.0..180.0).contains(&mass.dot(&mass)) && mass.dot(&ratio) > 0.9 * mass.dot(&mass), "{holes}");
    let expected = format!("mass_g,ratio\n{},{}\n", holes[0]["draws"][7], holes[1]["draws"][7]);
    assert_eq!(String::from_utf8(fill(&service, "draw=7&seed=3", sent)).unwrap(), expected);
}

#[test]
fn a_series_is_shown_and_filled_in_time_order() {
    let day = |day: usize| {
        format!("2024-03-{day:02},{}.5\n", if day == 20 { -999 } else { 2 * day as i32 }).replace("-999.5", "-999")
    };
    let text: String = (1..=30).rev().filter(|&at| at != 10).map(day).collect();
    let (service, _) = fitted(format!("date,level\n{text}"), "ordered=rows&missing_values=-999");
    let page = service.read("/v1/models/lab/table?offset=8&limit=2");
    assert_eq!((&page["total"], &page["ids"]), (&json!(30), &json!(["2024-03-09", "2024-03-10"])));
    assert!(page["std"][0][0].is_null() && page["std"][1][0].is_f64(), "{page}");
    assert!((page["values"][1][0].as_f64().unwrap() - 20.5).abs() < 0.5, "{page}");
    let (whole, sent) =
        (records(service.text("/v1/models/lab/table?format=csv").as_bytes()), format!("date,level\n{}", day(20)));
    assert_eq!(records(&fill(&service, "", sent)), whole[19..20]);
}

#[test]
fn a_model_of_ratings_fills_a_grid_and_keeps_no_table() {
    let service = Service::start(&[]);
    service.fit(json!({"matrix": [[5, 4, 1], [4, 5, 2], [1, 2, 5], [5, null, 1], [2, 1, 4], [1, 1, 5], [4, 4, 1]], "publish_as": "lab"}));
    let filled = body(service.post("/v1/models/lab/fill").body("[[5, null, 1], [1, null, 5]]"));
    assert!(filled[0][1].as_f64() > filled[1][1].as_f64() && filled[1][1].is_number(), "{filled}");
    assert_refused(service.get("/v1/models/lab/table"), 409, "no_table", "`table: true`");
}

#[test]
fn the_command_fills_as_the_service_does() {
    let (folder, (service, _)) = (tempfile::tempdir().unwrap(), fitted(table(), ""));
    std::fs::write(folder.path().join("lab.csv"), table()).unwrap();
    let run = |line: &str| Command::new(BINARY).args(line.split(' ')).current_dir(&folder).output().unwrap().stdout;
    let served = fill(&service, "", table());
    run("fit lab.csv --out saved");
    assert!(run("fill lab.csv") == served && run("fill lab.csv --model saved") == served);
}

/// The library's tests check the cells that these files hold. Here their parameters must give those cells again.
#[test]
fn released_tables_fill_as_they_did() {
    let service = Service::start(&[]);
    for file in
        [&include_bytes!("../library/released/table-1.model")[..], include_bytes!("../library/released/series-1.model")]
    {
        body(service.post("/v1/models?publish_as=lab").body(file));
        let page = service.read("/v1/models/lab/table");
        let names: Vec<&str> =
            page["columns"].as_array().unwrap().iter().map(|column| column["name"].as_str().unwrap()).collect();
        let record = |line: usize| {
            let given = |at: usize| {
                if page["std"][line][at].is_null() { page["values"][line][at].clone() } else { Value::Null }
            };
            names.iter().enumerate().map(|(at, &name)| (name, given(at))).collect::<Value>()
        };
        let sent: Value = (0..page["ids"].as_array().unwrap().len()).map(record).collect();
        let holes = body(service.post("/v1/models/lab/fill?std=true").json(&sent))["holes"].take();
        assert!(holes.as_array().unwrap().len() > 5);
        for hole in holes.as_array().unwrap() {
            let stored =
                &page["values"][hole["row"].as_u64().unwrap() as usize][hole["field"].as_u64().unwrap() as usize];
            let gap = stored.as_f64().zip(hole["value"].as_f64()).map(|(stored, found)| (stored - found).abs());
            assert!(
                *stored == hole["value"] || gap.is_some_and(|gap| gap < 1e-3 * hole["std"].as_f64().unwrap()),
                "{hole}"
            );
        }
    }
}
