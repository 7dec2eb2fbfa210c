//! The prediction for one problem, and what it would take to meet a target.

use serde::Serialize;
use utoipa::ToSchema;

use super::bayes::{self, Start};
use super::question::SNR_DB;
use super::system::{Factor, Outcome, Output, System};
use super::{Method, Question, Refusal, caveats, paper};

/// Two errors differ when one is this many times the other.
const GAP: f64 = 1.05;

/// Without a target, a problem counts as solved in part once this share of Z's variance is explained.
const LEAST_EXPLAINED: f64 = 0.05;

/// How the problem stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    /// Message passing reaches the least possible error.
    Easy,
    /// The data allows a smaller error than message passing finds.
    Hard,
    /// No method meets the target or, without one, explains 5 % of the variance of Z.
    Impossible,
}

/// The least of each, with the rest unchanged, that meets the target. It is null where no value does.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = EvolutionRequired)]
pub(crate) struct Required {
    pub observed_fraction: Option<f64>,
    pub snr_db: Option<f64>,
}

/// What state evolution predicts.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = EvolutionAnswer)]
pub(crate) struct Answer {
    /// The error of the estimate of Z that message passing reaches.
    pub nrmse: f64,
    /// What remains if the priors' structure is not found.
    pub nrmse_gaussian: f64,
    /// The error at the fixed point nearest the truth, which no method beats.
    pub nrmse_optimal: f64,
    /// The mean squared error of an entry of U, in the units of its prior.
    pub u_mse: f64,
    /// The same for V.
    pub v_mse: f64,
    pub phase: Phase,
    /// Whether `nrmse` meets the target or, without one, whether message passing explains 5 % of the variance of Z.
    pub feasible: bool,
    /// Null without a target.
    pub required: Option<Required>,
    /// The NRMSE after each iteration, until it settles.
    pub trajectory: Vec<f64>,
    /// Reasons why a real fit may differ.
    pub caveats: Vec<String>,
    /// The recursion that gave `nrmse`. Where `paper` breaks down it is `bayes`, and a caveat says so.
    pub method: Method,
}

/// The two fixed points of a problem, and the one that the chosen method predicts.
pub(super) struct Verdict {
    /// `None` where the paper's recursion breaks down.
    pub predicted: Option<Outcome>,
    pub blind: Outcome,
    pub informed: Outcome,
    pub phase: Phase,
}

impl Verdict {
    pub fn of(system: &System, question: &Question) -> Self {
        let (blind, informed) = (bayes::run(system, Start::Blind), bayes::run(system, Start::Informed));
        let phase = if !suffices(system, question, &informed) {
            Phase::Impossible
        } else if blind.nrmse > GAP * informed.nrmse + 1e-6 || !suffices(system, question, &blind) {
            Phase::Hard
        } else {
            Phase::Easy
        };
        let predicted = if question.method == Method::Paper { paper::run(system) } else { Some(blind.clone()) };
        Self { predicted, blind, informed, phase }
    }
}

fn suffices(system: &System, question: &Question, outcome: &Outcome) -> bool {
    let variance = system.unexplained(system.u.variance, system.v.variance);
    question
        .target_nrmse
        .map_or(outcome.unexplained <= (1.0 - LEAST_EXPLAINED) * variance, |target| outcome.nrmse <= target)
}

/// Answers in a bounded number of steps, whatever the sizes.
pub(crate) fn answer(question: &Question) -> Result<Answer, Refusal> {
    question.check()?;
    let (u, v) = (Factor::new(&question.u_prior, question.rank), Factor::new(&question.v_prior, question.rank));
    let output = Output::new(&question.channel);
    let system = System::new(question, &u, &v, &output);
    let Verdict { predicted, blind, informed, phase } = Verdict::of(&system, question);
    let gaussian = bayes::run(&system.with_factors(&u.gaussian(), &v.gaussian()), Start::Blind);
    let mut caveats = caveats::list(question, &system, &blind, &gaussian);
    let method = if predicted.is_some() { question.method } else { Method::Bayes };
    if method != question.method {
        caveats.insert(
            0,
            "The paper's recursion meets a negative precision here, so these figures are from `bayes`.".into(),
        );
    }
    let outcome = predicted.unwrap_or(blind);
    let settled = outcome.trajectory.iter().rposition(|nrmse| (nrmse - outcome.nrmse).abs() > 1e-4 * outcome.nrmse);
    Ok(Answer {
        nrmse: outcome.nrmse,
        nrmse_gaussian: gaussian.nrmse,
        nrmse_optimal: informed.nrmse.min(if method == Method::Bayes { outcome.nrmse } else { 1.0 }),
        u_mse: outcome.u_error * u.amplitude.powi(2),
        v_mse: outcome.v_error * v.amplitude.powi(2),
        phase,
        feasible: suffices(&system, question, &outcome),
        required: question.target_nrmse.map(|target| required(system, method, target)),
        trajectory: outcome.trajectory[..settled.map_or(1, |last| last + 2)].to_vec(),
        caveats,
        method,
    })
}

fn required(system: System, method: Method, target: f64) -> Required {
    let meets = |system: System| match method {
        Method::Bayes => bayes::run(&system, Start::Blind).nrmse <= target,
        Method::Paper => paper::run(&system).is_some_and(|outcome| outcome.nrmse <= target),
    };
    let one_entry = (system.rows * system.columns).recip().max(1e-12);
    Required {
        observed_fraction: least(one_entry.ln(), 0.0, 1e-3, |log| meets(system.with_observed(log.exp()))).map(f64::exp),
        snr_db: least(*SNR_DB.start(), *SNR_DB.end(), 0.01, |snr_db| meets(system.with_snr_db(snr_db))),
    }
}

/// The least value in a range that `meets`, to within `tolerance`, by bisection.
fn least(mut low: f64, mut high: f64, tolerance: f64, meets: impl Fn(f64) -> bool) -> Option<f64> {
    meets(high).then(|| {
        while high - low > tolerance {
            let middle = 0.5 * (low + high);
            *(if meets(middle) { &mut high } else { &mut low }) = middle;
        }
        high
    })
}
