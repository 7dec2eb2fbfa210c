//! Mathematics that several folders share.

pub(crate) mod lanes;
pub(crate) mod normal;

use ndarray::{Array1, ArrayView2, Axis};

/// The mean of each column, summed in double precision.
pub(crate) fn column_means(matrix: ArrayView2<impl Into<f64> + Copy>) -> Array1<f64> {
    matrix.fold_axis(Axis(0), 0.0, |sum, &value| sum + value.into()) / matrix.nrows() as f64
}

/// x ln y, which is 0 where x is.
pub(crate) fn x_ln_y(x: f64, y: f64) -> f64 {
    if x > 0.0 { x * y.ln() } else { 0.0 }
}

/// The mean of the squares, summed in double precision. It is 0 for no values.
pub(crate) fn mean_square(values: impl IntoIterator<Item = impl Into<f64>>) -> f64 {
    let (count, sum) =
        values.into_iter().map(Into::into).fold((0_u64, 0.0), |(count, sum), value| (count + 1, sum + value * value));
    sum / count.max(1) as f64
}
