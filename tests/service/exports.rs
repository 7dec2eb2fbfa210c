//! Exports agree with each other and with the predictions.

use serde_json::{Value, json};

use crate::harness::*;

fn csv_rows(text: &str) -> Vec<csv::StringRecord> {
    csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes()).records().map(Result::unwrap).collect()
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

#[test]
fn a_client_can_recompute_the_scores() {
    let service = Service::start(&[]);
    // More cells than fit in one piece of a stream.
    service.fit(json!({"entries": ratings(300, 120), "rank": 3, "publish_as": "shop"}));
    let [u, v, ids] = ["factors/u", "factors/v", "ids"].map(|what| service.read(&format!("/v1/models/shop/{what}")));
    assert_eq!((&u["ids"], &v["ids"]), (&ids["rows"], &ids["columns"]));
    let (shape, matrix) = npy_values(service.get("/v1/models/shop/matrix?format=npy"));
    let grid = csv_rows(&service.text("/v1/models/shop/matrix?format=csv"));
    assert_eq!((shape, grid.len()), (vec![300, 120], 301));

    for (row, column) in [(0, 0), (150, 7), (299, 119)] {
        let product: f64 =
            numbers(&u["factors"][row]).iter().zip(numbers(&v["factors"][column])).map(|(a, b)| a * b).sum();
        let score =
            u["offset"].as_f64().unwrap() + numbers(&u["biases"])[row] + numbers(&v["biases"])[column] + product;
        let query = json!({"user": u["ids"][row], "candidates": [v["ids"][column]], "include_seen": true});
        let served = service.ask("/v1/models/shop/recommend", query)["items"][0]["score"].as_f64().unwrap();
        let clipped = |value: f64| value.clamp(1.0, 5.0);
        assert!((score - served).abs() < 1e-4 && (clipped(score) - clipped(matrix[row * 120 + column])).abs() < 1e-4);
        assert_eq!(grid[row + 1][column + 1].parse(), Ok(matrix[row * 120 + column]));
        assert_eq!(json!([&grid[row + 1][0], &grid[0][column + 1]]), json!([u["ids"][row], v["ids"][column]]));
    }

    let in_json: Vec<_> = v["factors"].as_array().unwrap().iter().flat_map(numbers).collect();
    let table = csv_rows(&service.text("/v1/models/shop/factors/v?format=csv"));
    let in_csv: Vec<f64> = table[1..]
        .iter()
        .flat_map(|row| row.iter().take(row.len() - 1).skip(2).map(|cell| cell.parse().unwrap()))
        .collect();
    assert!(in_json == in_csv && in_json == npy_values(service.get("/v1/models/shop/factors/v?format=npy")).1);

    let u_table = csv_rows(&service.text("/v1/models/shop/factors/u?format=csv"));
    let last = |row: &csv::StringRecord| row[row.len() - 1].to_owned();
    assert_eq!([&u_table[0], &u_table[1], &table[1]].map(last), ["offset", &u["offset"].to_string(), "0.0"]);

    let lines: Vec<Value> =
        service.text("/v1/models/shop/recommendations?n=50").lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(lines.iter().map(|line| line["user"].clone()).collect::<Value>(), ids["rows"]);
    assert_eq!(
        lines[299]["items"],
        service.ask("/v1/models/shop/recommend", json!({"user": lines[299]["user"], "n": 50}))["items"]
    );
}

#[test]
fn ids_stay_text_in_every_csv() {
    let service = Service::start(&[]);
    service.fit(json!({"entries": [["=1+1", "x,\"y\"", 1], ["b", "=2+2", 2]], "publish_as": "shop"}));
    let table = |what: &str| csv_rows(&service.text(&format!("/v1/models/shop/{what}?format=csv")));
    for what in ["factors/u", "factors/v", "matrix", "recommendations"] {
        let cells: Vec<_> = table(what).iter().flatten().map(String::from).collect();
        assert!(
            cells.iter().any(|cell| cell.starts_with("'=")) && !cells.iter().any(|cell| cell.starts_with('=')),
            "{cells:?}"
        );
    }
    assert!(table("recommendations").iter().any(|row| (&row[0], &row[1], &row[2]) == ("b", "1", "x,\"y\"")));
}

#[test]
fn a_clustering_has_a_label_for_each_row() {
    let service = Service::start(&[]);
    let link = |a: usize, b: usize| u8::from((a % 2 == b % 2) != (a * 31 + b * 17).is_multiple_of(13));
    let graph: Vec<Vec<_>> = (0..40).map(|a| (0..40).map(|b| link(a, b)).collect()).collect();
    service.fit(json!({"matrix": graph, "task": "clustering", "rank": 2, "publish_as": "groups"}));
    let labels = numbers(&service.read("/v1/models/groups/labels")["labels"]);
    assert!(labels[0] != labels[1] && labels == labels[..2].repeat(20), "{labels:?}");
    assert_eq!(csv_rows(&service.text("/v1/models/groups/labels?format=csv"))[40], vec!["39", &labels[39].to_string()]);
}
