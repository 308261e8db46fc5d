//! The cells that make a row an outlier.
//!
//! The precision matrix times the centred row is `residual / noise`. The precision's diagonal is
//! `(1 - w' C w / noise) / noise`, for loadings `w` and the scores' posterior covariance `C`.

use super::latent::Latent;
use super::subspace::Subspace;
use crate::data::Rows;
use crate::em::{Control, Halt};
use crate::models::scoring::reasons::{Ranking, Reasons, log_normal_tails};
use crate::models::scoring::tail::Density;
use crate::numeric::dot;

impl Subspace {
    pub(super) fn reasons(&self, rows: &Rows, control: &Control) -> Result<Reasons, Halt> {
        let (noise, row_cost) = (self.noise_variance, self.row_cost() + 40.0 * self.width() as f64);
        Reasons::find(rows, row_cost, control, |block, latent: &mut Latent, mut outs| {
            for group in latent.infer(self, block, control)? {
                control.check()?;
                let free = |column: usize| {
                    let loadings = self.loadings_of(column);
                    (1.0 - dot(loadings, &group.covariance.times(loadings)) / noise).max(1e-14)
                };
                let free = Vec::from_iter((0..self.width()).map(free));
                for (row, out) in group.rows.zip(&mut outs) {
                    let residual = |column| latent.residuals[column * block.panel.stride + row];
                    let mut ranking = Ranking::default();
                    for column in (0..self.width()).filter(|&at| !block.cell(row, at).is_nan()) {
                        let z = residual(column) / (noise * free[column]).sqrt();
                        ranking.offer(column, -log_normal_tails(z));
                    }
                    ranking.write(out, |at| block.cell(row, at) - residual(at) / free[at]);
                }
            }
            Ok(())
        })
    }
}
