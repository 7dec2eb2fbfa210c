//! One-hot rows, which sort the rows into groups.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, Prior, entrywise};
use crate::numeric::{lanes, normal, x_ln_y};

/// Each row is √`rank` in one place, chosen uniformly, and zero elsewhere.
#[derive(Clone)]
pub(super) struct Community {
    pub rank: usize,
}

impl Community {
    fn height(&self) -> f32 {
        (self.rank as f32).sqrt()
    }

    /// Sets each group's log-odds, and zeroes `variance`.
    fn log_odds(&self, seen: &[f32], noise: &[f32], log_odds: &mut [f32], variance: &mut [f32]) {
        let height = self.height();
        entrywise::apply(seen, noise, log_odds, variance, move |seen, noise| {
            (height * (seen - 0.5 * height) / noise, 0.0)
        });
    }
}

fn likeliest(log_odds: &[f32]) -> usize {
    (0..log_odds.len()).fold(0, |best, at| if log_odds[at] > log_odds[best] { at } else { best })
}

/// The density at `x` of `spread` × a normal variable + a Gumbel variable, and the probability above `x`.
fn perturbed(spread: f64, x: f64) -> (f64, f64) {
    let gumbel = |g: f64| ((-g - (-g).exp()).exp(), -(-(-g).exp()).exp_m1());
    let add = |sum: (f64, f64), weight: f64, term: (f64, f64)| (sum.0 + weight * term.0, sum.1 + weight * term.1);
    // The narrower of the two sets the nodes, so that the integrand is smooth.
    if spread < 1.0 {
        return normal::nodes(0.5).fold((0.0, 0.0), |sum, (z, weight)| add(sum, weight, gumbel(x - spread * z)));
    }
    (-7..50).map(|index| 0.5 * f64::from(index)).fold((0.0, 0.0), |sum, g| {
        let z = (x - g) / spread;
        add(sum, 0.5 * gumbel(g).0, (normal::pdf(z) / spread, normal::cdf(-z)))
    })
}

impl Density for Community {
    fn mean(&self) -> f64 {
        self.amplitude()
    }

    fn amplitude(&self) -> f64 {
        (self.rank as f64).sqrt().recip()
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        rows.fill(0.0);
        rows.chunks_exact_mut(self.rank).for_each(|row| row[rng.random_range(0..self.rank)] = self.height());
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        self.log_odds(seen, noise, mean, variance);
        let height = self.height();
        for (mean, variance) in mean.chunks_exact_mut(self.rank).zip(variance.chunks_exact_mut(self.rank)) {
            let best = likeliest(mean);
            let top = mean[best];
            mean.iter_mut().for_each(|odds| *odds = lanes::exp(*odds - top));
            // Summing the others alone keeps the variance accurate when one group is nearly certain.
            mean[best] = 0.0;
            let others: f32 = mean.iter().sum();
            let unit = height / (1.0 + others);
            for (mean, variance) in mean.iter_mut().zip(variance.iter_mut()) {
                *mean *= unit;
                *variance = *mean * (height - *mean);
            }
            (mean[best], variance[best]) = (unit, unit * unit * others);
        }
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        self.log_odds(seen, noise, peak, variance);
        for row in peak.chunks_exact_mut(self.rank) {
            let best = likeliest(row);
            row.fill(0.0);
            row[best] = self.height();
        }
    }

    fn penalty(&self, _rows: &[f32]) -> f64 {
        0.0
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        let (mut mean, mut variance) = (vec![0.0; seen.len()], vec![0.0; seen.len()]);
        self.denoise(seen, noise, &mut mean, &mut variance);
        let height = f64::from(self.height());
        entrywise::sum(&mean, |mean| x_ln_y(mean / height, mean * height))
    }

    /// The error is the chance that a draw from the posterior names a wrong group. Such a draw is the largest of the
    /// log-odds plus Gumbel variables, which turns an integral over `rank` dimensions into one over a line.
    fn mmse(&self, noise: f64) -> f64 {
        let (lead, rivals) = (self.rank as f64 / noise, self.rank as f64 - 1.0);
        if lead > 200.0 || self.rank == 1 {
            return 0.0;
        }
        let spread = lead.sqrt();
        let step = 0.4 * spread.max(1.0);
        let nodes = ((-4.0 - 7.0 * spread) / step) as i32..((24.0 + 4.0 * spread) / step) as i32;
        let (mut error, mut mass) = (0.0, 0.0);
        for own in nodes.map(|index| f64::from(index) * step) {
            let (weight, beaten) = (perturbed(spread, own).0, perturbed(spread, own + lead).1.min(1.0));
            error -= weight * (rivals * (-beaten).ln_1p()).exp_m1();
            mass += weight;
        }
        error / mass
    }

    fn learned(&self) -> Prior {
        Prior::Community {}
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(self.clone())
    }
}
