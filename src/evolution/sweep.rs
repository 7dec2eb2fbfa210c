//! What a phase diagram is asked: a problem, and two of its fields to sweep.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::question::{everything, problem_request};
use super::{Diagram, Method, Question, Refusal};
use crate::channel::Channel;
use crate::prior::Prior;

const MAX_STEPS: usize = 64;

/// A field that a diagram can sweep.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Swept {
    Rank,
    SnrDb,
    ObservedFraction,
    Rows,
    Columns,
}

impl Swept {
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Rank => "Rank",
            Self::SnrDb => "SNR (dB)",
            Self::ObservedFraction => "Observed fraction",
            Self::Rows => "Rows",
            Self::Columns => "Columns",
        }
    }

    pub(super) fn set(self, question: &mut Question, value: f64) {
        match self {
            Self::Rank => question.rank = value as u64,
            Self::SnrDb => question.snr_db = Some(value),
            Self::ObservedFraction => question.observed_fraction = value,
            Self::Rows => question.rows = value as u64,
            Self::Columns => question.columns = value as u64,
        }
    }

    pub(super) fn describe(self, question: &Question) -> Option<String> {
        match self {
            Self::Rank => Some(format!("rank {}", question.rank)),
            Self::SnrDb => question.snr_db.map(|snr_db| format!("{snr_db:.1} dB")),
            Self::ObservedFraction => Some(format!("{} % observed", (question.observed_fraction * 100.0) as f32)),
            Self::Rows => Some(format!("{} rows", question.rows)),
            Self::Columns => Some(format!("{} columns", question.columns)),
        }
    }
}

/// Evenly spaced values of one field. Counts are rounded, and repeats are dropped.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sweep {
    pub field: Swept,
    pub from: f64,
    pub to: f64,
    /// 32 unless given.
    #[schema(minimum = 2, maximum = 64)]
    pub steps: Option<usize>,
}

impl Sweep {
    const RANKS: Self = Self { field: Swept::Rank, from: 1.0, to: 100.0, steps: Some(34) };
    const SNRS: Self = Self { field: Swept::SnrDb, from: 0.0, to: 40.0, steps: Some(21) };

    fn axis(self, name: &'static str) -> Result<Axis, Refusal> {
        let refuse = |reason| Err(Refusal { field: name, reason });
        let steps = self.steps.unwrap_or(32);
        if !(2..=MAX_STEPS).contains(&steps) {
            return refuse(format!("`steps` is {steps}, which is not between 2 and {MAX_STEPS}"));
        }
        if self.from >= self.to || !(self.to - self.from).is_finite() {
            return refuse(format!("`from` ({:?}) must be below `to` ({:?})", self.from, self.to));
        }
        let is_count = matches!(self.field, Swept::Rank | Swept::Rows | Swept::Columns);
        let between = |step: usize| self.from + (self.to - self.from) * step as f64 / (steps - 1) as f64;
        let spaced = (0..steps - 1).map(|step| between(step).min(self.to)).chain([self.to]);
        let mut values: Vec<f64> = spaced.map(|value| if is_count { value.round() } else { value }).collect();
        values.dedup();
        Ok(Axis { field: self.field, values })
    }
}

/// The values that a field takes.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = PhaseDiagramAxis)]
pub(crate) struct Axis {
    pub field: Swept,
    pub values: Vec<f64>,
}

impl Axis {
    /// The axes `x` and `y`. One that is left out sweeps the rank or the SNR, whichever the other does not.
    pub(super) fn pair(x: Option<Sweep>, y: Option<Sweep>) -> Result<[Self; 2], Refusal> {
        let y_is_rank = y.is_some_and(|y| y.field == Swept::Rank);
        let x = x.unwrap_or(if y_is_rank { Sweep::SNRS } else { Sweep::RANKS }).axis("x")?;
        let y = y.unwrap_or(if x.field == Swept::SnrDb { Sweep::RANKS } else { Sweep::SNRS }).axis("y")?;
        if x.field == y.field {
            return Err(Refusal { field: "y", reason: "it sweeps the same field as `x`".into() });
        }
        Ok([x, y])
    }
}

problem_request! {
    /// A problem as for `/v1/state-evolution`, in which the two swept fields may be left out.
    #[schema(as = PhaseDiagramRequest, example = json!({
        "rows": 1000, "columns": 500, "observed_fraction": 0.2, "u_prior": {"type": "binary"},
        "x": {"field": "rank", "from": 1, "to": 100, "steps": 34}, "y": {"field": "snr_db", "from": 0, "to": 40, "steps": 21}
    }))]
    struct DiagramQuestion, counts: [Option<u64>], {
        /// Ranks 1 to 100 unless given.
        pub x: Option<Sweep>,
        /// 0 to 40 dB unless given.
        pub y: Option<Sweep>,
    }
}

impl DiagramQuestion {
    pub fn answer(self) -> Result<Diagram, Refusal> {
        let [x, y] = Axis::pair(self.x, self.y)?;
        let count = |field, swept, given: Option<u64>| {
            let placeholder = [x.field, y.field].contains(&swept).then_some(1);
            given.or(placeholder).ok_or(Refusal { field, reason: "give it, or sweep it as `x` or `y`".into() })
        };
        let question = Question {
            rows: count("rows", Swept::Rows, self.rows)?,
            columns: count("columns", Swept::Columns, self.columns)?,
            rank: count("rank", Swept::Rank, self.rank)?,
            observed_fraction: self.observed_fraction,
            snr_db: self.snr_db,
            u_prior: self.u_prior,
            v_prior: self.v_prior,
            channel: self.channel,
            target_nrmse: self.target_nrmse,
            method: self.method,
        };
        Diagram::over(question, x, y)
    }
}
