//! Which workers can run a job. During a rollout, a worker must leave alone a job that it would misread.

use serde_json::{Map, Value, json};

use crate::ingest::Dataset;

/// The newest generation that this release runs.
pub(super) const NEWEST: u8 = 2;

/// The first generation that tells a table from ratings.
pub(super) const TABLES: u8 = 2;

/// What the workers of an earlier generation know, beyond what those before them do.
struct Knowledge {
    tasks: &'static str,
    options: &'static str,
    layouts: &'static str,
    algorithms: &'static str,
    dataset_version: u32,
}

const EARLIER: [Knowledge; NEWEST as usize] = [
    Knowledge {
        tasks: "completion factorization clustering implicit",
        options: "task rank biases u_prior v_prior channel estimator algorithm max_iterations tolerance timeout_seconds \
            seed warm_start publish_as format layout header row_labels skip_lines delimiter decimal encoding row_field \
            column_field value_field weight_field duplicates",
        layouts: "triples grid edges",
        algorithms: "big-vamp big-vamp-paper amp big-amp lowramp bad-vamp",
        dataset_version: 1,
    },
    Knowledge {
        tasks: "recommendation",
        options: "extends time_field event_field event_weights feedback",
        layouts: "",
        algorithms: "",
        dataset_version: 2,
    },
];

/// The generation of a job with this stored spec. A worker fails a job with any word that it does not know, or with a
/// dataset of a later version.
pub(super) fn of(spec: &Value, dataset: &Dataset) -> u8 {
    let first_with =
        |is_known: &dyn Fn(&Knowledge) -> bool| EARLIER.iter().position(is_known).map_or(NEWEST, |at| at as u8);
    let of_word = |list: fn(&Knowledge) -> &'static str, word: &str| {
        first_with(&|knowledge| list(knowledge).split_whitespace().any(|known| known == word))
    };
    let options = spec.as_object().into_iter().flat_map(Map::keys).map(|name| of_word(|known| known.options, name));
    let task = of_word(|known| known.tasks, spec["task"].as_str().unwrap_or_default());
    let layout = json!(dataset.report().layout).as_str().map_or(0, |layout| of_word(|known| known.layouts, layout));
    let algorithm = spec["algorithm"].as_str().map_or(0, |name| of_word(|known| known.algorithms, name));
    let version = first_with(&|known| dataset.stored_version() <= known.dataset_version);
    options.fold(task.max(layout).max(algorithm).max(version), u8::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ingest::Sources;
    use crate::jobs::Spec;

    #[test]
    fn a_new_option_or_task_needs_a_new_worker() {
        let specs = [
            json!({"task": "implicit", "rank": 2, "algorithm": "big-amp"}),
            json!({"task": "recommendation", "feedback": "clicks"}),
            json!({"task": "implicit", "new": null}),
            json!({"task": "new"}),
            json!({"task": "completion", "algorithm": "big-vamp-random"}),
        ];
        let dataset = Dataset::from_entries([("a", "x", 1.0)]).unwrap();
        assert_eq!(specs.each_ref().map(|spec| of(spec, &dataset)), [0, 1, NEWEST, NEWEST, NEWEST]);
    }

    #[test]
    fn the_first_release_gets_no_dataset_that_it_cannot_read() {
        let files = ["user,item,rating\na,x,1\n", "item,title\nx,X\n"].map(|text| {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, text).unwrap();
            file
        });
        let spec = Spec::from_fields(Default::default()).unwrap();
        for (column_features, version, generation) in [(None, 1, 0), (Some(files[1].path().into()), 2, 1)] {
            let sources = Sources { column_features, ..Sources::new(files[0].path()) };
            let (dataset, mut file) =
                (Dataset::from_files(&sources, &spec.reading, spec.options.task).unwrap(), Vec::new());
            dataset.write_to(&mut file).unwrap();
            assert_eq!((file[8], of(&json!(spec), &dataset)), (version, generation));
        }
    }
}
