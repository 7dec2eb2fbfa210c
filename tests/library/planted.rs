//! Problems with a known answer, and shorthand for fitting them.

use bigvamp::{Dataset, Model, Options, Progress, Summary};
use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

pub type Rng = Xoshiro256PlusPlus;
pub type Entry = (usize, usize, f32);

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

pub fn binary(rng: &mut Rng) -> f64 {
    normal(rng).signum()
}

pub fn draw(rows: usize, rank: usize, entry: impl Fn(&mut Rng) -> f64, seed: u64) -> Array2<f64> {
    let mut rng = rng(seed);
    Array2::from_shape_simple_fn((rows, rank), || entry(&mut rng))
}

pub fn low_rank(rows: usize, columns: usize, rank: usize) -> Array2<f64> {
    draw(rows, rank, normal, 1).dot(&draw(columns, rank, normal, 2).t())
}

/// Z with noise, and NaN in all but a share of its cells.
pub fn observe(z: &Array2<f64>, share: f64, snr_db: f64) -> Array2<f64> {
    let (mut rng, deviation) = (rng(3), (z.pow2().mean().unwrap() / 10_f64.powf(snr_db / 10.0)).sqrt());
    z.mapv(|z| if rng.random::<f64>() < share { z + deviation * normal(&mut rng) } else { f64::NAN })
}

pub fn matrix(y: &Array2<f64>) -> Dataset {
    Dataset::from_matrix(y.mapv(|y| y as f32)).unwrap()
}

pub fn listed(entries: &[Entry]) -> Dataset {
    Dataset::from_entries(entries.iter().copied()).unwrap()
}

pub fn options(json: Value) -> Options {
    serde_json::from_value(json).unwrap()
}

pub fn fit(data: Dataset, json: Value) -> (Model, Summary) {
    bigvamp::fit(data, &options(json), None, &mut |_: &Progress| {}).unwrap()
}

pub fn estimate(model: &Model) -> Array2<f64> {
    model.estimate_rows(0..model.row_ids().len())
}

pub fn nrmse(target: &Array2<f64>, estimate: &Array2<f64>) -> f64 {
    ((target - estimate).pow2().sum() / target.pow2().sum()).sqrt()
}

/// The NRMSE of a fit that had only to absorb the noise along its free parameters.
pub fn least_squares_nrmse((rows, columns): (usize, usize), rank: usize, share: f64, snr_db: f64) -> f64 {
    let (free, entries) = ((rank * (rows + columns - rank)) as f64, share * (rows * columns) as f64);
    (free / (entries - free * (1.0 - share)) / 10_f64.powf(snr_db / 10.0)).sqrt()
}

/// Stars from 1 to 5 with biases, three tastes and long tails, as training and test entries.
pub fn stars(users: usize, items: usize, count: usize) -> (Vec<Entry>, Vec<Entry>) {
    let (u, v, mut rng) = (draw(users, 4, normal, 4), draw(items, 4, normal, 5), rng(6));
    let mut cells = std::collections::BTreeSet::new();
    while cells.len() < count {
        let mut skewed = |size: usize| (size as f64 * rng.random::<f64>().powf(1.6)) as usize;
        cells.insert((skewed(users), skewed(items)));
    }
    let rate = |(user, item): (usize, usize)| {
        let taste: f64 = (1..4).map(|k| u[(user, k)] * v[(item, k)]).sum();
        let liking = 3.3 + 0.4 * (u[(user, 0)] + v[(item, 0)]) + 0.45 * taste + 0.4 * normal(&mut rng);
        ((user, item, liking.round().clamp(1.0, 5.0) as f32), rng.random::<f64>() < 0.9)
    };
    let rated: Vec<(Entry, bool)> = cells.into_iter().map(rate).collect();
    let part = |is_training: bool| rated.iter().filter(|rated| rated.1 == is_training).map(|rated| rated.0).collect();
    (part(true), part(false))
}

/// One strong taste and `weak` others. With `selection`, people rate what they like.
pub fn one_strong_taste(weak: usize, strength: f64, selection: f64) -> (Vec<Entry>, Vec<Entry>) {
    let mut v = draw(400, 1 + weak, normal, 2);
    v.slice_mut(ndarray::s![.., 1..]).mapv_inplace(|value| strength * value);
    let (z, mut rng, mut rated) = (draw(600, 1 + weak, normal, 1).dot(&v.t()), rng(3), Vec::new());
    for (user, row) in z.rows().into_iter().enumerate() {
        let appeal = |(item, z): (usize, &f64)| (selection * z - (-rng.random::<f64>().ln()).ln(), item);
        let mut items: Vec<(f64, usize)> = row.iter().enumerate().map(appeal).collect();
        items.sort_by(|a, b| b.0.total_cmp(&a.0));
        rated.extend(items[..45].iter().map(|&(_, item)| (user, item, (row[item] + 0.7 * normal(&mut rng)) as f32)));
    }
    rated.into_iter().partition(|_| rng.random::<f64>() < 0.9)
}

/// The RMSE on these entries, and the share of them inside the 90 % interval.
pub fn test_scores(model: &Model, entries: &[Entry]) -> (f64, f64) {
    let (mut squares, mut covered) = (0.0, 0.0);
    for &(row, column, value) in entries {
        let prediction = model.predict(&row.to_string(), &column.to_string());
        let miss = prediction.value - f64::from(value);
        squares += miss * miss;
        covered += f64::from(u8::from(miss.abs() < 1.645 * prediction.std));
    }
    ((squares / entries.len() as f64).sqrt(), covered / entries.len() as f64)
}

pub fn stored(model: &Model) -> Vec<u8> {
    let mut bytes = Vec::new();
    model.write_to(&mut bytes).unwrap();
    bytes
}

/// Reads a data file with the other files of a job, each given as text.
pub fn from_files(data: &str, others: &[(&str, &str)]) -> Dataset {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let mut sources = bigvamp::Sources::new(write("data", data));
    for &(name, text) in others {
        *match name {
            "validation" => &mut sources.validation,
            "row_features" => &mut sources.row_features,
            "column_features" => &mut sources.column_features,
            _ => panic!("no part {name}"),
        } = Some(write(name, text));
    }
    Dataset::from_files(&sources, &Default::default(), Default::default()).unwrap()
}

pub fn csv(entries: &[Entry]) -> String {
    entries
        .iter()
        .fold("user,item,rating\n".into(), |text, (user, item, value)| text + &format!("{user},{item},{value}\n"))
}
