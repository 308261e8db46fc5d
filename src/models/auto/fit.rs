//! Fits an `auto` model: searches on a sample, trims, and finishes on all rows.

use rayon::prelude::*;

use super::ensemble::tail_table;
use super::fitted::AutoMixture;
use super::problem::AutoProblem;
use super::report::ensemble_of;
use super::search::{Fitted, fit_partition, refit};
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt, Settings, StopReason};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;

/// The standard value beyond which a row is wild, and the share of rows up to which such are strays.
const WILD: f64 = 7.0;
const STRAYS: f64 = 0.02;
/// What the user's tolerance is multiplied by. Groups and ranks settle long before the likelihood.
const TOLERANCE_FACTOR: f64 = 1e3;
/// A further factor for each cell of a row, where mixtures are averaged and so none need be exact.
/// They are worth as much after a few steps as at their optima, since they then differ more.
const MEMBER_FACTOR: f64 = 1e4;

impl AutoProblem {
    pub fn fit(
        &self,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<AutoMixture>> {
        let (Self { priors, options, .. }, unlimited) = (self, &control.without_time_limit());
        let share = if self.rows.is_labelled() { 0.0 } else { priors.purpose.trimmed_share() };
        let stand_in = self.stand_in();
        let (rows, surprises) = stand_in
            .as_ref()
            .map_or((&self.rows, &self.surprises), |(rows, surprises)| (rows, surprises));
        let trim = |members: &[Fitted]| trim(members, rows, surprises, share, unlimited);
        let (mut kept, mut cut_off) = (self.without_strays(rows), None);
        // Odd rows are kept from the search by one component, which cannot make room for them.
        for _ in 0..if share > 0.0 { 2 } else { 0 } {
            let sample = self.search_sample(rows, &kept);
            let rows = sample.as_ref().unwrap_or(rows);
            let one = fit_partition(
                priors,
                rows,
                (&vec![0; rows.len()], 1),
                None,
                &options.brief(),
                unlimited,
            )?;
            kept = trim(&[one])?.0;
        }
        let sample = self.search_sample(rows, &kept);
        let filling = self.filling_normal(rows, control)?;
        let (members, candidates) =
            self.search(sample.as_ref().unwrap_or(rows), filling.as_ref(), control)?;
        if share > 0.0 {
            (kept, cut_off) = trim(&members)?;
        }

        let trimmed = (kept != rows.weights()).then(|| rows.with_weights(&kept));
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
            // The predecessor labels input rows, which a stand-in does not number.
            em.on_rows(&self.rows).renumber(run, predecessor, |_, _| true, control)?;
        }
        Ok(FitResult { candidates, ..self.report(&members, &kept, cut_off, stop_reason, control)? })
    }

    /// The rows' weights, with 0 for wild rows where those are few.
    fn without_strays(&self, rows: &Rows) -> Vec<f64> {
        let (mut weights, axes) = (
            rows.weights().to_vec(),
            if self.encoding.projection.is_some() { 0 } else { self.encoding.axes() },
        );
        let of_block = |(index, block): (usize, Block)| {
            let mut is_wild = [false; BLOCK_ROWS];
            for axis in 0..axes {
                let each = is_wild.iter_mut().zip(block.column(axis));
                each.for_each(|(is_wild, cell)| *is_wild |= cell.abs() > WILD);
            }
            (0..block.len())
                .filter(move |&row| is_wild[row])
                .map(move |row| index * BLOCK_ROWS + row)
        };
        let wild: Vec<_> = rows.par_blocks().enumerate().flat_map_iter(of_block).collect();
        if wild.iter().map(|&at| weights[at]).sum::<f64>() <= STRAYS * rows.total_weight()
            && !rows.is_labelled()
        {
            wild.into_iter().for_each(|at| weights[at] = 0.0);
        }
        weights
    }
}

/// The weights of the `rows` with 0 for the oddest `share`, and the highest score that is kept.
fn trim(
    members: &[Fitted],
    rows: &Rows,
    surprises: &[f64],
    share: f64,
    control: &Control,
) -> Result<(Vec<f64>, Option<f64>), Halt> {
    let scores = ensemble_of(members).scores(rows, surprises, control)?;
    let cut_off = -tail_table(&scores, rows.weights()).quantile(share);
    let kept = scores
        .iter()
        .zip(rows.weights())
        .map(|(&score, &weight)| if score > cut_off { 0.0 } else { weight });
    Ok((kept.collect(), Some(cut_off)))
}
