//! A fitted `auto` model as an online estimator. Its encoding stays as it is, and each member
//! learns on its own.
//!
//! The statistics are those of each member, then those of the dependencies, and then the weight of
//! the rows that were trimmed.

use std::borrow::Cow;
use std::sync::Arc;

use super::dependencies::Dependencies;
use super::ensemble::{Ensemble, tail_table};
use super::fitted::AutoMixture;
use super::priors::{Parameters, Priors};
use super::residuals::residual_rows;
use crate::data::Rows;
use crate::data::appearance::ENOUGH_ROWS;
use crate::em::{Control, Em, StopReason};
use crate::models::encoder::{Encoded, Variable};
use crate::models::error::{ImpossibleStatistics, ModelError, Result};
use crate::models::scoring::tail_table::TailTable;
use crate::models::update::{Task, Update, UpdateResult, UpdateState, UpdateTask};
use crate::numeric::{add_scaled, dot};

impl Update for AutoMixture {
    fn update(&self, mut task: UpdateTask) -> Result<UpdateResult<Self>> {
        task.state.ensure_floors(self.least_variances().into_iter().map(f64::sqrt))?;
        let encoded = match task.batch() {
            Some(batch) => self.encoding.encode_to_learn(batch),
            None => {
                let empty_row = vec![Cow::Borrowed(&[f64::NAN][..]); self.encoding.variables.len()];
                self.encoding.encode_cells(empty_row, Some(&[task.weight()]), None)
            }
        };
        self.admit(&encoded.rows, task.limits)?;
        let ordinary = self.kept_weights(&encoded, &task)?;
        let kept = ordinary.as_ref().map(|weights| encoded.rows.reweighted(weights));
        let (rows, control) = (&encoded.rows, &task.control.without_time_limit());
        let (dependencies, mut result) = self.learn(&task, kept.as_ref().unwrap_or(rows))?;

        let trimmed = kept.as_ref().map_or(0.0, |kept| rows.total_weight() - kept.total_weight());
        let weighted = rows.origins().iter().zip(rows.weights());
        let log_jacobians = self.encoding.log_jacobians(&encoded);
        let log_jacobian: f64 =
            weighted.map(|(&row, weight)| weight * log_jacobians[row as usize]).sum();
        result.objective += log_jacobian;
        match task.task {
            Task::EStep(_) => {
                let log_densities = self.mixture().log_densities(&(), rows, control)?;
                result.log_likelihood = dot(&log_densities, rows.weights()) + log_jacobian;
                result.state.statistics.push(trimmed);
            }
            Task::MStep { .. } => result.state.statistics.push(task.weight() - result.rows),
            Task::PartialFit { decay, .. } => {
                result
                    .state
                    .statistics
                    .push(trimmed + decay * task.state.statistics.last().unwrap_or(&0.0));
            }
        }
        result.rows = match task.task {
            Task::PartialFit { past_rows, decay, .. } => task.weight() + decay * past_rows,
            _ => task.weight(),
        };
        result.warnings.extend(encoded.warnings.iter().cloned());
        let (weights, past) =
            (task.batch().and_then(|batch| batch.weights), result.rows - task.weight());
        let encoding = if task.batch().is_some() {
            Arc::new(self.encoding.widened(&encoded, weights, past))
        } else {
            self.encoding.clone()
        };
        let mut result = result.map(|members| {
            Self::new(
                encoding,
                self.purpose,
                self.cut_off,
                Ensemble::of(&dependencies, &members),
                self.refinements.clone(),
            )
        });
        if let Some((next, past)) = result.model.as_ref().zip(task.tail.as_ref()) {
            let past = past.following(self.probes(next, &encoded, control)?);
            result.tail = Some(match task.task {
                Task::PartialFit { past_rows, decay, .. } => {
                    // What the update did not learn from is no more ordinary than it was.
                    let ordinary = ordinary.as_deref().unwrap_or(rows.weights());
                    let batch = tail_table(&next.scores(&encoded, control)?, ordinary);
                    TailTable::merged([(&past, decay * past_rows), (&batch, task.weight())])
                }
                _ => past,
            });
        }
        Ok(result)
    }
}

impl AutoMixture {
    /// Runs the task on encoded `rows`: first for the dependencies, and then for the members.
    fn learn(
        &self,
        task: &UpdateTask,
        rows: &Rows,
    ) -> Result<(Arc<Dependencies>, UpdateResult<Vec<Parameters>>)> {
        let (joint, old) = (self.joint(), &self.joint().dependencies);
        let completed = joint.completed_rows(rows);
        let mut residuals = residual_rows(rows, &completed, old, &[]);
        let mut shared = old.statistics(rows, &residuals, &joint.guide().normal.mean);
        let given = match task.task {
            Task::MStep { statistics, .. } => statistics,
            _ => &task.state.statistics,
        };
        // Statistics of the wrong length are refused with the members'.
        let given = given
            .len()
            .checked_sub(1 + old.statistics_len())
            .map_or(&[][..], |first| &given[first..]);
        let mut next = old.clone();
        if let Task::MStep { .. } | Task::PartialFit { .. } = task.task
            && !old.is_empty()
        {
            add_scaled(
                &mut shared,
                if let Task::PartialFit { decay, .. } = task.task { decay } else { 1.0 },
                given,
            );
            let estimate = old.estimate(&shared).map(Arc::new);
            next = estimate.clone().unwrap_or(next);
            residuals = residual_rows(rows, &completed, &next, &[]);
            shared = if estimate.is_some() { next.statistics_of_fit() } else { Vec::new() };
        }
        let mut result = self.update_members(task, &next, &residuals)?;
        if shared.len() != old.statistics_len() {
            return Err(ModelError::Statistics(ImpossibleStatistics::NegativeWeight {
                component: 0,
            }));
        }
        result.state.statistics.append(&mut shared);
        result.free_parameters += next.parameters();
        Ok((next, result))
    }

    /// Runs the task for each member, on its part of the statistics. The figures are their means.
    fn update_members(
        &self,
        task: &UpdateTask,
        dependencies: &Dependencies,
        rows: &Rows,
    ) -> Result<UpdateResult<Vec<Parameters>>> {
        let rounding = task.state.least_deviations.iter().map(|deviation| deviation.powi(2));
        let (priors, members) = (
            Priors::new(&self.encoding, dependencies, rounding.collect(), self.purpose),
            self.ensemble.split(dependencies),
        );
        let estimator =
            |member: &Parameters| priors.loose(member.weights.len(), rows, task.state.assignment());
        let lengths = Vec::from_iter(
            members.iter().map(|member| estimator(member).workload().statistics_len),
        );
        let mut sums =
            task.statistics(1 + dependencies.statistics_len() + lengths.iter().sum::<usize>())?;
        let trimmed = *sums.split_off_last().unwrap_or(&0.0);
        if matches!(task.task, Task::MStep { rows, .. } if !(0.0..=rows).contains(&trimmed)) {
            return Err(ModelError::Statistics(ImpossibleStatistics::TotalWeight {
                held: trimmed,
                stated: task.weight(),
            }));
        }

        let mut results = Vec::new();
        for (member, length) in members.iter().zip(lengths) {
            let statistics = sums.split_off(..length).unwrap_or_default();
            let part = match task.task {
                Task::MStep { rows, log_likelihood, .. } => {
                    Task::MStep { rows: rows - trimmed, log_likelihood, statistics }
                }
                other => other,
            };
            let state = UpdateState { statistics: statistics.to_vec(), ..task.state.clone() };
            let (task, mut em) =
                (UpdateTask { task: part, state, tail: None, ..*task }, estimator(member));
            if let Some(statistics) = task.opening_statistics(&em, member)? {
                priors.pool(&mut em, member, &statistics);
            }
            results.push(task.run(&em, member)?);
        }
        let mean = |of: fn(&UpdateResult<Parameters>) -> f64| {
            results.iter().map(of).sum::<f64>() / results.len() as f64
        };
        let statistics =
            results.iter().flat_map(|result| &result.state.statistics).copied().collect();
        let slowest = results
            .iter()
            .find(|result| result.stop_reason != StopReason::Converged)
            .unwrap_or(&results[0]);
        Ok(UpdateResult {
            model: results.iter().map(|result| result.model.clone()).collect(),
            state: UpdateState {
                statistics,
                log_prior: mean(|result| result.state.log_prior),
                ..task.state.clone()
            },
            tail: task.tail.clone(),
            rows: results[0].rows,
            log_likelihood: mean(|result| result.log_likelihood),
            objective: mean(|result| result.objective),
            free_parameters: results.iter().map(|result| result.free_parameters).sum(),
            iterations: results.iter().map(|result| result.iterations).max().unwrap_or(1),
            stop_reason: slowest.stop_reason,
            warnings: slowest.warnings.clone(),
        })
    }

    /// The negated scores, under this model and the `next`, of the values that the tail table may hold
    /// many repeats of.
    fn probes(&self, next: &Self, batch: &Encoded, control: &Control) -> Result<Vec<(f64, f64)>> {
        let is_whole = |variable: &Variable| match variable {
            Variable::Number(number) => number.is_whole || variable.transform().is_none(),
            Variable::Category(_) | Variable::Time(_) => true,
        };
        let is_discrete =
            self.encoding.projection.is_none() && self.encoding.variables.iter().all(is_whole);
        let (drawn, mut probes) =
            (is_discrete.then(|| self.drawn_rows(control)).transpose()?, Vec::new());
        for rows in drawn.iter().chain([batch]) {
            let pairs = self.scores(rows, control)?.into_iter().zip(next.scores(rows, control)?);
            probes.extend(pairs.map(|(before, after)| (-before, -after)));
        }
        Ok(probes)
    }

    /// The weights with 0 for the rows beyond the cut-off, if there are any. Where most rows of an update or of a shard lie
    /// beyond it, the data have moved and none is trimmed.
    fn kept_weights(&self, encoded: &Encoded, task: &UpdateTask) -> Result<Option<Vec<f64>>> {
        let Some(cut_off) = self.cut_off.filter(|_| task.batch().is_some()) else {
            return Ok(None);
        };
        let (rows, scores) =
            (&encoded.rows, self.scores(encoded, &task.control.without_time_limit())?);
        let weights = Vec::from_iter(
            scores
                .iter()
                .zip(rows.weights())
                .map(|(&score, &weight)| if score > cut_off { 0.0 } else { weight }),
        );
        // A few odd rows may make up a tiny shard, whose statistics must still add up to the whole's.
        let is_telling = matches!(task.task, Task::PartialFit { .. }) || rows.len() >= ENOUGH_ROWS;
        let has_moved = is_telling && weights.iter().sum::<f64>() < rows.total_weight() / 2.0;
        Ok((weights != rows.weights() && !has_moved).then_some(weights))
    }
}
