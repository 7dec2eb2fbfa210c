//! Small symmetric matrices in double precision, through LAPACK.

use std::ffi::c_int;
use std::sync::Once;

use ndarray::{Array1, Array2, s};
use ndarray_linalg::{Cholesky, Diag, Eigh, SolveTriangular, UPLO};

/// Keeps OpenBLAS from starting threads of its own, which would ignore the thread budget and reorder sums.
#[allow(unsafe_code)]
pub(crate) fn single_threaded_blas() {
    unsafe extern "C" {
        fn openblas_set_num_threads(threads: c_int);
    }
    static ONCE: Once = Once::new();
    // SAFETY: the function takes any positive number and touches only OpenBLAS's own state.
    ONCE.call_once(|| unsafe { openblas_set_num_threads(1) });
}

/// The eigenvalues of a positive semidefinite matrix, largest first, and their vectors as columns.
pub(crate) struct Spectrum {
    pub values: Array1<f64>,
    pub vectors: Array2<f64>,
}

impl Spectrum {
    /// Never fails: a matrix that is not finite gives NaN, which the solver's guard then sees.
    pub fn of(matrix: &Array2<f64>) -> Self {
        let size = matrix.nrows();
        let symmetric = (matrix + &matrix.t()) / 2.0;
        let is_sound = size > 0 && symmetric.iter().all(|value| value.is_finite());
        match is_sound.then(|| symmetric.eigh(UPLO::Lower).ok()).flatten() {
            Some((values, vectors)) => Self {
                values: values.iter().rev().map(|value| value.max(0.0)).collect(),
                vectors: vectors.slice(s![.., ..;-1]).as_standard_layout().into_owned(),
            },
            None => {
                Self { values: Array1::from_elem(size, f64::NAN), vectors: Array2::from_elem((size, size), f64::NAN) }
            }
        }
    }

    /// Raises small eigenvalues to a share of the largest, so that negative powers stay finite.
    pub fn floored(mut self, share: f64) -> Self {
        let least = (share * self.values.first().unwrap_or(&0.0)).max(1e-24);
        self.values.mapv_inplace(|value| value.max(least));
        self
    }

    /// Each vector times a power of its value.
    pub fn scaled_vectors(&self, power: f64) -> Array2<f64> {
        &self.vectors * &self.values.mapv(|value| value.powf(power))
    }

    /// The matrix to a power.
    pub fn power(&self, power: f64) -> Array2<f64> {
        self.scaled_vectors(power).dot(&self.vectors.t())
    }
}

/// The inverse of a positive definite matrix, whatever the scale of each row and column.
pub(crate) fn inverse(matrix: &Array2<f64>) -> Array2<f64> {
    let scale = matrix.diag().mapv(|value| value.max(f64::MIN_POSITIVE).sqrt().recip());
    let both = Array2::from_shape_fn(matrix.dim(), |(row, column)| scale[row] * scale[column]);
    Spectrum::of(&(matrix * &both)).floored(1e-12).power(-1.0) * both
}

/// A matrix that makes vectors with this Gram matrix orthonormal, in a tenth of the time that its spectrum takes.
/// Directions with less than the share `floor` of the greatest square stay short.
pub(crate) fn whitening(gram: &Array2<f64>, floor: f64) -> Array2<f64> {
    // A row's sum bounds the largest eigenvalue.
    let largest = gram.rows().into_iter().map(|row| row.abs().sum()).fold(0.0, f64::max);
    let identity = Array2::<f64>::eye(gram.nrows());
    let padded = (gram + &gram.t()) / 2.0 + &identity * (floor * largest).max(1e-24);
    let is_sound = !padded.is_empty() && padded.iter().all(|value| value.is_finite());
    let inverse_root =
        || padded.cholesky(UPLO::Upper).ok()?.solve_triangular(UPLO::Upper, Diag::NonUnit, &identity).ok();
    is_sound.then(inverse_root).flatten().unwrap_or_else(|| Spectrum::of(gram).floored(floor).scaled_vectors(-0.5))
}
