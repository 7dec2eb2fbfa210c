//! Named values from JSON, a query string or flags, with errors that name the field and suggest a spelling.

use std::fmt::Display;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::{Code, Problem};

/// Fields where `"binary"` stands for `{"type": "binary"}`.
const TAGGED: [&str; 3] = ["u_prior", "v_prior", "channel"];

/// Fields whose text stays text, even where it looks like a number.
const TEXTUAL: [&str; 6] = ["extends", "warm_start", "publish_as", "delimiter", "decimal", "encoding"];

/// Fields where a single item stands for a list of one, and where text may part its items with commas.
const LISTS: [&str; 2] = ["missing_values", "ignore_fields"];

/// Gives text its types: `rank=20`, `u_prior={"type":"binary"}`, `u_prior.density=0.05`.
pub(crate) fn from_pairs(
    pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> Result<Map<String, Value>, Problem> {
    let mut fields = Map::new();
    for (name, text) in pairs {
        let (name, text) = (name.as_ref(), text.as_ref());
        let value = match text {
            _ if TEXTUAL.contains(&name) => text.into(),
            _ if LISTS.contains(&name) && !text.starts_with('[') => text.split(',').map(str::trim).map(typed).collect(),
            _ => typed(text),
        };
        match name.split_once('.') {
            Some((owner, parameter)) if TAGGED.contains(&owner) || owner == "event_weights" => {
                add(&mut fields, owner, json!({ parameter: value }))?
            }
            _ => add(&mut fields, name, value)?,
        }
    }
    Ok(fields)
}

fn typed(text: &str) -> Value {
    serde_json::from_str::<Value>(text).ok().filter(|value| !value.is_null()).unwrap_or_else(|| text.into())
}

/// Adds a field, unless it is there already with another value.
pub(crate) fn add(fields: &mut Map<String, Value>, name: &str, value: Value) -> Result<(), Problem> {
    match (fields.get_mut(name), in_full(name, value)) {
        (None, value) => drop(fields.insert(name.into(), value)),
        (Some(Value::Object(known)), Value::Object(more)) => {
            more.into_iter().try_for_each(|(name, value)| add(known, &name, value))?;
        }
        (Some(known), value) if *known == value => {}
        (Some(known), value) => {
            let detail = format!("`{name}` is given twice, as {known} and as {value}; give it once");
            return Err(Problem::new(Code::InvalidOption, detail));
        }
    }
    Ok(())
}

fn in_full(name: &str, value: Value) -> Value {
    match value {
        Value::String(_) if TAGGED.contains(&name) => json!({ "type": value }),
        Value::String(_) | Value::Number(_) if LISTS.contains(&name) => json!([value]),
        _ => value,
    }
}

/// Reads an object of options.
pub(crate) fn parse<T: DeserializeOwned>(value: Value) -> Result<T, Problem> {
    let Value::Object(mut fields) = value else {
        return Err(Problem::new(Code::InvalidOption, "the options must be a JSON object"));
    };
    for (name, value) in &mut fields {
        *value = in_full(name, value.take());
        whole_numbers_as_integers(value);
        if TAGGED.contains(&name.as_str()) && !value.is_object() {
            let detail = format!("`{name}`: give a name such as \"gaussian\", or an object with a `type`");
            return Err(Problem::new(Code::InvalidOption, detail));
        }
    }
    serde_path_to_error::deserialize(Value::Object(fields)).map_err(|error| refusal(&error))
}

/// JSON makes no difference between 20 and 20.0, and some languages always write the second.
fn whole_numbers_as_integers(value: &mut Value) {
    if let Some(number) = value.as_f64().filter(|_| value.is_f64()).and_then(whole_number) {
        *value = number.into();
    }
}

/// The integer that a float stands for, if there is exactly one.
pub(crate) fn whole_number(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() < (1u64 << 53) as f64).then_some(number as i64)
}

/// Words a failure to deserialize for the user.
pub(crate) fn refusal(error: &serde_path_to_error::Error<impl Display>) -> Problem {
    let mut reason = error.inner().to_string();
    if reason.starts_with("unknown ") {
        // Serde quotes the unknown name first and the valid ones after it.
        let mut quoted = reason.split('`').skip(1).step_by(2);
        if let Some(meant) = quoted.next().and_then(|given| nearest(given, quoted)) {
            reason = format!("{reason}; did you mean `{meant}`?");
        }
    }
    for (rust, plain) in [
        ("usize", "a whole number from 0"),
        ("u32", "a whole number from 0"),
        ("u64", "a whole number from 0"),
        ("f64", "a number"),
    ] {
        reason = reason.replace(&format!("expected {rust}"), &format!("expected {plain}"));
    }
    let place = error.path().to_string();
    Problem::new(Code::InvalidOption, if place == "." { reason } else { format!("`{place}`: {reason}") })
}

/// The valid name that `given` most resembles, if it resembles any.
pub(crate) fn nearest<'a>(given: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.chars().take(64).collect::<String>().to_lowercase();
    let likeness = |name: &str| strsim::jaro(&given, name).max(if name.contains(&given) { 0.75 } else { 0.0 });
    let scored = valid.into_iter().map(|name| (likeness(name), name));
    scored.filter(|(score, _)| *score > 0.7).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}
