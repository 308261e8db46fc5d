//! Fits an `auto` model: searches on a sample, trims, and finishes on all rows.

use rayon::prelude::*;

use super::ensemble::tail_table;
use super::fitted::AutoMixture;
use super::problem::AutoProblem;
use super::report::ensemble_of;
use super::search::{Fitted, SEARCH_ROWS, fit_partition, refit};
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::em::{Control, Halt, Settings, StopReason};
use crate::models::error::Result;
use crate::models::fit::Fit;
use crate::models::predecessor::Predecessor;
use crate::models::sizes::Sizes;
use crate::numeric::random;

/// The standard value beyond which a row is wild, and the share of rows up to which such are strays.
const WILD: f64 = 7.0;
const STRAYS: f64 = 0.02;
/// What the user's tolerance is multiplied by. Groups and ranks settle long before the likelihood.
const TOLERANCE_FACTOR: f64 = 1e3;
/// A further factor for each cell of a row, where mixtures are averaged and so none need be exact.
/// They are worth as much after a few steps as at their optima, since they then differ more.
const MEMBER_FACTOR: f64 = 1e4;

impl AutoProblem {
    pub fn fit(&self, like: Option<&Predecessor>, control: &Control) -> Result<Fit<AutoMixture>> {
        let Self { priors, rows, options, .. } = self;
        let (unlimited, share) = (
            &control.without_time_limit(),
            if rows.is_labelled() { 0.0 } else { priors.purpose.trimmed_share() },
        );
        let (mut kept, mut cut_off) = (self.without_strays(), None);
        // Odd rows are kept from the search by one component, which cannot make room for them.
        for _ in 0..if share > 0.0 { 2 } else { 0 } {
            let sample = self.sample(&kept);
            let rows = sample.as_ref().unwrap_or(rows);
            let one =
                fit_partition(priors, rows, &vec![0; rows.len()], 1, &options.brief(), unlimited)?;
            kept = self.trim(&[one], share, unlimited)?.0;
        }
        let sample = self.sample(&kept);
        let (members, candidates) = self.search(sample.as_ref().unwrap_or(rows), control)?;
        if share > 0.0 {
            (kept, cut_off) = self.trim(&members, share, unlimited)?;
        }

        let trimmed = (kept != rows.weights()).then(|| rows.reweighted(&kept));
        let factor = TOLERANCE_FACTOR
            * if members.len() > 1 { MEMBER_FACTOR * self.priors.cells() } else { 1.0 };
        let settings =
            Settings { tolerance: factor * options.settings.tolerance, ..options.settings };
        let finish =
            |member| refit(priors, member, trimmed.as_ref().unwrap_or(rows), settings, control);
        let mut members = members.par_iter().map(finish).collect::<Result<Vec<_>, _>>()?;
        let stop_reason = match members
            .iter()
            .all(|member| member.run.has_converged(&member.em, settings.tolerance))
        {
            _ if control.check() == Err(Halt::TimeLimit) => StopReason::TimeLimit,
            false => StopReason::MaxIterations,
            true => StopReason::Converged,
        };
        if !rows.is_labelled() && self.request.initial.is_none() {
            members.iter_mut().for_each(Fitted::sort_by_weight);
        }
        if let (Some(predecessor), [Fitted { em, run }]) = (like, &mut members[..]) {
            em.renumber(run, predecessor, |_, _| true, control)?;
        }
        Ok(Fit { candidates, ..self.report(&members, &kept, cut_off, stop_reason, control)? })
    }

    /// The rows' weights, with 0 for wild rows where those are few.
    fn without_strays(&self) -> Vec<f64> {
        let (mut weights, axes) = (
            self.rows.weights().to_vec(),
            if self.encoding.projection.is_some() { 0 } else { self.encoding.axes() },
        );
        let mut wild = Vec::new();
        for (index, block) in self.rows.blocks().enumerate() {
            let is_wild = |&row: &usize| (0..axes).any(|axis| block.cell(row, axis).abs() > WILD);
            wild.extend((0..block.len()).filter(is_wild).map(|row| index * BLOCK_ROWS + row));
        }
        if wild.iter().map(|&at| weights[at]).sum::<f64>() <= STRAYS * self.rows.total_weight()
            && !self.rows.is_labelled()
        {
            wild.into_iter().for_each(|at| weights[at] = 0.0);
        }
        weights
    }

    /// The rows to search on under these `weights`. `None` where they are all rows as they are.
    fn sample(&self, weights: &[f64]) -> Option<Rows> {
        let size = SEARCH_ROWS.max(30 * self.request.sizes.as_ref().map_or(0, Sizes::most));
        let reweighted = (weights != self.rows.weights()).then(|| self.rows.reweighted(weights));
        let rows = reweighted.as_ref().unwrap_or(&self.rows);
        // With no columns to measure distance by, the draw follows the weights alone.
        let drawn = (rows.len() > size).then(|| {
            rows.sample(
                2 * size,
                &[] as &[ColumnSummary],
                &mut random(self.options.settings.seed, u64::MAX),
            )
        });
        drawn.or(reweighted)
    }

    /// The rows' weights with 0 for the oddest `share`, and the highest score that is kept.
    fn trim(
        &self,
        members: &[Fitted],
        share: f64,
        control: &Control,
    ) -> Result<(Vec<f64>, Option<f64>), Halt> {
        let scores = ensemble_of(members).scores(&self.rows, &self.surprises, control)?;
        let cut_off = -tail_table(&scores, self.rows.weights()).quantile(share);
        let kept = scores
            .iter()
            .zip(self.rows.weights())
            .map(|(&score, &weight)| if score > cut_off { 0.0 } else { weight });
        Ok((kept.collect(), Some(cut_off)))
    }
}
