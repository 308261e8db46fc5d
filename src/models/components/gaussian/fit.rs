//! Fits a Gaussian mixture, and reports the winner in all columns.

use super::candidates::{Candidate, Choice};
use super::distribution::Gaussians;
use super::fitted::GaussianMixture;
use super::floor::Floor;
use super::m_step::Constraints;
use super::model::GaussianModel;
use super::problem::GaussianProblem;
use super::statistics::Statistics;
use super::structure::Structure;
use crate::data::ColumnSummary;
use crate::em::{CandidateStatus, Control, Driver, Halt, Initialize, Run, Selection};
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::{CandidateLine, FitResult};
use crate::models::fitting::standard_errors::{Report, StandardErrors};
use crate::models::mixture::{Mixture, MixtureEm, Optimum};
use crate::models::scoring::tail::training_tail;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::{Collapse, Warning};
use crate::numeric::{Layout, dot};

impl GaussianProblem {
    pub fn fit(
        &self,
        report: Report<Mixture<Gaussians>>,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<GaussianMixture>> {
        let Self { request, options, .. } = self;
        let mut choice = self.choose(control)?;
        self.add_set_aside_likelihood(&mut choice.selection, control)?;
        if self.lacks_terms {
            self.resume_on_all_columns(&choice.em, &mut choice.selection, control)?;
        }
        let mut state = choice.em.conclude(&mut choice.selection.run, like, control)?;
        if choice.regularised.is_some() {
            let rounding = self.summaries.iter().map(ColumnSummary::rounding_variance);
            state.rounding_variances = rounding.collect();
        }
        if !choice.prior_variances.is_empty() {
            state.prior_variances = state.rounding_variances.clone();
            let kept = self.reduction.kept.iter().zip(&choice.prior_variances);
            kept.for_each(|(&column, &variance)| state.prior_variances[column] = variance);
        }

        let (em, reduced) = (&choice.em, &choice.selection.run.parameters);
        let mut mixture = self.restore(reduced)?;
        mixture.components.prefer_diagonals();
        let all_rows = self.whole_rows.as_ref().unwrap_or(&self.rows);
        let tail = training_tail(&mixture.density(&()), all_rows, control)?;
        let collapses = &em.collapses(reduced, control);
        let optimum = Optimum {
            em,
            settings: options.settings,
            mixture: reduced,
            statistics: &state.statistics,
            collapses,
        };
        let report = |fit: &_| Some(report(&self.restore(fit).ok()?));
        let standard_errors = StandardErrors::of(&optimum, &report, options, control)?;

        let (table, structure) =
            (self.table(&choice), self.structure(choice.lines[choice.selection.winner].variant));
        let warnings = self.fit_warnings(&choice, collapses, &table);
        let update_state = Some(self.update_state(state, &mixture, structure, control)?);
        let mut fit =
            FitResult::new(em, choice.selection, table, &options.settings, self.warnings.clone());
        fit.warnings.extend(warnings);
        Ok(FitResult { tail, update_state, standard_errors, ..fit }.map(|_| GaussianMixture {
            mixture,
            structure,
            has_prior: request.has_prior,
            mean_constraint: request.mean_constraint.clone(),
            is_dense: request.layout == Layout::Dense,
        }))
    }

    /// Extends a mixture of the kept columns to all columns.
    fn restore(&self, reduced: &Mixture<Gaussians>) -> Result<Mixture<Gaussians>, Halt> {
        self.reduction.restore(&reduced.components).map(|all| reduced.with(all))
    }

    /// Adds the log-likelihood of the columns that were set aside to the selection's figures.
    fn add_set_aside_likelihood(
        &self,
        selection: &mut Selection<Mixture<Gaussians>>,
        control: &Control,
    ) -> Result<()> {
        let Some(rows) = &self.whole_rows else { return Ok(()) };
        selection.shift(match self.set_aside_likelihood {
            Some(known) => known,
            None => {
                let whole = self.restore(&selection.run.parameters)?;
                let densities = whole.log_densities(&(), rows, &control.without_time_limit())?;
                dot(&densities, rows.weights()) - selection.run.expectation.log_likelihood
            }
        });
        Ok(())
    }

    /// A total that is known where two of its parts are missing still says what they add up to. So
    /// EM continues from the winner, with E-steps on all columns and M-steps on the kept ones.
    fn resume_on_all_columns(
        &self,
        em: &Candidate,
        selection: &mut Selection<Mixture<Gaussians>>,
        control: &Control,
    ) -> Result<()> {
        let (Some(rows), kept) = (&self.whole_rows, &self.reduction.kept) else { return Ok(()) };
        let constraints = &Constraints {
            floor: Floor::new(&self.summaries),
            fixed: self.request.fixed.clone(),
            mean_constraint: None,
            noise: None,
        };
        let model = GaussianModel {
            width: rows.width(),
            prior: em.model.prior.as_ref().map(|prior| prior.within(kept).into()),
            constraints,
            reduced: Some(em.model.constraints),
            ..em.model.clone()
        };
        let whole = MixtureEm { model, subsample: None, ..em.on_rows(rows) };
        let start = self.restore(&selection.run.parameters)?;
        let mut run = Run::begin(&whole, start, &control.without_time_limit())?;
        (run.iterations, run.trace) = (selection.run.iterations, selection.run.trace.clone());
        Driver::new(self.options.settings, control).accelerated().resume(&whole, &mut run)?;

        let reduced = run.parameters.components.of_columns(kept).ok_or(Halt::Breakdown)?;
        run.parameters = run.parameters.with(reduced);
        let sums = &mut run.expectation;
        sums.statistics = whole.model.statistics().of_columns(&sums.statistics, kept);
        let outcome = &mut selection.outcomes[selection.winner];
        if outcome.log_likelihood.is_some() {
            (outcome.log_likelihood, outcome.criteria) =
                (Some(sums.log_likelihood), em.criteria(sums));
        }
        selection.run = run;
        Ok(())
    }

    /// Extends `state` from the kept columns to the `whole` mixture.
    fn update_state(
        &self,
        mut state: UpdateState,
        whole: &Mixture<Gaussians>,
        structure: Structure,
        control: &Control,
    ) -> Result<UpdateState> {
        let (normals, width) = (whole.components.normals.len(), whole.components.width());
        let statistics = Statistics { normals, width, layout: structure.for_width(width).layout() };
        if let Some(rows) = &self.whole_rows {
            let control = control.without_time_limit();
            state.statistics =
                statistics.of_rows(rows, whole, self.options.assignment, &control)?;
        }
        // Statistics without correlations could not tell whether a dependence still holds.
        let mut set_aside = self.reduction.set_aside.clone();
        set_aside.retain(|column| !column.is_collinear() || statistics.layout == Layout::Dense);
        let least_deviations = self.summaries.iter().map(|j| j.least_variance().sqrt()).collect();
        let fixed = flagged(self.request.fixed.flags());
        Ok(UpdateState { fixed, least_deviations, set_aside, ..state })
    }

    fn fit_warnings(
        &self,
        choice: &Choice,
        collapses: &[Option<Collapse>],
        table: &[CandidateLine],
    ) -> Vec<Warning> {
        let (em, names) = (&choice.em, &self.kept_names);
        let mut warnings = em.collapse_warnings(&choice.selection.run, collapses, names);
        warnings.extend(match &choice.regularised {
            None => self.blocked_choice(em.model.normals, table),
            Some(columns) => Some(Warning::Regularised {
                columns: columns.iter().map(|&column| names[column].clone()).collect(),
                is_choice: self.request.sizes.to_fit.len() > 1,
                is_simplified: choice.lines[choice.selection.winner].variant
                    >= self.request.structures.len(),
                has_prior: self.request.may_add_prior,
            }),
        });
        if em.model.structure.layout() == Layout::Dense && !self.request.fixed.every_covariance() {
            let named = |(a, b): (usize, usize)| (names[a].clone(), names[b].clone());
            let pairs = self.rows.unpaired_columns().into_iter().map(named);
            warnings.extend(Warning::about(pairs, Warning::NeverTogether));
        }
        warnings
    }

    /// One far row, or a column with few values, can collapse every fit beyond some size. The
    /// winner is then the largest that survived, which may be far from the truth.
    fn blocked_choice(&self, winner: usize, table: &[CandidateLine]) -> Option<Warning> {
        let mut larger = table.iter().filter(|line| line.components > winner).peekable();
        let is_blocked = self.rows.len() >= 10 * (self.rows.width() + 1) * (winner + 1)
            && larger.peek().is_some()
            && larger.all(|line| line.outcome.status == CandidateStatus::Collapsed);
        is_blocked.then_some(Warning::LargerCandidatesCollapsed)
    }
}
