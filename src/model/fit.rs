//! From a dataset to a model.

use std::sync::OnceLock;
use std::time::Instant;

use ndarray::{Axis as Dimension, s};

use super::{Axis, Beliefs, Header, LearnedPrior, Model, Regression, Seen};
use crate::baselines;
use crate::ingest::{Dataset, Features, Ids};
use crate::matrix::Table;
use crate::solver::features::Given;
use crate::solver::{self, Basis, Centre, FitError, Input, Observer, Options, Side, Solution, Summary, Task};

/// Fits a model, on the threads of the current rayon pool. The result does not depend on their number.
///
/// `warm_start` is an earlier model of the same kind, whose rows and columns are matched by id.
///
/// ```
/// use bigvamp::{Dataset, Options, Progress};
///
/// let data = Dataset::from_entries([("ann", "tea", 5.0), ("ann", "jam", 3.0), ("bob", "tea", 4.0)])?;
/// let mut show = |progress: &Progress| println!("{}: {:.3}", progress.iteration, progress.nrmse);
/// let (model, summary) = bigvamp::fit(data, &Options::default(), None, &mut show)?;
///
/// let prediction = model.predict("bob", "jam");
/// assert!(summary.converged && prediction.known && prediction.std > 0.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fit(
    data: Dataset,
    options: &Options,
    warm_start: Option<&Model>,
    observer: &mut dyn Observer,
) -> Result<(Model, Summary), FitError> {
    let (started, options) = (Instant::now(), &options.resolved()?);
    check(&data, options)?;
    let warm_start = warm_start.map(|earlier| earlier.as_start(&data, options)).transpose()?;
    let Dataset {
        observations,
        row_ids,
        column_ids,
        validation,
        truth,
        row_features,
        column_features,
        assembly_seconds,
        ..
    } = data;
    let truth = truth.as_ref().map(|truth| (Basis::Truth, truth));
    let given = |features: Features| Given { table: features.table, numeric: features.numeric };
    let comparison = baselines::prepare(options, &observations);
    let input = Input {
        observations,
        targets: truth.or(validation.as_ref().map(|validation| (Basis::Validation, validation))),
        features: [row_features.map(given), column_features.map(given)],
        warm_start,
        comparison,
        started,
    };
    let (model, mut summary) = assemble(solver::solve(input, options, observer)?, [row_ids, column_ids], options);
    summary.fit_seconds = assembly_seconds + started.elapsed().as_secs_f64();
    Ok((model, summary))
}

/// Whether the data suits the options. It is quick.
pub(crate) fn check(data: &Dataset, options: &Options) -> Result<(), FitError> {
    let (options, values) = (options.resolved()?, data.observations.values());
    options.channel.check_values(values).map_err(FitError::InvalidData)?;
    baselines::check(&options, &data.observations)?;
    let takes_features = options.biases == Some(true) || options.task == Task::Implicit;
    if !takes_features && (data.row_features.is_some() || data.column_features.is_some()) {
        let reason = "`row_features` and `column_features` need the task `implicit`, or the ratings model with Gaussian priors and `biases`";
        return Err(FitError::InvalidOption { field: "biases", reason: reason.into() });
    }
    if options.task == Task::Implicit && !values.iter().any(|&value| value > 0.0) {
        return Err(FitError::InvalidData("`implicit` needs clicks or counts, and no value is above zero".into()));
    }
    Ok(())
}

fn assemble(solution: Solution, [row_ids, column_ids]: [Ids; 2], options: &Options) -> (Model, Summary) {
    let Solution { factors, units, amplitudes, projection, seen, summary } = solution;
    let priors = Axis::BOTH.map(|axis| {
        let amplitudes = amplitudes[axis.index()].as_ref();
        let powers =
            amplitudes.map(|amplitudes| amplitudes.iter().map(|&amplitude| f64::from(amplitude).powi(2)).collect());
        let variance = powers.unwrap_or_else(|| factors.side(axis).prior_variance().to_vec());
        LearnedPrior {
            prior: axis.choose(&summary.u_prior, &summary.v_prior).clone(),
            variance,
            is_structured: amplitudes.is_some(),
        }
    });
    let regression = match (projection, &factors.u.centre) {
        (Some(projection), Centre::Regressed { features, coefficients }) => {
            // A folded-in row comes without the caller's features, which are then average: zero.
            let own = features.first_given;
            let standardisation =
                Table::build(2, own, |at, row| row.copy_from_slice(&[&features.shift, &features.gain][at][..own]));
            Some(Regression {
                projection,
                standardisation,
                coefficients: Table::from_view(coefficients.view().slice(s![..own, ..])),
            })
        }
        _ => None,
    };
    let has_biases = options.biases == Some(true);
    let rows = beliefs(factors.u, row_ids);
    let typical_doubt = factors
        .v
        .profile()
        .variance
        .iter()
        .zip(rows.typical_squares())
        .map(|(variance, square)| variance * f64::from(square))
        .sum();
    let model = Model {
        header: Header {
            task: options.task,
            has_biases,
            units,
            noise: factors.noise,
            channel: factors.channel,
            typical_doubt,
            priors,
        },
        rows,
        columns: beliefs(factors.v, column_ids),
        seen: seen.map(|(offsets, columns)| Seen { offsets, columns }),
        regression,
        penalties: OnceLock::new(),
        column_gram: OnceLock::new(),
    };
    (model, summary)
}

fn beliefs(side: Side, ids: Ids) -> Beliefs {
    let (mean, variance) = side.newcomer();
    let newcomer = Table::from_view(ndarray::concatenate![Dimension(0), mean.view(), variance.view()].view());
    Beliefs::new(ids, side.mean, side.variance, newcomer)
}
