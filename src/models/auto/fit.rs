//! Fits an `auto` model: searches on a sample, trims, and finishes on all rows.

use rayon::prelude::*;

use super::ensemble::tail_table;
use super::fitted::AutoMixture;
use super::problem::AutoProblem;
use super::report::ensemble_of;
use super::search::{Fitted, SEARCH_ROWS, fit_partition, refit};
use crate::data::{BLOCK_ROWS, Block, Rows};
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
/// Averaged mixtures learn from a sample of a long table. It has this many rows at least, and so many
/// for each parameter of the largest, at which more rows add under 0.02 nats to a row.
const SAMPLE_ROWS: usize = 40_000;
const ROWS_PER_PARAMETER: usize = 25;

/// Rows with the weights that components learn them by, which are 0 for those that are trimmed.
struct Training<'a> {
    rows: &'a Rows,
    surprises: &'a [f64],
    kept: Vec<f64>,
}

impl AutoProblem {
    pub fn fit(&self, like: Option<&Predecessor>, control: &Control) -> Result<Fit<AutoMixture>> {
        let Self { priors, rows, options, .. } = self;
        let (unlimited, is_trimmed) = (&control.without_time_limit(), self.trimmed_share() > 0.0);
        let mut all = Training { rows, surprises: &self.surprises, kept: self.without_strays() };
        // Of a long table, a sample tells as well as all rows which ones are odd.
        let drawn =
            (is_trimmed && rows.len() > 2 * SAMPLE_ROWS).then(|| self.draw(&all, SAMPLE_ROWS));
        let mut judged = drawn.as_ref().map(|(rows, surprises)| Training {
            rows,
            surprises,
            kept: rows.weights().to_vec(),
        });
        let first = judged.as_mut().unwrap_or(&mut all);
        // Odd rows are kept from the search by one component, which cannot make room for them.
        for _ in 0..if is_trimmed { 2 } else { 0 } {
            let sample = self.sample(first);
            let rows = sample.as_ref().unwrap_or(first.rows);
            let one =
                fit_partition(priors, rows, &vec![0; rows.len()], 1, &options.brief(), unlimited)?;
            self.trim(&[one], first, unlimited)?;
        }
        let sample = self.sample(first);
        let (members, candidates) = self.search(sample.as_ref().unwrap_or(rows), control)?;
        let cut_off = is_trimmed.then(|| self.trim(&members, &mut all, unlimited)).transpose()?;

        let factor = TOLERANCE_FACTOR
            * if members.len() > 1 { MEMBER_FACTOR * self.priors.cells() } else { 1.0 };
        let settings =
            Settings { tolerance: factor * options.settings.tolerance, ..options.settings };
        let trimmed = (all.kept != rows.weights()).then(|| rows.with_weights(&all.kept));
        let learned = trimmed.as_ref().unwrap_or(rows);
        let size = self.learning_rows(&members);
        let stand_in =
            (members.len() > 1 && rows.len() > 2 * size).then(|| self.draw(&all, size).0);
        let finish = |member| {
            let fitted =
                refit(priors, member, stand_in.as_ref().unwrap_or(learned), settings, control)?;
            let has_converged = fitted.run.has_converged(&fitted.em, settings.tolerance);
            // One step lets every row have its say, as those with a rare level must.
            let last_step = || {
                refit(priors, &fitted, learned, Settings { max_iterations: 1, ..settings }, control)
            };
            Ok((stand_in.is_some().then(last_step).transpose()?.unwrap_or(fitted), has_converged))
        };
        let (mut members, converged): (Vec<_>, Vec<_>) =
            members.par_iter().map(finish).collect::<Result<_, Halt>>()?;
        let stop_reason = match converged.contains(&false) {
            _ if control.check() == Err(Halt::TimeLimit) => StopReason::TimeLimit,
            true => StopReason::MaxIterations,
            false => StopReason::Converged,
        };
        if !rows.is_labelled() && self.request.initial.is_none() {
            members.iter_mut().for_each(Fitted::sort_by_weight);
        }
        if let (Some(predecessor), [Fitted { em, run }]) = (like, &mut members[..]) {
            em.renumber(run, predecessor, |_, _| true, control)?;
        }
        Ok(Fit { candidates, ..self.report(&members, &all.kept, cut_off, stop_reason, control)? })
    }

    fn trimmed_share(&self) -> f64 {
        if self.rows.is_labelled() { 0.0 } else { self.priors.purpose.trimmed_share() }
    }

    /// The number of rows that stand for all while these `members` converge.
    fn learning_rows(&self, members: &[Fitted]) -> usize {
        let parameters = members.iter().map(|member| member.em.parameter_count()).max();
        SAMPLE_ROWS.max(ROWS_PER_PARAMETER * parameters.unwrap_or(0))
    }

    /// The rows' weights, with 0 for wild rows where those are few.
    fn without_strays(&self) -> Vec<f64> {
        let (mut weights, axes) = (
            self.rows.weights().to_vec(),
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
        let wild: Vec<_> = self.rows.par_blocks().enumerate().flat_map_iter(of_block).collect();
        if wild.iter().map(|&at| weights[at]).sum::<f64>() <= STRAYS * self.rows.total_weight()
            && !self.rows.is_labelled()
        {
            wild.into_iter().for_each(|at| weights[at] = 0.0);
        }
        weights
    }

    /// The rows to search on. `None` where they are all rows as they are.
    fn sample(&self, Training { rows, kept, .. }: &Training) -> Option<Rows> {
        let size = SEARCH_ROWS.max(30 * self.request.sizes.as_ref().map_or(0, Sizes::most));
        let is_whole = std::ptr::eq(*rows, &self.rows) && kept == rows.weights();
        match kept.iter().filter(|&&weight| weight > 0.0).count() > size {
            true => {
                let (positions, weights) = self.positions(rows, kept, size, u64::MAX);
                Some(rows.gather(&positions, &weights))
            }
            false => (!is_whole).then(|| rows.reweighted(kept)),
        }
    }

    /// About `size` of the kept rows, and their surprises.
    fn draw(&self, Training { rows, surprises, kept }: &Training, size: usize) -> (Rows, Vec<f64>) {
        let (positions, weights) = self.positions(rows, kept, size, u64::MAX - 1);
        let drawn = rows.gather(&positions, &weights);
        let surprise = |&origin: &u32| surprises.get(positions[origin as usize]).copied();
        let surprises = drawn.origins().iter().filter_map(surprise).collect();
        (drawn, surprises)
    }

    /// About `size` positions, drawn by the weights that are `kept`, and the weights that they stand for.
    fn positions(
        &self,
        rows: &Rows,
        kept: &[f64],
        size: usize,
        stream: u64,
    ) -> (Vec<usize>, Vec<f64>) {
        // With no columns to measure distance by, only the half of the draws that follows the weights is made.
        rows.with_weights(kept).draw(2 * size, &[], &mut random(self.options.settings.seed, stream))
    }

    /// Gives the oddest of the rows the weight 0, and the others their own. Returns the highest score
    /// that is kept.
    fn trim(
        &self,
        members: &[Fitted],
        training: &mut Training,
        control: &Control,
    ) -> Result<f64, Halt> {
        let (rows, surprises) = (training.rows, training.surprises);
        let scores = ensemble_of(members).scores(rows, surprises, control)?;
        let cut_off = -tail_table(&scores, rows.weights()).quantile(self.trimmed_share());
        for ((kept, score), &weight) in training.kept.iter_mut().zip(scores).zip(rows.weights()) {
            *kept = if score > cut_off { 0.0 } else { weight };
        }
        Ok(cut_off)
    }
}
