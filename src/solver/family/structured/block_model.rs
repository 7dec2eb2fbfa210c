//! The degree-corrected block model (Karrer and Newman, 2011), in the mean field.
//!
//! A node's degree is its own affair. Its group sets only how its edges are shared among the groups at their other
//! ends. Rows and columns have memberships of their own, so that a network may be directed or bipartite.

use ndarray::{Array1, Array2, Axis as Dimension};

use crate::matrix::Table;
use crate::numeric::{column_means, x_ln_y};
use crate::solver::data::{Axis, Complete};

/// Every pair of groups is taken to have this many more edges, so that none is impossible (Jeffreys' prior).
const PRIOR_EDGES: f64 = 0.5;

/// A matrix whose values count edges.
pub(super) struct Network<'a> {
    pub matrix: &'a Complete,
    /// The value of one edge.
    pub unit: f64,
    /// The rows' and the columns'.
    pub degrees: [Vec<f32>; 2],
}

/// The probability of each group, for the rows and for the columns.
pub(super) struct Memberships(pub [Table; 2]);

impl<'a> Network<'a> {
    /// A list of edges is a network, and so is a square matrix that is mostly zeros and nowhere negative.
    pub fn of(matrix: &'a Complete) -> Option<Self> {
        let is_network = matrix.array().is_none_or(|values| {
            values.is_square()
                && values.iter().all(|&value| value >= 0.0)
                && 2 * values.iter().filter(|&&value| value == 0.0).count() > values.len()
        });
        let (rows, columns) = is_network.then(|| matrix.shape())?;
        let sums = Axis::BOTH
            .map(|axis| matrix.times(axis, &Table::build(axis.choose(columns, rows), 1, |_, one| one[0] = 1.0)));
        // Weights count in the unit that makes their variance a count's.
        let unit = matrix.mean_square * columns as f64 / column_means(sums[0].view())[0];
        let degrees = sums.map(|sums| sums.view().iter().map(|sum| sum / unit as f32).collect());
        unit.is_normal().then_some(Self { matrix, unit, degrees })
    }

    /// The edges from each node on this axis to each group on the other.
    fn edges_to(&self, axis: Axis, groups: &Table) -> Table {
        let mut edges = self.matrix.times(axis, groups);
        edges.scale_columns(&vec![self.unit.recip() as f32; groups.columns()]);
        edges
    }

    /// Rows in these groups, and each column in the groups that it is most linked with.
    pub fn memberships(&self, labels: &[usize], groups: usize) -> Memberships {
        let rows = Table::build(labels.len(), groups, |at, row| row[labels[at]] = 1.0);
        let mut columns = self.edges_to(Axis::Columns, &rows);
        let totals = column_means(columns.view()).mapv(|total| total.max(1e-12) as f32);
        columns.update(|_, shares| {
            shares.iter_mut().zip(&totals).for_each(|(share, total)| *share = *share / total + 1e-12);
            normalise(shares);
        });
        let mut memberships = Memberships([rows, columns]);
        self.update(&mut memberships, Axis::Columns);
        memberships
    }

    /// Gives each node on this axis its posterior, given the memberships of its neighbours.
    pub fn update(&self, Memberships(sides): &mut Memberships, axis: Axis) {
        let mut odds = self.edges_to(axis, &sides[axis.other().index()]);
        let own = &mut sides[axis.index()];
        let blocks = odds.cross(own) + PRIOR_EDGES;
        odds.transform(&(&blocks / blocks.sum_axis(Dimension(0))).ln());
        let log_sizes = (sizes(own) + 1.0).mapv(|size| size.ln() as f32);
        odds.update(|_, odds| {
            odds.iter_mut().zip(&log_sizes).for_each(|(odds, log_size)| *odds += log_size);
            let top = odds.iter().copied().fold(f32::MIN, f32::max);
            // The floor keeps clear of subnormal numbers, which are slow.
            odds.iter_mut().for_each(|odds| *odds = (*odds - top).max(-30.0).exp());
            normalise(odds);
        });
        *own = odds;
    }

    /// The nats by which the groups explain where the edges go, less those that it takes to say who is in which.
    pub fn evidence(&self, Memberships(sides): &Memberships) -> f64 {
        let blocks = sides[0].cross(&self.edges_to(Axis::Rows, &sides[1]));
        let (sent, received, all) = (blocks.sum_axis(Dimension(1)), blocks.sum_axis(Dimension(0)), blocks.sum());
        let by_chance = Array2::from_shape_fn(blocks.dim(), |(from, to)| sent[from] * received[to] / all);
        let explained: f64 = blocks.iter().zip(&by_chance).map(|(&edges, chance)| x_ln_y(edges, edges / chance)).sum();
        let naming_cost = |side: &Table| {
            let certainty: f64 = side.view().iter().map(|&share| x_ln_y(share.into(), share.into())).sum();
            certainty - sizes(side).iter().map(|&size| x_ln_y(size, size / side.rows() as f64)).sum::<f64>()
        };
        explained - sides.iter().map(naming_cost).sum::<f64>()
    }

    /// The log-likelihood of the rows' degrees, up to a constant, as negative binomial counts about each group's mean.
    /// It speaks for groups that differ in how many edges their nodes have, such as a core and its periphery.
    pub fn degree_evidence(&self, labels: &[usize], groups: usize) -> f64 {
        let nodes = || labels.iter().zip(&self.degrees[0]).map(|(&label, &degree)| (label, f64::from(degree)));
        let mut totals = vec![(0.0, 0.0); groups];
        nodes().for_each(|(label, degree)| totals[label] = (totals[label].0 + 1.0, totals[label].1 + degree));
        let with_shape = |shape: f64| {
            let of_group = |&(size, edges): &(f64, f64)| {
                let share = edges / (edges + size * shape);
                x_ln_y(edges, share) + x_ln_y(size * shape, 1.0 - share) - size * libm::lgamma(shape)
            };
            totals.iter().map(of_group).sum::<f64>() + nodes().map(|node| libm::lgamma(shape + node.1)).sum::<f64>()
        };
        // From degrees that span decades to Poisson's.
        (-2..12).map(|power| with_shape(2.0_f64.powi(power))).fold(f64::MIN, f64::max)
    }
}

/// The expected number of nodes in each group.
pub(super) fn sizes(memberships: &Table) -> Array1<f64> {
    column_means(memberships.view()) * memberships.rows() as f64
}

fn normalise(shares: &mut [f32]) {
    let total: f32 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);
}
