//! Means of one column that are tied by `means = offset + matrix * m`.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::numeric::dot;

/// For one column: the means are `offset + matrix * m`, and only `m` is fitted.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct MeanConstraint {
    /// A number for each component.
    pub offset: Vec<f64>,
    /// A row for each component, and a column for each entry of `m`.
    pub matrix: Vec<Vec<f64>>,
}

impl MeanConstraint {
    pub fn components(&self) -> usize {
        self.offset.len()
    }

    pub fn free_parameters(&self) -> usize {
        self.matrix.first().map_or(0, Vec::len)
    }

    /// For each entry of `m`, how it moves the means, scaled so that the greatest move is 1.
    pub fn directions(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        (0..self.free_parameters()).map(|column| {
            let greatest = self.matrix.iter().map(|row| row[column].abs()).fold(0.0, f64::max);
            self.matrix.iter().map(|row| row[column] / greatest).collect()
        })
    }

    pub fn has_independent_columns(&self) -> bool {
        let design = self.design(&vec![1.0; self.components()]);
        let norms: Vec<f64> = design.column_iter().map(|column| column.norm()).collect();
        let pivots = design.qr().r().diagonal();
        pivots.iter().zip(norms).all(|(pivot, norm)| pivot.abs() > 1e-10 * norm)
    }

    /// The allowed means nearest to `targets`, by least squares weighted with `precisions`.
    pub fn project(&self, targets: &[f64], precisions: &[f64]) -> Option<Vec<f64>> {
        // A least weight lets an empty component determine what no other component does.
        let greatest = precisions.iter().copied().fold(0.0, f64::max);
        let roots: Vec<f64> =
            precisions.iter().map(|precision| (precision / greatest).max(1e-20).sqrt()).collect();
        let wanted =
            DVector::from_fn(targets.len(), |k, _| roots[k] * (targets[k] - self.offset[k]));
        let (q, r) = self.design(&roots).qr().unpack();
        let free = r.solve_upper_triangular(&q.tr_mul(&wanted))?;
        let mean = |(offset, row): (&f64, &Vec<f64>)| offset + dot(row, free.as_slice());
        Some(self.offset.iter().zip(&self.matrix).map(mean).collect())
    }

    fn design(&self, row_scales: &[f64]) -> DMatrix<f64> {
        DMatrix::from_fn(self.components(), self.free_parameters(), |k, j| {
            row_scales[k] * self.matrix[k][j]
        })
    }
}
