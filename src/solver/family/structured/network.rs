//! Clustering a network. One mean for each group sorts nodes by their degree, so the block model has a say.

use super::block_model::{Memberships, Network, sizes};
use super::clusters;
use crate::matrix::Table;
use crate::numeric::mean_square;
use crate::prior::Estimator;
use crate::solver::control::Control;
use crate::solver::data::{Axis, Data, MIN_NOISE, Problem, Subspace, leading_singular, scale_by_degree};
use crate::solver::driver::Sweep;
use crate::solver::inference;
use crate::solver::report::FitError;
use crate::solver::state::State;

/// Counts by chance have a variance of their mean. Degrees with less than this share of it were set by design, as in
/// a league's schedule: there is nothing to correct, and the block model does not hold.
const LEAST_DISPERSION: f64 = 0.5;
/// A sparse network's leading singular values stand only a little above the rest.
const SPECTRAL_ROUNDS: usize = 24;
/// A start is refined until a round gains less than this many nats for each row.
const SETTLED_GAIN: f64 = 1e-4;
const MOST_ROUNDS: usize = 50;

/// Groups that suit a network better than those of the community prior.
pub(super) struct Regrouping<'a> {
    problem: &'a Problem,
    network: Network<'a>,
    memberships: Memberships,
}

/// Each row's likeliest group.
pub(super) fn labels(rows: &Table) -> Vec<usize> {
    let likeliest = |row: &[f32]| (0..rows.columns()).max_by(|&a, &b| row[a].total_cmp(&row[b])).unwrap_or(0);
    (0..rows.rows()).map(|at| likeliest(rows.row(at))).collect()
}

impl<'a> Regrouping<'a> {
    /// `None` unless the data is a network with better groups than the state's. `earlier` are those of a model to
    /// start from, which stand in for the spectral start so that the groups keep their numbers.
    pub fn find(
        problem: &'a Problem,
        state: &State,
        earlier: Option<Vec<usize>>,
        seed: u64,
        control: Control,
    ) -> Result<Option<Self>, FitError> {
        let Data::Complete(matrix) = &problem.data else { return Ok(None) };
        let Some(network) = Network::of(matrix).filter(|network| dispersion(&network.degrees[0]) > LEAST_DISPERSION)
        else {
            return Ok(None);
        };
        let (groups, uncorrected) = (state.rank(), labels(&state.u.mean));
        let evidence = |memberships: &Memberships| {
            network.evidence(memberships) + network.degree_evidence(&labels(&memberships.0[0]), groups)
        };
        let as_one_group = network.degree_evidence(&vec![0; uncorrected.len()], 1);
        let mut best = (evidence(&network.memberships(&uncorrected, groups)).max(as_one_group), None);
        let other = earlier.map_or_else(|| spectral_labels(&network, groups, seed, control), Ok)?;
        for start in [other, uncorrected] {
            let memberships = refined(&network, network.memberships(&start, groups), control)?;
            let nats = evidence(&memberships);
            // Less than a nat is a tie, which the earlier one wins.
            if nats > best.0 + 1.0 {
                best = (nats, Some(memberships));
            }
        }
        Ok(best.1.map(|memberships| Self { problem, network, memberships }))
    }

    /// Rounds of the block model. Each leaves the rows' memberships in U, and each group's mean row in V.
    pub fn sweeps(mut self, estimator: Estimator) -> impl Sweep + 'a {
        move |state: &mut State, control: Control| {
            round(&self.network, &mut self.memberships);
            let (mut shares, groups) = (self.memberships.0[0].clone(), state.rank());
            if estimator == Estimator::Map {
                let labels = labels(&shares);
                shares = Table::build(labels.len(), groups, |at, row| row[labels[at]] = 1.0);
            }
            let (height, sizes) = ((groups as f32).sqrt(), sizes(&shares).mapv(|size| size.max(1.0) as f32));
            state.v.mean = self.network.matrix.times(Axis::Columns, &shares);
            state.v.mean.scale_columns(&(&sizes * height).recip().to_vec());
            let variances = (state.noise as f32 / groups as f32 / sizes).to_vec();
            state.v.variance.update(|_, row| row.copy_from_slice(&variances));
            state.v.learn_variances();
            state.u.variance.update(|at, row| {
                let terms = row.iter_mut().zip(shares.row(at));
                terms.for_each(|(variance, share)| *variance = groups as f32 * share * (1.0 - share));
            });
            shares.scale_columns(&vec![height; groups]);
            state.u.mean = shares;
            state.u.denoiser.iter_mut().for_each(|denoiser| denoiser.amplitudes.fill(1.0));
            let residual = inference::measure(self.problem, state, control);
            state.noise = self.problem.known_noise.unwrap_or(residual.total().max(MIN_NOISE));
            Ok(residual)
        }
    }
}

fn mean(degrees: &[f32]) -> f64 {
    degrees.iter().copied().map(f64::from).sum::<f64>() / degrees.len() as f64
}

/// The variance over the mean.
fn dispersion(degrees: &[f32]) -> f64 {
    let mean = mean(degrees);
    mean_square(degrees.iter().copied()) / mean - mean
}

fn round(network: &Network, memberships: &mut Memberships) {
    Axis::BOTH.into_iter().for_each(|axis| network.update(memberships, axis));
}

fn refined(network: &Network, mut memberships: Memberships, control: Control) -> Result<Memberships, FitError> {
    let (mut nats, least_gain) = (f64::MIN, SETTLED_GAIN * network.degrees[0].len() as f64);
    for _ in 0..MOST_ROUNDS {
        control.check()?;
        round(network, &mut memberships);
        let before = std::mem::replace(&mut nats, network.evidence(&memberships));
        if nats < before + least_gain || control.is_late() {
            break;
        }
    }
    Ok(memberships)
}

/// Spectral clustering with regularised degrees and rows of unit length (Qin and Rohe, 2013).
fn spectral_labels(network: &Network, groups: usize, seed: u64, control: Control) -> Result<Vec<usize>, FitError> {
    let even_out = |axis: Axis, table: &mut Table| {
        let degrees = &network.degrees[axis.index()];
        let typical = mean(degrees) as f32;
        scale_by_degree(table, degrees, |degree| (degree + typical).sqrt().recip());
    };
    let subspace = Subspace { count: groups, rounds: if control.is_late() { 1 } else { SPECTRAL_ROUNDS }, seed };
    let singular = leading_singular(network.matrix.shape(), subspace, control, |axis, table| {
        even_out(axis.other(), table);
        let mut product = network.matrix.times(axis, table);
        even_out(axis, &mut product);
        product
    })?;
    let mut points = singular.left;
    points.scale_columns(&singular.values.mapv(|value| (value / singular.values[0]) as f32).to_vec());
    points.update(|_, point| {
        let length = point.iter().map(|x| x * x).sum::<f32>().sqrt().max(1e-15);
        point.iter_mut().for_each(|x| *x /= length);
    });
    // Nodes without edges all lie at the origin, where they would pass for a group.
    let linked: Vec<usize> = (0..points.rows()).filter(|&at| network.degrees[0][at] > 0.0).collect();
    clusters::labels(&points, &linked, seed, control)
}
