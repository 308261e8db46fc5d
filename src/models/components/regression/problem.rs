//! Checks a request for a mixture of regressions, and lays out its rows.

use super::model::{PerParameter, Shared};
use super::observations::{Grouping, Observations, Roles};
use super::response::ResponseFamily;
use crate::data::{ColumnSummary, Rows};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::components::MembershipRequest;
use crate::models::components::families::Purpose;
use crate::models::design::{Design, DesignMatrix, triangle};
use crate::models::error::{ModelError, Resource, Result};
use crate::models::mixture::Membership;
use crate::models::numeric_data::subsample;
use crate::models::options::Options;
use crate::models::sizes::Sizes;
use crate::models::warning::Warning;
use crate::numeric::dot;

pub struct RegressionRequest {
    pub roles: Roles,
    pub design: Design,
    pub membership: Option<MembershipRequest>,
    pub sizes: Sizes,
    pub initial: PerParameter<Option<f64>>,
    pub fixed: PerParameter<bool>,
}

pub struct RegressionProblem {
    pub(super) roles: Roles,
    pub(super) sizes: Sizes,
    pub(super) options: Options,
    pub(super) shared: Shared,
    pub(super) membership: Option<Membership>,
    /// The observations, or else their groups.
    pub(super) rows: Rows,
    pub(super) subsample: Option<Rows>,
    /// Where there are groups: the observations singly, and an input row of each group.
    pub(super) ungrouped: Option<(Rows, Vec<usize>)>,
    /// The linear predictor and the variance of a regression on no predictor.
    pub(super) null_model: (f64, f64),
    pub(super) warnings: Vec<Warning>,
}

impl RegressionProblem {
    pub fn new(
        batch: Batch,
        request: RegressionRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        let RegressionRequest { roles, design, membership, mut sizes, initial, fixed } = request;
        let membership_design = membership.as_ref().map(|membership| &membership.design);
        let (terms, membership_terms) =
            (design.width(), membership_design.map_or(0, Design::width));
        let statistics = sizes.most() * triangle(terms) + triangle(sizes.most() * membership_terms);
        let searched = batch.table.rows.min(200 * sizes.most() * terms + 6000) * sizes.most();
        let cells = batch.table.rows as f64 * (8 + terms + membership_terms) as f64;
        limits.check_memory(32.0 * cells + 64.0 * searched as f64 + 1600.0 * statistics as f64)?;

        let (mut observations, _) =
            Observations::read(&roles, (&design, membership_design), batch, Purpose::Fit)?;
        let (usable, lacking) = DesignMatrix::usable_weights(&observations.is_complete, batch);
        let weights = observations.counted(|row| usable[row]);
        let summary = ColumnSummary::of(observations.responses().values, Some(&weights));
        if summary.is_empty() {
            return Err(ModelError::NoCompleteRow);
        }
        let per_unit = summary.mean * summary.weight
            / dot(observations.responses().scales, &weights).max(f64::MIN_POSITIVE);
        let null_model = match roles.family {
            ResponseFamily::Gaussian => {
                (summary.mean, summary.variance.max(summary.least_variance()))
            }
            ResponseFamily::Poisson => (per_unit.max(1e-100).ln(), 1.0),
            ResponseFamily::Binomial => {
                (-(per_unit.clamp(1e-9, 1.0 - 1e-9).recip() - 1.0).ln(), 1.0)
            }
        };

        let is_any_fixed =
            |fixed: &[bool], at: usize| fixed.iter().skip(at).step_by(terms).any(|&is| is);
        let (design, aliased) = design.fitted_to(&mut observations.predictors, &weights, |at| {
            is_any_fixed(&fixed.coefficients, at)
        });
        let (membership, aliased_membership) = membership
            .zip(observations.membership.as_mut())
            .map(|(membership, matrix)| membership.fitted_to(matrix, &weights))
            .unzip();

        let (mut rows, mut groups, mut ungrouped) =
            (observations.singly(Some(&weights), batch.labels), None, None);
        if let Some(column) = roles.group {
            let grouping = Grouping::read(batch, column);
            let (members, all) = observations.in_groups(
                &grouping,
                &usable,
                grouping.labels(batch, column)?.as_deref(),
            );
            let (presence, mut examples) = (grouping.presence(&weights), vec![0; all.len()]);
            let complete = (0..weights.len()).filter(|&row| weights[row] > 0.0);
            complete.for_each(|row| examples[grouping.of_rows[row]] = row);
            examples = examples
                .into_iter()
                .zip(&presence)
                .filter(|(_, is)| **is > 0.0)
                .map(|(row, _)| row)
                .collect();
            (groups, ungrouped) = (
                Some(members),
                Some((std::mem::replace(&mut rows, all.reweighted(&presence)), examples)),
            );
        }
        if initial.weights.is_empty() {
            sizes.limit_to(&rows)?;
            // A component needs more rows than coefficients, or it fits them exactly.
            let most = (summary.weight.max(rows.len() as f64) as usize / (terms + 1)).max(1);
            sizes.limit(most.max(sizes.to_fit[0]), rows.len(), Resource::DistinctRows)?;
        }
        let warnings = [lacking, aliased, aliased_membership.flatten(), batch.small_weights()];
        Ok(Self {
            subsample: subsample(
                &rows,
                &[],
                100 * sizes.most() * (terms + membership_terms),
                options.settings.seed,
            ),
            shared: Shared {
                family: roles.family,
                design,
                groups,
                total_weight: summary.weight,
                least_variance: summary.least_variance(),
                initial,
                fixed,
                embedding: Default::default(),
            },
            warnings: warnings.into_iter().flatten().collect(),
            roles,
            sizes,
            options,
            membership,
            rows,
            ungrouped,
            null_model,
        })
    }
}
