//! Progress, limits and cancelling.

use bigvamp::{FitError, Observer, Progress, StopReason};
use serde_json::json;

use crate::contract::{data, families, with};
use crate::planted::*;

#[test]
fn tolerance_zero_runs_every_iteration_and_reports_each() {
    for json in families() {
        for count in [1, 2, 40] {
            let mut seen = Vec::new();
            let options = options(with(json.clone(), json!({"tolerance": 0, "max_iterations": count})));
            let (_, summary) =
                bigvamp::fit(data(160, 0.6), &options, None, &mut |progress: &Progress| seen.push(progress.clone()))
                    .unwrap();
            assert_eq!(
                seen.iter().map(|progress| progress.iteration).collect::<Vec<_>>(),
                (1..=count).collect::<Vec<_>>(),
                "{json}"
            );
            assert_eq!(
                (summary.iterations, summary.converged, summary.stop_reason),
                (count, false, StopReason::MaxIterations)
            );
            assert!((seen.last().unwrap().nrmse / summary.nrmse - 1.0).abs() < 1e-3, "{json}");
        }
    }
}

#[test]
fn a_tighter_tolerance_takes_more_iterations() {
    for json in families() {
        let [loose, tight] =
            [0.1, 1e-3].map(|tolerance| fit(data(160, 0.6), with(json.clone(), json!({"tolerance": tolerance}))).1);
        assert!(
            loose.converged && tight.converged && loose.iterations < tight.iterations,
            "{json}: {loose:?} {tight:?}"
        );
    }
}

#[test]
fn a_timeout_keeps_the_model_and_says_so() {
    for json in families() {
        let (model, summary) = fit(data(160, 0.6), with(json, json!({"timeout_seconds": 1e-9})));
        assert_eq!((summary.converged, summary.stop_reason, summary.iterations), (false, StopReason::Timeout, 1));
        assert!(
            model.predict("0", "0").value.is_finite()
                && summary.warnings.iter().any(|warning| warning.contains("timeout_seconds"))
        );
    }
}

#[test]
fn a_cancel_ends_the_fit_before_another_iteration() {
    struct Impatient(u32);
    impl Observer for Impatient {
        fn progress(&mut self, progress: &Progress) {
            self.0 = progress.iteration;
        }
        fn canceled(&self) -> bool {
            self.0 >= 2
        }
    }
    for json in families() {
        let mut observer = Impatient(0);
        assert_eq!(bigvamp::fit(data(160, 0.6), &options(json), None, &mut observer).unwrap_err(), FitError::Canceled);
        assert_eq!(observer.0, 2);
    }
}

#[test]
fn options_that_conflict_are_refused_by_name() {
    for (json, named) in [
        (json!({"rank": 0}), "rank"),
        (json!({"task": "clustering"}), "number of groups"),
        (json!({"biases": true, "u_prior": {"type": "binary"}}), "`binary`"),
        (json!({"task": "implicit", "channel": {"type": "sign"}}), "`implicit`"),
        (json!({"rank": 2, "channel": {"type": "magnitude"}}), "magnitude"),
        (json!({"v_prior": {"type": "bernoulli_gaussian", "density": 2}}), "density"),
    ] {
        let refusal =
            bigvamp::fit(data(40, 1.0), &options(json), None, &mut |_: &Progress| {}).unwrap_err().to_string();
        assert!(refusal.contains(named), "{refusal}");
    }
}
