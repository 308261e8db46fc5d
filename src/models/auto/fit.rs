//! Fits an `auto` model: screens the rows, fits the pilot, searches on a sample, and finishes on all rows.

use rayon::prelude::*;

use super::fitted::AutoMixture;
use super::outliers::Screened;
use super::pilot::Pilot;
use super::priors::Priors;
use super::problem::AutoProblem;
use super::refine::Learned;
use super::search::{Fitted, refit};
use crate::em::{Control, Halt, Settings, StopReason};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;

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
        let Screened { ordinary, learned, has_far_group } = self.screened();
        let subsample = self.subsample(&learned);
        let (encoded, kept) =
            subsample.as_ref().map_or((&self.rows, &learned[..]), |rows| (rows, rows.weights()));
        let pilot = self.pilot(encoded, kept, unlimited)?;
        let (priors, tied, rows) = (&self.priors(&pilot), &self.priors(&pilot).tied(), &pilot.rows);
        let sample = self.search_sample(rows, kept);
        let filling = self.filling_normal(priors, rows, control)?;
        let (members, candidates) = self.search(
            [priors, tied],
            &pilot,
            sample.as_ref().unwrap_or(rows),
            filling.as_ref(),
            has_far_group,
            control,
        )?;

        let trimmed = (kept != rows.weights()).then(|| rows.with_weights(kept));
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
        let learned = Learned {
            priors,
            pilot: &pilot,
            members: &members,
            kept,
            ordinary: &ordinary,
            stop_reason,
        };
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
}
