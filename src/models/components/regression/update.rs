//! A fitted mixture of normal regressions as an online estimator. Its levels stay as they are.

use super::fitted::RegressionMixture;
use super::model::{RegressionModel, Shared};
use crate::models::components::families::Purpose;
use crate::models::design::DesignMatrix;
use crate::models::error::{ModelError, Result};
use crate::models::mixture::MixtureEm;
use crate::models::tail_table::TailTable;
use crate::models::update::{Task, Update, UpdateResult, UpdateTask};

impl RegressionMixture {
    /// Whether sums of a fixed size can stand in for the rows. A group's rows may lie in many shards.
    pub fn has_sufficient_statistics(&self) -> bool {
        self.mixture.components.has_variances()
            && self.mixture.weights.logistic.is_none()
            && self.roles.group.is_none()
    }
}

impl Update for RegressionMixture {
    fn update(&self, mut task: UpdateTask) -> Result<UpdateResult<Self>> {
        let (regressions, components) = (&self.mixture.components, self.mixture.weights.len());
        let (rows, warnings) = match task.batch() {
            Some(batch) => {
                let (observations, unseen) = self.read(batch, Purpose::Fit)?;
                let (usable, lacking) =
                    DesignMatrix::usable_weights(&observations.is_complete, batch);
                let weights = observations.counted(|row| usable[row]);
                (observations.singly(Some(&weights), batch.labels), [unseen, lacking])
            }
            None => (task.placeholder_rows(1), [None, None]),
        };
        if rows.total_weight() == 0.0 && matches!(task.task, Task::PartialFit { .. }) {
            return Err(ModelError::NoCompleteRow);
        }
        let least = regressions.variances.iter().copied().fold(f64::MAX, f64::min).sqrt();
        task.state.ensure_floors([least].into_iter())?;
        let mut shared = Shared::unconstrained(
            regressions,
            rows.total_weight(),
            task.state.least_deviations[0].powi(2),
        );
        let mut mask = task.state.fixed_mask(components * (regressions.width() + 2))?;
        shared.fixed.variances = mask.split_off(mask.len() - components);
        shared.fixed.coefficients = mask.split_off(components);
        let model =
            RegressionModel { components, shared: &shared, pooled: regressions, step_length: 1.0 };
        let em = MixtureEm {
            fixed_weights: mask,
            ..MixtureEm::new(model, &rows, task.state.assignment())
        };

        let mut result = task.run(&em, &self.mixture)?;
        result.warnings.extend(warnings.into_iter().flatten());
        match (task.task, &result.model) {
            (Task::EStep(_), _) => result.rows = rows.total_weight(),
            (Task::PartialFit { past_rows, decay, .. }, Some(next)) => {
                let log_densities =
                    next.log_densities(&None, &rows, &task.control.without_time_limit())?;
                let batch = TailTable::new(
                    log_densities.into_iter().zip(rows.weights().iter().copied()).collect(),
                );
                let merged = |past| {
                    TailTable::merged([(past, decay * past_rows), (&batch, rows.total_weight())])
                };
                result.tail = task.tail.as_ref().map(merged);
            }
            _ => {}
        }
        Ok(result.map(|mixture| Self { mixture, roles: self.roles.clone() }))
    }
}
