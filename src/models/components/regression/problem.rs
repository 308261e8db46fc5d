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
use crate::models::fitting::numeric_data::subsample;
use crate::models::fitting::options::Options;
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::Membership;
use crate::models::warning::Warning;
use crate::numeric::dot;

/// A component with fewer rows than this for each coefficient can pick rows that it fits by luck,
/// and gain more likelihood by that than a criterion charges for it.
const ROWS_PER_COEFFICIENT: usize = 3;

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
    pub(super) null_model: NullModel,
    pub(super) warnings: Vec<Warning>,
}

/// A regression on no predictor.
pub(super) struct NullModel {
    pub intercept: f64,
    pub variance: f64,
}

impl NullModel {
    /// For `responses` whose exposures or trials have the weighted sum `total_scale`.
    fn new(family: ResponseFamily, responses: &ColumnSummary, total_scale: f64) -> Self {
        let per_unit = responses.mean * responses.weight / total_scale.max(f64::MIN_POSITIVE);
        let (intercept, variance) = match family {
            ResponseFamily::Gaussian => {
                (responses.mean, responses.variance.max(responses.least_variance()))
            }
            ResponseFamily::Poisson => (per_unit.max(1e-100).ln(), 1.0),
            ResponseFamily::Binomial => {
                (-(per_unit.clamp(1e-9, 1.0 - 1e-9).recip() - 1.0).ln(), 1.0)
            }
        };
        Self { intercept, variance }
    }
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
        let (mut usable, lacking) = DesignMatrix::usable_weights(&observations.is_complete, batch);
        let weights = observations.counted(|row| usable[row]);
        let summary = ColumnSummary::of(observations.responses().values, Some(&weights));
        if summary.is_empty() {
            return Err(ModelError::NoCompleteRow);
        }
        let null_model =
            NullModel::new(roles.family, &summary, dot(observations.responses().scales, &weights));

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
            let mut of_groups = grouping.mean_weights(&weights);
            if options.has_sampling_weights {
                // The groups were sampled, so a weight applies to its group and repeats no row.
                let each = usable.iter_mut().zip(&grouping.of_rows);
                each.filter(|(_, group)| of_groups[**group] > 0.0)
                    .for_each(|(weight, &group)| *weight /= of_groups[group]);
            } else {
                of_groups.iter_mut().for_each(|weight| *weight = f64::from(*weight > 0.0));
            }
            let (members, all) = observations.in_groups(
                &grouping,
                &usable,
                grouping.labels(batch, column)?.as_deref(),
            );
            let single = std::mem::replace(&mut rows, all.reweighted(&of_groups));
            (groups, ungrouped) = (Some(members), Some((single, grouping.last_rows(&weights))));
        }
        // Lucky fits only mislead a choice among sizes. A single requested size is fitted as it is.
        let coefficients = design.terms.iter().filter(|term| !term.is_aliased).count();
        let can_be_fooled = sizes.to_fit.len() > 1 && roles.family == ResponseFamily::Gaussian;
        let mut least_rows = if can_be_fooled { ROWS_PER_COEFFICIENT * coefficients } else { 0 };
        if options.has_sampling_weights {
            // A few heavy rows can make a large share, so scale the minimum by the design effect.
            let design_effect = (rows.len() as f64 / rows.total_weight()).max(1.0);
            least_rows = (least_rows as f64 * design_effect).round() as usize;
        }
        if initial.weights.is_empty() {
            sizes.limit_to(&rows)?;
            // A component needs more rows than coefficients, or it fits them exactly.
            let most = summary.weight.max(rows.len() as f64) as usize / least_rows.max(terms + 1);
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
                least_rows: if sizes.to_fit.len() > 1 { least_rows } else { 0 },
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
