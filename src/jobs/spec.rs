//! Everything that a job can be asked for.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{PartialSchema, ToSchema};
use uuid::Uuid;

use super::{Code, Problem, SOURCE_OPTION, WEBHOOK_OPTION, fields};
use crate::ingest::ReadOptions;
use crate::solver::Options;

const MAX_NAME_BYTES: usize = 128;

/// A job's options. All of them may be left out.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
pub(crate) struct Spec {
    #[serde(flatten)]
    #[schema(inline)]
    pub options: Options,
    #[serde(flatten)]
    #[schema(inline)]
    pub reading: ReadOptions,
    /// A model whose data and options this job takes over and adds to, by its name or its job's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extends: Option<String>,
    /// A model to start from, by its name or its job's id.
    pub warm_start: Option<String>,
    /// A name to point at this model when the job succeeds.
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$")]
    pub publish_as: Option<String>,
}

/// The fields of a [`Spec`] that belong to neither the fit nor the reading.
#[derive(Deserialize, ToSchema)]
struct Links {
    extends: Option<String>,
    warm_start: Option<String>,
    publish_as: Option<String>,
}

static NAMES: LazyLock<[Vec<String>; 3]> =
    LazyLock::new(|| [field_names::<Options>(), field_names::<ReadOptions>(), field_names::<Links>()]);

fn field_names<T: PartialSchema>() -> Vec<String> {
    let schema = serde_json::json!(T::schema());
    schema["properties"].as_object().into_iter().flat_map(Map::keys).cloned().collect()
}

impl Spec {
    pub fn option_names() -> impl Iterator<Item = &'static str> {
        NAMES.iter().flatten().map(String::as_str)
    }

    /// Checks the options and fills in their defaults.
    pub fn from_fields(given: Map<String, Value>) -> Result<Self, Problem> {
        let mut groups: [Map<String, Value>; 3] = Default::default();
        for (name, value) in given {
            let group = NAMES.iter().position(|names| names.contains(&name)).ok_or_else(|| unknown_option(&name))?;
            groups[group].insert(name, value);
        }
        let [options, reading, links] = groups.map(Value::Object);
        let options = fields::parse::<Options>(options)?.resolved()?;
        let mut reading: ReadOptions = fields::parse(reading)?;
        reading.duplicates = reading.duplicates_for(options.task);
        let Links { extends, warm_start, publish_as } = fields::parse(links)?;
        if let Some(name) = &publish_as {
            check_name("`publish_as`", name)?;
        }
        Ok(Self { options, reading, extends, warm_start, publish_as })
    }
}

fn unknown_option(name: &str) -> Problem {
    if [WEBHOOK_OPTION, SOURCE_OPTION].contains(&name) {
        return Problem::new(Code::InvalidOption, format!("`{name}` is only for a job that is sent to a server"));
    }
    let valid = || Spec::option_names().chain([WEBHOOK_OPTION, SOURCE_OPTION]);
    let remedy = match fields::nearest(name, valid()) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => format!("the options are {}", valid().collect::<Vec<_>>().join(", ")),
    };
    Problem::new(Code::InvalidOption, format!("unknown option `{name}`; {remedy}"))
}

/// A model's name is safe in a URL and cannot be taken for a job's id.
pub(super) fn is_name(name: &str) -> bool {
    name.len() <= MAX_NAME_BYTES
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        && Uuid::try_parse(name).is_err()
}

pub(super) fn check_name(place: &str, name: &str) -> Result<(), Problem> {
    if is_name(name) {
        return Ok(());
    }
    let rule = format!(
        "up to {MAX_NAME_BYTES} letters, digits, `.`, `_` and `-`, starts with a letter or digit, and is not a UUID"
    );
    Err(Problem::new(Code::InvalidOption, format!("{place}: a model's name has {rule}")))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn from_query(query: &str) -> Result<Spec, Problem> {
        Spec::from_fields(fields::from_pairs(form_urlencoded::parse(query.as_bytes()))?)
    }

    fn from_json(value: Value) -> Result<Spec, Problem> {
        Spec::from_fields(serde_json::from_value(value).unwrap())
    }

    #[test]
    fn a_query_string_says_what_json_says() {
        let query =
            "rank=20&u_prior=binary&v_prior.density=0.05&v_prior=bernoulli_gaussian&publish_as=2024&header=true";
        let json = json!({
            "rank": 20.0, "u_prior": "binary", "v_prior": {"type": "bernoulli_gaussian", "density": 0.05},
            "publish_as": "2024", "header": true,
        });
        assert_eq!(from_query(query).unwrap(), from_json(json).unwrap());
    }

    #[test]
    fn a_stored_spec_reads_back_the_same() {
        let spec =
            from_query("task=implicit&delimiter=;&row_field=2&seed=18446744073709551615&warm_start=shop").unwrap();
        assert_eq!(spec.reading.duplicates, Some(crate::matrix::Duplicates::Sum));
        assert_eq!(from_json(json!(spec)).unwrap(), spec);
    }

    #[test]
    fn refusals_name_the_field_and_the_remedy() {
        for (query, wanted) in [
            ("rnak=2", "did you mean `rank`?"),
            ("iterations=2", "did you mean `max_iterations`?"),
            ("webhook=x", "did you mean `webhook_url`?"),
            ("qqq=2", "the options are task, rank"),
            ("u_prior=binray", "did you mean `binary`?"),
            ("u_prior=7", "`u_prior`: give a name"),
            ("v_prior=bernoulli_gaussian&v_prior.densty=1", "did you mean `density`?"),
            ("rank=-1", "`rank`: invalid value: integer `-1`, expected a whole number"),
            ("tolerance=null", "expected a number"),
            ("rank=1&rank=2", "`rank` is given twice"),
            ("publish_as=a/b", "`publish_as`: a model's name"),
            ("publish_as=00000000-0000-4000-8000-000000000000", "is not a UUID"),
        ] {
            let detail = from_query(query).unwrap_err().detail;
            assert!(detail.contains(wanted), "{query}: {detail}");
        }
    }
}
