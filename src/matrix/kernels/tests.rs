//! Every kernel, in every instruction set of this processor, against plain scalar code.

use ndarray::{Array1, Array2};
use ndarray_linalg::Inverse;
use rand::RngExt;

use super::gather::{Gathered, Neighbours};
use super::*;
use crate::matrix::{Entries, LINE, Line, Table, normal_table, seeded};

const COLUMNS: [usize; 7] = [1, 16, 17, 32, 40, 64, 70];

fn instruction_sets() -> Vec<Kernels> {
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_mut))]
    let mut sets = vec![Kernels(Arch::Scalar), Kernels::best()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(|simd| Kernels(Arch::V3(simd))));
    sets
}

#[track_caller]
fn assert_close(found: impl IntoIterator<Item = f32>, expected: impl IntoIterator<Item = f32>) {
    for (found, expected) in found.into_iter().zip(expected) {
        assert!((found - expected).abs() <= 1e-3 * (1.0 + expected.abs()), "{found} is not {expected}");
    }
}

#[test]
fn gathers_match_scalar_sums() {
    let mut rng = seeded(1, 0);
    for kernels in instruction_sets() {
        for (columns, count) in COLUMNS.into_iter().flat_map(|columns| [0, 1, 15, 16, 37].map(|n| (columns, n))) {
            let table = normal_table(50, columns, 2);
            let indices: Vec<u32> = (0..count).map(|_| rng.random_range(0..50)).collect();
            let factors: Vec<f32> = (0..count).map(|_| rng.random()).collect();
            let row = |entry: usize| table.row(indices[entry] as usize);
            let over_entries = |term: &dyn Fn(usize, f32) -> f32| -> Vec<f32> {
                (0..columns).map(|k| 1.0 + (0..count).map(|e| term(e, row(e)[k])).sum::<f32>()).collect()
            };

            let mut found = vec![f32::NAN; count];
            kernels.dots(&table, &indices, table.row(7), &mut found);
            let expected: Vec<f32> =
                (0..count).map(|e| row(e).iter().zip(table.row(7)).map(|(a, b)| a * b).sum()).collect();
            assert_close(found, expected.clone());
            assert_close((0..count).map(|e| kernels.dot(&row(e)[..columns], table.row(7))), expected.clone());

            let mut sum = vec![1.0; table.width()];
            kernels.add_rows(&table, &indices, &factors, &mut sum);
            assert_close(sum, over_entries(&|e, x| factors[e] * x));

            let weights: Vec<f32> = factors.iter().map(|factor| 2.0 - factor).collect();
            for weights in [None, Some(&weights[..])] {
                let (mut sum, mut squares) = (vec![1.0; table.width()], vec![1.0; table.width()]);
                let entries = Entries { indices: &indices, values: &factors, weights };
                let (mut found, weight) = (vec![f32::NAN; count], |e: usize| weights.map_or(1.0, |weights| weights[e]));
                let total = kernels.residuals(&table, entries, table.row(7), &mut found);
                assert_close(found, (0..count).map(|e| weight(e) * (factors[e] - expected[e])));
                assert_close([total], [(0..count).map(|e| weight(e) * (factors[e] - expected[e]).powi(2)).sum()]);
                dispatch!(kernels, simd => {
                    Gathered::new(simd, &table, table.width(), &indices).add_with_squares(&mut sum, &factors, &mut squares, weights);
                });
                assert_close(sum, over_entries(&|e, x| factors[e] * x));
                assert_close(squares, over_entries(&|e, x| weight(e) * x * x));
            }
        }
    }
}

#[test]
fn columns_have_every_row_whatever_their_number() {
    for count in 0..10 {
        let rows: Vec<[f32; 4]> = (0..count).map(|row| std::array::from_fn(|at| (4 * row + at) as f32)).collect();
        assert_eq!(columns_of(&rows), std::array::from_fn(|at| rows.iter().map(|row| row[at]).collect::<Vec<_>>()));
    }
}

#[test]
fn halved_rows_are_within_a_part_in_256_and_steps_among_them_near_the_exact_ones() {
    for (kernels, columns) in instruction_sets().into_iter().flat_map(|set| [20, 32, 64].map(|columns| (set, columns)))
    {
        let mut table = normal_table(40, columns, 5);
        table.update(|at, row| row.iter_mut().for_each(|value| *value *= 0.8_f32.powi(at as i32)));
        for row in 0..40 {
            let mut found = vec![0.0; table.width()];
            kernels.add_halved_rows(&Halved::of(&table).unwrap(), &[row], &[1.0], &mut found);
            let mut pairs = found.iter().zip(table.row(row as usize));
            assert!(pairs.all(|(found, exact)| (found - exact).abs() <= exact.abs() / 256.0 + 1e-14 && !found.is_subnormal()));
        }

        let indices: Vec<u32> = (0..37).collect();
        let [exact, rough] =
            [None, kernels.roughen(&table, false)].map(|rough| two_steps(kernels, &table, rough, &indices, &[2.0; 37]));
        assert!(exact[0] != rough[0] && rough[0].flat()[columns..].iter().all(|&padding| padding == 0.0));
        assert!(exact[0].flat().iter().zip(rough[0].flat()).all(|(exact, rough)| (exact - rough).abs() < 0.02));
    }
}

/// A row's mean and variance after two steps from zero.
fn two_steps(kernels: Kernels, design: &Table, rough: Option<Rough>, indices: &[u32], values: &[f32]) -> [Table; 2] {
    let ones = Table::from_row((0..design.columns()).map(|_| 1.0));
    let (mut mean, mut variance) = (Table::zeros(1, design.columns()), Table::zeros(1, design.columns()));
    let shared = Descent {
        design,
        rough,
        entry_precision: 1.0,
        spread_precision: 0.0,
        free: ones.flat(),
        steps: 2,
        last_step: NO_STEP,
        stride: 1.0,
        background: None,
    };
    let row = DescentRow {
        entries: Entries { indices, values, weights: None },
        stream: indices,
        mean: mean.flat_mut(),
        variance: variance.flat_mut(),
        prior_mean: ones.flat(),
        prior_precision: ones.flat(),
        neighbour_variance: ones.flat(),
    };
    kernels.descend(&shared, row, &mut DescentScratch::default());
    [mean, variance]
}

#[cfg(target_arch = "x86_64")]
#[test]
fn steps_among_levels_are_near_the_exact_ones_at_any_scale_and_where_the_sums_are_greatest() {
    let Some(kernels) = pulp::x86::V3::try_new().map(|simd| Kernels(Arch::V3(simd))) else { return };
    let mut varied = normal_table(500, 29, 5);
    varied.scale_columns(&(0..29).map(|at| 0.6_f32.powi(at)).collect::<Vec<_>>());
    let all_at_the_top = Table::build(500, 32, |_, row| row.fill(-0.1));
    for (table, spread) in [(varied, 1.0), (all_at_the_top, 0.0)] {
        for count in [0, 1, 8, 37, 192, 193, 500] {
            let indices: Vec<u32> = (0..count).collect();
            let values: Vec<f32> = indices.iter().map(|&at| 2.0 + spread * (at as f32).sin()).collect();
            let levels = kernels.roughen(&table, true);
            assert!(matches!(levels, Some(Rough::Levels(_))));
            let [exact, rough] = [None, levels].map(|rough| two_steps(kernels, &table, rough, &indices, &values));
            assert_close(rough[0].flat().iter().copied(), exact[0].flat().iter().copied());
            let mut variances = rough[1].flat().iter().zip(exact[1].flat());
            assert!(variances.all(|(rough, exact)| (rough - exact).abs() <= 1e-3 * exact), "{count}");
        }
    }
}

#[test]
fn a_table_with_a_far_greater_number_is_halved_and_not_levelled() {
    for (kernels, wild) in instruction_sets().into_iter().flat_map(|set| [(set, 100.0), (set, f32::NAN)]) {
        let mut table = normal_table(3000, 32, 0);
        table.row_mut(2500)[17] = wild;
        assert!(matches!(kernels.roughen(&table, true), Some(Rough::Halved(_))));
    }
}

#[test]
fn the_numbers_that_reach_a_bar_are_found() {
    for length in [3 * RUN + 5, 300 * RUN] {
        let numbers = normal_table(1, length, 0);
        let numbers = &numbers.flat()[..length];
        // A number that equals the bar reaches it, in a run and after the last.
        let bars = [-1.0, 2.0, numbers[70], numbers[length - 1]];
        for (kernels, bar) in instruction_sets().into_iter().flat_map(|kernels| bars.map(|bar| (kernels, bar))) {
            let mut found = Vec::new();
            kernels.find_reaching(numbers, bar, &mut found);
            assert!(found.into_iter().eq((0..length as u32).filter(|&at| numbers[at as usize] >= bar)));
        }
    }
}

#[test]
fn the_bar_for_a_count_is_that_of_a_sort_among_ties() {
    let drawn = normal_table(1, RUN, 0);
    let numbers: [f32; RUN] = std::array::from_fn(|at| (8.0 * drawn.flat()[at]).round());
    let mut sorted = numbers;
    sorted.sort_by(|a, b| b.total_cmp(a));
    for kernels in instruction_sets() {
        assert!((1..=RUN).map(|count| kernels.bar_for(count, &numbers)).eq(sorted));
    }
}

#[test]
fn products_match_scalar_sums_in_either_layout() {
    for kernels in instruction_sets() {
        for (columns, (rows, depth)) in COLUMNS.into_iter().zip([(1, 1), (8, 5), (13, 2100), (300, 70)].iter().cycle())
        {
            let (plain, turned) = (normal_table(*rows, *depth, 1), normal_table(*depth, *rows, 2));
            let b = normal_table(*depth, columns, 3);
            for a in [plain.view(), turned.view().reversed_axes()] {
                let mut out = Table::build(*rows, columns, |_, row| row.fill(1.0));
                kernels.multiply_add(a, b.flat(), b.width(), out.flat_mut());
                let entry = |(i, j)| 1.0 + (0..*depth).map(|k| a[(i, k)] * b.row(k)[j]).sum::<f32>();
                assert_close(out.view().iter().copied(), Array2::from_shape_fn((*rows, columns), entry));
            }
        }
    }
}

#[test]
fn weighed_bytes_match_scalar_sums() {
    let rows: [[i8; 32]; 3] =
        [127, -128, 5].map(|first: i8| std::array::from_fn(|at| first.wrapping_add(9 * (at as i8 % 14))));
    let factors = [0.5, -2.0, 3.0];
    for kernels in instruction_sets() {
        assert_close(
            kernels.weigh(&rows, &factors),
            (0..32).map(|at| (0..3).map(|k| factors[k] * f32::from(rows[k][at])).sum()),
        );
    }
}

#[test]
fn batched_systems_match_lapack() {
    for kernels in instruction_sets() {
        for size in [1, 2, 9, 33] {
            let matrices: Vec<Array2<f32>> = (0..LINE as u64)
                .map(|lane| normal_table(2 * size, size, lane))
                .map(|tall| tall.view().t().dot(&tall.view()) / size as f32 + Array2::<f32>::eye(size))
                .collect();
            let lower = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)));
            let mut packed: Vec<Line> = lower.map(|at| Line(std::array::from_fn(|lane| matrices[lane][at]))).collect();
            let right = Array1::from_shape_fn(size, |at| at as f32 - 2.0);
            let mut solutions: Vec<Line> = right.iter().map(|&value| Line([value; LINE])).collect();
            let mut diagonals = vec![Line::default(); size];
            kernels.factorize(size, &mut packed);
            kernels.solve(&packed, &mut solutions);
            kernels.inverse_diagonal(&packed, &mut diagonals);
            for (lane, matrix) in matrices.iter().enumerate() {
                let inverse = matrix.inv().unwrap();
                assert_close(solutions.iter().map(|line| line.0[lane]), inverse.dot(&right));
                assert_close(diagonals.iter().map(|line| line.0[lane]), inverse.diag().to_vec());
            }
        }
    }
}

#[test]
#[should_panic(expected = "out of range")]
fn an_index_past_the_table_is_never_read() {
    Kernels::best().add_rows(&Table::zeros(3, 2), &[0, 3], &[1.0, 1.0], &mut [0.0; LINE]);
}

#[test]
fn descent_reaches_the_solution_of_the_rows_system() {
    let (rank, count, precision) = (18, 150, 2.0);
    let design = normal_table(count, rank, 1);
    let (indices, values): (Vec<u32>, Vec<f32>) = (0..count).map(|at| (at as u32, (at % 7) as f32 - 2.0)).unzip();
    let weights: Vec<f32> = (0..count).map(|at| 0.5 + (at % 3) as f32).collect();
    let constant = |value: f32| Table::from_row((0..rank).map(|_| value));
    let (ones, prior_mean, prior_precision, spread) = (constant(1.0), constant(0.3), constant(40.0), constant(0.1));
    // One sampled step at a time, and many exact ones.
    for (steps, calls, weights) in [(1, 60, None), (20, 1, Some(&weights[..]))] {
        let entries = Entries { indices: &indices, values: &values, weights };
        let (v, y) = (design.view(), Array1::from(values.clone()));
        let w = weights.map_or(Array1::ones(count), |weights| Array1::from(weights.to_vec()));
        let system = ((&v.t() * &w).dot(&v) + Array2::<f32>::eye(rank) * 0.1 * w.sum()) * precision
            + Array2::<f32>::eye(rank) * 40.0;
        let expected = system.inv().unwrap().dot(&(v.t().dot(&(&w * &y)) * precision + 40.0 * 0.3));
        let shared = Descent {
            design: &design,
            rough: None,
            entry_precision: precision,
            spread_precision: precision,
            free: ones.flat(),
            steps,
            last_step: NO_STEP,
            stride: 1.0,
            background: None,
        };
        for kernels in instruction_sets() {
            let (mut mean, mut variance, mut residual) = (constant(0.0), constant(0.0), 0.0);
            for _ in 0..calls {
                let row = DescentRow {
                    entries,
                    stream: entries.indices,
                    mean: mean.flat_mut(),
                    variance: variance.flat_mut(),
                    prior_mean: prior_mean.flat(),
                    prior_precision: prior_precision.flat(),
                    neighbour_variance: spread.flat(),
                };
                residual = kernels.descend(&shared, row, &mut DescentScratch::default()).0;
            }
            assert_close(mean.flat().iter().copied(), expected.to_vec());
            assert_close(variance.flat().iter().map(|variance| variance.recip()), system.diag().to_vec());
            assert_close([residual], [w.dot(&(&y - v.dot(&expected)).pow2())]);
        }
    }
}

#[test]
fn one_step_never_overshoots_wherever_a_large_neighbour_stands() {
    const LENGTH: usize = 300;
    const RANK: usize = 30;
    let (ones, zeros) = (Table::from_row([1.0; RANK].into_iter()), Table::zeros(1, RANK));
    let (indices, values): (Vec<u32>, Vec<f32>) = (0..LENGTH as u32).map(|index| (index, 1.0)).unzip();
    for large in 0..LENGTH {
        let mut design = normal_table(LENGTH, RANK, 0);
        design.row_mut(large)[..RANK].fill(100.0);
        let shared = Descent {
            design: &design,
            rough: None,
            entry_precision: 1.0,
            spread_precision: 0.0,
            free: ones.flat(),
            steps: 1,
            last_step: NO_STEP,
            stride: 1.0,
            background: None,
        };
        let (mut mean, mut variance) = (zeros.clone(), zeros.clone());
        let row = DescentRow {
            entries: Entries { indices: &indices, values: &values, weights: None },
            stream: &[],
            mean: mean.flat_mut(),
            variance: variance.flat_mut(),
            prior_mean: zeros.flat(),
            prior_precision: ones.flat(),
            neighbour_variance: zeros.flat(),
        };
        let reported = Kernels::best().descend(&shared, row, &mut DescentScratch::default()).0;
        let residual = (1.0 - design.view().dot(&mean.view().row(0))).pow2().sum();
        assert!(residual < LENGTH as f32 && (reported / residual - 1.0).abs() < 1e-3, "{large}: {reported} {residual}");
    }
}
