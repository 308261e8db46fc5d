//! Checks a request for PCA, fits and validates each rank, and reports.

use super::estimator::{Candidate, Held};
use super::spec::{Given, PcaSpec};
use super::subspace::Subspace;
use super::validation::{Estimate, Folds, choose};
use crate::data::{ColumnSummary, Rows};
use crate::em::{
    Assignment, Control, Estimator, Halt, Selection, Settings, Standing, StopReason, fit_one,
};
use crate::error::{Error, Result};
use crate::models::choice::{Counts, limit_warnings};
use crate::models::document::{self, FitSummary};
use crate::models::fixed::Pointer;
use crate::models::numeric_data::{NumericData, search_sample};
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::tail::training_tail;
use crate::models::warning::{Concern, Warning};

pub struct PcaPlan {
    spec: PcaSpec,
    options: Options,
    rows: Rows,
    sample: Option<Rows>,
    summaries: Vec<ColumnSummary>,
    given: Given,
    held: Held,
    counts: Counts,
    folds: usize,
    columns: Vec<String>,
    warnings: Vec<Warning>,
}

/// One rank, fitted to all rows.
struct Trial {
    selection: Selection<Subspace>,
    estimate: Option<Estimate>,
}

impl PcaPlan {
    pub fn new(spec: PcaSpec, training: &Training) -> Result<Self> {
        let Training { options, limits, roles, .. } = training;
        if roles.labels.is_some() {
            return Err(Error::unsupported("a `pca` model has no clusters to label").at("/labels"));
        }
        if options.assignment == Assignment::Hard {
            let detail =
                "a `pca` model has no clusters to assign rows to, so `hard` has no meaning";
            return Err(Error::unsupported(detail).at("/options/algorithm"));
        }
        let folds = spec.folds.map_or(5, |folds| folds.get());
        if !(2..=100).contains(&folds) {
            return Err(Error::field("/model/folds", "`folds` must be from 2 to 100"));
        }
        options.refuse_standard_errors("pca")?;
        let data = NumericData::new(training)?;
        let width = data.columns.len();
        let given = Given::read(training.init_text(), "/init", Some(width), limits)?;
        let held = read_held(&training.fixed, &given)?;
        let implied = given.rank().map(|rank| (rank, "init"));
        let mut counts = Counts::new(spec.components.as_ref(), implied, None, limits)?;
        counts.limit(width - 1, Standing::TooFewColumns, |rank| {
            format!("rank {rank} needs more than {rank} columns, and the data have {width}")
        })?;
        let size = (counts.most() + 1) as f64;
        let has_gaps = counts.to_fit.len() > 1 || data.most_gaps_in_a_row() > 0;
        let statistics =
            8.0 * size * (width as f64 * if has_gaps { size } else { 4.0 } + 4.0 * size);
        limits.check_memory(2.0 * data.bytes() + statistics * (16 + counts.to_fit.len()) as f64)?;

        let rows = data.lay_out(&Vec::from_iter(0..width));
        if given.loadings.is_none() {
            counts.limit_to(&rows)?;
        }
        let sample_size = (30 * counts.most() * width).clamp(10_000, 30_000);
        Ok(Self {
            sample: search_sample(&rows, &data.summaries, sample_size, options.settings.seed),
            options: *options,
            summaries: data.summaries,
            columns: data.names,
            warnings: data.warnings,
            spec,
            rows,
            given,
            held,
            counts,
            folds,
        })
    }

    fn candidate(&self, rank: usize) -> Candidate<'_> {
        let Self { rows, sample, summaries, given, held, .. } = self;
        Candidate { rows, sample: sample.as_ref(), columns: summaries, rank, given, held: *held }
    }

    /// Goes rank by rank, so that a time limit leaves a whole curve up to some rank. Also returns
    /// whether it did.
    fn try_ranks(&self, control: &Control) -> Result<(Vec<Trial>, bool), Halt> {
        let (Options { settings, .. }, ranks) = (&self.options, &self.counts.to_fit);
        let scheme = self.spec.validation.unwrap_or_default();
        let rows = self.sample.as_ref().unwrap_or(&self.rows);
        let folds = (ranks.len() > 1).then(|| Folds::new(rows, scheme, self.folds, settings.seed));
        // Far finer than the noise of the folds. The winner is then fitted in earnest.
        let quick =
            Settings { tolerance: settings.tolerance.max(1e-3), starts: Some(1), ..*settings };
        let mut trials: Vec<Trial> = Vec::new();
        for &rank in ranks {
            control.report(|progress| {
                (progress.candidates, progress.candidates_done) = (ranks.len(), trials.len())
            });
            if !trials.is_empty() && control.check() == Err(Halt::TimeLimit) {
                return Ok((trials, true));
            }
            let candidate = self.candidate(rank);
            let selection =
                fit_one(candidate, if folds.is_some() { &quick } else { settings }, control)?;
            let estimate = match &folds {
                _ if selection.stop_reason == StopReason::TimeLimit => Err(Halt::TimeLimit),
                Some(folds) => folds.estimate(candidate, &quick, control),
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

    fn table(&self, trials: &[Trial]) -> Vec<document::Candidate> {
        let line = |(index, &rank): (usize, &usize)| match trials.get(index) {
            None => document::Candidate::dropped(rank, None, Standing::NotTried),
            Some(Trial { selection, estimate }) => document::Candidate {
                validation_error: estimate.map(|estimate| estimate.error),
                validation_standard_error: estimate.map(|estimate| estimate.standard_error),
                ..document::Candidate::tried(
                    rank,
                    None,
                    &self.candidate(rank),
                    &selection.outcomes[0],
                )
            },
        };
        self.counts
            .to_fit
            .iter()
            .enumerate()
            .map(line)
            .chain(self.counts.dropped(&[None]))
            .collect()
    }
}

fn read_held(fixed: &[String], given: &Given) -> Result<Held> {
    let mut held = Held::default();
    for pointer in Pointer::all(fixed) {
        let pointer = pointer?;
        let flag = match pointer.field {
            "mean" if given.mean.is_some() => &mut held.mean,
            "loadings" if given.loadings.is_some() => &mut held.loadings,
            "noise_variance" if given.noise_variance.is_some() => &mut held.noise_variance,
            _ => return Err(pointer.points_at_nothing()),
        };
        if !pointer.rest.is_empty() {
            return Err(pointer
                .error("is a part; `pca` fixes `/mean`, `/loadings` or `/noise_variance` whole"));
        }
        *flag = true;
    }
    Ok(held)
}

impl Plan for PcaPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let (mut trials, was_cut_short) = self.try_ranks(control)?;
        let table = self.table(&trials);
        // Data of exactly low rank leave no noise, and that rank is still the right one.
        let chosen =
            choose(&trials.iter().map(|trial| trial.estimate).collect::<Vec<_>>()).unwrap_or(0);
        let mut selection = trials.swap_remove(chosen).selection;
        let winner = self.candidate(self.counts.to_fit[chosen]);
        if was_cut_short {
            selection.stop_reason = StopReason::TimeLimit;
        } else if self.counts.to_fit.len() > 1 {
            let earnest = fit_one(winner, &self.options.settings, control)?;
            let is_worse = earnest.run.sums.objective < selection.run.sums.objective;
            match earnest.stop_reason {
                StopReason::TimeLimit if is_worse => selection.stop_reason = StopReason::TimeLimit,
                _ => selection = earnest,
            }
        }
        let summary = FitSummary::of(&winner, &selection);
        let mut warnings = self.warnings.clone();
        warnings.extend(limit_warnings(&selection, &self.options.settings, &table));
        if winner.is_degenerate(&selection.run.parameters) {
            warnings.push(Concern::ComponentCollapsed.warn(
                "this rank leaves no noise, so `noise_variance` is held at a floor, \
                 and the likelihood and criteria are not to be trusted",
            ));
        }
        let model = match self.held.loadings {
            true => selection.run.parameters,
            false => selection.run.parameters.on_principal_axes().ok_or(Halt::Breakdown)?,
        };
        Ok(Fitted {
            update_state: None,
            tail: training_tail(&model, &self.rows, control)?,
            loaded: self.spec.with_model(model),
            columns: self.columns,
            component_names: None,
            standard_errors: Default::default(),
            summary,
            candidates: table,
            warnings,
            trace: selection.run.trace,
        })
    }
}
