//! A table at one byte a number, which bounds its rows' dot products while reading a quarter of the memory.

use super::Table;
use super::kernels::Kernels;

/// Rows that are stored together, column by column, so that no sum crosses the lanes of a vector.
pub(crate) const SKETCH_ROWS: usize = 64;

/// The most by which a number is off, in steps: a half, and what single precision loses over 514 columns.
const ROUNDING: f32 = 0.52;

/// A number is about its level × its row's step × its column's scale.
pub(crate) struct Sketch {
    levels: Vec<[i8; SKETCH_ROWS]>,
    steps: Vec<[f32; SKETCH_ROWS]>,
    scales: Vec<f32>,
}

/// A vector, ready to be multiplied with a sketch's rows.
pub(crate) struct Probe<'a> {
    sketch: &'a Sketch,
    scaled: Vec<f32>,
    /// The most that rounding takes from a product, in steps.
    slack: f32,
}

impl Sketch {
    /// Uses this thread alone, so it is safe to call under a lock that other tasks of the pool wait for.
    pub fn of(table: &Table) -> Self {
        let (rows, columns) = (table.rows(), table.columns());
        let mut scales = vec![1e-18_f32; columns];
        for row in 0..rows {
            scales.iter_mut().zip(table.row(row)).for_each(|(scale, value)| *scale = scale.max(value.abs()));
        }
        let blocks = rows.div_ceil(SKETCH_ROWS);
        let (mut levels, mut steps) = (vec![[0; SKETCH_ROWS]; blocks * columns], vec![[0.0; SKETCH_ROWS]; blocks]);
        let mut shares = vec![0.0; columns];
        for row in 0..rows {
            let (block, lane) = (row / SKETCH_ROWS, row % SKETCH_ROWS);
            shares
                .iter_mut()
                .zip(table.row(row))
                .zip(&scales)
                .for_each(|((share, value), scale)| *share = value / scale);
            let step = shares.iter().fold(1e-18_f32, |most, share| most.max(share.abs())) / f32::from(i8::MAX);
            steps[block][lane] = step;
            for (levels, share) in levels[block * columns..].iter_mut().zip(&shares) {
                levels[lane] = (share / step + 0.5_f32.copysign(*share)) as i8;
            }
        }
        Self { levels, steps, scales }
    }

    /// What the sketch of this table takes.
    pub fn heap_bytes_for(table: &Table) -> usize {
        table.rows().next_multiple_of(SKETCH_ROWS) * (table.columns() + size_of::<f32>())
    }

    pub fn probe(&self, x: &[f32]) -> Probe<'_> {
        let scaled: Vec<f32> = self.scales.iter().zip(x).map(|(scale, x)| scale * x).collect();
        Probe { sketch: self, slack: ROUNDING * scaled.iter().map(|x| x.abs()).sum::<f32>(), scaled }
    }
}

impl Probe<'_> {
    /// For each row of a block, a number that its dot product with the vector does not exceed.
    /// With `is_unsigned`, neither does the product's absolute value.
    pub fn ceilings(&self, kernels: Kernels, block: usize, is_unsigned: bool) -> [f32; SKETCH_ROWS] {
        let (levels, steps) = (&self.sketch.levels[block * self.scaled.len()..], &self.sketch.steps[block]);
        let mut sums = kernels.weigh(levels, &self.scaled);
        for (sum, step) in sums.iter_mut().zip(steps) {
            // The last term covers products that underflow.
            *sum = step * (if is_unsigned { sum.abs() } else { *sum } + self.slack) + f32::MIN_POSITIVE;
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matrix::normal_table;

    #[test]
    fn ceilings_are_above_the_products_and_near_them_at_any_scale() {
        let kernels = Kernels::best();
        for (columns, spread) in [(1, 1.0_f32), (26, 1.0), (26, 1e-2), (514, 0.9), (5, 0.0)] {
            let (mut table, x) = (normal_table(150, columns, 0), normal_table(1, columns, 1));
            table.update(|row, values| {
                values.iter_mut().zip(0..).for_each(|(value, k)| *value *= spread.powi(k + row as i32 % 7))
            });
            let (sketch, mut products) = (Sketch::of(&table), vec![0.0; 150]);
            kernels.dots(&table, &(0..150).collect::<Vec<u32>>(), x.flat(), &mut products);
            let largest = products.iter().fold(0.0_f32, |most, product| most.max(product.abs()));
            for is_unsigned in [false, true] {
                let ceilings = (0..3).flat_map(|block| sketch.probe(x.flat()).ceilings(kernels, block, is_unsigned));
                for (ceiling, &product) in ceilings.zip(&products) {
                    let gap = ceiling - if is_unsigned { product.abs() } else { product };
                    assert!((0.0..0.1 * largest).contains(&gap), "{columns} columns, {spread}: {ceiling}, {product}");
                }
            }
        }
    }
}
