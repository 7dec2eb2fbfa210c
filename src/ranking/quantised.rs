//! Factors at one byte a number. Scoring every item is bound by memory, and a list loses nothing by the rounding.

use bytemuck::{Pod, Zeroable};

use crate::matrix::kernels::{PAGE, read_ahead};
use crate::matrix::{LINE, Table};

/// Rows and columns that are stored together: whole vectors, with four columns of a row in each lane.
const ROWS: usize = 64;
const COLUMNS: usize = 4;
const TOP_LEVEL: f32 = i8::MAX as f32;
/// Stands in for a scale of zero.
const TINY: f32 = 1e-18;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Tile([[i8; COLUMNS]; ROWS]);

/// A number is about its level × its row's step × its column's scale.
pub(super) struct Quantised {
    tiles: Vec<Tile>,
    rows: usize,
    blocks: Vec<Block>,
    scales: Vec<f32>,
}

/// For each of the rows that share their tiles: its step, and the sum of its levels.
#[derive(Clone, Copy, Zeroable)]
#[repr(align(64))]
struct Block {
    steps: [f32; ROWS],
    totals: [i32; ROWS],
}

/// A vector to multiply the rows with: its levels, and their step.
struct Probe {
    levels: Vec<[i8; COLUMNS]>,
    step: f32,
}

impl Quantised {
    /// Uses this thread alone, so it is safe to call under a lock that other tasks of the pool wait for.
    pub fn of(table: &Table) -> Self {
        let mut scales = vec![TINY; table.columns()];
        for row in 0..table.rows() {
            scales.iter_mut().zip(table.row(row)).for_each(|(scale, value)| *scale = scale.max(value.abs()));
        }
        let across = scales.len().div_ceil(COLUMNS);
        let mut tiles = vec![Tile::zeroed(); table.rows().div_ceil(ROWS) * across];
        let mut blocks = vec![Block::zeroed(); table.rows().div_ceil(ROWS)];
        for row in 0..table.rows() {
            let (levels, step) =
                levels(table.row(row).iter().zip(&scales).map(|(value, scale)| value / scale).collect());
            let block = &mut blocks[row / ROWS];
            block.steps[row % ROWS] = step;
            block.totals[row % ROWS] = levels.as_flattened().iter().map(|&level| i32::from(level)).sum();
            tiles[row / ROWS * across..].iter_mut().zip(levels).for_each(|(tile, levels)| tile.0[row % ROWS] = levels);
        }
        Self { rows: table.rows(), blocks, tiles, scales }
    }

    pub fn heap_bytes_for(table: &Table) -> usize {
        table.rows().next_multiple_of(ROWS) * (table.width() + size_of::<Block>() / ROWS)
    }

    /// Every row's product with each of some vectors, for which the rows are read from memory once. The sums are of
    /// integers, so every processor gives the same.
    pub fn products(&self, vectors: &[&[f32]]) -> Vec<Vec<f32>> {
        let probes = self.probes(vectors);
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512vnni") {
            // SAFETY: the processor has the instructions.
            #[allow(unsafe_code)]
            return unsafe { self.products_with_vnni(probes) };
        } else if let Some(simd) = pulp::x86::V3::try_new() {
            return simd.vectorize(
                #[inline(always)]
                move || {
                    self.scaled(
                        &probes,
                        #[inline(always)]
                        |_, tiles, x| sums_with_avx2(simd, tiles, x),
                    )
                },
            );
        }
        self.scaled(&probes, |_, tiles, x| sums(tiles, x))
    }

    fn probes(&self, vectors: &[&[f32]]) -> Vec<Probe> {
        let probe = |vector: &&[f32]| {
            let (levels, step) = levels(self.scales.iter().zip(*vector).map(|(scale, x)| scale * x).collect());
            Probe { levels, step }
        };
        vectors.iter().map(probe).collect()
    }

    /// The instruction multiplies unsigned bytes by signed ones, so 128 is added to each level of a probe, and taken off
    /// the sums.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512vnni")]
    fn products_with_vnni(&self, mut probes: Vec<Probe>) -> Vec<Vec<f32>> {
        use std::arch::x86_64::{__m512i, _mm512_dpbusd_epi32, _mm512_set1_epi32};

        probes.iter_mut().flat_map(|probe| probe.levels.as_flattened_mut()).for_each(|level| *level ^= i8::MIN);
        self.scaled(&probes, |block, tiles, x| {
            let mut sums: [__m512i; ROWS / 16] = pulp::cast(block.totals.map(|total| -128 * total));
            for (&tile, &x) in tiles.iter().zip(x) {
                let (rows, x): ([__m512i; ROWS / 16], _) = (pulp::cast(tile), _mm512_set1_epi32(pulp::cast(x)));
                for at in 0..ROWS / 16 {
                    sums[at] = _mm512_dpbusd_epi32(sums[at], x, rows[at]);
                }
            }
            pulp::cast(sums)
        })
    }

    #[inline(always)]
    fn scaled(
        &self,
        probes: &[Probe],
        sums: impl Fn(&Block, &[Tile], &[[i8; COLUMNS]]) -> [i32; ROWS],
    ) -> Vec<Vec<f32>> {
        let mut products: Vec<_> = probes.iter().map(|_| Vec::with_capacity(self.blocks.len())).collect();
        for (block, tiles) in self.blocks.iter().zip(self.tiles.chunks(self.scales.len().div_ceil(COLUMNS))) {
            tiles.iter().flat_map(|tile| tile.0.as_chunks::<LINE>().0).for_each(|line| read_ahead(line, PAGE));
            for (probe, products) in probes.iter().zip(&mut products) {
                let (mut scaled, sums) = (block.steps, sums(block, tiles, &probe.levels));
                for at in 0..ROWS {
                    scaled[at] *= probe.step * sums[at] as f32;
                }
                products.push(scaled);
            }
        }
        let mut products: Vec<Vec<f32>> = products.into_iter().map(Vec::into_flattened).collect();
        products.iter_mut().for_each(|products| products.truncate(self.rows));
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
        for (sum, row) in sums.iter_mut().zip(&tile.0) {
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
            let vectors = [table.row(0), x.flat()];
            let products = quantised.products(&vectors);
            for (row, product) in (0..rows).map(|row| table.row(row)).zip(&products[1]) {
                assert!((product - dot(row, x.flat())).abs() < 0.01 * length(row) * length(x.flat()));
            }
            let probes = quantised.probes(&vectors);
            assert_eq!(products, quantised.scaled(&probes, |_, tiles, x| sums(tiles, x)));
            #[cfg(target_arch = "x86_64")]
            if let Some(simd) = pulp::x86::V3::try_new() {
                assert_eq!(products, quantised.scaled(&probes, |_, tiles, x| sums_with_avx2(simd, tiles, x)));
            }
        }
    }
}
