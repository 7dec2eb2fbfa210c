//! Entries from a short list of values.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Density, MAX_PARAMETER, Prior, entrywise};
use crate::matrix::kernels::Kernels;
use crate::numeric::{lanes, normal};

const MAX_LETTERS: usize = 64;

/// Entries are weighed this many at a time, letter by letter, so that the loops vectorise.
const BLOCK: usize = 64;

/// The least probability that learning leaves a letter, so that it can come back.
const MIN_PROBABILITY: f64 = 1e-6;

pub(super) fn check(values: &[f64], probabilities: Option<&[f64]>) -> Result<(), String> {
    if !(2..=MAX_LETTERS).contains(&values.len()) {
        return Err(format!("an alphabet has 2 to {MAX_LETTERS} `values`, and this one has {}", values.len()));
    }
    for (at, value) in values.iter().enumerate() {
        if *value != 0.0 && !(1.0 / MAX_PARAMETER..=MAX_PARAMETER).contains(&value.abs()) {
            return Err(format!("`values` holds {value:e}, which is neither 0 nor of a size from 1e-30 to 1e30"));
        }
        if values[..at].contains(value) {
            return Err(format!("`values` holds {value} twice"));
        }
    }
    let Some(probabilities) = probabilities else { return Ok(()) };
    if probabilities.len() != values.len() {
        return Err(format!("there are {} `probabilities` for {} `values`", probabilities.len(), values.len()));
    }
    if let Some(bad) = probabilities.iter().find(|probability| !(1e-9..=1.0).contains(*probability)) {
        return Err(format!(
            "`probabilities` holds {bad}, which is not between 1e-9 and 1; drop a value that never occurs"
        ));
    }
    let total: f64 = probabilities.iter().sum();
    if (total - 1.0).abs() > 0.011 {
        return Err(format!("`probabilities` add up to {total}, not 1"));
    }
    Ok(())
}

#[derive(Clone)]
pub(super) struct Alphabet {
    /// In the user's units.
    values: Vec<f64>,
    probabilities: Vec<f64>,
    learns: bool,
}

#[derive(Clone, Copy)]
struct Letter {
    value: f32,
    /// −log probability.
    cost: f32,
}

impl Letter {
    #[inline(always)]
    fn energy(self, seen: f32, half_precision: f32) -> f32 {
        self.cost + (seen - self.value) * (seen - self.value) * half_precision
    }
}

/// A block of entries, each with its likeliest letter.
struct Block {
    seen: [f32; BLOCK],
    half_precision: [f32; BLOCK],
    peak: [f32; BLOCK],
    peak_cost: [f32; BLOCK],
}

impl Block {
    #[inline(always)]
    fn new(letters: &[Letter], seen: &[f32], noise: &[f32]) -> Self {
        let zeros = [0.0; BLOCK];
        let mut block = Self { seen: zeros, half_precision: zeros, peak: zeros, peak_cost: zeros };
        for (at, (&seen, &noise)) in seen.iter().zip(noise).enumerate().take(BLOCK) {
            let (seen, noise) = entrywise::bounded(seen, noise);
            (block.seen[at], block.half_precision[at]) = (seen, 0.5 / noise);
        }
        let mut least = [f32::INFINITY; BLOCK];
        for letter in letters {
            for (at, least) in least.iter_mut().enumerate() {
                let energy = letter.energy(block.seen[at], block.half_precision[at]);
                let better = energy < *least;
                *least = if better { energy } else { *least };
                block.peak[at] = if better { letter.value } else { block.peak[at] };
                block.peak_cost[at] = if better { letter.cost } else { block.peak_cost[at] };
            }
        }
        block
    }

    /// A letter's posterior odds against the likeliest one.
    #[inline(always)]
    fn odds(&self, letter: Letter, at: usize) -> f32 {
        let gap = (letter.value - self.peak[at]) * (2.0 * self.seen[at] - letter.value - self.peak[at]);
        lanes::exp((gap * self.half_precision[at] + self.peak_cost[at] - letter.cost).min(30.0))
    }

    /// The sums of the odds, times the powers 0, 1 and 2 of the distance from the likeliest letter.
    #[inline(always)]
    fn moments(&self, letters: &[Letter]) -> [[f32; BLOCK]; 3] {
        let [mut mass, mut first, mut second] = [[0.0; BLOCK]; 3];
        for &letter in letters {
            for at in 0..BLOCK {
                let (odds, distance) = (self.odds(letter, at), letter.value - self.peak[at]);
                mass[at] += odds;
                first[at] += odds * distance;
                second[at] += odds * distance * distance;
            }
        }
        [mass, first, second]
    }
}

impl Alphabet {
    pub fn new(values: &[f64], probabilities: Option<&[f64]>) -> Self {
        let weights = probabilities.map_or_else(|| vec![1.0; values.len()], <[f64]>::to_vec);
        Self { values: values.to_vec(), probabilities: normalised(weights), learns: probabilities.is_none() }
    }

    fn average(&self, term: impl Fn(f64) -> f64) -> f64 {
        self.values.iter().zip(&self.probabilities).map(|(&value, probability)| probability * term(value)).sum()
    }

    fn letters(&self) -> Vec<Letter> {
        let amplitude = self.amplitude();
        let letter = |(value, probability): (&f64, &f64)| Letter {
            value: (value / amplitude) as f32,
            cost: -probability.ln() as f32,
        };
        self.values.iter().zip(&self.probabilities).map(letter).collect()
    }
}

fn normalised(weights: Vec<f64>) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

impl Density for Alphabet {
    fn mean(&self) -> f64 {
        self.average(|value| value) / self.amplitude()
    }

    fn amplitude(&self) -> f64 {
        self.average(|value| value * value).sqrt()
    }

    fn sample(&self, rng: &mut Xoshiro256PlusPlus, rows: &mut [f32]) {
        let letters = self.letters();
        rows.fill_with(|| {
            let mut left: f64 = rng.random();
            let drawn = self.probabilities.iter().position(|probability| {
                left -= probability;
                left < 0.0
            });
            letters[drawn.unwrap_or(0)].value
        });
    }

    fn denoise(&self, seen: &[f32], noise: &[f32], mean: &mut [f32], variance: &mut [f32]) {
        let letters = self.letters();
        let inputs = seen.chunks(BLOCK).zip(noise.chunks(BLOCK));
        for ((seen, noise), (mean, variance)) in inputs.zip(mean.chunks_mut(BLOCK).zip(variance.chunks_mut(BLOCK))) {
            Kernels::best().vectorize(
                #[inline(always)]
                || {
                    let block = Block::new(&letters, seen, noise);
                    let [mass, first, second] = block.moments(&letters);
                    for (at, (mean, variance)) in mean.iter_mut().zip(variance).enumerate().take(BLOCK) {
                        let shift = first[at] / mass[at];
                        *mean = block.peak[at] + shift;
                        *variance = (second[at] / mass[at] - shift * shift).max(0.0);
                    }
                },
            );
        }
    }

    fn proximal(&self, seen: &[f32], noise: &[f32], peak: &mut [f32], variance: &mut [f32]) {
        let letters = self.letters();
        for ((seen, noise), peak) in seen.chunks(BLOCK).zip(noise.chunks(BLOCK)).zip(peak.chunks_mut(BLOCK)) {
            peak.copy_from_slice(&Block::new(&letters, seen, noise).peak[..peak.len()]);
        }
        variance.fill(0.0);
    }

    fn penalty(&self, rows: &[f32]) -> f64 {
        let letters = self.letters();
        let cost = |x: &f32| {
            let nearest = letters.iter().min_by(|a, b| (a.value - x).abs().total_cmp(&(b.value - x).abs()));
            nearest.map_or(0.0, |letter| f64::from(letter.cost))
        };
        rows.iter().map(cost).sum()
    }

    fn learn(&mut self, seen: &[f32], noise: &[f32]) {
        if !self.learns {
            return;
        }
        let letters = self.letters();
        let mut counts = vec![0.0; letters.len()];
        for (seen, noise) in seen.chunks(BLOCK).zip(noise.chunks(BLOCK)) {
            let block = Block::new(&letters, seen, noise);
            let [mass, ..] = block.moments(&letters);
            for (count, &letter) in counts.iter_mut().zip(&letters) {
                *count += f64::from((0..seen.len()).map(|at| block.odds(letter, at) / mass[at]).sum::<f32>());
            }
        }
        let shares = normalised(counts);
        if shares.iter().all(|share| share.is_finite()) {
            self.probabilities = normalised(shares.into_iter().map(|share| share.max(MIN_PROBABILITY)).collect());
        }
    }

    fn relative_entropy(&self, seen: &[f32], noise: &[f32]) -> f64 {
        let letters = self.letters();
        entrywise::relative_entropy(self, seen, noise, |seen, noise| {
            let of_letter = |letter: &Letter| {
                entrywise::normal_evidence((letter.value.into(), 0.0), seen, noise) - f64::from(letter.cost)
            };
            letters.iter().map(of_letter).fold(f64::NEG_INFINITY, entrywise::log_add)
        })
    }

    fn mmse(&self, noise: f64) -> f64 {
        let (letters, spread) = (self.letters(), noise.sqrt());
        let nodes = letters.iter().zip(&self.probabilities).flat_map(|(letter, probability)| {
            normal::nodes(0.16).map(move |(z, weight)| (f64::from(letter.value) + spread * z, probability * weight))
        });
        entrywise::mean_variance(self, noise, nodes)
    }

    fn learned(&self) -> Prior {
        Prior::Alphabet { values: self.values.clone(), probabilities: Some(self.probabilities.clone()) }
    }

    fn duplicate(&self) -> Box<dyn Density> {
        Box::new(self.clone())
    }
}
