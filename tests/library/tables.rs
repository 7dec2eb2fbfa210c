//! Tables whose columns have their own units, and series.

use bigvamp::{Axis, ColumnKind, Model, Progress, Scale, StopReason, TableReason};
use ndarray::{Array1, Array2, s};
use rand::RngExt;
use serde_json::json;

use crate::planted::*;

const UNITS: [f64; 8] = [800.0, 300.0, 14.0, 10.0, 2.0, 0.3, 0.05, 0.004];

/// Eight related columns, each with its own units and its own share of noise.
pub fn measurements(rows: usize) -> Array2<f64> {
    let noise = draw(rows, 8, normal, 7) * Array1::linspace(0.2, 0.9, 8);
    (low_rank(rows, 8, 2) + noise) * Array1::from(UNITS.to_vec())
}

/// A daily cycle of 12 steps, a slow common swing and a little noise.
pub fn sensors(steps: usize) -> Array2<f64> {
    let signal = |(step, sensor): (usize, usize)| {
        let phase = std::f64::consts::TAU * (step % 12) as f64 / 12.0;
        (phase + sensor as f64).sin() + (step as f64 / 23.0).sin() * (sensor as f64 - 1.5)
    };
    Array2::from_shape_fn((steps, 4), signal) + 0.1 * draw(steps, 4, normal, 8)
}

pub fn with_holes(table: &Array2<f64>, share: f64) -> Array2<f64> {
    let mut rng = rng(9);
    table.mapv(|value| if rng.random_bool(share) { f64::NAN } else { value })
}

/// Over the holes: the RMSE in standard deviations, and the least and greatest share of a column inside its interval.
fn scores(model: &Model, truth: &Array2<f64>, given: &Array2<f64>) -> (f64, f64, f64) {
    let (deviations, mut errors) = (truth.std_axis(ndarray::Axis(0), 0.0), Vec::new());
    let mut counts = vec![(0.0, 0.0); truth.ncols()];
    for ((row, column), &value) in truth.indexed_iter().filter(|(cell, _)| given[*cell].is_nan()) {
        let prediction = model.predict(&row.to_string(), &column.to_string());
        errors.push((prediction.value - value) / deviations[column]);
        counts[column].0 += f64::from((prediction.value - value).abs() < 1.645 * prediction.std);
        counts[column].1 += 1.0;
    }
    let (least, most) =
        counts.iter().fold((1.0_f64, 0.0_f64), |(a, b), (hits, all)| (a.min(hits / all), b.max(hits / all)));
    (Array1::from(errors).pow2().mean().unwrap().sqrt(), least, most)
}

#[test]
fn units_are_recognised_and_every_column_gets_honest_errors() {
    // The larger is swept by holes.
    for rows in [150, 2000] {
        let (truth, given) = (measurements(rows), with_holes(&measurements(rows), 0.2));
        let ((model, summary), (as_ratings, _)) =
            (fit(matrix(&given), json!({})), fit(matrix(&given), json!({"table": false})));
        let (table, (error, least, most)) = (summary.table.unwrap(), scores(&model, &truth, &given));
        assert_eq!((table.reason, table.variables, summary.converged), (TableReason::Units, Axis::Columns, true));
        assert!(
            error < 0.7 * table.baseline.unwrap() && error < 0.7 * scores(&as_ratings, &truth, &given).0,
            "{error}"
        );
        assert!((error / table.error.unwrap() - 1.0).abs() < 0.2, "{error} {table:?}");
        assert!(rows < 1000 || 0.85 < least && most < 0.95, "{least} {most}");
    }
}

#[test]
fn ratings_and_matrices_on_one_scale_are_not_tables() {
    for (rank, columns, snr_db) in [(1, 60, 20.0), (2, 10, 10.0), (2, 80, 200.0), (3, 300, 15.0)] {
        let y = observe(&low_rank(200, columns, rank), 0.6, snr_db);
        assert!(fit(matrix(&y), json!({"max_iterations": 1})).1.table.is_none(), "{rank} {columns}");
    }
    assert!(fit(listed(&stars(40, 12, 300).0), json!({})).1.table.is_none());
}

#[test]
fn a_wide_table_drops_factors_of_noise() {
    let units = Array1::from_shape_fn(120, |column| UNITS[column % 8]);
    let given = with_holes(&((low_rank(24, 120, 2) + 0.7 * draw(24, 120, normal, 3)) * units), 0.2);
    // It starts with 12.
    assert!((2..=5).contains(&fit(matrix(&given), json!({})).1.rank));
}

#[test]
fn rows_can_be_the_variables() {
    let given = with_holes(&measurements(300), 0.2);
    let ((tall, _), (wide, summary)) = (fit(matrix(&given), json!({})), fit(matrix(&given.t().to_owned()), json!({})));
    assert_eq!((summary.table.unwrap().variables, wide.predict("2", "17")), (Axis::Rows, tall.predict("17", "2")));
}

#[test]
fn skewed_columns_are_fitted_on_their_scale_and_the_factors_still_give_the_scores() {
    let truth =
        (low_rank(600, 6, 2) * 0.6 + 0.2 * draw(600, 6, normal, 3)).mapv(f64::exp) * Array1::from(UNITS[..6].to_vec());
    let given = with_holes(&truth, 0.2);
    let (model, summary) = fit(matrix(&given), json!({}));
    assert!(summary.table.unwrap().columns.iter().all(|column| column.scale == Scale::Log));
    let scores = model.factors(Axis::Rows).dot(&model.factors(Axis::Columns).t())
        + Array1::from(model.biases(Axis::Columns).unwrap());
    for ((row, column), &score) in scores.indexed_iter().filter(|(_, score)| **score > 0.0) {
        let value = model.predict(&row.to_string(), &column.to_string()).value;
        let least = truth.column(column).fold(f64::MAX, |least, &value| least.min(value));
        assert!(value > 0.0 && (score < least || (value - score).abs() < 1e-3 * UNITS[column]), "{value} {score}");
    }
}

#[test]
fn odd_shapes_and_columns_fit() {
    for (rows, columns) in [(1, 1), (1, 5), (2, 2), (30, 1), (6, 700)] {
        for options in [json!({"table": true}), json!({"ordered": "rows"})] {
            let (model, summary) = fit(matrix(&(1e30 * draw(rows, columns, normal, 1))), options);
            let answers = [model.predict("0", "0"), model.predict("?", "0"), model.predict("0", "?")];
            assert!(answers.iter().all(|answer| answer.value.is_finite() && answer.std > 0.0), "{rows} × {columns}");
            assert!(summary.rmse.is_finite() && Model::read_from(&stored(&model)[..]).is_ok(), "{rows} × {columns}");
        }
    }
    let mut given = with_holes(&measurements(200), 0.2);
    given.column_mut(1).mapv_inplace(|value| if value.is_nan() { value } else { 0.5 });
    given.column_mut(2).fill(f64::NAN);
    given.column_mut(3).mapv_inplace(f64::round);
    given[(5, 4)] = 1e9;
    let (model, summary) = fit(matrix(&given), json!({}));
    let kinds: Vec<_> = summary.table.unwrap().columns.iter().map(|column| column.kind).collect();
    assert_eq!(kinds[..4], [ColumnKind::Number, ColumnKind::Constant, ColumnKind::Empty, ColumnKind::Whole]);
    assert!(
        summary.warnings[0].contains("1000000000 in row \"5\"") && summary.warnings[1].contains("\"2\" has no value")
    );
    assert!(model.predict("9", "1").value == 0.5 && model.predict("5", "4").value.abs() < 20.0);
}

#[test]
fn a_series_uses_its_neighbours_and_its_period_even_at_steps_without_a_value() {
    let truth = sensors(480);
    let mut given = with_holes(&truth, 0.15);
    (20..470).step_by(37).for_each(|step| given.slice_mut(s![step..step + 4, ..]).fill(f64::NAN));
    // As entries, latest first, so the empty steps have no id.
    let cells = given.indexed_iter().filter(|(_, value)| !value.is_nan());
    let mut entries: Vec<Entry> = cells.map(|((step, sensor), &value)| (step, sensor, value as f32)).collect();
    entries.reverse();
    let (model, summary) = fit(listed(&entries), json!({"ordered": "rows"}));
    let (table, (error, least, _)) = (summary.table.unwrap(), scores(&model, &truth, &given));
    assert!(table.periods[0] == 12 && error < 0.2 && least > 0.8, "{table:?} {error} {least}");
    assert!(table.error < table.baseline && summary.baseline.unwrap().name == "linear interpolation");
}

#[test]
fn a_series_with_long_gaps_settles() {
    let mut given = sensors(240);
    (0..4).for_each(|sensor| given.slice_mut(s![30 + 35 * sensor..80 + 35 * sensor, sensor]).fill(f64::NAN));
    let (_, summary) = fit(matrix(&given), json!({"ordered": "rows", "max_iterations": 100}));
    assert!(summary.converged, "{summary:?}");
}

#[test]
fn dates_as_ids_suggest_the_order() {
    let text =
        (1..=28).fold("day,a,b\n".to_owned(), |text, day| text + &format!("2024-02-{day:02},{day}.5,{}.25\n", day % 7));
    let hints = |options| {
        fit(from_files(&text, &[]), options)
            .1
            .warnings
            .iter()
            .filter(|text| text.contains("`ordered` to `rows`"))
            .count()
    };
    assert_eq!((hints(json!({})), hints(json!({"ordered": "rows"}))), (1, 0));
}

#[test]
fn limits_and_other_models_options_are_obeyed() {
    let data = || matrix(&with_holes(&measurements(300), 0.2));
    let (_, summary) = fit(data(), json!({"max_iterations": 3, "tolerance": 0, "rank": 2}));
    assert_eq!((summary.iterations, summary.stop_reason, summary.rank), (3, StopReason::MaxIterations, 2));
    assert_eq!(fit(data(), json!({"timeout_seconds": 1e-9})).1.stop_reason, StopReason::Timeout);
    let refusal =
        bigvamp::fit(data(), &options(json!({"ordered": "rows", "task": "implicit"})), None, &mut |_: &Progress| {});
    assert!(refusal.unwrap_err().to_string().contains("`ordered`: a table has a model of its own"));
}

/// Each file was written by the release that brought the section's version, and must never be written again.
#[test]
fn released_tables_give_the_answers_that_they_gave() {
    let files: [(&[u8], &str); 2] = [
        (include_bytes!("released/table-1.model"), include_str!("released/table-1.json")),
        (include_bytes!("released/series-1.model"), include_str!("released/series-1.json")),
    ];
    for (file, answers) in files {
        let model = Model::read_from(file).unwrap();
        assert!(stored(&model) == file);
        for (row, column, value, std) in serde_json::from_str::<Vec<(String, String, f64, f64)>>(answers).unwrap() {
            let found = model.predict(&row, &column);
            assert!((found.value - value).abs() < 1e-4 * std && (found.std / std - 1.0).abs() < 1e-4, "{found:?}");
        }
    }
}
