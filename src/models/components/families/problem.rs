//! Checks a request for a mixture of independent columns, and merges and lays out its rows.

use std::sync::Arc;

use super::embedding::point_values;
use super::existence::Extent;
use super::family::Scale;
use super::layout::{Columns, ParameterLayout, PerParameter, Variable};
use super::model::{FamilyModel, Profile, Shared};
use super::observed::{Observed, Purpose};
use super::slots::Slots;
use crate::data::{Cell, ColumnSummary, Merged, Rows};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::components::MembershipRequest;
use crate::models::design::DesignMatrix;
use crate::models::error::{CellProblem, ModelError, Resource, Result};
use crate::models::fitting::numeric_data::subsample;
use crate::models::fitting::options::Options;
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::{Membership, MixtureEm, Starts};
use crate::models::warning::Warning;

pub struct FamilyRequest {
    pub columns: Arc<Columns>,
    pub sizes: Sizes,
    /// The initial values and fixed flags: empty, or one for each parameter of the only size.
    pub initial: PerParameter<Option<f64>>,
    pub fixed: PerParameter<bool>,
    pub membership: Option<MembershipRequest>,
    /// Whether more than these columns tell the components apart, so that those may outnumber the distinct rows.
    pub is_partial: bool,
}

pub struct FamilyProblem {
    pub(super) columns: Arc<Columns>,
    pub(super) sizes: Sizes,
    pub(super) options: Options,
    pub(super) shared: Shared,
    pub(super) membership: Option<Membership>,
    /// The rows, with equal ones merged.
    pub(super) rows: Rows,
    pub(super) subsample: Option<Rows>,
    /// The merged rows' cells and weights, where some are censored.
    pub(super) censored: Option<(Observed, Vec<f64>)>,
    /// For each merged row, the first input row that it stands for.
    pub(super) input_rows: Vec<usize>,
    pub(super) most_trials: f64,
    /// The floors of a regularised fit, by column.
    pub(super) rounding_variances: Vec<f64>,
    pub(super) warnings: Vec<Warning>,
}

impl FamilyProblem {
    pub fn new(
        batch: Batch,
        request: FamilyRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let FamilyRequest { columns, mut sizes, mut initial, mut fixed, membership, is_partial } =
            request;
        let variables = &columns.variables;
        let terms = membership.as_ref().map_or(0, |membership| membership.design.width());
        let logistic_bytes = 32.0 * (batch.table.rows * terms) as f64
            + 800.0 * ((sizes.most() * terms) as f64).powi(2);
        limits.check_memory(working_bytes(variables, &sizes, batch.table.rows) + logistic_bytes)?;
        let (mut observed, _) = Observed::read(&columns, batch, Purpose::Fit)?;
        let (mut warnings, mut usable) = (Vec::from_iter(batch.small_weights()), None);
        let read = |membership: MembershipRequest| {
            let mut matrix = membership.design.read(batch, &mut Vec::new())?;
            let (weights, lacking) = DesignMatrix::usable_weights(&matrix.is_complete, batch);
            if weights.iter().all(|&weight| weight == 0.0) {
                return Err(ModelError::NoCompleteRow);
            }
            let (membership, aliased) = membership.fitted_to(&mut matrix, &weights);
            warnings.extend(lacking.into_iter().chain(aliased));
            (observed.membership, usable) = (matrix.columns, Some(weights));
            Ok(membership)
        };
        let membership = membership.map(read).transpose()?;
        // An extra column of row numbers keeps equal rows from being merged.
        let numbers = (options.needs_each_row())
            .then(|| Vec::from_iter((0..batch.table.rows).map(|row| row as f64)));
        let lists = Vec::from_iter(observed.lists().into_iter().chain(numbers.as_deref()));
        let merged = Merged::new(&lists, usable.as_deref().or(batch.weights), batch.labels);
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
        let largest = FamilyModel::new(layout, &shared, &[]);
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
        // Counts and categories often repeat, so each distinct row may have its own component.
        match (is_partial || largest.has_whole_start(), variables.iter().all(Variable::is_discrete))
        {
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
            rounding_variances: summaries.iter().map(ColumnSummary::rounding_variance).collect(),
            warnings,
            membership,
            input_rows: merged.rows,
            columns,
            sizes,
            options,
            shared,
            rows,
            subsample,
        })
    }

    /// The mixture of this `size` with floors at the rounding of its columns, for a model that takes
    /// its components as states.
    pub fn mixture(&self, size: usize) -> MixtureEm<'_, FamilyModel<'_>> {
        let model = FamilyModel::new(
            ParameterLayout::new(&self.columns, size),
            &self.shared,
            &self.rounding_variances,
        );
        MixtureEm {
            subsample: self.subsample.as_ref(),
            ..MixtureEm::new(model, &self.rows, self.options.assignment)
        }
    }

    pub(super) fn names(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns.into_iter().map(|column| self.columns.variables[column].name.clone()).collect()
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
        ColumnSummary::of(&point_values(rows, slots, variable, column), Some(rows.weights()));
    let is_boolean =
        (0..batch.table.rows).any(|row| matches!(batch.column(column).cell(row), Cell::Boolean(_)));
    Profile {
        least_deviation: summary.least_variance().sqrt(),
        allows_zero: Extent::of(rows, slots, column, variable.kinds[0]).allows_zero(),
        is_numeric: !is_boolean && !variable.is_categorical(),
        summary,
    }
}

/// A level whose initial probability is 0 in every component would make its rows impossible. So,
/// unless they are fixed, that column's initial probabilities are blended with a little of uniform.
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
                    .for_each(|probability| *probability = 0.999 * *probability + even);
            }
        }
    }
}

/// The bytes of the table and its blocks, the starts' clusters, and the runs alive at once.
fn working_bytes(variables: &[Variable], sizes: &Sizes, rows: usize) -> f64 {
    let per_component: usize = variables.iter().map(|variable| 12 + variable.levels.len()).sum();
    let (most, width, rows) = (sizes.most() as f64, variables.len() as f64, rows as f64);
    let searched = rows.min((120.0 * most * width).max(6000.0));
    let level_axes: usize = variables.iter().map(|variable| variable.levels.len().min(12)).sum();
    rows * (48.0 * width + 80.0)
        + searched * (64.0 * most + 32.0 * level_axes as f64)
        + 8.0 * per_component as f64 * (100.0 * most + 8.0 * sizes.total() as f64)
}
