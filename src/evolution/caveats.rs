//! Where real fits are known to differ from the prediction.

use super::Question;
use super::system::{Factor, Outcome, System};
use crate::channel::Channel;
use crate::prior::Prior;

/// `gaussian` is the outcome with the priors' structure left out.
pub(super) fn list(question: &Question, system: &System, blind: &Outcome, gaussian: &Outcome) -> Vec<String> {
    let mut caveats = Vec::new();
    let shorter = system.rows.min(system.columns);
    if shorter < 100.0 {
        caveats.push(format!(
            "The prediction is for large matrices. With a side of {shorter}, single fits scatter around it."
        ));
    }
    let per_factor = system.observed * shorter / system.rank();
    if per_factor < 4.0 {
        let lines = if system.columns <= system.rows { "Rows" } else { "Columns" };
        caveats.push(format!(
            "{lines} have few entries, {per_factor:.1} per factor. Real errors are about 10 % higher at three per factor, \
             and 25 % higher at two."
        ));
    }
    let sides = [("U", &question.u_prior, system.rows), ("V", &question.v_prior, system.columns)];
    caveats.extend(sides.into_iter().filter_map(|(name, prior, count)| about_prior(name, prior, count)));
    if blind.nrmse < 0.97 * gaussian.nrmse && !basis_shows(question, system, gaussian) {
        caveats.push(format!(
            "The data says little about the basis in which the factors are structured. A fit may not find it, and then \
             ends at `nrmse_gaussian`, {:.4}.",
            gaussian.nrmse
        ));
    }
    caveats.extend(about_channel(question, system));
    caveats
}

fn about_prior(name: &str, prior: &Prior, count: f64) -> Option<String> {
    match prior {
        Prior::BernoulliGaussian { density: None, .. } => {
            Some(format!("The prior on {name} gives no `density`, so the prediction takes 0.2."))
        }
        Prior::BernoulliGaussian { density: Some(density), .. } if density * count < 30.0 => Some(format!(
            "A column of {name} has only about {:.0} non-zero entries, so its strength varies, and real errors are higher.",
            density * count
        )),
        Prior::Alphabet { probabilities: None, .. } => {
            Some(format!("The prior on {name} gives no `probabilities`, so the prediction takes equal ones."))
        }
        _ => None,
    }
}

fn about_channel(question: &Question, system: &System) -> Vec<String> {
    let channel = &question.channel;
    let has_mean = system.u.mean_square * system.v.mean_square > 1e-9;
    let cases = [
        (
            matches!(channel, Channel::Sign { .. }) && question.rank < 10,
            "Signs do not show the length of a row, and at this low rank lengths vary, so real errors are higher.",
        ),
        (
            matches!(channel, Channel::Magnitude { .. }),
            "Magnitudes fix Z only up to the sign of each row and column, and message passing from a random start learns \
             nothing. A fit starts from a spectral estimate instead, which at low rank often reaches `nrmse_optimal`.",
        ),
        (
            matches!(channel, Channel::Ordinal { thresholds: None, .. }),
            "The channel gives no `thresholds`, so the prediction takes equally frequent levels: five, unless `levels` says \
             otherwise.",
        ),
        (
            has_mean && !matches!(channel, Channel::Gaussian { .. }),
            "The channel's information is computed for a Z that is centred on zero, and these priors give it a mean.",
        ),
        (
            question.snr_db.is_some() && channel.noise_variance().is_some(),
            "`snr_db` sets the noise, and the channel's `noise_variance` is not used.",
        ),
    ];
    cases.into_iter().filter(|case| case.0).map(|case| case.1.into()).collect()
}

/// Whether either side's estimate under Gaussian priors is enough to find the basis. The two limits are measured.
fn basis_shows(question: &Question, system: &System, gaussian: &Outcome) -> bool {
    let shows = |prior: &Prior, factor: &Factor, count: f64, error: f64| {
        matches!(prior, Prior::ConstantModulus {})
            || (count >= 12.0 * system.rank() && count * evidence(factor, error) >= 1.5 * system.rank())
    };
    system.rank() == 1.0
        || shows(&question.u_prior, system.u, system.rows, gaussian.u_error)
        || shows(&question.v_prior, system.v, system.columns, gaussian.v_error)
}

/// The nats by which one entry, estimated linearly with this error, favours the prior over a Gaussian one.
/// It is half the integral of the two priors' difference in error over the precision.
fn evidence(factor: &Factor, error: f64) -> f64 {
    const STEP: f64 = 0.25;
    let (gaussian, precision) = (factor.gaussian(), (1.0 / error - 1.0 / factor.variance.across).clamp(0.0, 1e4));
    let nodes = (0..48).map(|node| precision * (-STEP * (f64::from(node) + 0.5)).exp());
    0.5 * STEP * nodes.map(|precision| precision * (gaussian.error(precision) - factor.error(precision))).sum::<f64>()
}
