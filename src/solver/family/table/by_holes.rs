//! A sweep that solves for each record's holes, through the precision matrix of the variables. A record costs the cube
//! of its holes whatever the rank, and the loadings are then learned from one scatter matrix.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::algebra::{inner, invert, inverted, partial_sums};
use super::analyser::{Analyser, Estimate, Learner, Regression};
use crate::matrix::Spectrum;

/// Beyond this many variables their precision matrix costs more than it saves.
pub(super) const WIDEST: usize = 256;
/// Filled holes count as data here, which overstates what a table with fewer records for each variable shows.
const RECORDS_PER_VARIABLE: usize = 20;
/// A step is as short as the observed share of the cells, so with less than this the sweeps are too many.
const LEAST_OBSERVED: f64 = 0.4;
/// Steps on one scatter matrix. They cost nothing for each record.
const REGRESSIONS: usize = 10;

pub(super) fn is_cheaper((records, variables): (usize, usize), observed: f64, rank: usize) -> bool {
    let (holes, rank) = (variables as f64 - observed / records as f64, rank as f64);
    variables <= WIDEST
        && records >= RECORDS_PER_VARIABLE * variables
        && holes <= (1.0 - LEAST_OBSERVED) * variables as f64
        && holes.powi(3) <= rank * rank * (rank + variables as f64)
}

struct Joint<'a> {
    analyser: &'a Analyser,
    precision: Array2<f64>,
    log_determinant: f64,
}

impl<'a> Joint<'a> {
    fn of(analyser: &'a Analyser) -> Self {
        let weights = analyser.weights();
        let (precision, log_determinant) = inverted(weights.dot(&weights.t()) + Array2::from_diag(&analyser.noise));
        Self { analyser, precision, log_determinant }
    }

    /// The records less the means, with each hole at its conditional mean. `visit` gets a record's number, its holes,
    /// their covariance, and the log determinant of its inverse.
    fn fill(&self, block: ArrayView2<f32>, mut visit: impl FnMut(usize, &[usize], &[f64], f64)) -> Array2<f64> {
        let centred = block.mapv(f64::from) - self.analyser.means();
        let mut centred = centred.mapv_into(|value| if value.is_nan() { 0.0 } else { value });
        let (pulls, variables) = (centred.dot(&self.precision), block.ncols());
        let precision = self.precision.as_slice().expect("standard layout");
        let (mut holes, mut covariance, mut pull) = (Vec::new(), Vec::new(), Vec::new());
        for (record, values) in block.rows().into_iter().enumerate() {
            holes.clear();
            holes.extend(values.iter().enumerate().filter(|(_, value)| value.is_nan()).map(|(at, _)| at));
            covariance.clear();
            pull.clear();
            for &hole in &holes {
                covariance.extend(holes.iter().map(|&other| precision[hole * variables + other]));
                pull.push(pulls[(record, hole)]);
            }
            let log_determinant = invert(&mut covariance, holes.len());
            for (&hole, row) in holes.iter().zip(covariance.chunks(holes.len().max(1))) {
                centred[(record, hole)] = -inner(row, &pull);
            }
            visit(record, &holes, &covariance, log_determinant);
        }
        centred
    }
}

/// Gives the deviance before the sweep.
pub(super) fn sweep(learner: &mut Learner, table: ArrayView2<f32>) -> f64 {
    let (joint, (records, variables)) = (Joint::of(&learner.analyser), table.dim());
    // A last variable, which is 1, carries the means.
    let width = variables + 1;
    let zero = || (Array2::<f64>::zeros((width, width)), 0.0);
    let parts = partial_sums(records, width * width, zero, |(scatter, deviance), block| {
        let sums = scatter.as_slice_mut().expect("standard layout");
        let centred = joint.fill(table.slice(s![block, ..]), |_, holes, covariance, log_determinant| {
            *deviance += log_determinant + joint.log_determinant;
            for (&hole, row) in holes.iter().zip(covariance.chunks(holes.len().max(1))) {
                holes.iter().zip(row).for_each(|(&other, term)| sums[hole * width + other] += term);
            }
        });
        *deviance += (centred.dot(&joint.precision) * &centred).sum();
        let mut filled = Array2::ones((centred.nrows(), width));
        filled.slice_mut(s![.., ..variables]).assign(&(centred + joint.analyser.means()));
        *scatter += &filled.t().dot(&filled);
    });
    let (scatter, deviance) = parts.into_iter().fold(zero(), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    for _ in 0..REGRESSIONS {
        learner.update(regress(learner, &scatter, records as f64));
    }
    deviance
}

/// Every variable has the same normal equations but for its noise, so one eigendecomposition solves them all.
fn regress(Learner { analyser, relevance, .. }: &Learner, scatter: &Array2<f64>, records: f64) -> Regression {
    let (variables, rank, noise) = (analyser.noise.len(), analyser.rank(), analyser.noise.view().insert_axis(Axis(1)));
    let weighted = &analyser.weights() / &noise;
    let (factor_covariance, _) = inverted(weighted.t().dot(&analyser.weights()) + Array2::<f64>::eye(rank));
    let gains = weighted.dot(&factor_covariance);
    let mut to_factors = Array2::zeros((variables + 1, rank + 1));
    to_factors.slice_mut(s![..variables, ..rank]).assign(&gains);
    to_factors.slice_mut(s![variables, ..rank]).assign(&-analyser.means().dot(&gains));
    to_factors[(variables, rank)] = 1.0;
    let crossed = scatter.dot(&to_factors);
    let mut factor_squares = to_factors.t().dot(&crossed);
    factor_squares.slice_mut(s![..rank, ..rank]).scaled_add(records, &factor_covariance);

    let deviations = relevance.mapv(|relevance| relevance.sqrt().recip()).insert_axis(Axis(1));
    let Spectrum { values, vectors } = Spectrum::of(&(&factor_squares * &deviations * deviations.t()));
    let (basis, totals) = (vectors * &deviations, &noise + &values);
    let pulls = crossed.slice(s![..variables, ..]).dot(&basis);
    let (coefficients, variances) = (&pulls / &totals, &noise / &totals);
    let changes = (&coefficients * &coefficients + &variances) * &values - 2.0 * &coefficients * &pulls;
    let residuals = changes.sum_axis(Axis(1)) + scatter.diag().slice(s![..variables]);
    Regression {
        loadings: coefficients.dot(&basis.t()),
        residuals: residuals.mapv_into(|residual| residual.max(0.0)),
        counts: Array1::from_elem(variables, records),
        covariance: (&basis * &(variances.sum_axis(Axis(0)) / variables as f64)).dot(&basis.t()),
        factor_moments: factor_squares / records,
    }
}

pub(super) fn estimate(analyser: &Analyser, table: ArrayView2<f32>) -> Estimate {
    let (joint, noise, variables) = (Joint::of(analyser), &analyser.noise, table.ncols());
    let precision = joint.precision.as_slice().expect("standard layout");
    Estimate::by_blocks(table.dim(), |block| {
        let (mut variance, mut spread) = (Array2::zeros((block.len(), variables)), vec![0.0; variables]);
        let centred = joint.fill(table.slice(s![block, ..]), |record, holes, covariance, _| {
            let variance = variance.row_mut(record).into_slice().expect("a row is contiguous");
            // First the diagonal of the observed variables' own precision matrix, which the holes lower.
            variance.iter_mut().zip(joint.precision.diag()).for_each(|(variance, &whole)| *variance = whole);
            let of = |hole: usize| &precision[hole * variables..][..variables];
            for (&hole, row) in holes.iter().zip(covariance.chunks(holes.len().max(1))) {
                spread.fill(0.0);
                for (&other, &weight) in holes.iter().zip(row) {
                    spread.iter_mut().zip(of(other)).for_each(|(sum, term)| *sum += weight * term);
                }
                variance.iter_mut().zip(&spread).zip(of(hole)).for_each(|((variance, a), b)| *variance -= a * b);
            }
            for (variance, noise) in variance.iter_mut().zip(noise) {
                *variance = noise * (2.0 - noise * *variance).clamp(1.0, 2.0);
            }
            holes.iter().enumerate().for_each(|(at, &hole)| variance[hole] = covariance[at * (holes.len() + 1)]);
        });
        // An observed value loses its own noise. At a hole the pull is zero.
        let own_noise = centred.dot(&joint.precision) * noise;
        [centred - own_noise + analyser.means(), variance]
    })
}

#[cfg(test)]
mod tests {
    use super::super::{analyser::counts, by_factors};
    use super::*;
    use crate::matrix::{mix, normal_table};

    #[test]
    fn both_sweeps_see_the_same_model() {
        let mut table =
            normal_table(40, 3, 1).view().dot(&normal_table(3, 7, 2).view()) + normal_table(40, 7, 3).view();
        table
            .iter_mut()
            .zip(0..)
            .filter(|(_, at)| mix(4, *at).is_multiple_of(3))
            .for_each(|(value, _)| *value = f32::NAN);
        let (table, mut learner) = (table.view(), Learner::new(table.view(), None, 0));
        learner.sweep(table);
        let (ours, theirs) = (estimate(&learner.analyser, table), by_factors::estimate(&learner.analyser, table));
        let gaps = (ours.mean - theirs.mean).into_iter().chain(ours.variance - theirs.variance);
        assert!(gaps.fold(0.0, |most, gap| gap.abs().max(most)) < 1e-4);
        let deviance = by_factors::sweep(&mut learner.clone(), table, &counts(table));
        assert!((sweep(&mut learner, table) - deviance).abs() < 1e-6);
    }
}
