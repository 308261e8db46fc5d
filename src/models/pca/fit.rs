//! Lays out the rows for PCA, fits and validates each rank, and reports the winner.

use super::em::PcaEm;
use super::subspace::{FixedMask, InitialValues, Subspace};
use super::validation::{Estimate, Folds, Validation, choose};
use crate::data::{ColumnSummary, Rows};
use crate::em::{Control, Driver, Em, Halt, Selection, Settings, StopReason};
use crate::limits::Limits;
use crate::models::error::{Resource, Result};
use crate::models::fitting::numeric_data::{NumericData, subsample};
use crate::models::fitting::options::Options;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::Sizes;
use crate::models::scoring::tail::training_tail;
use crate::models::warning::Warning;

pub struct PcaRequest {
    pub ranks: Sizes,
    pub initial: InitialValues,
    pub fixed: FixedMask,
    pub validation: Validation,
    pub folds: usize,
}

pub struct PcaProblem {
    request: PcaRequest,
    settings: Settings,
    rows: Rows,
    subsample: Option<Rows>,
    summaries: Vec<ColumnSummary>,
    warnings: Vec<Warning>,
}

/// One rank, fitted to all rows.
struct Trial {
    selection: Selection<Subspace>,
    estimate: Option<Estimate>,
}

impl PcaProblem {
    pub fn new(
        data: NumericData,
        mut request: PcaRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let (ranks, width, settings) = (&mut request.ranks, data.width(), options.settings);
        ranks.limit(width - 1, width, Resource::Columns)?;
        let size = (ranks.most() + 1) as f64;
        let has_missing = ranks.to_fit.len() > 1 || data.most_missing_in_a_row() > 0;
        let statistics =
            8.0 * size * (width as f64 * if has_missing { size } else { 4.0 } + 4.0 * size);
        limits.check_memory(2.0 * data.bytes() + statistics * (16 + ranks.to_fit.len()) as f64)?;
        let rows = data.lay_out(0..width);
        if request.initial.loadings.is_none() {
            ranks.limit_to(&rows)?;
        }
        let subsample = subsample(
            &rows,
            &data.summaries,
            (30 * ranks.most() * width).clamp(10_000, 30_000),
            settings.seed,
        );
        Ok(Self {
            warnings: data.warnings(),
            summaries: data.summaries,
            request,
            settings,
            rows,
            subsample,
        })
    }

    pub fn fit(
        &self,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<Subspace>> {
        let ranks = &self.request.ranks;
        let (mut trials, was_cut_short) = self.try_ranks(control)?;
        let mut table =
            ranks.table(1, &Vec::from_iter(trials.iter().map(|trial| trial.selection.outcomes[0])));
        let estimates: Vec<_> = trials.iter().map(|trial| trial.estimate).collect();
        for (line, estimate) in table.iter_mut().zip(&estimates) {
            line.validation = estimate.map(|estimate| (estimate.error, estimate.standard_error));
        }
        // Degenerate fits compete too: data of exactly low rank leave no noise at the right rank.
        let chosen = choose(&estimates).unwrap_or(0);
        let (mut selection, em) =
            (trials.swap_remove(chosen).selection, self.candidate(ranks.to_fit[chosen]));
        if was_cut_short {
            selection.stop_reason = StopReason::TimeLimit;
        } else if ranks.to_fit.len() > 1 {
            let thorough = Driver::new(self.settings, control).accelerated().fit(&em)?;
            let is_worse = thorough.run.expectation.objective < selection.run.expectation.objective;
            match thorough.stop_reason {
                StopReason::TimeLimit if is_worse => selection.stop_reason = StopReason::TimeLimit,
                _ => selection = thorough,
            }
        }

        let mut fit = FitResult::new(&em, selection, table, &self.settings, self.warnings.clone());
        fit.warnings.extend(em.is_degenerate(&fit.model).then_some(Warning::NoResidualNoise));
        if !self.request.fixed.loadings {
            fit.model = fit.model.on_principal_axes().ok_or(Halt::Breakdown)?;
        }
        if let Some(predecessor) = like {
            fit.model =
                fit.model.reflected(|index, direction| predecessor.opposes(index, direction));
        }
        Ok(FitResult { tail: training_tail(&fit.model, &self.rows, control)?, ..fit })
    }

    fn candidate(&self, rank: usize) -> PcaEm<'_> {
        let Self { rows, subsample, summaries, request: PcaRequest { initial, fixed, .. }, .. } =
            self;
        PcaEm {
            rows,
            subsample: subsample.as_ref(),
            columns: summaries,
            rank,
            initial,
            fixed: *fixed,
        }
    }

    /// Fits the ranks in order, so that a time limit leaves all results up to some rank. Also
    /// returns whether the time ran out.
    fn try_ranks(&self, control: &Control) -> Result<(Vec<Trial>, bool), Halt> {
        let (Self { request, settings, .. }, ranks) = (self, &self.request.ranks.to_fit);
        let rows = self.subsample.as_ref().unwrap_or(&self.rows);
        let folds = (ranks.len() > 1)
            .then(|| Folds::new(rows, request.validation, request.folds, settings.seed));
        // This tolerance is far finer than the noise of the folds. The winner is refitted later.
        let quick =
            Settings { tolerance: settings.tolerance.max(1e-3), starts: Some(1), ..*settings };
        let driver =
            Driver::new(if folds.is_some() { quick } else { *settings }, control).accelerated();
        let mut trials: Vec<Trial> = Vec::new();
        for &rank in ranks {
            control.report(|progress| {
                (progress.candidates, progress.candidates_done) = (ranks.len(), trials.len())
            });
            if !trials.is_empty() && control.check() == Err(Halt::TimeLimit) {
                return Ok((trials, true));
            }
            let selection = driver.fit(&self.candidate(rank))?;
            let estimate = match &folds {
                _ if selection.stop_reason == StopReason::TimeLimit => Err(Halt::TimeLimit),
                Some(folds) => folds.estimate(self.candidate(rank), &quick, control),
                None => Ok(None),
            };
            trials.push(Trial { selection, estimate: estimate.unwrap_or_default() });
            match estimate {
                Err(Halt::TimeLimit) => return Ok((trials, true)),
                other => other?,
            };
        }
        control.report(|progress| progress.candidates_done = ranks.len());
        Ok((trials, false))
    }
}
