//! Eigenvectors of symmetric matrices, in descending order and in bounded time.

use nalgebra::{DMatrix, SymmetricEigen};

use super::{Layout, Symmetric};

pub struct Eigen {
    pub values: Vec<f64>,
    /// A column for each value.
    pub vectors: DMatrix<f64>,
}

pub fn to_matrix(matrix: &Symmetric) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.size(), matrix.size(), |row, column| matrix.get(row, column))
}

/// `None` where the matrix is not finite or the iteration does not settle.
pub fn decompose(matrix: DMatrix<f64>) -> Option<Eigen> {
    let size = matrix.nrows();
    if !matrix.iter().all(|cell| cell.is_finite()) {
        return None;
    }
    let found = SymmetricEigen::try_new(matrix, f64::EPSILON, 100 * size)?;
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| found.eigenvalues[b].total_cmp(&found.eigenvalues[a]));
    Some(Eigen {
        values: order.iter().map(|&index| found.eigenvalues[index]).collect(),
        vectors: found.eigenvectors.select_columns(&order),
    })
}

/// `vectors * diag(values) * vectors'`
pub fn compose(vectors: &DMatrix<f64>, values: &[f64]) -> Symmetric {
    let size = vectors.nrows();
    let mut matrix = Symmetric::zeros(size, Layout::Dense);
    for (vector, &value) in vectors.as_slice().chunks_exact(size).zip(values) {
        matrix.add_outer(value, vector);
    }
    matrix
}

/// The share of a sample covariance's eigenvalue that is signal, where noise has the variance 1 and
/// there are `ratio` dimensions for each observation. It is 0 up to the greatest eigenvalue that
/// noise gives. This is the shrinkage of Gavish and Donoho (2017) for the least squared error.
pub fn signal_share(eigenvalue: f64, ratio: f64) -> f64 {
    let excess = eigenvalue - 1.0 - ratio;
    if excess > 2.0 * ratio.sqrt() {
        (excess * excess - 4.0 * ratio).sqrt() / eigenvalue
    } else {
        0.0
    }
}
