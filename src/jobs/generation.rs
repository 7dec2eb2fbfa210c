//! Which workers can run a job. During a rollout, a worker must leave alone a job that it would misread.

use serde_json::Value;

use crate::ingest::Dataset;

/// The newest generation that this release runs. The first release runs only 0.
pub(super) const NEWEST: u8 = 1;

const FIRST_TASKS: &str = "completion factorization clustering implicit";

const FIRST_OPTIONS: &str = "task rank biases u_prior v_prior channel estimator algorithm max_iterations tolerance \
    timeout_seconds seed warm_start publish_as format layout header row_labels skip_lines delimiter decimal encoding \
    row_field column_field value_field weight_field duplicates";

/// The generation of a job with this stored spec. The first release fails a job with any option that it does not know,
/// or with a dataset of a later version.
pub(super) fn of(spec: &Value, dataset: &Dataset) -> u8 {
    let is_among = |words: &str, word: &str| words.split(' ').any(|known| known == word);
    let mut options = spec.as_object().into_iter().flat_map(|options| options.keys());
    let has_first_task = spec["task"].as_str().is_some_and(|task| is_among(FIRST_TASKS, task));
    if has_first_task && dataset.stored_version() == 1 && options.all(|name| is_among(FIRST_OPTIONS, name)) {
        0
    } else {
        NEWEST
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::ingest::Sources;
    use crate::jobs::Spec;

    #[test]
    fn a_new_option_or_task_needs_a_new_worker() {
        let specs =
            [json!({"task": "implicit", "rank": 2}), json!({"task": "implicit", "new": null}), json!({"task": "new"})];
        let dataset = Dataset::from_entries([("a", "x", 1.0)]).unwrap();
        assert_eq!(specs.each_ref().map(|spec| of(spec, &dataset)), [0, NEWEST, NEWEST]);
    }

    #[test]
    fn the_first_release_gets_no_dataset_that_it_cannot_read() {
        let files = ["user,item,rating\na,x,1\n", "item,title\nx,X\n"].map(|text| {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, text).unwrap();
            file
        });
        let spec = Spec::from_fields(Default::default()).unwrap();
        for (column_features, version, generation) in [(None, 1, 0), (Some(files[1].path().into()), 2, NEWEST)] {
            let sources = Sources { column_features, ..Sources::new(files[0].path()) };
            let (dataset, mut file) =
                (Dataset::from_files(&sources, &spec.reading, spec.options.task).unwrap(), Vec::new());
            dataset.write_to(&mut file).unwrap();
            assert_eq!((file[8], of(&json!(spec), &dataset)), (version, generation));
        }
    }
}
