//! Fits an `auto` model: searches on a sample, trims, and finishes on all rows.

use rayon::prelude::*;

use super::ensemble::{Ensemble, tail_table};
use super::fitted::AutoMixture;
use super::pilot::Pilot;
use super::priors::Priors;
use super::problem::AutoProblem;
use super::report::{Learned, ensemble_of};
use super::search::{Fitted, fit_partition, refit};
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt, Settings, StopReason};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;

/// The z-score beyond which a row is an outlier.
const OUTLYING: f64 = 7.0;
/// The greatest share of outliers that is left out of a fit. More are a part of the data.
const MOST_OUTLIERS: f64 = 0.02;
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
        let (options, unlimited) = (&self.options, &control.without_time_limit());
        let share = if self.rows.is_labelled() {
            0.0
        } else {
            self.request.purpose.settings().trimmed_share
        };
        let subsample = self.subsample();
        let (encoded, surprises) = subsample
            .as_ref()
            .map_or((&self.rows, &self.surprises), |(rows, surprises)| (rows, surprises));
        let trim = |pilot: &Pilot, members: &[Fitted]| {
            trim(&ensemble_of(pilot, members), encoded, surprises, share, unlimited)
        };
        let (mut kept, mut cut_off) = (self.without_outliers(encoded), None);
        let mut pilot = self.pilot(encoded, &kept, unlimited)?;
        // Fit one normal first and drop its oddest rows, so that the search gives them no component.
        for _ in 0..if share > 0.0 { 2 } else { 0 } {
            let (priors, sample) = (self.priors(&pilot), self.search_sample(&pilot.rows, &kept));
            let rows = sample.as_ref().unwrap_or(&pilot.rows);
            let one = fit_partition(
                &priors,
                rows,
                (&vec![0; rows.len()], 1),
                None,
                &options.brief(),
                unlimited,
            )?;
            kept = trim(&pilot, &[one])?.0;
        }
        if share > 0.0 && !pilot.folds.is_empty() {
            pilot = self.pilot(encoded, &kept, unlimited)?;
        }
        let (priors, tied, rows) = (&self.priors(&pilot), &self.priors(&pilot).tied(), &pilot.rows);
        let sample = self.search_sample(rows, &kept);
        let filling = self.filling_normal(priors, rows, control)?;
        let (members, candidates) = self.search(
            [priors, tied],
            &pilot,
            sample.as_ref().unwrap_or(rows),
            filling.as_ref(),
            control,
        )?;
        if share > 0.0 {
            (kept, cut_off) = trim(&pilot, &members)?;
        }

        let trimmed = (kept != rows.weights()).then(|| rows.with_weights(&kept));
        let factor =
            TOLERANCE_FACTOR * if members.len() > 1 { MEMBER_FACTOR * priors.cells() } else { 1.0 };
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
            // The predecessor labels input rows, which a subsample does not number.
            if subsample.is_none() {
                em.on_rows(rows).renumber(run, predecessor, |_, _| true, control)?;
            }
        }
        let learned =
            Learned { priors, pilot: &pilot, members: &members, kept: &kept, cut_off, stop_reason };
        Ok(FitResult { candidates, ..self.report(learned, control)? })
    }

    fn priors(&self, pilot: &Pilot) -> Priors {
        Priors::new(
            &self.encoding,
            &pilot.dependencies,
            self.rounding.clone(),
            self.request.purpose,
        )
    }

    /// The rows' weights, with 0 for outliers where those are few.
    fn without_outliers(&self, rows: &Rows) -> Vec<f64> {
        let (mut weights, axes) = (
            rows.weights().to_vec(),
            if self.encoding.projection.is_some() { 0 } else { self.encoding.axes() },
        );
        let of_block = |(index, block): (usize, Block)| {
            let mut is_outlier = [false; BLOCK_ROWS];
            for axis in 0..axes {
                let each = is_outlier.iter_mut().zip(block.column(axis));
                each.for_each(|(is_outlier, cell)| *is_outlier |= cell.abs() > OUTLYING);
            }
            (0..block.len())
                .filter(move |&row| is_outlier[row])
                .map(move |row| index * BLOCK_ROWS + row)
        };
        let outliers: Vec<_> = rows.par_blocks().enumerate().flat_map_iter(of_block).collect();
        if outliers.iter().map(|&at| weights[at]).sum::<f64>()
            <= MOST_OUTLIERS * rows.total_weight()
            && !rows.is_labelled()
        {
            outliers.into_iter().for_each(|at| weights[at] = 0.0);
        }
        weights
    }
}

/// The weights of the `rows` with 0 for the oddest `share`, and the highest score that is kept.
fn trim(
    ensemble: &Ensemble,
    rows: &Rows,
    surprises: &[f64],
    share: f64,
    control: &Control,
) -> Result<(Vec<f64>, Option<f64>), Halt> {
    let scores = ensemble.scores(rows, surprises, control)?;
    let cut_off = -tail_table(&scores, rows.weights()).quantile(share);
    let kept = scores
        .iter()
        .zip(rows.weights())
        .map(|(&score, &weight)| if score > cut_off { 0.0 } else { weight });
    Ok((kept.collect(), Some(cut_off)))
}
