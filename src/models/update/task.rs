//! A shard's E-step, an M-step from summed statistics, and a partial fit, for every model type.

use super::state::{UpdateState, flagged};
use crate::data::Rows;
use crate::em::{
    Control, Driver, Expectation, Halt, Online, PartialFit, Settings, StopReason,
    e_step_without_prior,
};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{ImpossibleStatistics, ModelError, Result};
use crate::models::scoring::tail::{Density, probes, updated_tail};
use crate::models::scoring::tail_table::TailTable;
use crate::models::warning::Warning;
use crate::numeric::{add_scaled, is_near};

/// A fitted model that can go on learning.
pub trait Update: Sized {
    /// Binds the model to the task's rows as an [`OnlineEstimator`], and runs the task.
    fn update(&self, task: UpdateTask) -> Result<UpdateResult<Self>>;
}

pub trait OnlineEstimator: Online {
    /// The weight of the rows that each component holds, and then that of any noise.
    fn counts(&self, statistics: &[f64]) -> Vec<f64>;

    /// A start in which zero probabilities are slightly positive, so that new rows can raise them.
    /// The components that are `lifted` get some weight again.
    fn smoothed(&self, parameters: &Self::Parameters, lifted: &[bool]) -> Self::Parameters;

    /// Checks that some rows could give `statistics`, whose length and counts are right.
    fn check(&self, statistics: &[f64]) -> Result<(), ImpossibleStatistics>;

    fn free_parameters(&self) -> usize;
}

#[derive(Clone, Copy)]
pub enum Task<'a> {
    /// One E-step, on a shard.
    EStep(Batch<'a>),
    /// One M-step, from sums over all the shards.
    MStep { rows: f64, log_likelihood: f64, statistics: &'a [f64] },
    /// EM on a batch, together with the old rows' statistics times `decay`.
    PartialFit {
        batch: Batch<'a>,
        past_rows: f64,
        past_objective: f64,
        decay: f64,
        /// Whether the request gave that. Otherwise a type may forget by a rule of its own.
        has_decay: bool,
        settings: Settings,
    },
}

pub struct UpdateTask<'a> {
    pub task: Task<'a>,
    pub state: UpdateState,
    /// The table of the old rows' densities, while those are comparable with new ones.
    pub tail: Option<TailTable>,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

pub struct UpdateResult<M> {
    /// The new model. There is none after an E-step alone.
    pub model: Option<M>,
    /// The state to continue from. Its statistics are under the new model if any, or else the old.
    pub state: UpdateState,
    pub tail: Option<TailTable>,
    pub rows: f64,
    pub log_likelihood: f64,
    pub objective: f64,
    pub free_parameters: usize,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub warnings: Vec<Warning>,
}

impl<P> UpdateResult<P> {
    pub fn map<M>(self, change: impl FnOnce(P) -> M) -> UpdateResult<M> {
        UpdateResult {
            model: self.model.map(change),
            state: self.state,
            tail: self.tail,
            rows: self.rows,
            log_likelihood: self.log_likelihood,
            objective: self.objective,
            free_parameters: self.free_parameters,
            iterations: self.iterations,
            stop_reason: self.stop_reason,
            warnings: self.warnings,
        }
    }
}

impl<'a> UpdateTask<'a> {
    pub fn batch(&self) -> Option<Batch<'a>> {
        match self.task {
            Task::EStep(batch) | Task::PartialFit { batch, .. } => Some(batch),
            Task::MStep { .. } => None,
        }
    }

    /// The weight of the rows that were sent or summed.
    pub fn weight(&self) -> f64 {
        match self.task {
            Task::EStep(batch) | Task::PartialFit { batch, .. } => batch.total_weight(),
            Task::MStep { rows, .. } => rows,
        }
    }

    /// One empty row with the task's weight, as a placeholder for when there are only statistics.
    pub fn placeholder_rows(&self, width: usize) -> Rows {
        Rows::new(&vec![&[f64::NAN][..]; width], Some(&[self.weight()]), None)
    }

    /// The task's rows, for a model of `width` numeric columns.
    pub fn numeric_rows(&self, width: usize) -> Result<Rows> {
        let Some(batch) = self.batch() else { return Ok(self.placeholder_rows(width)) };
        Ok(Rows::new(&batch.moderate_columns()?, batch.weights, batch.labels))
    }

    /// The statistics that an M-step will start from, checked to have this `length`.
    pub fn statistics(&self, length: usize) -> Result<&[f64]> {
        match self.task {
            Task::EStep(_) => Ok(&[]),
            Task::PartialFit { .. } if self.state.statistics.len() == length => {
                Ok(&self.state.statistics)
            }
            Task::PartialFit { .. } => Err(ModelError::ForeignState),
            Task::MStep { statistics, .. } if statistics.len() == length => Ok(statistics),
            Task::MStep { statistics, .. } => {
                Err(ModelError::StatisticsLength { given: statistics.len(), wanted: length })
            }
        }
    }

    /// The statistics that the first M-step will see, if there is one. It may take a pass.
    pub fn opening_statistics<E: OnlineEstimator>(
        &self,
        em: &E,
        current: &E::Parameters,
    ) -> Result<Option<Vec<f64>>> {
        let given = self.statistics(em.workload().statistics_len)?;
        match self.task {
            Task::EStep(_) => Ok(None),
            Task::MStep { rows, .. } => check(em, given, rows).map(|()| Some(given.to_vec())),
            Task::PartialFit { decay, .. } => {
                // `smoothed` keeps the centres of the statistics, so old and new ones add.
                let mut statistics = self.batch_statistics(em, &self.start(em, current)?)?;
                add_scaled(&mut statistics, decay, given);
                Ok(Some(statistics))
            }
        }
    }

    fn batch_statistics<E: Online>(&self, em: &E, at: &E::Parameters) -> Result<Vec<f64>, Halt> {
        Ok(e_step_without_prior(em, at, &self.control.without_time_limit())?.checked()?.statistics)
    }

    /// The start of an update. An empty component gets weight again only if the batch has rows for
    /// it. Otherwise it would drift to the tail of another, and lose the cluster that it once had.
    fn start<E: OnlineEstimator>(&self, em: &E, current: &E::Parameters) -> Result<E::Parameters> {
        let mut lifted = is_empty(&em.counts(&self.state.statistics));
        if lifted.contains(&true) {
            let counts = em.counts(&self.batch_statistics(em, &em.smoothed(current, &lifted))?);
            let row_weight =
                self.weight() / self.batch().map_or(1, |batch| batch.table.rows) as f64;
            lifted
                .iter_mut()
                .zip(counts)
                .for_each(|(flag, count)| *flag &= count > row_weight / 2.0);
        }
        Ok(em.smoothed(current, &lifted))
    }

    /// The tail table of the new model. `densities` are the old and the new model, in that order.
    pub fn next_tail(
        &self,
        densities: [&dyn Density; 2],
        rows: &Rows,
        is_discrete: bool,
    ) -> Result<Option<TailTable>> {
        let follow = |past: &TailTable| {
            probes(densities, rows, is_discrete, self.control).map(|probes| past.following(probes))
        };
        let past = self.tail.as_ref().map(follow).transpose()?;
        let Task::PartialFit { past_rows, decay, .. } = self.task else { return Ok(past) };
        Ok(updated_tail(past.as_ref(), decay * past_rows, densities[1], rows, self.control)?)
    }

    pub fn run<E: OnlineEstimator>(
        &self,
        em: &E,
        current: &E::Parameters,
    ) -> Result<UpdateResult<E::Parameters>> {
        let statistics = self.statistics(em.workload().statistics_len)?;
        let log_prior = |parameters: &E::Parameters| {
            let mut nothing = Expectation::default();
            em.add_global_terms(parameters, &mut nothing);
            nothing.objective
        };
        let mut result = UpdateResult {
            model: None,
            state: self.state.clone(),
            tail: self.tail.clone(),
            rows: self.weight(),
            log_likelihood: 0.0,
            objective: 0.0,
            free_parameters: em.free_parameters(),
            iterations: 1,
            stop_reason: StopReason::MaxIterations,
            warnings: Vec::new(),
        };
        let (next, sums) = match self.task {
            Task::EStep(_) => (None, e_step_without_prior(em, current, self.control)?.checked()?),
            Task::MStep { rows, log_likelihood, .. } => {
                check(em, statistics, rows)?;
                let next = em.m_step(current, statistics, self.control)?.parameters;
                let objective =
                    log_likelihood + em.gain(current, &next, statistics) + log_prior(&next);
                let mut statistics = statistics.to_vec();
                em.recentre(current, &next, &mut statistics);
                (Some(next), Expectation { objective, statistics, ..Default::default() }.checked()?)
            }
            Task::PartialFit { past_rows, past_objective, decay, settings, .. } => {
                let past = Expectation {
                    objective: decay * (past_objective - self.state.log_prior),
                    statistics: statistics.iter().map(|sum| decay * sum).collect(),
                    ..Default::default()
                };
                let (start, past_weight) = (self.start(em, current)?, decay * past_rows);
                let partial = PartialFit {
                    em,
                    free_parameters: result.free_parameters,
                    start,
                    past_weight,
                    past,
                    anchor: current,
                };
                let fit = Driver::new(settings, self.control).fit(&partial)?;
                result.rows = past_weight + em.workload().total_weight;
                result.warnings.extend(Warning::of_stop(
                    fit.stop_reason,
                    fit.run.objective_fell,
                    &settings,
                ));
                (result.iterations, result.stop_reason) = (fit.run.iterations, fit.stop_reason);
                (Some(fit.run.parameters), fit.run.expectation)
            }
        };
        if let Some(next) = &next {
            result.state.log_prior = log_prior(next);
            let empty = flagged(&is_empty(&em.counts(&sums.statistics)));
            result.warnings.extend(em.is_degenerate(next).then_some(Warning::CollapsedInUpdate));
            result.warnings.extend(Warning::about(empty, Warning::EmptiedByUpdate));
        }
        let Expectation { log_likelihood, objective, statistics, .. } = sums;
        result.state.statistics = statistics;
        Ok(UpdateResult { model: next, log_likelihood, objective, ..result })
    }
}

fn check(em: &impl OnlineEstimator, statistics: &[f64], rows: f64) -> Result<()> {
    let counts = check_counts(&em.counts(statistics), rows);
    counts.and_then(|()| em.check(statistics)).map_err(ModelError::Statistics)
}

/// For each component, whether it holds next to nothing.
fn is_empty(counts: &[f64]) -> Vec<bool> {
    let least = (1e-6 * counts.iter().sum::<f64>()).min(1e-3);
    counts.iter().map(|&count| count < least).collect()
}

/// Checks that `counts` are not negative and add up to `rows`.
pub fn check_counts(counts: &[f64], rows: f64) -> Result<(), ImpossibleStatistics> {
    match (counts.iter().position(|&count| count < 0.0), counts.iter().sum()) {
        (Some(component), _) => Err(ImpossibleStatistics::NegativeWeight { component }),
        (None, total) if is_near(total, rows) => Ok(()),
        (None, held) => Err(ImpossibleStatistics::TotalWeight { held, stated: rows }),
    }
}
