//! Newton steps from a gradient and a curvature that may be singular, or of the wrong sign.

use nalgebra::DMatrix;

use super::cholesky::{append_row, finish_row};
use super::eigen::decompose;
use super::{add_scaled, dot};

/// A coordinate moves only if the earlier ones leave more than this share of its information.
const LEAST_PIVOT: f64 = 1e-11;

/// The Newton step with the absolute values of the Hessian's eigenvalues, so that it also climbs
/// out of a saddle. It is at most 1 long along each eigenvector.
pub fn ascent_step(hessian: DMatrix<f64>, gradient: &[f64]) -> Option<Vec<f64>> {
    let (eigen, mut step) = (decompose(hessian)?, vec![0.0; gradient.len()]);
    for (axis, value) in eigen.vectors.as_slice().chunks_exact(gradient.len()).zip(eigen.values) {
        let slope = dot(axis, gradient);
        add_scaled(&mut step, slope / value.abs().max(slope.abs()).max(1e-9), axis);
    }
    Some(step)
}

/// The Newton step of a concave objective.
pub struct ConcaveStep {
    pub step: Vec<f64>,
    /// The free coordinates that stay, since the earlier ones account for all of their information.
    pub unsettled: Vec<usize>,
}

/// `information` gives minus the Hessian, and is called only for the lower triangle.
pub fn concave_step(
    information: impl Fn(usize, usize) -> f64,
    gradient: &[f64],
    is_free: impl Fn(usize) -> bool,
) -> ConcaveStep {
    let size = gradient.len();
    let (mut inverse, mut kept) = (vec![0.0; size * size], Vec::new());
    let (mut step, mut unsettled) = (vec![0.0; size], Vec::new());
    for at in (0..size).filter(|&at| is_free(at)) {
        let (earlier, rest) = inverse.split_at_mut(kept.len() * size);
        let (row, rank) = (&mut rest[..size], kept.len());
        kept.push(at);
        row.iter_mut().zip(&kept).for_each(|(cell, &other)| *cell = information(at, other));
        let pivot = append_row(earlier, row, rank);
        if pivot > (LEAST_PIVOT * information(at, at)).max(1e-280) {
            finish_row(row, rank, pivot);
            let along: f64 =
                kept.iter().zip(&*row).map(|(&other, cell)| gradient[other] * cell).sum();
            kept.iter().zip(&*row).for_each(|(&other, cell)| step[other] += along * cell);
        } else {
            unsettled.extend(kept.pop());
        }
    }
    ConcaveStep { step, unsettled }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_or_fixed_coordinate_stays_and_the_others_solve_their_equations() {
        let matrix = [
            [4.0, 4.0, 1.0, 1.0],
            [4.0, 4.0, 1.0, 1.0],
            [1.0, 1.0, 3.0, 0.0],
            [1.0, 1.0, 0.0, 9.0],
        ];
        let found = concave_step(|a, b| matrix[a][b], &[6.0, 6.0, 7.0, 5.0], |at| at != 3);
        assert_eq!(found.unsettled, [1]);
        assert!(found.step.iter().zip([1.0, 0.0, 2.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-14));
    }
}
