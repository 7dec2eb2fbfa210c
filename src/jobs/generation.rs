//! Which workers can run a job. During a rollout, a worker must leave alone a job that it would misread.

use serde_json::Value;

/// The newest generation that this release runs. The first release runs only 0.
pub(super) const NEWEST: u8 = 1;

const FIRST_TASKS: &str = "completion factorization clustering implicit";

const FIRST_OPTIONS: &str = "task rank biases u_prior v_prior channel estimator algorithm max_iterations tolerance \
    timeout_seconds seed warm_start publish_as format layout header row_labels skip_lines delimiter decimal encoding \
    row_field column_field value_field weight_field duplicates";

/// The generation of a job with this stored spec. The first release fails a job with any option that it does not know.
pub(super) fn of(spec: &Value) -> u8 {
    let is_among = |words: &str, word: &str| words.split(' ').any(|known| known == word);
    let mut options = spec.as_object().into_iter().flat_map(|options| options.keys());
    let has_first_task = spec["task"].as_str().is_some_and(|task| is_among(FIRST_TASKS, task));
    if has_first_task && options.all(|name| is_among(FIRST_OPTIONS, name)) { 0 } else { NEWEST }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::ingest::Dataset;
    use crate::jobs::Spec;

    #[test]
    fn a_new_option_or_task_needs_a_new_worker() {
        let specs =
            [json!({"task": "implicit", "rank": 2}), json!({"task": "implicit", "new": null}), json!({"task": "new"})];
        assert_eq!(specs.each_ref().map(of), [0, NEWEST, NEWEST]);
    }

    #[test]
    fn the_first_release_gets_no_dataset_that_it_cannot_read() {
        let mut file = Vec::new();
        Dataset::from_entries([("a", "x", 1.0)]).unwrap().write_to(&mut file).unwrap();
        let generation = of(&json!(Spec::from_fields(Default::default()).unwrap()));
        assert!(
            file.starts_with(b"BVAMPDAT\x01\0\0\0") || generation > 0,
            "a new dataset version needs a new generation"
        );
    }
}
