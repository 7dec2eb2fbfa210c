//! The start for the community prior: k-means, restarted, on the rows of the Gaussian estimate.

use ndarray::Array2;
use rand::RngExt;
use rayon::prelude::*;

use crate::matrix::kernels::{add_scaled, dot};
use crate::matrix::{Spectrum, Table, product, seeded};
use crate::solver::control::Control;
use crate::solver::data::Axis;
use crate::solver::report::FitError;
use crate::solver::state::State;

const RESTARTS: u64 = 32;
const MOST_ROUNDS: usize = 50;
/// The restarts see at most about this many rows.
const SAMPLED_ROWS: usize = 4096;

/// One-hot rows on the `lead` side, and on the other what each group has in common.
pub(super) fn start(gaussian: &State, lead: Axis, seed: u64, control: Control) -> Result<State, FitError> {
    let mut state = gaussian.clone();
    let (own, other) = state.pair_mut(lead);
    let (rows, groups) = (own.mean.rows(), own.mean.columns());
    // Distances between these points are those between rows of the estimate.
    let points = own.mean.times(&Spectrum::of(&other.mean.cross(&other.mean)).scaled_vectors(0.5));
    let labels = labels(&points, &(0..rows).collect::<Vec<_>>(), seed, control)?;

    let height = (groups as f32).sqrt();
    let members = Table::build(rows, groups, |at, row| row[labels[at]] = height);
    let sizes = members.cross(&members).into_diag().mapv(|size| size.max(1.0));
    other.change_basis(&own.mean.cross(&members).dot(&Array2::from_diag(&sizes.recip())));
    own.mean = members;
    own.variance.flat_mut().fill(0.0);
    Ok(state)
}

/// Sorts points into as many groups as they have coordinates. Those listed in `among` place the centres.
pub(super) fn labels(points: &Table, among: &[usize], seed: u64, control: Control) -> Result<Vec<usize>, FitError> {
    let groups = points.columns();
    let sampled: Vec<usize> =
        among.iter().copied().step_by(among.len().div_ceil(SAMPLED_ROWS.max(8 * groups))).collect();
    let sample = Table::from_view(points.view().select(ndarray::Axis(0), &sampled).view());
    let mut best = (f64::INFINITY, Table::zeros(groups, groups));
    for restart in 0..RESTARTS {
        control.check()?;
        let tried = k_means(&sample, groups, seed, restart);
        best = if tried.0 < best.0 { tried } else { best };
        if control.is_late() {
            break;
        }
    }
    Ok(assign(points, &best.1).into_iter().map(|(group, _)| group).collect())
}

/// Lloyd's iteration from greedy k-means++ seeds. Returns the sum of squared distances and the centres.
fn k_means(points: &Table, groups: usize, seed: u64, restart: u64) -> (f64, Table) {
    let mut centres = spread_seeds(points, groups, seed, restart);
    let mut cost = f64::INFINITY;
    for _ in 0..MOST_ROUNDS {
        let nearest = assign(points, &centres);
        let before = std::mem::replace(&mut cost, nearest.iter().map(|&(_, distance)| f64::from(distance)).sum());
        if cost >= before * (1.0 - 1e-5) {
            break;
        }
        let mut sizes = vec![0.0_f32; groups];
        for (at, &(group, _)) in nearest.iter().enumerate() {
            sizes[group] += 1.0;
            let (centre, share) = (centres.row_mut(group), sizes[group].recip());
            centre.iter_mut().for_each(|value| *value *= 1.0 - share);
            add_scaled(centre, share, points.row(at));
        }
    }
    (cost, centres)
}

fn spread_seeds(points: &Table, groups: usize, seed: u64, restart: u64) -> Table {
    const TRIES: usize = 3;
    let (mut rng, rows) = (seeded(seed, restart), points.rows());
    let lengths: Vec<f32> = (0..rows).map(|at| dot(points.row(at), points.row(at))).collect();
    let (mut centres, mut distances) = (Table::zeros(groups, points.columns()), vec![f32::MAX.sqrt(); rows]);
    for group in 0..groups {
        let tries = [(); TRIES].map(|()| {
            let mut left = rng.random::<f32>() * distances.iter().sum::<f32>();
            let chosen = distances
                .iter()
                .position(|distance| {
                    left -= distance;
                    left < 0.0
                })
                .unwrap_or(rows - 1);
            let from_chosen =
                |at: usize| (lengths[at] + lengths[chosen] - 2.0 * dot(points.row(at), points.row(chosen))).max(0.0);
            let nearer: Vec<f32> = (0..rows).map(|at| distances[at].min(from_chosen(at))).collect();
            (nearer.iter().sum::<f32>(), chosen, nearer)
        });
        let (_, chosen, nearer) = tries.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are tries");
        centres.row_mut(group).copy_from_slice(points.row(chosen));
        distances = nearer;
    }
    centres
}

/// Each point's nearest centre, and its squared distance.
fn assign(points: &Table, centres: &Table) -> Vec<(usize, f32)> {
    let agreements = product(points.view(), &Table::from_view(centres.view().t()));
    let lengths: Vec<f32> = (0..centres.rows()).map(|group| dot(centres.row(group), centres.row(group))).collect();
    let nearest = |at: usize| {
        let own = dot(points.row(at), points.row(at));
        let distances =
            lengths.iter().zip(agreements.row(at)).map(|(length, agreement)| own + length - 2.0 * agreement);
        distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).expect("there are centres")
    };
    (0..points.rows()).into_par_iter().with_min_len(512).map(nearest).collect()
}
