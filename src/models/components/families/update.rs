//! A fitted mixture of independent columns as an online estimator. Its levels stay as they are.

use super::distribution::Families;
use super::embedding::point_values;
use super::family::Scale;
use super::layout::{Columns, PerParameter, Term, Variable};
use super::model::{FamilyModel, Profile, Shared};
use super::observed::{Observed, Purpose, Readings};
use super::slots::Slots;
use crate::data::{ColumnSummary, Rows};
use crate::models::error::Result;
use crate::models::mixture::{Mixture, MixtureEm};
use crate::models::update::{
    Task, Update, UpdateResult, UpdateTask, WithoutStatistics, reactivation,
};
use crate::models::warning::Warning;

impl Update for Mixture<Families> {
    fn update(&self, mut task: UpdateTask) -> Result<UpdateResult<Self>> {
        let (families, layout) = (&self.components, &self.components.layout);
        let (observed, weights, warnings) = self.read(&task)?;
        let labels = task.batch().and_then(|batch| batch.labels);
        let (slots, rows) =
            Slots::lay_out(layout.variables(), &observed, weights.as_deref(), labels);
        let least_deviation = |column| {
            layout
                .of_column(column)
                .map(|term| families.moments(term).1)
                .fold(f64::INFINITY, f64::min)
                .sqrt()
        };
        task.state.ensure_floors((0..layout.width()).map(least_deviation))?;
        let mut mask = task.state.fixed_mask(layout.components + layout.values_len())?;
        let fixed = PerParameter { values: mask.split_off(layout.components), weights: mask };
        task.statistics(layout.statistics_len())?;

        let mut current = self.with(Families::new(layout.clone(), families.values.clone()));
        let mut shared = Shared { slots, fixed, ..Shared::default() };
        for column in
            (0..layout.width()).filter(|&column| !layout.variables()[column].is_discrete())
        {
            current.reactivate(column, &shared, &rows, &mut task);
        }
        let floors = task.state.least_deviations.iter().enumerate();
        shared.profiles = floors.map(|(column, &floor)| current.profile(column, floor)).collect();
        let em = MixtureEm {
            fixed_weights: shared.fixed.weights.clone(),
            ..MixtureEm::new(
                FamilyModel::new(layout.clone(), &shared, &task.state.rounding_variances),
                &rows,
                task.state.assignment(),
            )
        };
        let mut result = task.run(&em, &current)?;
        result.warnings.extend(warnings);
        if let Some(next) = &result.model {
            let uncensored =
                observed.is_censored().then(|| next.uncensored(observed, weights.as_deref()));
            let (slots, rows) =
                uncensored.as_ref().map_or((&shared.slots, &rows), |(slots, rows)| (slots, rows));
            let is_discrete = layout.variables().iter().all(Variable::is_discrete);
            result.tail =
                task.next_tail([&self.density(slots), &next.density(slots)], rows, is_discrete)?;
        }
        Ok(result)
    }
}

impl Columns {
    /// Why a mixture of these columns cannot use updates, shards or incremental EM, if so.
    pub fn without_statistics(&self, has_membership: bool) -> Option<WithoutStatistics> {
        let mut kinds = self.variables.iter().flat_map(|variable| &variable.kinds);
        match kinds.find(|kind| kind.family().takes_newton_steps()) {
            Some(kind) => Some(WithoutStatistics::Family(kind.name())),
            None if self.covariate(Scale::Entry).is_some() => Some(WithoutStatistics::Entry),
            None if self.has_truncation() => Some(WithoutStatistics::Truncation),
            None => has_membership.then_some(WithoutStatistics::Membership),
        }
    }
}

impl Mixture<Families> {
    pub fn without_statistics(&self) -> Option<WithoutStatistics> {
        self.components.layout.columns.without_statistics(self.weights.logistic.is_some())
    }

    /// The task's cells and their weights. A task with only statistics gets one placeholder row.
    fn read(&self, task: &UpdateTask) -> Result<(Observed, Option<Vec<f64>>, Vec<Warning>)> {
        let columns = &self.components.layout.columns;
        let Some(batch) = task.batch() else {
            let variables = vec![Readings::exact(vec![f64::NAN]); columns.variables.len()];
            return Ok((
                Observed { variables, ..Observed::default() },
                Some(vec![task.weight()]),
                Vec::new(),
            ));
        };
        let (observed, warnings) = Observed::read(columns, batch, Purpose::Fit)?;
        Ok((observed, batch.weights.map(<[f64]>::to_vec), warnings))
    }

    /// Reactivates a continuous column that was constant or never observed, if the task's rows show
    /// it varying.
    fn reactivate(
        &mut self,
        column: usize,
        shared: &Shared,
        rows: &Rows,
        UpdateTask { task, state, tail, .. }: &mut UpdateTask,
    ) {
        let (layout, floor) = (self.components.layout.clone(), state.least_deviations[column]);
        let ColumnSummary { mean, resolution, .. } = self.profile(column, floor).summary;
        let is_unseen = layout
            .of_column(column)
            .all(|term| state.statistics.get(term.sums.start) == Some(&0.0));
        if resolution > 0.0 && !is_unseen {
            return;
        }
        let fixed = |term: &Term| &shared.fixed.values[term.values.clone()];
        match task {
            Task::EStep(_) => {}
            Task::MStep { statistics, .. } => {
                let unfloored = self.profile(column, (1e-9 * floor).max(1e-125));
                for term in
                    layout.of_column(column).filter(|term| statistics[term.sums.start] > 0.0)
                {
                    let (family, mut values) = (term.family(), self.components.of(term).to_vec());
                    if !family
                        .m_step(
                            &statistics[term.sums.clone()],
                            unfloored.bounds(fixed(term)),
                            &mut values,
                        )
                        .is_floored
                    {
                        let (_, variance) =
                            family.cell(&values, None, 1.0).moments().unwrap_or_default();
                        state.least_deviations[column] = reactivation::by_statistics(
                            state.least_deviations[column],
                            variance.sqrt(),
                        );
                    }
                }
            }
            Task::PartialFit { past_objective, .. } => {
                let cells = point_values(rows, &shared.slots, &layout.variables()[column], column);
                // The mean of a skewed family is a little off the constant that it was fitted to.
                let constant = cells
                    .iter()
                    .copied()
                    .find(|cell| (cell - mean).abs() < 0.01 * floor)
                    .unwrap_or(mean);
                let Some(reactivated) =
                    reactivation::by_batch(cells, rows.weights(), (!is_unseen).then_some(constant))
                else {
                    return;
                };
                let profile = profile(
                    reactivated.mean,
                    reactivated.variance,
                    reactivated.least_deviation,
                    false,
                );
                for term in layout.of_column(column).filter(|term| !fixed(term).contains(&true)) {
                    let (old, new) =
                        (&mut self.components.values[term.values.clone()], profile.guess(term));
                    let sums = &mut state.statistics[term.sums.clone()];
                    *past_objective += term.family().gain(old, &new, sums);
                    term.family().recentre(old, &new, sums);
                    old.copy_from_slice(&new);
                }
                state.least_deviations[column] = reactivated.least_deviation;
                if let Some(rounding) = state.rounding_variances.get_mut(column) {
                    *rounding = reactivated.seen.rounding_variance();
                }
                *tail = None;
            }
        }
    }

    /// The profile of a column as the model describes it.
    fn profile(&self, column: usize, least_deviation: f64) -> Profile {
        let overall = self.components.column_mean(column, &self.weights);
        let spread = |term: &Term| {
            let (mean, variance) = self.components.moments(term);
            self.weights[term.component] * (variance + (mean - overall).powi(2)).min(1e200)
        };
        let variance: f64 = self.components.layout.of_column(column).map(spread).sum();
        profile(overall, variance, least_deviation, variance <= (1.01 * least_deviation).powi(2))
    }
}

fn profile(mean: f64, variance: f64, least_deviation: f64, is_constant: bool) -> Profile {
    let reach = if is_constant { 0.0 } else { variance.sqrt() };
    let summary = ColumnSummary {
        weight: 1.0,
        mean,
        variance,
        lowest: mean - reach,
        highest: mean + reach,
        resolution: reach,
    };
    Profile { summary, least_deviation, allows_zero: false, is_numeric: false }
}
