//! Each kernel on one core, as a share of that core's peak, which is measured in the same run.
//!
//!     cargo bench --bench kernels

// The kernels are not public, so this program compiles them itself, and uses only some of their folder.
#[allow(dead_code, unused_imports)]
#[path = "../src/matrix/mod.rs"]
mod matrix;

use std::hint::black_box;
use std::time::{Duration, Instant};

use matrix::kernels::{Descent, DescentRow, DescentScratch, Kernels, NO_STEP, triangle};
use matrix::{Entries, LINE, Line, SKETCH_ROWS, Sketch, Table, normal_table, seeded};
use pulp::Simd;
use rand::RngExt;

const RANK: usize = 32;

/// Billions of floating-point operations a second, in the fastest of many runs.
fn rate(operations: usize, mut run: impl FnMut()) -> f64 {
    let (began, mut least) = (Instant::now(), Duration::MAX);
    while began.elapsed() < Duration::from_millis(700) {
        let start = Instant::now();
        run();
        least = least.min(start.elapsed());
    }
    operations as f64 / least.as_secs_f64() / 1e9
}

/// Independent multiply-adds in registers.
struct Peak;

impl pulp::WithSimd for Peak {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const ROUNDS: usize = 200_000;
        let (factor, mut least) = (simd.splat_f32s(black_box(0.5)), Duration::MAX);
        for _ in 0..500 {
            let (start, mut sums) = (Instant::now(), black_box([factor; 12]));
            for _ in 0..ROUNDS {
                for sum in &mut sums {
                    *sum = simd.mul_add_e_f32s(*sum, factor, factor);
                }
            }
            black_box(sums);
            least = least.min(start.elapsed());
        }
        (2 * 12 * S::F32_LANES * ROUNDS) as f64 / least.as_secs_f64() / 1e9
    }
}

fn gathers(kernels: Kernels, rows: usize, report: impl Fn(&str, f64)) {
    const ENTRIES: usize = 1 << 19;
    const PER_ROW: usize = 256;
    let (table, mut rng) = (normal_table(rows, RANK, 0), seeded(0, 0));
    let indices: Vec<u32> = (0..ENTRIES).map(|_| rng.random_range(0..rows as u32)).collect();
    let (values, ones, mut out) = ([1.0; PER_ROW], [1.0; RANK], [0.0; PER_ROW]);
    let each_row = || indices.chunks(PER_ROW).map(|indices| Entries { indices, values: &values, weights: None });
    let name = |kernel: &str| format!("`{kernel}`, from a table of {} kB", table.heap_bytes() / 1024);

    let residuals =
        || each_row().for_each(|entries| _ = black_box(kernels.residuals(&table, entries, &ones, &mut out)));
    report(&name("residuals"), rate(2 * RANK * ENTRIES, residuals));
    let add_rows = || {
        each_row().for_each(|entries| kernels.add_rows(&table, entries.indices, &values, black_box(&mut [0.0; RANK])))
    };
    report(&name("add_rows"), rate(2 * RANK * ENTRIES, add_rows));

    let descent = Descent {
        design: &table,
        rough: kernels.roughen(&table, true),
        entry_precision: 1.0,
        spread_precision: 1.0,
        free: &ones,
        steps: 1,
        last_step: NO_STEP,
        stride: 1.0,
        background: None,
    };
    let mut scratch = DescentScratch::default();
    let descend = || {
        for entries in each_row() {
            let (mean, variance) = (&mut [0.1; RANK], &mut [0.0; RANK]);
            let row = DescentRow {
                entries,
                stream: &[],
                mean,
                variance,
                prior_mean: &ones,
                prior_precision: &ones,
                neighbour_variance: &ones,
            };
            black_box(kernels.descend(&descent, row, &mut scratch));
        }
    };
    // Four multiply-adds for each entry and factor.
    report(&name("descend"), rate(8 * RANK * ENTRIES, descend));
}

fn products(kernels: Kernels, report: impl Fn(&str, f64)) {
    let (y, tile) = (normal_table(4000, 2000, 0), normal_table(64, RANK, 1));
    for (name, a) in [
        ("Y V, 4,000 × 2,000", y.view()),
        ("Yᵀ U", y.view().reversed_axes()),
        ("a row's Gram matrix", tile.view().reversed_axes()),
    ] {
        let (b, mut out) = (normal_table(a.ncols(), RANK, 2), Table::zeros(a.nrows(), RANK));
        let multiply = || kernels.multiply_add(a, b.flat(), RANK, black_box(out.flat_mut()));
        report(&format!("`multiply_add`, {name}"), rate(2 * a.len() * RANK, multiply));
    }
}

fn systems(kernels: Kernels, report: impl Fn(&str, f64)) {
    let mut matrices = vec![Line([0.1; LINE]); triangle(RANK)];
    (0..RANK).for_each(|at| matrices[triangle(at) + at] = Line([2.0; LINE]));
    let (mut factors, mut diagonal) = (matrices.clone(), vec![Line::default(); RANK]);
    let invert = || {
        factors.copy_from_slice(&matrices);
        kernels.factorize(RANK, &mut factors);
        kernels.inverse_diagonal(&factors, black_box(&mut diagonal));
    };
    report("`factorize` and `inverse_diagonal`", rate(2 * LINE * RANK.pow(3) / 3, invert));
}

/// One vector against every row, exactly and by their sketch.
fn scans(kernels: Kernels, rows: usize, report: impl Fn(&str, f64)) {
    let (table, x, all) = (normal_table(rows, RANK, 0), [1.0; RANK], Vec::from_iter(0..rows as u32));
    let (sketch, mut out) = (Sketch::of(&table), vec![0.0; rows]);
    let name = |kernel: &str| format!("`{kernel}`, along a table of {} kB", table.heap_bytes() / 1024);
    report(&name("dots"), rate(2 * RANK * rows, || kernels.dots(&table, &all, &x, black_box(&mut out))));
    let probe = sketch.probe(&x);
    let ceilings = || (0..rows / SKETCH_ROWS).for_each(|at| _ = black_box(probe.ceilings(kernels, at, false)));
    report(&name("ceilings"), rate(2 * RANK * rows, ceilings));
}

fn main() {
    let (kernels, peak) = (Kernels::best(), pulp::Arch::new().dispatch(Peak));
    println!("| Kernel, at rank {RANK} | GFLOP/s | Share of peak |\n|---|---|---|");
    let report = |name: &str, rate: f64| println!("| {name} | {rate:.0} | {:.0} % |", 100.0 * rate / peak);
    report("Multiply-adds in registers", peak);
    products(kernels, report);
    systems(kernels, report);
    scans(kernels, 131_072, report);
    scans(kernels, 2_097_152, report);
    gathers(kernels, 4096, report);
    gathers(kernels, 131_072, report);
}
