//! Checks a request for a Gaussian mixture, and lays out its rows.

use super::collinear;
use super::fixed::FixedMask;
use super::floor::Floor;
use super::initial::InitialValues;
use super::m_step::Constraints;
use super::mean_constraint::MeanConstraint;
use super::missing::conditional_bytes;
use super::model::StartData;
use super::noise::Noise;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::limits::Limits;
use crate::models::error::{ModelError, Result};
use crate::models::fitting::numeric_data::{NumericData, subsample};
use crate::models::fitting::options::Options;
use crate::models::fitting::set_aside::Dependence;
use crate::models::fitting::sizes::Sizes;
use crate::models::warning::Warning;
use crate::numeric::Layout;

/// What is asked for, in all columns.
pub struct GaussianRequest {
    pub sizes: Sizes,
    pub structures: Vec<Structure>,
    /// The structures to fall back on, from simple to rich. Empty where the user named any.
    pub simpler_structures: Vec<Structure>,
    /// The layout in which the covariances are reported.
    pub layout: Layout,
    pub has_prior: bool,
    /// Whether the user left the prior open, so that a weak one may stop a collapse.
    pub may_add_prior: bool,
    pub mean_constraint: Option<MeanConstraint>,
    pub noise: Option<Noise>,
    pub is_box_estimated: bool,
    pub initial: InitialValues,
    pub fixed: FixedMask,
}

pub struct GaussianProblem {
    pub(super) request: GaussianRequest,
    pub(super) options: Options,
    pub(super) reduction: Reduction,
    /// The rows, the constraints and the starts, all in the columns that were kept.
    pub(super) rows: Rows,
    pub(super) subsample: Option<Rows>,
    pub(super) constraints: Constraints,
    /// The constraints of a regularised fit.
    pub(super) rounded: Constraints,
    pub(super) starts: StartData,
    /// The rows with every column, where some were set aside.
    pub(super) whole_rows: Option<Rows>,
    /// What the columns set aside add to the log-likelihood, if that is known before the fit.
    pub(super) set_aside_likelihood: Option<f64>,
    /// Whether some row has a collinear column, but lacks several of the columns that determine it.
    pub(super) lacks_terms: bool,
    /// The summaries of all columns, and the names of the kept ones.
    pub(super) summaries: Vec<ColumnSummary>,
    pub(super) kept_names: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

impl GaussianProblem {
    pub fn new(
        data: NumericData,
        mut request: GaussianRequest,
        options: Options,
        limits: &Limits,
    ) -> Result<Self> {
        limits.check_memory(data.bytes() + working_bytes(&request, &data))?;
        let varying =
            Vec::from_iter((0..data.width()).filter(|&j| data.summaries[j].resolution > 0.0));
        let dependences = collinear::find(&data, &varying);
        let name = |column: usize| data.batch.column(column).name.clone();
        let named = |dependence: &Dependence| {
            (
                name(dependence.column),
                dependence.terms.iter().map(|term| name(term.column)).collect(),
            )
        };
        let collinear: Vec<_> = dependences.iter().map(named).collect();

        let reduction = reduce(&data, &request, dependences);
        if request.noise.is_some() && reduction.has_collinear() {
            return Err(ModelError::NoiseWithCollinearity(collinear));
        }
        let kept = &reduction.kept;
        let (rows, lacks_terms) = collinear::lay_out_completed(&data, kept, &reduction.set_aside);
        if !request.initial.is_whole() {
            request.sizes.limit_to(&rows)?;
        }
        let columns: Vec<_> = kept.iter().map(|&column| data.summaries[column].clone()).collect();
        let subsample_size = 30 * request.sizes.most() * (kept.len() + 1);
        let constraints = |floor| Constraints {
            floor,
            fixed: request.fixed.of_columns(kept),
            mean_constraint: request.mean_constraint.clone(),
            noise: request.noise.as_ref().map(|noise| noise.marginal(kept)),
        };
        Ok(Self {
            subsample: subsample(&rows, &columns, subsample_size, options.settings.seed),
            rounded: constraints(
                Floor::new(&columns)
                    .with_rounding(columns.iter().map(ColumnSummary::rounding_variance).collect()),
            ),
            constraints: constraints(Floor::new(&columns)),
            starts: StartData {
                columns,
                initial: request.initial.of_columns(kept),
                is_box_estimated: request.is_box_estimated,
                ..StartData::default()
            },
            whole_rows: reduction.is_needed().then(|| data.lay_out(0..data.width())),
            set_aside_likelihood: reduction.log_likelihood(&data),
            lacks_terms,
            summaries: data.summaries.clone(),
            kept_names: kept.iter().map(|&column| name(column)).collect(),
            warnings: data
                .warnings()
                .into_iter()
                .chain(Warning::about(collinear, Warning::CollinearColumns))
                .collect(),
            request,
            options,
            reduction,
            rows,
        })
    }
}

/// Sets aside the columns that the request allows. Fixed values must be returned unchanged, so
/// their columns cannot be set aside and rebuilt after the fit.
fn reduce(
    data: &NumericData,
    request: &GaussianRequest,
    mut collinear: Vec<Dependence>,
) -> Reduction {
    let GaussianRequest { initial, fixed, .. } = request;
    let is_loose = !fixed.any_variance() && !fixed.noise_box;
    let allowed = |column: usize| {
        let summary = &data.summaries[column];
        let agrees = |k: usize| {
            initial
                .mean(k)
                .zip(fixed.mean(k))
                .is_none_or(|(mean, flags)| !flags[column] || mean[column] == summary.mean)
        };
        is_loose
            && if summary.is_empty() {
                initial.components.is_none()
            } else {
                (0..initial.means.len()).all(agrees)
            }
    };
    collinear.retain(|_| is_loose && !fixed.any_mean() && request.layout == Layout::Dense);
    Reduction::of(data, allowed, collinear)
}

/// The bytes of the runs that are alive at once, each with a few copies of its parameters.
fn working_bytes(request: &GaussianRequest, data: &NumericData) -> f64 {
    const RUNS: f64 = 16.0;
    let (d, sizes, is_dense) =
        (data.width() as f64, &request.sizes, request.layout == Layout::Dense);
    let per_component = 8.0 * (40.0 + 8.0 * d + if is_dense { 4.0 * d * d } else { 0.0 });
    // Each of a block's rows may have a pattern of missing cells of its own.
    let missing = if is_dense { data.most_missing_in_a_row() } else { 0 };
    per_component
        * (RUNS * sizes.most() as f64 + 2.0 * (sizes.total() * request.structures.len()) as f64)
        + conditional_bytes(sizes.most(), BLOCK_ROWS.min(data.row_count()), missing)
}
