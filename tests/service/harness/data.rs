use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

/// Seven ratings, in which `a` has not seen `w` or `z`.
pub fn tiny() -> Value {
    json!([["a", "x", 5], ["a", "y", 3], ["b", "x", 4], ["b", "z", 1], ["c", "y", 2], ["c", "z", 5], ["c", "w", 4]])
}

/// A third of the cells of a noisy matrix of rank 2, as `(u{row}, i{column}, stars)`.
pub fn ratings(users: usize, items: usize) -> Vec<(String, String, f64)> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let angles: Vec<f64> = (0..users + items).map(|_| rng.random_range(0.0..std::f64::consts::TAU)).collect();
    let cells = (0..users).flat_map(|user| (0..items).map(move |item| (user, item)));
    let rate = |(user, item): (usize, usize)| {
        let stars = 3.0 + 1.8 * (angles[user] - angles[users + item]).cos() + rng.random_range(-0.5..0.5);
        rng.random_bool(1.0 / 3.0).then(|| (format!("u{user}"), format!("i{item}"), stars.round()))
    };
    cells.filter_map(rate).collect()
}

pub fn ratings_csv(users: usize, items: usize) -> String {
    let lines = ratings(users, items).into_iter().map(|(user, item, stars)| format!("{user},{item},{stars}\n"));
    format!("user,item,rating\n{}", lines.collect::<String>())
}

/// Half of the cells of a Gaussian product of rank 2, with noise of variance 1.
pub fn noisy_product() -> Vec<Vec<Option<f64>>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let [u, v] = [150, 100].map(|count| (0..count).map(|_| [normal(), normal()]).collect::<Vec<_>>());
    let mut cell = |u: &[f64; 2], v: &[f64; 2]| (normal() > 0.0).then(|| u[0] * v[0] + u[1] * v[1] + normal());
    u.iter().map(|u| v.iter().map(|v| cell(u, v)).collect()).collect()
}

/// A job that runs until it is stopped.
pub fn endless() -> Value {
    json!({"entries": ratings(150, 100), "rank": 16, "tolerance": 0, "max_iterations": 1_000_000})
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, bytes.as_ref()).unwrap();
    packed.finish().unwrap()
}
