//! `where`: which items a list may have, by their attributes.

use std::ops::RangeInclusive;

use serde_json::{Map, Value};

use super::Catalogue;
use crate::ingest::{Ids, Values, seconds_of};

/// The most values that one filter may name.
const MAX_VALUES: usize = 1000;

type Test<'a> = Box<dyn Fn(u32) -> bool + Send + Sync + 'a>;

/// Tests that an item must all pass.
#[derive(Default)]
pub(crate) struct Filter<'a>(Vec<Test<'a>>);

impl<'a> Filter<'a> {
    /// The error names the field and what it can take.
    pub fn new(catalogue: &'a Catalogue, conditions: &Map<String, Value>) -> Result<Self, String> {
        let count: usize = conditions.values().map(count_values).sum();
        if count > MAX_VALUES {
            return Err(format!("it has {count} values, and the limit is {MAX_VALUES}; use `candidates` for more"));
        }
        let mut tests = Vec::new();
        for (name, condition) in conditions {
            let shown: String = name.chars().take(100).collect();
            let field = catalogue.fields.iter().position(|field| field.name == *name).ok_or_else(|| {
                let names: Vec<_> = catalogue.fields.iter().map(|field| format!("`{}`", field.name)).collect();
                format!("the items have no attribute `{shown}`; they have {}", names.join(", "))
            })?;
            let field = Field { catalogue, at: field };
            tests.extend(field.tests(condition).map_err(|reason| format!("`{shown}` {reason}"))?);
        }
        Ok(Self(tests))
    }

    pub fn allows(&self, item: u32) -> bool {
        self.0.iter().all(|test| test(item))
    }
}

fn count_values(condition: &Value) -> usize {
    match condition {
        Value::Array(values) => values.len(),
        Value::Object(parts) => parts.values().map(count_values).sum(),
        _ => 1,
    }
}

#[derive(Clone, Copy)]
struct Field<'a> {
    catalogue: &'a Catalogue,
    at: usize,
}

impl<'a> Field<'a> {
    fn tests(self, condition: &Value) -> Result<Vec<Test<'a>>, String> {
        let Value::Object(parts) = condition else { return Ok(vec![self.any_of(condition)?]) };
        let test = |(word, value): (&String, &Value)| match word.as_str() {
            "min" => self.within(value, |least| least..=f64::MAX),
            "max" => self.within(value, |most| f64::MIN..=most),
            "not" => self.any_of(value).map(|test| Box::new(move |item| !test(item)) as Test),
            _ => Err("takes a value, a list of values, or an object with `min`, `max` or `not`".into()),
        };
        parts.iter().map(test).collect()
    }

    fn any_of(self, values: &Value) -> Result<Test<'a>, String> {
        let values = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
        match &self.catalogue.fields[self.at].values {
            Values::Numbers(numbers) => {
                let mut wanted: Vec<f64> = values.iter().map(number).collect::<Result<_, _>>()?;
                wanted.sort_unstable_by(f64::total_cmp);
                let is_wanted = move |own: &f64| wanted.get(wanted.partition_point(|other| other < own)) == Some(own);
                Ok(Box::new(move |item| numbers.get(item as usize).is_some_and(&is_wanted)))
            }
            Values::Texts { texts, positions, .. } => {
                let mut is_wanted = vec![false; texts.len()];
                let spellings: Vec<Vec<String>> = values.iter().map(spellings).collect::<Result<_, _>>()?;
                for text in spellings.iter().flatten() {
                    self.holders(texts, text).for_each(|position| is_wanted[position as usize] = true);
                }
                Ok(of_text(positions, move |text| is_wanted.get(text) == Some(&true)))
            }
        }
    }

    /// The distinct texts that are this one, or have it as a tag.
    fn holders(self, texts: &Ids, text: &str) -> impl Iterator<Item = u32> + use<'a> {
        let index = self.catalogue.index(self.at, texts);
        let tagged = index.tags.find(text).map_or(&[][..], |tag| &index.holders[tag as usize]);
        tagged.iter().copied().chain(texts.find(text))
    }

    fn within(self, bound: &Value, range: fn(f64) -> RangeInclusive<f64>) -> Result<Test<'a>, String> {
        match &self.catalogue.fields[self.at].values {
            Values::Numbers(numbers) => {
                let range = range(number(bound)?);
                Ok(Box::new(move |item| numbers.get(item as usize).is_some_and(|own| range.contains(own))))
            }
            Values::Texts { texts, positions, .. } => {
                let dates = self.catalogue.index(self.at, texts).dates.as_ref();
                let dates = dates.ok_or("holds text, which has no `min` or `max`; give a value, a list or `not`")?;
                let range =
                    range(bound.as_str().and_then(seconds_of).ok_or("holds dates; give one like \"2024-01-31\"")?);
                Ok(of_text(positions, move |text| dates.get(text).is_some_and(|own| range.contains(own))))
            }
        }
    }
}

fn of_text<'a>(positions: &'a [u32], passes: impl Fn(usize) -> bool + Send + Sync + 'a) -> Test<'a> {
    Box::new(move |item| positions.get(item as usize).is_some_and(|&text| passes(text as usize)))
}

fn number(value: &Value) -> Result<f64, String> {
    let number = value.as_f64().or_else(|| value.as_bool().map(f64::from)).or_else(|| value.as_str()?.parse().ok());
    number.filter(|number| number.is_finite()).ok_or_else(|| "holds numbers; give a number".into())
}

/// The ways in which a file may have written a value.
fn spellings(value: &Value) -> Result<Vec<String>, String> {
    match value {
        Value::String(text) => Ok(vec![text.clone()]),
        Value::Number(number) => Ok(vec![number.to_string()]),
        Value::Bool(true) => Ok(["true", "True", "TRUE"].map(String::from).into()),
        Value::Bool(false) => Ok(["false", "False", "FALSE"].map(String::from).into()),
        _ => Err("holds text; give a string, or a list of them".into()),
    }
}
