//! The principal directions of wide data. The mixture lives along them, and all components share
//! one spherical normal across them, so that no covariance is as wide as the table.

use nalgebra::{DMatrix, DVector};

use crate::numeric::eigen::decompose;
use crate::numeric::{LN_TAU, Random, standard_normals};

/// Directions that are followed beyond those wanted, which makes the wanted ones converge sooner.
const SPARE: usize = 10;
const POWER_STEPS: usize = 5;
/// Rounds of filling a row's missing cells from its scores, and the scores from its cells.
const FILLING_ROUNDS: usize = 8;

#[derive(Clone, Debug)]
pub struct Projection {
    /// `[columns][directions]`, orthonormal.
    pub directions: DMatrix<f64>,
    /// The variance across the directions, in each dimension.
    pub residual_variance: f64,
}

/// What the directions leave of one row.
#[derive(Clone, Copy)]
pub struct Residual {
    pub log_density: f64,
    /// Half of its squared length in variances, with the usual amount for each missing cell.
    pub surprise: f64,
}

impl Projection {
    /// Subspace iteration on a `sample` of standard values, `[rows][columns]`, with no missing ones.
    /// The squares of the rows' weights add up to 1, and are part of the values.
    pub fn fit(sample: &DMatrix<f64>, count: usize, random: &mut Random) -> Option<Self> {
        let (width, followed) = (sample.ncols(), (count + SPARE).min(sample.ncols()));
        let (transposed, mut basis) = (
            sample.transpose(),
            DMatrix::from_vec(width, followed, standard_normals(width * followed, random)),
        );
        for _ in 0..POWER_STEPS {
            basis = (&transposed * (sample * basis)).qr().q();
        }
        let scores = sample * &basis;
        let eigen = decompose(scores.transpose() * scores)?;
        let left = sample.norm_squared() - eigen.values[..count].iter().sum::<f64>();
        // The directions have taken up as many of the rows' degrees of freedom.
        let rows = sample.nrows() as f64;
        let unbiased = left * rows / (rows - count as f64).max(1.0) / (width - count) as f64;
        Some(Self {
            directions: basis * eigen.vectors.columns(0, count),
            residual_variance: unbiased.max(1e-6),
        })
    }

    /// For each row of the `sample`, how much higher it scores under directions that were found
    /// without it, as a fresh row does. `roots` are the rows' factors in the sample.
    pub fn optimism(&self, sample: &DMatrix<f64>, roots: &[f64], random: &mut Random) -> Vec<f64> {
        const FOLDS: usize = 8;
        let scores = |fitted: &Self, learned: &DMatrix<f64>, rows: &[usize]| {
            let spreads = (learned * &fitted.directions).map(|score| score * score).row_sum();
            let cells = sample.select_rows(rows);
            let along = &cells * &fitted.directions;
            let score = |(at, &row): (usize, &usize)| {
                let squares = along.row(at).map(|score| score * score);
                let within = squares.zip_map(&spreads, |own, spread| own / spread.max(1e-12)).sum();
                let across =
                    (cells.row(at).norm_squared() - squares.sum()) / self.residual_variance;
                (within + across) / (2.0 * roots[row] * roots[row])
            };
            Vec::from_iter(rows.iter().enumerate().map(score))
        };
        let mut optimism = vec![0.0; roots.len()];
        for fold in (0..FOLDS).filter(|_| roots.len() >= 2 * FOLDS) {
            let (held, others): (Vec<_>, Vec<_>) =
                (0..roots.len()).partition(|row| row % FOLDS == fold);
            let total: f64 = others.iter().map(|&row| roots[row] * roots[row]).sum();
            let learned = sample.select_rows(&others) / total.sqrt();
            let Some(fitted) = Self::fit(&learned, self.count(), random) else { continue };
            let pairs =
                scores(&fitted, &learned, &held).into_iter().zip(scores(self, sample, &held));
            held.iter().zip(pairs).for_each(|(&row, (fresh, seen))| optimism[row] = fresh - seen);
        }
        optimism
    }

    pub fn count(&self) -> usize {
        self.directions.ncols()
    }

    /// The scores and residuals of `rows` of standard values, in which NaN is a missing cell. A row
    /// with no cells has missing scores.
    pub fn apply(&self, mut rows: DMatrix<f64>) -> (DMatrix<f64>, Vec<Residual>) {
        let (mut missing, mut squares) = (vec![Vec::new(); rows.nrows()], vec![0.0; rows.nrows()]);
        for (column, mut cells) in rows.column_iter_mut().enumerate() {
            for (row, cell) in cells.iter_mut().enumerate() {
                if cell.is_nan() {
                    missing[row].push(column);
                    *cell = 0.0;
                }
                squares[row] += *cell * *cell;
            }
        }
        let (mut scores, width) = (&rows * &self.directions, rows.ncols());
        let residual = |(row, missing): (usize, &Vec<usize>)| {
            if missing.len() == width {
                scores.row_mut(row).fill(f64::NAN);
                return Residual {
                    log_density: 0.0,
                    surprise: (width - self.count()) as f64 / 2.0,
                };
            } else if !missing.is_empty() {
                let (known, across) =
                    (scores.row(row).transpose(), self.directions.select_rows(missing));
                let mut fills = DVector::zeros(missing.len());
                for _ in 0..FILLING_ROUNDS {
                    fills = &across * (&known + across.tr_mul(&fills));
                }
                scores.set_row(row, &(known + across.tr_mul(&fills)).transpose());
                squares[row] += fills.norm_squared();
            }
            let freedom = (width - missing.len()).saturating_sub(self.count()) as f64;
            let distance =
                (squares[row] - scores.row(row).norm_squared()).max(0.0) / self.residual_variance;
            Residual {
                log_density: -(distance + freedom * (LN_TAU + self.residual_variance.ln())) / 2.0,
                surprise: (distance + (width - self.count()) as f64 - freedom) / 2.0,
            }
        };
        let residuals = missing.iter().enumerate().map(residual).collect();
        (scores, residuals)
    }

    /// The standard value in `column` at these `scores`.
    pub fn restore(&self, column: usize, scores: impl IntoIterator<Item = f64>) -> f64 {
        self.directions.row(column).iter().zip(scores).map(|(loading, score)| loading * score).sum()
    }

    /// The variance that the residual adds to `column`.
    pub fn variance_across(&self, column: usize) -> f64 {
        self.residual_variance * (1.0 - self.directions.row(column).norm_squared()).max(0.0)
    }
}
