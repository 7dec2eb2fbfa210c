//! The items of a JSON answer as CSV.

use serde_json::{Map, Value};

use crate::ingest::csv_text;

/// A line for each item. Its attributes become fields of their own, and a list becomes `a|b`.
pub(super) fn csv(items: impl Iterator<Item = Map<String, Value>>) -> String {
    let lines: Vec<Vec<(String, Value)>> = items.map(flattened).collect();
    let Some(first) = lines.first() else { return String::new() };
    let header = first.iter().map(|(name, _)| csv_text(name).into_owned()).collect();
    let cells = lines.iter().map(|line| line.iter().map(|(_, value)| cell(value)).collect::<Vec<_>>());
    std::iter::once(header).chain(cells).map(|cells| cells.join(",") + "\n").collect()
}

fn flattened(mut item: Map<String, Value>) -> Vec<(String, Value)> {
    let Some(Value::Object(attributes)) = item.shift_remove("attributes") else { return item.into_iter().collect() };
    let named = |(name, value)| (if item.contains_key(&name) { format!("attributes.{name}") } else { name }, value);
    let attributes: Vec<_> = attributes.into_iter().map(named).collect();
    item.into_iter().chain(attributes).collect()
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => csv_text(text).into_owned(),
        Value::Array(parts) => {
            csv_text(&parts.iter().filter_map(Value::as_str).collect::<Vec<_>>().join("|")).into_owned()
        }
        number => number.to_string(),
    }
}
