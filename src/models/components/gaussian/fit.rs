//! Lays out the rows for a Gaussian mixture, fits its candidates, and reports the winner.

use std::sync::Arc;

use super::collinear;
use super::distribution::Gaussians;
use super::fitted::GaussianMixture;
use super::fixed::FixedMask;
use super::floor::Floor;
use super::initial::InitialValues;
use super::m_step::Constraints;
use super::mean_constraint::MeanConstraint;
use super::missing::conditional_bytes;
use super::model::{GaussianModel, StartData};
use super::noise::Noise;
use super::prior::Prior;
use super::reduction::Reduction;
use super::statistics::Statistics;
use super::structure::Structure;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{CandidateStatus, Control, Driver, Selection};
use crate::limits::Limits;
use crate::models::error::{ModelError, Result};
use crate::models::fit::{CandidateLine, Fit};
use crate::models::mixture::{Mixture, MixtureEm, Optimum};
use crate::models::numeric_data::{NumericData, subsample};
use crate::models::options::Options;
use crate::models::set_aside::Dependence;
use crate::models::sizes::Sizes;
use crate::models::standard_errors::{Report, StandardErrors};
use crate::models::tail::training_tail;
use crate::models::update::{UpdateState, flagged};
use crate::models::warning::Warning;
use crate::numeric::{Layout, dot};

/// What is asked for, in all columns.
pub struct GaussianRequest {
    pub sizes: Sizes,
    pub structures: Vec<Structure>,
    /// The layout in which the covariances are reported.
    pub layout: Layout,
    pub has_prior: bool,
    pub mean_constraint: Option<MeanConstraint>,
    pub noise: Option<Noise>,
    pub is_box_estimated: bool,
    pub initial: InitialValues,
    pub fixed: FixedMask,
}

pub struct GaussianProblem {
    request: GaussianRequest,
    options: Options,
    reduction: Reduction,
    /// The rows, the constraints and the starts, all in the columns that were kept.
    rows: Rows,
    subsample: Option<Rows>,
    constraints: Constraints,
    starts: StartData,
    /// The rows with every column, where some were set aside.
    whole_rows: Option<Rows>,
    /// What those columns add to the log-likelihood, where that is known in advance.
    set_aside_likelihood: Option<f64>,
    least_deviations: Vec<f64>,
    warnings: Vec<Warning>,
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
        let rows = data.lay_out(kept.iter().copied());
        if !request.initial.is_whole() {
            request.sizes.limit_to(&rows)?;
        }
        let columns: Vec<_> = kept.iter().map(|&column| data.summaries[column].clone()).collect();
        let subsample_size = 30 * request.sizes.most() * (kept.len() + 1);
        Ok(Self {
            subsample: subsample(&rows, &columns, subsample_size, options.settings.seed),
            constraints: Constraints {
                floor: Floor::new(&columns),
                fixed: request.fixed.of_columns(kept),
                mean_constraint: request.mean_constraint.clone(),
                noise: request.noise.as_ref().map(|noise| noise.marginal(kept)),
            },
            starts: StartData {
                columns,
                initial: request.initial.of_columns(kept),
                is_box_estimated: request.is_box_estimated,
                ..StartData::default()
            },
            whole_rows: reduction.is_needed().then(|| data.lay_out(0..data.width())),
            set_aside_likelihood: reduction.log_likelihood(&data),
            least_deviations: data
                .summaries
                .iter()
                .map(|column| column.least_variance().sqrt())
                .collect(),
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

    /// Each size with each structure, the small sizes first.
    fn candidates(&self, control: &Control) -> Result<Vec<MixtureEm<'_, GaussianModel<'_>>>> {
        let Self { request, rows, constraints, starts, reduction, .. } = self;
        let overall = || starts.overall(rows, request.layout, &control.without_time_limit());
        let (overall, width) = (request.has_prior.then(overall).transpose()?, rows.width());
        let candidate = |normals: usize, structure: &Structure| {
            let structure = structure.for_width(width);
            let prior = overall
                .as_ref()
                .map(|data| Arc::new(Prior::new(structure, normals, data, rows.len())));
            let model = GaussianModel {
                normals,
                width,
                structure,
                prior,
                constraints,
                starts,
                reduction,
                reduced: None,
            };
            MixtureEm {
                subsample: self.subsample.as_ref(),
                fixed_weights: constraints.fixed.mixing_weights(normals),
                ..MixtureEm::new(model, rows, self.options.assignment)
            }
        };
        let sizes = request.sizes.to_fit.iter();
        let grid = sizes
            .flat_map(|&size| request.structures.iter().map(move |structure| (size, structure)));
        Ok(grid.map(|(size, structure)| candidate(size, structure)).collect())
    }

    pub fn fit(
        &self,
        report: Report<Mixture<Gaussians>>,
        control: &Control,
    ) -> Result<Fit<GaussianMixture>> {
        let Self { request, options, reduction, .. } = self;
        let (candidates, variants) = (self.candidates(control)?, request.structures.len());
        // A candidate starts from the same structure one size down, and like ones of its own size.
        let relatives = |index: usize| {
            let structure = candidates[index].model.structure;
            let is_alike = |&other: &usize| {
                variants <= 4 || candidates[other].model.structure.distance(structure) <= 1
            };
            (index - index % variants..index)
                .filter(is_alike)
                .chain(index.checked_sub(variants))
                .collect()
        };
        let driver = Driver::new(options.settings, control).accelerated().online();
        let mut selection = driver.select(&candidates, &relatives, options.criterion)?;

        let (em, structure) =
            (&candidates[selection.winner], request.structures[selection.winner % variants]);
        let state = em.conclude(&mut selection.run);
        let restore = |reduced: &Mixture<Gaussians>| {
            reduction.restore(&reduced.components).map(|all| reduced.with(all))
        };
        let mut mixture = restore(&selection.run.parameters)?;
        mixture.components.prefer_diagonals();
        self.add_set_aside_likelihood(&mut selection, &mixture, control)?;

        let tail = training_tail(
            &mixture.density(&()),
            self.whole_rows.as_ref().unwrap_or(&self.rows),
            control,
        )?;
        let collapses = em.collapses(&selection.run.parameters, control);
        let optimum = Optimum {
            em,
            settings: options.settings,
            mixture: &selection.run.parameters,
            statistics: &state.statistics,
            collapses: &collapses,
        };
        let standard_errors = StandardErrors::of(
            &optimum,
            &|fit| Some(report(&restore(fit).ok()?)),
            options,
            control,
        )?;
        let table = request.sizes.table(variants, &selection.outcomes);
        let mut fit = Fit::new(em, selection, table, &options.settings, self.warnings.clone());
        fit.warnings.extend(MixtureEm::<GaussianModel>::collapse_warnings(&collapses));
        fit.warnings.extend(self.blocked_choice(em.model.normals, &fit.candidates));
        let update_state = Some(self.update_state(state, &mixture, structure, control)?);
        Ok(Fit { tail, update_state, standard_errors, ..fit }.map(|_| GaussianMixture {
            mixture,
            structure,
            has_prior: request.has_prior,
            mean_constraint: request.mean_constraint.clone(),
            is_dense: request.layout == Layout::Dense,
        }))
    }

    /// Makes the selection's figures those of all columns. `whole` is the winner in all of them.
    fn add_set_aside_likelihood<P>(
        &self,
        selection: &mut Selection<P>,
        whole: &Mixture<Gaussians>,
        control: &Control,
    ) -> Result<()> {
        let Some(rows) = &self.whole_rows else { return Ok(()) };
        selection.shift(match self.set_aside_likelihood {
            Some(known) => known,
            None => {
                let densities = whole.log_densities(&(), rows, &control.without_time_limit())?;
                dot(&densities, rows.weights()) - selection.run.expectation.log_likelihood
            }
        });
        Ok(())
    }

    /// Completes `state`, which is that of the kept columns, for the `whole` mixture.
    fn update_state(
        &self,
        mut state: UpdateState,
        whole: &Mixture<Gaussians>,
        structure: Structure,
        control: &Control,
    ) -> Result<UpdateState> {
        let (normals, width) = (whole.components.normals.len(), whole.components.width());
        let statistics = Statistics { normals, width, layout: structure.for_width(width).layout() };
        if let Some(rows) = &self.whole_rows {
            state.statistics = statistics.of_rows(
                rows,
                whole,
                self.options.assignment,
                &control.without_time_limit(),
            )?;
        }
        // Statistics without correlations could not tell whether a dependence still holds.
        let mut set_aside = self.reduction.set_aside.clone();
        set_aside.retain(|column| !column.is_collinear() || statistics.layout == Layout::Dense);
        let (fixed, least_deviations) =
            (flagged(self.request.fixed.flags()), self.least_deviations.clone());
        Ok(UpdateState { fixed, least_deviations, set_aside, ..state })
    }

    /// One far row, or a column with few values, can collapse every fit beyond some size. The
    /// winner is then the largest that survived, which may be far from the truth.
    fn blocked_choice(&self, winner: usize, table: &[CandidateLine]) -> Option<Warning> {
        let mut larger = table.iter().filter(|line| line.components > winner).peekable();
        let is_blocked = self.rows.len() >= 10 * (self.rows.width() + 1) * (winner + 1)
            && larger.peek().is_some()
            && larger.all(|line| line.outcome.status == CandidateStatus::Collapsed);
        is_blocked.then_some(Warning::LargerCandidatesCollapsed)
    }
}

/// Sets aside what the request allows. Fixed values are returned as they are, so their columns
/// cannot be rebuilt afterwards.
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
