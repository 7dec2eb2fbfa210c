//! The phase diagram: predictions over a grid of two fields.

use serde::Serialize;
use utoipa::ToSchema;

use super::answer::{Phase, Verdict};
use super::sweep::{Axis, Swept};
use super::system::{Factor, Output, System};
use super::{Question, Refusal};
use crate::chart::{HeatMap, Mark};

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

impl Diagram {
    /// The usual sweeps, over rank and SNR, with the rest of a problem.
    pub fn around(question: Question) -> Result<Self, Refusal> {
        let [x, y] = Axis::pair(None, None)?;
        Self::over(question, x, y)
    }

    /// The axes overwrite their fields of `question`.
    pub(super) fn over(mut question: Question, x: Axis, y: Axis) -> Result<Self, Refusal> {
        // Each field has a range of its own, so two opposite corners stand for every cell.
        for (column, row) in [(x.values.len() - 1, y.values.len() - 1), (0, 0)] {
            x.field.set(&mut question, x.values[column]);
            y.field.set(&mut question, y.values[row]);
            question.check()?;
        }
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
            u.set_rank(&question.u_prior, question.rank);
            v.set_rank(&question.v_prior, question.rank);
            let verdict = Verdict::of(&System::new(&question, &u, &v, &output), &question);
            (nrmse[row][column], phase[row][column]) = (verdict.predicted.map(|outcome| outcome.nrmse), verdict.phase);
        }
        let fields = [Swept::Rows, Swept::Columns, Swept::Rank, Swept::ObservedFraction, Swept::SnrDb];
        let fixed = fields.into_iter().filter(|field| ![x.field, y.field].contains(field));
        let mut words: Vec<String> = fixed.filter_map(|field| field.describe(&question)).collect();
        let Question { u_prior, v_prior, channel, .. } = &question;
        words.push(format!("{} U, {} V, {} channel", u_prior.name(), v_prior.name(), channel.name()));
        Ok(Self { x, y, nrmse, phase, description: words.join(", ") })
    }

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
