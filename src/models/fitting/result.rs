//! The result of a fit: a model, and the account of how it was found.

use super::standard_errors::StandardErrors;
use crate::em::{Criteria, Initialize, Outcome, Selection, Settings, StopReason, Trace};
use crate::models::scoring::tail_table::TailTable;
use crate::models::update::UpdateState;
use crate::models::warning::Warning;

pub struct FitResult<M> {
    pub model: M,
    pub summary: Summary,
    pub candidates: Vec<CandidateLine>,
    pub warnings: Vec<Warning>,
    pub trace: Trace,
    /// The distribution of the training rows' densities.
    pub tail: Option<TailTable>,
    pub update_state: Option<UpdateState>,
    pub standard_errors: Option<StandardErrors>,
}

/// How well a model fits its training rows.
pub struct Summary {
    pub total_weight: f64,
    /// `None` after an update, whose old rows are gone.
    pub log_likelihood: Option<f64>,
    pub objective: f64,
    pub free_parameters: usize,
    pub criteria: Criteria,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub inertia: Option<f64>,
    pub perplexity: Option<f64>,
}

/// One line of the table that a model was chosen from.
#[derive(Clone, Copy)]
pub struct CandidateLine {
    pub components: usize,
    /// Which of the variants that were asked for, such as covariance structures.
    pub variant: usize,
    pub outcome: Outcome,
    /// Whether the data allow no more components.
    pub is_largest_possible: bool,
    /// The perplexity of held-out documents.
    pub perplexity: Option<f64>,
    /// The mean squared error of held-out cells, and its standard error.
    pub validation: Option<(f64, f64)>,
    /// For a number of groups: their silhouette, and their mean agreement with those of all sizes.
    pub separation: Option<(f64, f64)>,
}

impl CandidateLine {
    pub fn new(components: usize, variant: usize, outcome: Outcome) -> Self {
        Self {
            components,
            variant,
            outcome,
            is_largest_possible: false,
            perplexity: None,
            validation: None,
            separation: None,
        }
    }
}

impl<P> FitResult<P> {
    /// The `winner`'s fit. Adds a warning to `warnings` if a limit cut the job short.
    pub fn new<E: Initialize<Parameters = P>>(
        winner: &E,
        Selection { run, stop_reason, .. }: Selection<P>,
        candidates: Vec<CandidateLine>,
        settings: &Settings,
        mut warnings: Vec<Warning>,
    ) -> Self {
        warnings.extend(Warning::of_stop(stop_reason, run.objective_fell, settings));
        let summary = Summary {
            total_weight: winner.workload().total_weight,
            log_likelihood: Some(run.expectation.log_likelihood),
            objective: run.expectation.objective,
            free_parameters: winner.free_parameters(),
            criteria: winner.criteria(&run.expectation),
            iterations: run.iterations,
            stop_reason,
            inertia: None,
            perplexity: None,
        };
        Self {
            model: run.parameters,
            summary,
            candidates,
            warnings,
            trace: run.trace,
            tail: None,
            update_state: None,
            standard_errors: None,
        }
    }

    pub fn map<M>(self, change: impl FnOnce(P) -> M) -> FitResult<M> {
        let Self { summary, candidates, warnings, trace, tail, update_state, .. } = self;
        let (model, standard_errors) = (change(self.model), self.standard_errors);
        FitResult {
            model,
            summary,
            candidates,
            warnings,
            trace,
            tail,
            update_state,
            standard_errors,
        }
    }
}
