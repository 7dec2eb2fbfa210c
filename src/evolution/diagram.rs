//! The phase diagram: predictions over a grid of two fields.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::answer::{Phase, Verdict};
use super::question::everything;
use super::system::{Factor, Output, System};
use super::{Method, Question, Refusal};
use crate::channel::Channel;
use crate::chart::{HeatMap, Mark};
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
    fn label(self) -> &'static str {
        match self {
            Self::Rank => "Rank",
            Self::SnrDb => "SNR (dB)",
            Self::ObservedFraction => "Observed fraction",
            Self::Rows => "Rows",
            Self::Columns => "Columns",
        }
    }

    fn set(self, question: &mut Question, value: f64) {
        match self {
            Self::Rank => question.rank = value as u64,
            Self::SnrDb => question.snr_db = Some(value),
            Self::ObservedFraction => question.observed_fraction = value,
            Self::Rows => question.rows = value as u64,
            Self::Columns => question.columns = value as u64,
        }
    }

    fn describe(self, question: &Question) -> Option<String> {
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

/// A problem as for `/v1/state-evolution`, in which the two swept fields may be left out.
#[derive(Debug, Clone, PartialEq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PhaseDiagramRequest, example = json!({
    "rows": 1000, "columns": 500, "observed_fraction": 0.2, "u_prior": {"type": "binary"},
    "x": {"field": "rank", "from": 1, "to": 100, "steps": 34}, "y": {"field": "snr_db", "from": 0, "to": 40, "steps": 21}
}))]
pub(crate) struct DiagramQuestion {
    pub rows: Option<u64>,
    pub columns: Option<u64>,
    pub rank: Option<u64>,
    #[serde(default = "everything")]
    pub observed_fraction: f64,
    pub snr_db: Option<f64>,
    #[serde(default)]
    pub u_prior: Prior,
    #[serde(default)]
    pub v_prior: Prior,
    #[serde(default)]
    pub channel: Channel,
    pub target_nrmse: Option<f64>,
    #[serde(default)]
    pub method: Method,
    /// Ranks 1 to 100 unless given.
    pub x: Option<Sweep>,
    /// 0 to 40 dB unless given.
    pub y: Option<Sweep>,
}

/// The values that a field takes.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = PhaseDiagramAxis)]
pub(crate) struct Axis {
    pub field: Swept,
    pub values: Vec<f64>,
}

/// Each table has a row for each value of `y` and a column for each value of `x`.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = PhaseDiagram)]
pub(crate) struct Diagram {
    pub x: Axis,
    pub y: Axis,
    /// Null where the `paper` method breaks down.
    pub nrmse: Vec<Vec<Option<f64>>>,
    pub phase: Vec<Vec<Phase>>,
    /// The fields that stay fixed, in words.
    pub description: String,
}

impl DiagramQuestion {
    /// The usual sweeps, over rank and SNR, with the rest of this problem.
    pub fn around(question: Question) -> Self {
        let Question { rows, columns, observed_fraction, u_prior, v_prior, channel, target_nrmse, method, .. } =
            question;
        let (rows, columns, rank, snr_db) = (Some(rows), Some(columns), None, None);
        Self {
            rows,
            columns,
            rank,
            observed_fraction,
            snr_db,
            u_prior,
            v_prior,
            channel,
            target_nrmse,
            method,
            x: None,
            y: None,
        }
    }

    /// The problem at the grid's lowest corner, once both ends are known to be in range.
    fn first_cell(&self, axes: [&Axis; 2]) -> Result<Question, Refusal> {
        let given = |field, swept, value: Option<u64>| {
            let is_swept = axes.iter().any(|axis| axis.field == swept);
            value
                .or(is_swept.then_some(1))
                .ok_or(Refusal { field, reason: "give it, or sweep it as `x` or `y`".into() })
        };
        let mut question = Question {
            rows: given("rows", Swept::Rows, self.rows)?,
            columns: given("columns", Swept::Columns, self.columns)?,
            rank: given("rank", Swept::Rank, self.rank)?,
            observed_fraction: self.observed_fraction,
            snr_db: self.snr_db,
            u_prior: self.u_prior.clone(),
            v_prior: self.v_prior.clone(),
            channel: self.channel.clone(),
            target_nrmse: self.target_nrmse,
            method: self.method,
        };
        for is_last in [true, false] {
            for axis in axes {
                axis.field.set(&mut question, axis.values[if is_last { axis.values.len() - 1 } else { 0 }]);
            }
            question.check()?;
        }
        Ok(question)
    }

    pub fn answer(&self) -> Result<Diagram, Refusal> {
        let sweeps = |sweep: Option<Sweep>, field| sweep.is_some_and(|sweep| sweep.field == field);
        let x = self.x.unwrap_or(if sweeps(self.y, Swept::Rank) { Sweep::SNRS } else { Sweep::RANKS }).axis("x")?;
        let y = self.y.unwrap_or(if x.field == Swept::SnrDb { Sweep::RANKS } else { Sweep::SNRS }).axis("y")?;
        if x.field == y.field {
            return Err(Refusal { field: "y", reason: "it sweeps the same field as `x`".into() });
        }
        let mut question = self.first_cell([&x, &y])?;
        let (mut u, mut v) =
            (Factor::new(&question.u_prior, question.rank), Factor::new(&question.v_prior, question.rank));
        let output = Output::new(&question.channel);
        let (width, height) = (x.values.len(), y.values.len());
        let (mut nrmse, mut phase) = (vec![vec![None; width]; height], vec![vec![Phase::Easy; width]; height]);
        for cell in 0..width * height {
            // The rank changes slowest, since a prior's table may depend on it.
            let (row, column) =
                if y.field == Swept::Rank { (cell / width, cell % width) } else { (cell % height, cell / height) };
            x.field.set(&mut question, x.values[column]);
            y.field.set(&mut question, y.values[row]);
            u.with_rank(&question.u_prior, question.rank);
            v.with_rank(&question.v_prior, question.rank);
            let verdict = Verdict::of(&System::new(&question, &u, &v, &output), &question);
            (nrmse[row][column], phase[row][column]) = (verdict.predicted.map(|outcome| outcome.nrmse), verdict.phase);
        }
        let fields = [Swept::Rows, Swept::Columns, Swept::Rank, Swept::ObservedFraction, Swept::SnrDb];
        let fixed = fields.into_iter().filter(|field| ![x.field, y.field].contains(field));
        let mut words: Vec<String> = fixed.filter_map(|field| field.describe(&question)).collect();
        words.push(format!("{} U, {} V, {} channel", self.u_prior.name(), self.v_prior.name(), self.channel.name()));
        Ok(Diagram { x, y, nrmse, phase, description: words.join(", ") })
    }
}

impl Diagram {
    /// A labelled heat map of the NRMSE, with the hard and impossible cells marked.
    pub fn heat_map(&self) -> HeatMap {
        let cells = |wanted| self.phase.iter().map(|row| row.iter().map(|&phase| phase == wanted).collect()).collect();
        HeatMap {
            title: "Phase diagram: NRMSE predicted by state evolution".into(),
            subtitle: self.description.clone(),
            x: (self.x.field.label(), self.x.values.clone()),
            y: (self.y.field.label(), self.y.values.clone()),
            values: self.nrmse.clone(),
            marks: vec![(Mark::Dot, "hard", cells(Phase::Hard)), (Mark::Cross, "impossible", cells(Phase::Impossible))],
        }
    }
}
