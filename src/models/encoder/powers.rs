//! Chooses the power transforms of all columns together, for the likelihood of one joint normal.
//!
//! A weight and a length may each look normal enough, and still be linear in each other only as logs.

use nalgebra::{DMatrix, DVector};

use super::transform::Transform;
use crate::numeric::arg_max;

/// What is added to the diagonal of the correlations. It bounds the gain from a relation that is exact.
const RIDGE: f64 = 1e-3;
/// The share of the rows that have no say, being farthest out. A few wrong cells would hide a tight relation.
const TRIMMED: f64 = 0.1;

/// One column's [`Transform::candidates`], each with its z-scores of the same rows. NaN is a missing cell.
pub struct Candidates {
    pub transforms: Vec<(Transform, f64)>,
    pub z_scores: Vec<Vec<f64>>,
}

impl Candidates {
    /// Credits each candidate with how much better than the linear one it evens out the spread within
    /// the levels of the category that tells most. Each of the `categories` has a level for each row.
    pub fn credit_levels(&mut self, categories: &[Vec<Option<usize>>]) {
        if self.transforms.len() == 1 {
            return;
        }
        let gain = |z_scores: &Vec<f64>| {
            categories.iter().map(|levels| gain_of_levels(z_scores, levels)).fold(0.0, f64::max)
        };
        let gains = Vec::from_iter(self.z_scores.iter().map(gain));
        self.transforms.iter_mut().zip(&gains).for_each(|((_, own), gain)| *own += gain - gains[0]);
    }

    /// A candidate's own gain, less `penalty` for any but the linear one.
    fn gain(&self, index: usize, penalty: f64) -> f64 {
        self.transforms[index].1 - if index > 0 { penalty } else { 0.0 }
    }

    fn best_alone(&self, penalty: f64) -> usize {
        arg_max((0..self.transforms.len()).map(|index| self.gain(index, penalty)))
    }

    /// A candidate's z-scores in these `rows`, centred and of length 1. A missing cell is 0.
    fn unit_vector(&self, index: usize, rows: &[usize]) -> DVector<f64> {
        let cells = rows.iter().map(|&row| self.z_scores[index][row]);
        let seen = cells.clone().filter(|z| !z.is_nan());
        let mean = seen.clone().sum::<f64>() / seen.count().max(1) as f64;
        let centred = DVector::from_iterator(
            rows.len(),
            cells.map(|z| if z.is_nan() { 0.0 } else { z - mean }),
        );
        centred.try_normalize(1e-9).unwrap_or_else(|| DVector::zeros(rows.len()))
    }
}

/// The nats that a mean for each of the rows' `levels` adds to the log-likelihood of a z-score.
fn gain_of_levels(z_scores: &[f64], levels: &[Option<usize>]) -> f64 {
    let mut cells = Vec::from_iter(
        levels
            .iter()
            .zip(z_scores)
            .filter_map(|(level, z)| Some(((*level)?, *z)).filter(|_| !z.is_nan())),
    );
    cells.sort_by_key(|cell| cell.0);
    let squares = |cells: &[(usize, f64)]| {
        let mean = cells.iter().map(|cell| cell.1).sum::<f64>() / cells.len() as f64;
        cells.iter().map(|cell| (cell.1 - mean).powi(2)).sum::<f64>()
    };
    let groups = cells.chunk_by(|a, b| a.0 == b.0);
    let (freedom, within) =
        (cells.len() - groups.clone().count(), groups.map(squares).sum::<f64>());
    if 2 * freedom < z_scores.len().max(60) {
        return 0.0;
    }
    let share = within / freedom as f64 / (squares(&cells) / cells.len() as f64);
    // A column with no spread gives NaN, which `max` drops.
    (-(share + RIDGE).ln() / 2.0).max(0.0)
}

/// The inverse of the correlations of some unit `vectors`, and the log of their determinant.
fn precision(vectors: &DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
    let ridge = DMatrix::identity(vectors.ncols(), vectors.ncols()) * RIDGE;
    (vectors.transpose() * vectors + ridge)
        .cholesky()
        .map(|factor| (factor.inverse(), factor.ln_determinant()))
}

/// The index of each column's transform. Any but the linear one must gain `penalty` nats in each row.
pub fn choose(columns: &[Candidates], penalty: f64) -> Vec<usize> {
    let alone =
        |penalty: f64| Vec::from_iter(columns.iter().map(|column| column.best_alone(penalty)));
    let count = columns.first().map_or(0, |column| column.z_scores[0].len());
    // With few rows for each column, the correlations are mostly chance.
    let jointly = || {
        let rows = central_rows(columns, &alone(0.0), count)?;
        // Columns that must change together do not get there one at a time, so there are two starts.
        let [first, second] =
            [alone(penalty), alone(0.0)].map(|start| climb(columns, start, &rows, penalty));
        Some(if second.as_ref()?.1 > first.as_ref()?.1 { second?.0 } else { first?.0 })
    };
    (count >= 20 + 5 * columns.len() && columns.len() > 1)
        .then(jointly)
        .flatten()
        .unwrap_or_else(|| alone(penalty))
}

fn vectors(columns: &[Candidates], chosen: &[usize], rows: &[usize]) -> DMatrix<f64> {
    DMatrix::from_columns(&Vec::from_iter(
        columns.iter().zip(chosen).map(|(column, &index)| column.unit_vector(index, rows)),
    ))
}

/// Those of the `count` rows that are not trimmed, under the `chosen` transforms.
fn central_rows(columns: &[Candidates], chosen: &[usize], count: usize) -> Option<Vec<usize>> {
    let mut rows = Vec::from_iter(0..count);
    let vectors = vectors(columns, chosen, &rows);
    let distances = (&vectors * precision(&vectors)?.0).component_mul(&vectors).column_sum();
    rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    rows.truncate(count - (TRIMMED * count as f64) as usize);
    Some(rows)
}

/// Changes one column's transform at a time while that gains. Also gives the log-likelihood of a row.
fn climb(
    columns: &[Candidates],
    mut chosen: Vec<usize>,
    rows: &[usize],
    penalty: f64,
) -> Option<(Vec<usize>, f64)> {
    const SWEEPS: usize = 2;
    let mut vectors = vectors(columns, &chosen, rows);
    let (mut inverse, mut log_determinant) = precision(&vectors)?;
    for (at, column) in columns
        .iter()
        .enumerate()
        .cycle()
        .take(SWEEPS * columns.len())
        .filter(|(_, column)| column.transforms.len() > 1)
    {
        let candidates = Vec::from_iter(
            (0..column.transforms.len()).map(|index| column.unit_vector(index, rows)),
        );
        let likelihood = |(index, vector): (usize, &DVector<f64>)| {
            let mut correlations = vectors.tr_mul(vector);
            correlations[at] = 0.0;
            let solved = &inverse * &correlations;
            // The last term takes the column's present transform out of the predictors.
            let explained = correlations.dot(&solved) - solved[at].powi(2) / inverse[(at, at)];
            column.gain(index, penalty) - (1.0 + RIDGE - explained).max(RIDGE).ln() / 2.0
        };
        let best = arg_max(candidates.iter().enumerate().map(likelihood));
        if std::mem::replace(&mut chosen[at], best) != best {
            vectors.set_column(at, &candidates[best]);
            (inverse, log_determinant) = precision(&vectors)?;
        }
    }
    let gains: f64 =
        columns.iter().zip(&chosen).map(|(column, &index)| column.gain(index, penalty)).sum();
    Some((chosen, gains - log_determinant / 2.0))
}
