//! The principal directions of wide data. The mixture lives along them, and all components share
//! one spherical normal across them, so that no covariance is as wide as the table.

use nalgebra::{DMatrix, DVector};

use super::centres::Centres;
use crate::numeric::eigen::{decompose, signal_share};
use crate::numeric::{LN_TAU, Random, standard_normals};

/// Directions that are followed beyond those wanted, which makes the wanted ones converge sooner.
const SPARE: usize = 10;
const POWER_STEPS: usize = 5;
/// The most rounds of filling the gaps of the training rows and finding the directions again.
const MOST_REFITS: usize = 15;
/// Without `signals`: the rounds of filling a row's gaps from its scores, and the scores from its cells.
const FILLING_ROUNDS: usize = 8;

#[derive(Clone, Debug)]
pub struct Projection {
    /// `[columns][directions]`, orthonormal.
    pub directions: DMatrix<f64>,
    /// The variance across the directions, in each dimension.
    pub residual_variance: f64,
    /// Along each direction, the variance beyond that. It is 0 for a direction that chance explains.
    /// Without these, a row's gaps are filled as if every direction were all signal.
    pub signals: Option<Vec<f64>>,
    pub centres: Option<Centres>,
}

/// What some cells of a row say of its place along the directions, as in probabilistic PCA.
pub struct ScorePosterior {
    /// The directions that have a signal, each times its standard deviation.
    loadings: DMatrix<f64>,
    /// The mean and covariance of the row's standard normal factors.
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    noise: f64,
}

impl ScorePosterior {
    pub fn new(projection: &Projection, signals: &[f64]) -> Self {
        let kept = Vec::from_iter((0..signals.len()).filter(|&at| signals[at] > 0.0));
        let mut loadings = projection.directions.select_columns(&kept);
        loadings
            .column_iter_mut()
            .zip(&kept)
            .for_each(|(mut column, &at)| column *= signals[at].sqrt());
        let (mean, covariance) =
            (DVector::zeros(kept.len()), DMatrix::zeros(kept.len(), kept.len()));
        Self { loadings, mean, covariance, noise: projection.residual_variance }
    }

    /// Conditions on a row of z-scores, in which NaN is a missing cell.
    pub fn condition(&mut self, row: &[f64]) {
        let missing = Vec::from_iter((0..row.len()).filter(|&at| row[at].is_nan()));
        let absent = self.loadings.select_rows(&missing);
        // The columns of the loadings are orthogonal, so all rows together give a diagonal.
        let mut precision = -absent.tr_mul(&absent);
        for (at, column) in self.loadings.column_iter().enumerate() {
            precision[(at, at)] += self.noise + column.norm_squared();
        }
        let seen = DVector::from_iterator(
            row.len(),
            row.iter().map(|z| if z.is_nan() { 0.0 } else { *z }),
        );
        let size = precision.nrows();
        let inverse = precision
            .cholesky()
            .map_or_else(|| DMatrix::zeros(size, size), |factor| factor.inverse());
        self.mean = &inverse * self.loadings.tr_mul(&seen);
        self.covariance = inverse * self.noise;
    }

    fn fitted(&self, column: usize) -> f64 {
        self.loadings.row(column).tr_dot(&self.mean)
    }

    /// The mean and variance of a column's z-score given the row's other cells. `own` is its own.
    pub fn given_others(&self, column: usize, own: f64) -> (f64, f64) {
        let loadings = self.loadings.row(column);
        let (mean, variance) = (self.fitted(column), (loadings * &self.covariance).dot(&loadings));
        if own.is_nan() {
            return (mean, self.noise + variance);
        }
        let left = (1.0 - variance / self.noise).max(1e-6);
        (own - (own - mean) / left, self.noise / left)
    }

    /// Draws the z-scores of all columns, as if each were missing.
    pub fn draw(&self, random: &mut Random) -> Vec<f64> {
        let normals = DVector::from_vec(standard_normals(self.mean.len(), random));
        let spread = self.covariance.clone().cholesky().map(|factor| factor.l() * normals);
        let mut cells =
            &self.loadings * spread.map_or_else(|| self.mean.clone(), |spread| spread + &self.mean);
        cells.axpy(
            self.noise.sqrt(),
            &DVector::from_vec(standard_normals(cells.len(), random)),
            1.0,
        );
        cells.as_slice().to_vec()
    }
}

/// What the directions leave of one row.
#[derive(Clone, Copy)]
pub struct Residual {
    pub log_density: f64,
    /// Half of its squared length in variances, and any surprise at its distance from the [`Centres`].
    /// Each missing cell adds the usual amount.
    pub surprise: f64,
}

impl Projection {
    /// Subspace iteration on a `sample` of z-scores, `[rows][columns]`, in which NaN is a missing
    /// cell. Each row has been multiplied by its factor in `roots`, whose squares add up to 1.
    /// Gaps are filled from the directions found so far, as in regularised iterative PCA. It finds
    /// `count` directions, and up to so many `centres`.
    pub fn fit(
        mut sample: DMatrix<f64>,
        roots: &[f64],
        (count, centres): (usize, usize),
        random: &mut Random,
    ) -> Option<Self> {
        let ((rows, width), followed) = (sample.shape(), (count + SPARE).min(sample.ncols()));
        let gaps = Vec::from_iter((0..sample.len()).filter(|&at| sample[at].is_nan()));
        gaps.iter().for_each(|&at| sample[at] = 0.0);
        let lacking = gaps.iter().map(|at| roots[at % rows].powi(2)).sum::<f64>() / width as f64;
        // Each round leaves the share `lacking` of the error, and a hundredth may stay.
        let refits = ((0.01_f64.ln() / lacking.ln()) as usize).min(MOST_REFITS);
        let mut basis =
            DMatrix::from_vec(width, followed, standard_normals(width * followed, random));
        let mut projection: Option<Self> = None;
        for _ in 0..=refits {
            if let Some(last) = &projection {
                let mut scores = &sample * &last.directions;
                for (mut scores, signal) in
                    scores.column_iter_mut().zip(last.signals.iter().flatten())
                {
                    scores *= signal / (signal + last.residual_variance);
                }
                let fitted = scores * last.directions.transpose();
                gaps.iter().for_each(|&at| sample[at] = fitted[at]);
            }
            let transposed = sample.transpose();
            for _ in 0..if projection.is_some() { 1 } else { POWER_STEPS } {
                basis = (&transposed * (&sample * basis)).qr().q();
            }
            let scores = &sample * &basis;
            let eigen = decompose(scores.transpose() * scores)?;
            let (total, values) = (sample.norm_squared(), &eigen.values[..count]);
            // The variance that the first directions leave. They take up as many of the rows' degrees of freedom.
            let left_by = |taken: usize| {
                let left = total - values[..taken].iter().sum::<f64>();
                (left * rows as f64 / (rows - taken).max(1) as f64 / (width - taken) as f64)
                    .max(1e-6)
            };
            let signal = |value: f64, noise: f64| {
                value * signal_share(value / noise, width as f64 / rows as f64)
            };
            let rank =
                (0..count).take_while(|&at| signal(values[at], left_by(at + 1)) > 0.0).count();
            let noise = left_by(rank);
            projection = Some(Self {
                directions: &basis * eigen.vectors.columns(0, count),
                residual_variance: noise / (1.0 - lacking).max(0.01),
                signals: Some(values.iter().map(|&value| signal(value, noise)).collect()),
                centres: None,
            });
        }
        let projection = projection?;
        let centres = (centres > 0).then(|| {
            Centres::fit(&unweighted(sample, roots), &projection.directions, centres, random)
        });
        Some(Self { centres: centres.flatten(), ..projection })
    }

    /// For each row of the `sample`, how much higher it scores under directions that were found
    /// without it, as a fresh row does. `roots` are the rows' factors in the sample.
    pub fn optimism(
        &self,
        sample: DMatrix<f64>,
        roots: &[f64],
        centres: usize,
        random: &mut Random,
    ) -> Vec<f64> {
        let sample = &sample.map(|cell| if cell.is_nan() { 0.0 } else { cell });
        const FOLDS: usize = 8;
        let scores = |fitted: &Self, learned: &DMatrix<f64>, rows: &[usize]| {
            let spreads = (learned * &fitted.directions).map(|score| score * score).row_sum();
            let cells = sample.select_rows(rows);
            let along = &cells * &fitted.directions;
            let own_roots = Vec::from_iter(rows.iter().map(|&row| roots[row]));
            let nearest = fitted.centres.as_ref().zip(self.centres.as_ref()).map(|(own, all)| {
                let centres = Centres { variance: all.variance, ..own.clone() };
                centres.surprises(&unweighted(cells.clone(), &own_roots))
            });
            let score = |(at, &row): (usize, &usize)| {
                let squares = along.row(at).map(|score| score * score);
                let within = squares.zip_map(&spreads, |own, spread| own / spread.max(1e-12)).sum();
                let across =
                    (cells.row(at).norm_squared() - squares.sum()) / self.residual_variance;
                (within + across) / (2.0 * roots[row] * roots[row])
                    + nearest.as_ref().map_or(0.0, |nearest| nearest[at])
            };
            Vec::from_iter(rows.iter().enumerate().map(score))
        };
        let mut optimism = vec![0.0; roots.len()];
        for fold in (0..FOLDS).filter(|_| roots.len() >= 2 * FOLDS) {
            let (held, others): (Vec<_>, Vec<_>) =
                (0..roots.len()).partition(|row| row % FOLDS == fold);
            let total: f64 = others.iter().map(|&row| roots[row] * roots[row]).sum();
            let learned = sample.select_rows(&others) / total.sqrt();
            let factors = Vec::from_iter(others.iter().map(|&row| roots[row] / total.sqrt()));
            let Some(fitted) =
                Self::fit(learned.clone(), &factors, (self.count(), centres), random)
            else {
                continue;
            };
            let pairs =
                scores(&fitted, &learned, &held).into_iter().zip(scores(self, sample, &held));
            held.iter().zip(pairs).for_each(|(&row, (fresh, seen))| optimism[row] = fresh - seen);
        }
        optimism
    }

    pub fn count(&self) -> usize {
        self.directions.ncols()
    }

    /// The scores and residuals of `rows` of z-scores, in which NaN is a missing cell. A row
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
        let signals = self.signals.as_ref().filter(|_| missing.iter().any(|gaps| !gaps.is_empty()));
        let mut posterior = signals.map(|signals| ScorePosterior::new(self, signals));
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
                if let Some(posterior) = &mut posterior {
                    let mut cells = Vec::from_iter(rows.row(row).iter().copied());
                    missing.iter().for_each(|&column| cells[column] = f64::NAN);
                    posterior.condition(&cells);
                    fills
                        .iter_mut()
                        .zip(missing)
                        .for_each(|(fill, &column)| *fill = posterior.fitted(column));
                }
                for _ in 0..if posterior.is_some() { 0 } else { FILLING_ROUNDS } {
                    fills = &across * (&known + across.tr_mul(&fills));
                }
                scores.set_row(row, &(known + across.tr_mul(&fills)).transpose());
                squares[row] += fills.norm_squared();
                missing.iter().zip(&fills).for_each(|(&column, &fill)| rows[(row, column)] = fill);
            }
            let freedom = (width - missing.len()).saturating_sub(self.count()) as f64;
            let distance =
                (squares[row] - scores.row(row).norm_squared()).max(0.0) / self.residual_variance;
            Residual {
                log_density: -(distance + freedom * (LN_TAU + self.residual_variance.ln())) / 2.0,
                surprise: (distance + (width - self.count()) as f64 - freedom) / 2.0,
            }
        };
        let mut residuals = Vec::from_iter(missing.iter().enumerate().map(residual));
        let nearest = self.centres.iter().flat_map(|centres| centres.surprises(&rows));
        for ((residual, nearest), missing) in residuals.iter_mut().zip(nearest).zip(&missing) {
            residual.surprise +=
                missing.len() as f64 + if missing.len() < width { nearest } else { 0.0 };
        }
        (scores, residuals)
    }

    /// The z-score in `column` at these `scores`.
    pub fn restore(&self, column: usize, scores: impl IntoIterator<Item = f64>) -> f64 {
        self.directions.row(column).iter().zip(scores).map(|(loading, score)| loading * score).sum()
    }

    /// The variance that the residual adds to `column`.
    pub fn variance_across(&self, column: usize) -> f64 {
        self.residual_variance * (1.0 - self.directions.row(column).norm_squared()).max(0.0)
    }
}

/// The rows of a `sample` without their factors in `roots`.
fn unweighted(mut sample: DMatrix<f64>, roots: &[f64]) -> DMatrix<f64> {
    for mut column in sample.column_iter_mut() {
        column.iter_mut().zip(roots).for_each(|(cell, root)| *cell /= root);
    }
    sample
}
