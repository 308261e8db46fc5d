//! The M-step: each column is regressed on the scores, over the rows where it is observed.

use super::subspace::{FixedMask, Subspace};
use crate::em::{Control, Halt, Step};
use crate::numeric::{Cholesky, Layout, Symmetric, dot};

/// The statistics by section. `s` is `r + 1`: the scores, and then a constant for the mean.
pub struct Sums<'a> {
    /// `[1]`: the expected squared error of the observed cells under the current parameters.
    pub squared_error: &'a mut [f64],
    /// `[s][s]`: products of the mean scores, over all rows.
    pub score_products: &'a mut [f64],
    /// `[r][r]`
    pub score_covariance: &'a mut [f64],
    /// `[d][s]`: residuals times mean scores, plus covariance times loadings for the gaps.
    pub residual_products: &'a mut [f64],
    /// `[d][s][s]`: expected products of scores over the rows that lack each column.
    /// Empty where no row has a gap.
    pub unseen: &'a mut [f64],
}

impl<'a> Sums<'a> {
    pub fn split(mut statistics: &'a mut [f64], lengths: [usize; 5]) -> Self {
        let [squared_error, score_products, score_covariance, residual_products, unseen] =
            lengths.map(|length| statistics.split_off_mut(..length).unwrap_or_default());
        Self { squared_error, score_products, score_covariance, residual_products, unseen }
    }
}

pub struct MStep {
    pub rank: usize,
    pub fixed: FixedMask,
    pub least_noise: f64,
}

impl MStep {
    pub fn regress(
        &self,
        model: &Subspace,
        sums: &Sums,
        control: &Control,
    ) -> Result<Step<Subspace>, Halt> {
        let (rank, size) = (self.rank, self.rank + 1);
        let all = Symmetric::from_fn(size, Layout::Dense, |a, b| {
            let spread = if a < rank { sums.score_covariance[a * rank + b] } else { 0.0 };
            sums.score_products[a * size + b] + spread
        });
        let total = all.get(rank, rank);
        let is_free = |&at: &usize| if at < rank { !self.fixed.loadings } else { !self.fixed.mean };
        let free: Vec<usize> = (0..size).filter(is_free).collect();
        let never_missing = Cholesky::new(all.select(&free)).ok_or(Halt::Breakdown)?;

        let (mut mean, mut loadings) = (model.mean.clone(), model.loadings.clone());
        let (mut cells, mut error) = (0.0, sums.squared_error[0]);
        for column in 0..model.width() {
            control.check()?;
            let unseen = sums.unseen.get(column * size * size..(column + 1) * size * size);
            let unseen = unseen.filter(|unseen| unseen[size * size - 1] > 0.0);
            let observed = total - unseen.map_or(0.0, |unseen| unseen[size * size - 1]);
            cells += observed;
            if observed <= 1e-12 * total || free.is_empty() {
                continue;
            }
            let observed_system = unseen.map(|unseen| {
                let seen = |a: usize, b: usize| {
                    all.get(free[a], free[b]) - unseen[free[a] * size + free[b]]
                };
                Cholesky::new(Symmetric::from_fn(free.len(), Layout::Dense, seen))
            });
            // A column too rarely seen to regress stays as it is, which cannot lower the bound.
            let Some(system) =
                observed_system.as_ref().map_or(Some(&never_missing), Option::as_ref)
            else {
                continue;
            };
            let spread = |at: usize| {
                sums.score_covariance
                    .get(at * rank..)
                    .map_or(0.0, |row| dot(row, model.loadings_of(column)))
            };
            let residual_products: Vec<f64> = free
                .iter()
                .map(|&at| sums.residual_products[column * size + at] - spread(at))
                .collect();
            let changes = system.inverse().times(&residual_products);
            error -= dot(&changes, &residual_products);
            for (&at, change) in free.iter().zip(changes) {
                *(if at < rank { &mut loadings[column * rank + at] } else { &mut mean[column] }) +=
                    change;
            }
        }

        let old = model.noise_variance;
        let new =
            if self.fixed.noise_variance { old } else { (error / cells).max(self.least_noise) };
        let mut gain = (cells * (old / new).ln() + sums.squared_error[0] / old - error / new) / 2.0;
        if !self.fixed.loadings {
            gain += self.absorb_scores(&all, &mut mean, &mut loadings)?;
        }
        Ok(Step { parameters: Subspace::new(mean, loadings, new), gain })
    }

    /// Parameter expansion (Liu, Rubin and Wu 1998): fits a mean and covariance to the scores, and
    /// folds them into the model. Without it EM is slow when the noise is small. Returns the gain.
    fn absorb_scores(
        &self,
        all: &Symmetric,
        mean: &mut [f64],
        loadings: &mut [f64],
    ) -> Result<f64, Halt> {
        let rank = self.rank;
        let total = all.get(rank, rank);
        let centre: Vec<f64> = (0..rank)
            .map(|a| if self.fixed.mean { 0.0 } else { all.get(rank, a) / total })
            .collect();
        let covariance = Symmetric::from_fn(rank, Layout::Dense, |a, b| {
            all.get(a, b) / total - centre[a] * centre[b]
        });
        let covariance = Cholesky::new(covariance).ok_or(Halt::Breakdown)?;
        // The columns of its Cholesky factor.
        let roots: Vec<Vec<f64>> = (0..rank)
            .map(|axis| {
                let mut unit: Vec<f64> = (0..rank).map(|at| f64::from(at == axis)).collect();
                covariance.colour(&mut unit);
                unit
            })
            .collect();
        for (mean, row) in mean.iter_mut().zip(loadings.chunks_exact_mut(rank)) {
            *mean += dot(row, &centre);
            let turned: Vec<f64> = roots.iter().map(|root| dot(row, root)).collect();
            row.copy_from_slice(&turned);
        }
        let squares: f64 = all.diagonal().take(rank).sum();
        Ok((squares - total * (rank as f64 + covariance.log_determinant())) / 2.0)
    }
}
