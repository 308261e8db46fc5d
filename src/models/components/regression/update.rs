//! A fitted mixture of normal regressions as an online estimator. Its levels stay as they are.

use super::fitted::RegressionMixture;
use super::model::{RegressionModel, Shared};
use super::response::ResponseFamily;
use crate::models::components::families::Purpose;
use crate::models::design::DesignMatrix;
use crate::models::error::{ModelError, Result};
use crate::models::mixture::MixtureEm;
use crate::models::scoring::tail_table::TailTable;
use crate::models::update::{Task, Update, UpdateResult, UpdateTask, WithoutStatistics};

impl ResponseFamily {
    /// Why regressions of this family cannot use updates, shards or incremental EM, if so.
    pub fn without_statistics(
        self,
        has_membership: bool,
        has_group: bool,
    ) -> Option<WithoutStatistics> {
        match self {
            Self::Poisson | Self::Binomial => Some(WithoutStatistics::Family(self.name())),
            Self::Gaussian if has_membership => Some(WithoutStatistics::Membership),
            Self::Gaussian => has_group.then_some(WithoutStatistics::Group),
        }
    }
}

impl RegressionMixture {
    pub fn without_statistics(&self) -> Option<WithoutStatistics> {
        let has_membership = self.mixture.weights.logistic.is_some();
        self.roles.family.without_statistics(has_membership, self.roles.group.is_some())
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
                let batch = next.tail_table(&rows, task.control)?;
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
