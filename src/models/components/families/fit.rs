//! Merges and lays out the rows for a mixture of independent columns, fits, and reports.

use std::sync::Arc;

use super::distribution::Families;
use super::embedding::stand_ins;
use super::existence::Extent;
use super::family::Scale;
use super::layout::{Columns, ParameterLayout, PerParameter, Variable};
use super::model::{FamilyModel, Profile, Shared};
use super::observed::{Observed, Purpose};
use super::slots::Slots;
use crate::data::{Cell, ColumnSummary, Merged, Rows};
use crate::em::{Control, Driver, Halt, Initialize};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, ModelError, Resource, Result};
use crate::models::fit::Fit;
use crate::models::mixture::{Mixture, MixtureEm, Optimum, Starts};
use crate::models::numeric_data::subsample;
use crate::models::options::Options;
use crate::models::sizes::Sizes;
use crate::models::standard_errors::{Report, StandardErrors};
use crate::models::tail::training_tail;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::{Collapse, Warning};

pub struct FamilyRequest {
    pub columns: Arc<Columns>,
    pub sizes: Sizes,
    /// The initial values and the fixed mask are empty, or have an entry for each parameter of the one size.
    pub initial: PerParameter<Option<f64>>,
    pub fixed: PerParameter<bool>,
}

pub struct FamilyProblem {
    columns: Arc<Columns>,
    sizes: Sizes,
    options: Options,
    shared: Shared,
    /// The rows, with equal ones merged.
    rows: Rows,
    subsample: Option<Rows>,
    /// The merged rows' cells and weights, where some are censored.
    censored: Option<(Observed, Vec<f64>)>,
    most_trials: f64,
    warnings: Vec<Warning>,
}

impl FamilyProblem {
    pub fn new(
        batch: Batch,
        request: FamilyRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let FamilyRequest { columns, mut sizes, mut initial, mut fixed } = request;
        let variables = &columns.variables;
        limits.check_memory(working_bytes(variables, &sizes, batch.table.rows))?;
        let (observed, _) = Observed::read(&columns, batch, Purpose::Fit)?;
        let merged = Merged::new(&observed.lists(), batch.weights, batch.labels);
        let observed = observed.select(&merged.rows);
        let (slots, rows) =
            Slots::lay_out(variables, &observed, Some(&merged.weights), merged.labels.as_deref());
        let profiles: Vec<_> = (0..variables.len())
            .map(|at| profile(batch, &rows, &slots, &variables[at], at))
            .collect();
        let summaries: Vec<_> = profiles.iter().map(|profile| profile.summary.clone()).collect();
        if summaries.iter().all(ColumnSummary::is_empty) {
            return Err(ModelError::NoInformation);
        }

        let layout = ParameterLayout::new(&columns, sizes.most());
        fixed.values.resize(layout.values_len(), false);
        admit_every_level(&layout, &mut initial.values, &fixed.values);
        let shared = Shared { profiles, slots, initial, fixed, embedding: Default::default() };
        let largest = FamilyModel { layout, shared: &shared };
        largest.check_estimate(&rows)?;
        if let Some(row) = largest.impossible_row(&rows)? {
            return Err(batch.cell_error(merged.rows[row], 0, CellProblem::ImpossibleAtStart));
        }
        let subsample = subsample(
            &rows,
            &summaries,
            60 * sizes.most() * variables.len(),
            options.settings.seed,
        );
        // Equal rows are the rule among counts and categories, and leave room for as many components.
        match (largest.has_whole_start(), variables.iter().all(Variable::is_discrete)) {
            (true, _) => {}
            (_, false) => sizes.limit_to(&rows)?,
            (_, true) => {
                let distinct = rows.distinct(0..rows.len(), 2 * sizes.most());
                sizes.limit(distinct, distinct, Resource::DistinctRows)?;
            }
        }
        Ok(Self {
            most_trials: (0..merged.rows.len())
                .map(|row| observed.scale(Scale::Trials, row))
                .fold(0.0, f64::max),
            censored: observed.is_censored().then_some((observed, merged.weights)),
            warnings: Vec::from_iter(batch.small_weights()),
            columns,
            sizes,
            options,
            shared,
            rows,
            subsample,
        })
    }

    pub fn fit(
        &self,
        report: Report<Mixture<Families>>,
        control: &Control,
    ) -> Result<Fit<Mixture<Families>>> {
        let Self { sizes, options, shared, rows, .. } = self;
        let candidate = |&size: &usize| MixtureEm {
            subsample: self.subsample.as_ref(),
            fixed_weights: shared.fixed.weights.clone(),
            ..MixtureEm::new(
                FamilyModel { layout: ParameterLayout::new(&self.columns, size), shared },
                rows,
                options.assignment,
            )
        };
        let candidates: Vec<_> = sizes.to_fit.iter().map(candidate).collect();
        let driver = Driver::new(options.settings, control).accelerated().online();
        let mut selection = driver.select(&candidates, &Sizes::one_smaller, options.criterion)?;

        let (em, table) = (&candidates[selection.winner], sizes.table(1, &selection.outcomes));
        let state = em.conclude(&mut selection.run);
        let mut fit = Fit::new(em, selection, table, &options.settings, self.warnings.clone());
        let (mixture, collapses) = (&fit.model, &em.collapses(&fit.model, control));
        let optimum = Optimum {
            em,
            settings: options.settings,
            mixture,
            statistics: &state.statistics,
            collapses,
        };
        fit.warnings.extend(MixtureEm::<FamilyModel>::collapse_warnings(collapses));
        fit.warnings.extend(self.identification_warnings(&optimum));
        fit.warnings.extend(self.check_bounds(&optimum, control)?);
        fit.tail = match self
            .censored
            .clone()
            .map(|(cells, weights)| mixture.uncensored(cells, Some(&weights)))
        {
            Some((slots, rows)) => training_tail(&mixture.density(&slots), &rows, control)?,
            None => training_tail(&mixture.density(&shared.slots), rows, control)?,
        };
        fit.standard_errors =
            StandardErrors::of(&optimum, &|fit| Some(report(fit)), options, control)?;
        let least_deviations =
            shared.profiles.iter().map(|profile| profile.least_deviation).collect();
        fit.update_state =
            Some(UpdateState { fixed: flagged(shared.fixed.iter()), least_deviations, ..state });
        Ok(fit)
    }

    fn identification_warnings(&self, optimum: &Optimum<FamilyModel>) -> Vec<Warning> {
        let (em, variables) = (optimum.em, &self.columns.variables);
        let named = |test: &dyn Fn(usize) -> bool| {
            Vec::from_iter(
                (0..variables.len())
                    .filter(|&column| test(column))
                    .map(|column| variables[column].name.clone()),
            )
        };
        let is_constant = |column: usize| {
            self.shared.profiles[column].summary.is_constant()
                && !variables[column].is_discrete()
                && self.rows.len() > 1
        };
        let is_uninformed = |column: usize| {
            em.model.layout.of_column(column).any(|term| {
                !em.model.is_informed(term, optimum.statistics, self.rows.total_weight())
                    && optimum.collapses[term.component] != Some(Collapse::Empty)
            })
        };
        let is_saturated = !self.rows.is_labelled()
            && em.free_parameters() as f64 >= em.model.possible_rows(self.most_trials);
        let warnings = [
            Warning::about(named(&is_constant), Warning::ConstantColumns),
            Warning::about(named(&is_uninformed), Warning::UnobservedInComponent),
            is_saturated.then_some(Warning::MoreParametersThanFrequencies),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// A component that never fails is a fair answer, unless the labels made it so.
    fn check_bounds(
        &self,
        optimum: &Optimum<FamilyModel>,
        control: &Control,
    ) -> Result<Option<Warning>> {
        let unbounded = match optimum.em.model.unbounded(optimum.mixture, &self.rows, control) {
            Err(Halt::TimeLimit) => Vec::new(),
            outcome => outcome?,
        };
        let Some(term) = unbounded
            .iter()
            .find(|term| optimum.collapses[term.component] != Some(Collapse::Empty))
        else {
            return Ok(None);
        };
        let (component, column) =
            (term.component, self.columns.variables[term.column].name.clone());
        match self.rows.is_fully_labelled() {
            true => Err(ModelError::UnboundedClass { component, column }),
            false => Ok(Some(Warning::Unbounded { component, column })),
        }
    }
}

fn profile(
    batch: Batch,
    rows: &Rows,
    slots: &Slots,
    variable: &Variable,
    column: usize,
) -> Profile {
    let summary =
        ColumnSummary::of(&stand_ins(rows, slots, variable, column), Some(rows.weights()));
    let is_boolean =
        (0..batch.table.rows).any(|row| matches!(batch.column(column).cell(row), Cell::Boolean(_)));
    Profile {
        least_deviation: summary.least_variance().sqrt(),
        allows_zero: Extent::of(rows, slots, column, variable.kinds[0]).allows_zero(),
        is_numeric: !is_boolean && !variable.is_categorical(),
        summary,
    }
}

/// A level with no initial chance in any component would make its rows impossible. Unless it is
/// fixed so, it gets a small one.
fn admit_every_level(layout: &ParameterLayout, initial: &mut [Option<f64>], fixed: &[bool]) {
    for first in layout.of_component(0).iter().filter(|term| term.is_categorical()) {
        let terms = layout.of_column(first.column);
        let is_barred = |level: usize| {
            terms.clone().all(|term| initial.get(term.values.start + level) == Some(&Some(0.0)))
        };
        if (0..first.values.len()).any(is_barred) {
            for term in terms.filter(|term| !fixed[term.values.clone()].contains(&true)) {
                let even = 1e-3 / term.values.len() as f64;
                initial[term.values.clone()]
                    .iter_mut()
                    .flatten()
                    .for_each(|chance| *chance = 0.999 * *chance + even);
            }
        }
    }
}

/// The bytes of the table and its blocks, the starts' clusters, and the runs that are alive at once.
fn working_bytes(variables: &[Variable], sizes: &Sizes, rows: usize) -> f64 {
    let per_component: usize = variables.iter().map(|variable| 12 + variable.levels.len()).sum();
    let (most, width, rows) = (sizes.most() as f64, variables.len() as f64, rows as f64);
    let searched = rows.min((120.0 * most * width).max(6000.0));
    let level_axes: usize = variables.iter().map(|variable| variable.levels.len().min(12)).sum();
    rows * (48.0 * width + 80.0)
        + searched * (64.0 * most + 32.0 * level_axes as f64)
        + 8.0 * per_component as f64 * (100.0 * most + 8.0 * sizes.total() as f64)
}
