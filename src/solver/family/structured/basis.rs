//! Finding the basis in which a structured prior holds. Any invertible change of basis fits the data equally well.

use ndarray::{Array1, Array2, Axis as Dimension};

use super::clusters;
use super::rotation::RotationPosterior;
use crate::matrix::{Spectrum, Table, inverse, normal_table, seeded};
use crate::numeric::column_means;
use crate::prior::{Density, Prior};
use crate::solver::control::Control;
use crate::solver::data::Axis;
use crate::solver::options::Options;
use crate::solver::report::FitError;
use crate::solver::state::{Side, State};

/// A copy of a Gaussian fit, in a basis that may suit the prior of the `lead` side.
/// `earlier` is that side of a model to start from, whose basis is then kept.
pub(super) fn start(
    options: &Options,
    gaussian: &State,
    lead: Axis,
    earlier: Option<&Table>,
    control: Control,
) -> Result<State, FitError> {
    let (prior, seed) = (options.prior(lead), options.seed);
    let (side, density) = (gaussian.side(lead), prior.density(gaussian.rank()));
    let (mean, gram) = (&side.mean, side.mean.cross(&side.mean));
    let whitening = || Spectrum::of(&(&gram / mean.rows() as f64)).floored(1e-9).scaled_vectors(-0.5);
    let basis = match (prior, earlier) {
        (_, Some(earlier)) => inverse(&gram).dot(&mean.cross(earlier)),
        (Prior::Community {}, _) => return clusters::start(gaussian, lead, seed, control),
        (Prior::ConstantModulus {}, _) => whitening(),
        (Prior::Gaussian { .. }, _) => {
            let whitening = whitening();
            whitening.dot(&spreading_the_mean(&mean.times(&whitening), density.mean()))
        }
        (Prior::BernoulliGaussian { .. }, _) => {
            sparser(side, independent(side, &*density, seed, control)?, &gram, control)?
        }
        (Prior::Alphabet { probabilities: None, .. }, _) => match lopsided(side, density.duplicate(), seed, control)? {
            Some(basis) => basis,
            None => independent(side, &*density, seed, control)?,
        },
        _ => independent(side, &*density, seed, control)?,
    };
    let mut state = gaussian.clone();
    let (own, other) = state.pair_mut(lead);
    other.change_basis(&basis.dot(&inverse(&basis.t().dot(&basis))));
    own.change_basis(&basis);
    Ok(state)
}

/// The reflection that gives every column the same mean, with this sign.
fn spreading_the_mean(white: &Table, sign: f64) -> Array2<f64> {
    let mean = column_means(white.view());
    let normal = &mean - (mean.dot(&mean) / mean.len() as f64).sqrt().copysign(sign);
    Array2::eye(mean.len()) - 2.0 * outer(&normal) / normal.dot(&normal).max(f64::MIN_POSITIVE)
}

/// The basis in which the columns look like independent draws from the prior: FastICA's where that is clearly right,
/// and otherwise the better of it and the sampler's.
fn independent(side: &Side, density: &dyn Density, seed: u64, control: Control) -> Result<Array2<f64>, FitError> {
    let rows = occupied(side);
    let centre = column_means(side.mean.view()) * f64::from(u8::from(density.mean() != 0.0));
    let with_signs = |basis| signed(basis, &centre, density);
    let quick = with_signs(fast_ica(&side.mean, &centre, skewness(density, centre.len()), seed, control)?);

    let covariance = Spectrum::of(&(side.second_moments() / rows.len() as f64 - outer(&centre))).floored(1e-9);
    let whitening = covariance.power(-0.5);
    let posterior = RotationPosterior::new((&side.mean, &side.variance), &rows, (&centre, &whitening), density);
    let start = covariance.power(0.5).dot(&quick);
    let evidence = posterior.evidence(&start);
    if centre.len() == 1 || RotationPosterior::is_clear(&evidence) {
        return Ok(quick);
    }
    let sampled = posterior.search(nearest_rotation(start), seed, control)?;
    let better = sampled.filter(|rotation| posterior.evidence(rotation).sum() > evidence.sum());
    Ok(better.map_or(quick, |rotation| with_signs(whitening.dot(&rotation))))
}

/// An alphabet whose probabilities are unknown may be skewed, as rare ones among zeros are. This is FastICA's basis on
/// the third moment, if the alphabet shows clearly in it once its probabilities are learned there.
fn lopsided(
    side: &Side,
    mut density: Box<dyn Density>,
    seed: u64,
    control: Control,
) -> Result<Option<Array2<f64>>, FitError> {
    const LEARNING_ROUNDS: usize = 10;
    const NOISE: f32 = 0.1;
    let (rows, centre) = (side.mean.rows(), column_means(side.mean.view()));
    let basis = signed(fast_ica(&side.mean, &centre, 1.0, seed, control)?, &centre, &*density);
    let sample = side.mean.times(&basis).view().slice(ndarray::s![..;rows.div_ceil(512), ..]).to_owned();
    let size = sample.pow2().mean().unwrap_or(1.0).sqrt();
    let seen: Vec<f32> = sample.iter().map(|x| x / size).collect();
    (0..LEARNING_ROUNDS).for_each(|_| density.learn(&seen, &vec![NOISE; seen.len()]));
    let posterior = RotationPosterior::new((&side.mean, &side.variance), &occupied(side), (&centre, &basis), &*density);
    Ok(RotationPosterior::is_clear(&posterior.evidence(&Array2::eye(centre.len()))).then_some(basis))
}

fn occupied(side: &Side) -> Vec<usize> {
    (0..side.mean.rows()).filter(|&row| side.degrees.counts[row] > 0.0).collect()
}

/// Gives each column's mean the sign of the prior's.
fn signed(basis: Array2<f64>, centre: &Array1<f64>, density: &dyn Density) -> Array2<f64> {
    let signs = centre.dot(&basis).mapv(|mean| if mean * density.mean() < 0.0 { -1.0 } else { 1.0 });
    basis * signs
}

/// Sparse columns are never quite orthogonal, so a rotation leaves some of each in the others, and the denoiser takes
/// that for signal. This subtracts multiples of other columns to lower Σ log(x² + ε), by reweighted least squares.
fn sparser(side: &Side, mut basis: Array2<f64>, gram: &Array2<f64>, control: Control) -> Result<Array2<f64>, FitError> {
    const ROUNDS: i32 = 24;
    const SHRINKING: f64 = 0.75;
    let (rows, variances) = (side.mean.rows() as f64, column_means(side.variance.view()));
    for round in 0..ROUNDS {
        control.check()?;
        basis /= &(gram.dot(&basis) * &basis).sum_axis(Dimension(0)).mapv(|sum| (sum / rows).max(1e-30).sqrt());
        // ε shrinks until it meets the noise.
        let floors =
            variances.dot(&basis.pow2()).mapv(|noise| (4.0 * noise).max(SHRINKING.powi(round)) as f32).to_vec();
        let columns = side.mean.times(&basis);
        let each = |term: fn(f32, f32) -> f32| {
            let mut table = columns.clone();
            table.update(|_, row| row.iter_mut().zip(&floors).for_each(|(x, &floor)| *x = term(*x, floor)));
            table
        };
        let slopes = columns.cross(&each(|x, floor| x / (x * x + floor)));
        let curvatures = each(|x, _| x * x).cross(&each(|x, floor| 1.0 / (x * x + floor)));
        // A triangular step cannot make two columns one.
        let shear = Array2::from_shape_fn(slopes.dim(), |at @ (from, to)| {
            let is_turn = if round % 2 == 0 { from > to } else { from < to };
            if is_turn { -slopes[at] / curvatures[at].max(1e-30) } else { 0.0 }
        });
        basis += &basis.dot(&shear);
    }
    Ok(basis)
}

fn outer(vector: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn((vector.len(), vector.len()), |(row, column)| vector[row] * vector[column])
}

fn nearest_rotation(matrix: Array2<f64>) -> Array2<f64> {
    matrix.dot(&Spectrum::of(&matrix.t().dot(&matrix)).floored(1e-14).power(-0.5))
}

/// FastICA (Hyvärinen, 1999) on the third moment where the prior is skewed, and otherwise on the fourth.
fn fast_ica(
    mean: &Table,
    centre: &Array1<f64>,
    skew: f64,
    seed: u64,
    control: Control,
) -> Result<Array2<f64>, FitError> {
    const MOST_ROUNDS: usize = 200;
    const SKEWED: f64 = 0.3;
    let (rows, rank) = (mean.rows() as f64, mean.columns());
    let mut white = mean.clone();
    white.update(|_, row| row.iter_mut().zip(centre).for_each(|(value, &centre)| *value -= centre as f32));
    let whitening = Spectrum::of(&(white.cross(&white) / rows)).floored(1e-9).scaled_vectors(-0.5);
    white.transform(&whitening);

    let mut turn = nearest_rotation(normal_table(rank, rank, seed).widened());
    for _ in 0..MOST_ROUNDS {
        control.check()?;
        let mut bent = white.times(&turn);
        let update = if skew.abs() > SKEWED {
            bent.update(|_, row| row.iter_mut().for_each(|value| *value *= *value));
            white.cross(&bent) / rows * skew.signum()
        } else {
            bent.update(|_, row| row.iter_mut().for_each(|value| *value = value.powi(3)));
            white.cross(&bent) / rows - 3.0 * &turn
        };
        let before = std::mem::replace(&mut turn, nearest_rotation(update));
        if control.is_late()
            || (&turn * &before).sum_axis(Dimension(0)).iter().all(|agreement| 1.0 - agreement.abs() < 1e-4)
        {
            break;
        }
    }
    Ok(whitening.dot(&turn))
}

fn skewness(density: &dyn Density, rank: usize) -> f64 {
    let mut draws = vec![0.0; 4096_usize.next_multiple_of(rank)];
    density.sample(&mut seeded(0, 0), &mut draws);
    let moment = |power: i32| {
        draws.iter().map(|&draw| (f64::from(draw) - density.mean()).powi(power)).sum::<f64>() / draws.len() as f64
    };
    // The third moment of a sample from a heavy-tailed prior is itself wide, so it must stand out from its own error.
    let is_certain = moment(3).abs() > 4.0 * (moment(6) / draws.len() as f64).sqrt();
    if is_certain { moment(3) / moment(2).powf(1.5) } else { 0.0 }
}
