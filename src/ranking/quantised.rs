//! Factors at one byte a number. Scoring every item is bound by memory, and a list loses nothing by the rounding.

use crate::matrix::Table;

/// Rows and columns that are stored together: four vectors, each with four columns of eight rows.
const ROWS: usize = 32;
const COLUMNS: usize = 4;
const TOP_LEVEL: f32 = i8::MAX as f32;
/// Stands in for a scale of zero.
const TINY: f32 = 1e-18;

type Tile = [[i8; COLUMNS]; ROWS];

/// A number is about its level × its row's step × its column's scale.
pub(super) struct Quantised {
    tiles: Vec<Tile>,
    steps: Vec<f32>,
    scales: Vec<f32>,
}

impl Quantised {
    /// Uses this thread alone, so it is safe to call under a lock that other tasks of the pool wait for.
    pub fn of(table: &Table) -> Self {
        let mut scales = vec![TINY; table.columns()];
        for row in 0..table.rows() {
            scales.iter_mut().zip(table.row(row)).for_each(|(scale, value)| *scale = scale.max(value.abs()));
        }
        let across = scales.len().div_ceil(COLUMNS);
        let mut tiles = vec![[[0; COLUMNS]; ROWS]; table.rows().div_ceil(ROWS) * across];
        let step = |row: usize| {
            let (levels, step) =
                levels(table.row(row).iter().zip(&scales).map(|(value, scale)| value / scale).collect());
            tiles[row / ROWS * across..].iter_mut().zip(levels).for_each(|(tile, levels)| tile[row % ROWS] = levels);
            step
        };
        Self { steps: (0..table.rows()).map(step).collect(), tiles, scales }
    }

    pub fn heap_bytes_for(table: &Table) -> usize {
        table.rows().next_multiple_of(ROWS) * (table.width() + size_of::<f32>())
    }

    /// Every row's product with `x`. The sums are of integers, so every processor gives the same.
    pub fn products(&self, x: &[f32]) -> Vec<f32> {
        let (x, own_step) = levels(self.scales.iter().zip(x).map(|(scale, x)| scale * x).collect());
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            return simd.vectorize(
                #[inline(always)]
                move || {
                    self.scaled(
                        own_step,
                        x.len(),
                        #[inline(always)]
                        |tiles| sums_with_avx2(simd, tiles, &x),
                    )
                },
            );
        }
        self.scaled(own_step, x.len(), |tiles| sums(tiles, &x))
    }

    #[inline(always)]
    fn scaled(&self, own_step: f32, across: usize, sums: impl Fn(&[Tile]) -> [i32; ROWS]) -> Vec<f32> {
        let mut products = self.steps.clone();
        for (products, tiles) in products.chunks_mut(ROWS).zip(self.tiles.chunks(across)) {
            for (product, sum) in products.iter_mut().zip(sums(tiles)) {
                *product *= own_step * sum as f32;
            }
        }
        products
    }
}

/// The numbers as multiples of a step, and that step.
fn levels(numbers: Vec<f32>) -> (Vec<[i8; COLUMNS]>, f32) {
    let step = numbers.iter().fold(TINY, |most, number| most.max(number.abs())) / TOP_LEVEL;
    let mut levels = vec![[0; COLUMNS]; numbers.len().div_ceil(COLUMNS)];
    for (level, number) in levels.as_flattened_mut().iter_mut().zip(numbers) {
        *level = (number / step + 0.5_f32.copysign(number)) as i8;
    }
    (levels, step)
}

fn sums(tiles: &[Tile], x: &[[i8; COLUMNS]]) -> [i32; ROWS] {
    let mut sums = [0; ROWS];
    for (tile, x) in tiles.iter().zip(x) {
        for (sum, row) in sums.iter_mut().zip(tile) {
            *sum += row.iter().zip(x).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum::<i32>();
        }
    }
    sums
}

/// The instruction multiplies unsigned bytes by signed ones, so the signs of `x` move to the rows.
/// No level is −128, so neither that nor a sum of two products overflows.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn sums_with_avx2(simd: pulp::x86::V3, tiles: &[Tile], x: &[[i8; COLUMNS]]) -> [i32; ROWS] {
    use std::arch::x86_64::__m256i;

    let (avx, ones) = (simd.avx2, simd.avx._mm256_set1_epi16(1));
    let mut sums = [simd.avx._mm256_setzero_si256(); ROWS / 8];
    for (&tile, &x) in tiles.iter().zip(x) {
        let (rows, x): ([__m256i; ROWS / 8], _) = (pulp::cast(tile), simd.avx._mm256_set1_epi32(pulp::cast(x)));
        let sizes = avx._mm256_abs_epi8(x);
        for at in 0..ROWS / 8 {
            let pairs = avx._mm256_maddubs_epi16(sizes, avx._mm256_sign_epi8(rows[at], x));
            sums[at] = avx._mm256_add_epi32(sums[at], avx._mm256_madd_epi16(pairs, ones));
        }
    }
    pulp::cast(sums)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::kernels::dot;
    use crate::matrix::normal_table;

    #[test]
    fn products_are_near_the_exact_ones_and_the_same_without_vector_instructions() {
        for (rows, columns) in [(1, 1), (70, 30), (100, 64)] {
            let (table, x) = (normal_table(rows, columns, 0), normal_table(1, columns, 1));
            let (quantised, length) = (Quantised::of(&table), |row: &[f32]| dot(row, row).sqrt());
            let products = quantised.products(x.flat());
            for (row, product) in (0..rows).map(|row| table.row(row)).zip(&products) {
                assert!((product - dot(row, x.flat())).abs() < 0.01 * length(row) * length(x.flat()));
            }
            let (x, step) = levels(quantised.scales.iter().zip(x.flat()).map(|(scale, x)| scale * x).collect());
            assert_eq!(products, quantised.scaled(step, x.len(), |tiles| sums(tiles, &x)));
        }
    }
}
