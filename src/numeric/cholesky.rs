//! Inverse Cholesky factors.
//!
//! These expose the pivots, which tell how near a matrix is to singular.

use std::sync::OnceLock;

use super::{Layout, Symmetric, add_scaled, dot};

/// Replaces the lower triangle of `matrix` (`[size][size]`) by the inverse of its Cholesky
/// factor and returns the log-determinant. Fails on a pivot, the variance of column `j` given
/// the earlier ones, that is not finite or not above `least_pivot(j)`.
fn invert_factor(
    matrix: &mut [f64],
    size: usize,
    least_pivot: impl Fn(usize) -> f64,
) -> Option<f64> {
    let mut log_determinant = 0.0;
    for index in 0..size {
        let (inverse, rest) = matrix.split_at_mut(index * size);
        let row = &mut rest[..size];
        let pivot = append_row(inverse, row, index);
        if !(pivot > least_pivot(index) && pivot.is_finite()) {
            return None;
        }
        log_determinant += pivot.ln();
        finish_row(row, index, pivot);
    }
    Some(log_determinant)
}

/// Regresses one more column on the `count` columns whose inverse factor is `inverse`. On entry
/// `row` holds its covariances with them and then its variance, and on return minus the
/// coefficients. Returns the residual variance.
pub fn append_row(inverse: &[f64], row: &mut [f64], count: usize) -> f64 {
    let size = row.len();
    for column in (0..count).rev() {
        row[column] = dot(&inverse[column * size..][..=column], row);
    }
    let pivot = row[count] - dot(&row[..count], row);
    for column in 0..count {
        let factor = std::mem::take(&mut row[column]);
        add_scaled(row, -factor, &inverse[column * size..][..=column]);
    }
    pivot
}

/// Turns the result of [`append_row`] into a row of the inverse factor.
pub fn finish_row(row: &mut [f64], count: usize, pivot: f64) {
    row[count] = 1.0;
    let scale = pivot.sqrt().recip();
    row[..=count].iter_mut().for_each(|cell| *cell *= scale);
    row[count + 1..].fill(0.0);
}

/// Writes `W' W`, the inverse of the factored matrix, to `out`. Both are `[size][size]`.
fn inverse_from_factor(whitener: &[f64], size: usize, out: &mut [f64]) {
    out.fill(0.0);
    for (index, factor) in whitener.chunks_exact(size).enumerate() {
        for row in 0..=index {
            add_scaled(&mut out[row * size..][..=row], factor[row], factor);
        }
    }
    for row in 0..size {
        for column in 0..row {
            out[column * size + row] = out[row * size + column];
        }
    }
}

/// A positive definite matrix, with its inverse Cholesky factor and log-determinant.
#[derive(Clone, Debug)]
pub struct Cholesky {
    matrix: Symmetric,
    whitener: Vec<f64>,
    log_determinant: f64,
    inverse: OnceLock<Symmetric>,
}

impl Cholesky {
    /// `None` unless `matrix` is positive definite.
    pub fn new(matrix: Symmetric) -> Option<Self> {
        Self::with_pivots_above(matrix, |_, _| f64::MIN_POSITIVE).ok()
    }

    /// `least_pivot` takes a column and its variance. On failure the matrix is handed back.
    pub fn with_pivots_above(
        matrix: Symmetric,
        least_pivot: impl Fn(usize, f64) -> f64,
    ) -> Result<Self, Symmetric> {
        let least = |index| least_pivot(index, matrix.get(index, index));
        let mut whitener = matrix.cells().to_vec();
        let log_determinant = match matrix.layout() {
            Layout::Dense => invert_factor(&mut whitener, matrix.size(), least),
            Layout::Diagonal => (whitener.iter_mut().enumerate())
                .map(|(index, cell)| {
                    let variance = std::mem::replace(cell, cell.sqrt().recip());
                    (variance > least(index) && variance.is_finite()).then(|| variance.ln())
                })
                .sum(),
        };
        match log_determinant {
            Some(log_determinant) => {
                Ok(Self { matrix, whitener, log_determinant, inverse: OnceLock::new() })
            }
            None => Err(matrix),
        }
    }

    pub fn matrix(&self) -> &Symmetric {
        &self.matrix
    }

    /// The inverse Cholesky factor, in the matrix's layout.
    pub fn whitener(&self) -> &[f64] {
        &self.whitener
    }

    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }

    pub fn inverse(&self) -> &Symmetric {
        self.inverse.get_or_init(|| match self.matrix.layout() {
            Layout::Diagonal => {
                Symmetric::from_diagonal(self.matrix.diagonal().map(f64::recip).collect())
            }
            Layout::Dense => {
                let mut inverse = Symmetric::zeros(self.matrix.size(), Layout::Dense);
                inverse_from_factor(&self.whitener, self.matrix.size(), inverse.cells_mut());
                inverse
            }
        })
    }

    /// Maps standard normals to a draw with this covariance: the product with the Cholesky factor.
    pub fn colour(&self, vector: &mut [f64]) {
        let size = vector.len();
        for index in 0..size {
            vector[index] = match self.matrix.layout() {
                Layout::Diagonal => vector[index] / self.whitener[index],
                Layout::Dense => {
                    let row = &self.whitener[index * size..];
                    (vector[index] - dot(&row[..index], vector)) / row[index]
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn factors_agree_with_nalgebra() {
        for size in [1, 2, 5, 13] {
            let draws = standard_normals(size * (size + 2), &mut random(1, 0));
            let root = DMatrix::from_vec(size, size + 2, draws);
            let peer = &root * root.transpose();
            let matrix = Symmetric::from_fn(size, Layout::Dense, |a, b| peer[(a, b)]);
            let factored = Cholesky::new(matrix).unwrap();
            assert!((factored.log_determinant() - peer.determinant().ln()).abs() < 1e-10);
            let inverse = DMatrix::from_row_slice(size, size, factored.inverse().cells());
            assert!((inverse - peer.clone().try_inverse().unwrap()).amax() < 1e-10);

            let vector = standard_normals(size, &mut random(2, 0));
            let mut coloured = vector.clone();
            factored.colour(&mut coloured);
            let want = peer.cholesky().unwrap().l() * DMatrix::from_vec(size, 1, vector);
            assert!(coloured.iter().zip(&want).all(|(a, b)| (a - b).abs() < 1e-10));
        }
    }

    #[test]
    fn singular_and_non_finite_matrices_are_refused() {
        for cell in [1.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Cholesky::new(Symmetric::from_fn(2, Layout::Dense, |_, _| cell)).is_none());
        }
        assert!(Cholesky::new(Symmetric::from_diagonal(vec![1.0, 0.0])).is_none());
    }
}
