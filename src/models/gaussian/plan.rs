//! Checks a request for a Gaussian mixture, lays its data out, and runs its candidates.

use std::sync::Arc;

use super::estimator::{Candidate, Problem};
use super::floor::Floor;
use super::gaps::conditional_bytes;
use super::given::Given;
use super::held::Held;
use super::noise::Noise;
use super::prior::Prior;
use super::reduction::{Allowed, Reduction};
use super::spec::{Covariance, GaussianSpec};
use super::starts::Groundwork;
use crate::data::json::OneOrMany;
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{Control, select};
use crate::error::{Error, Result};
use crate::models::choice::Counts;
use crate::models::numeric_data::{NumericData, search_sample};
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::warning::Warning;
use crate::numeric::Layout;

pub struct GaussianPlan {
    pub spec: GaussianSpec,
    pub options: Options,
    pub counts: Counts,
    pub covariances: Vec<Covariance>,
    /// Dense where any structure asked for is.
    pub layout: Layout,
    pub problem: Problem,
    pub reduction: Reduction,
    /// The rows with every column, where the problem's rows lack some.
    pub whole_rows: Option<Rows>,
    pub columns: Vec<String>,
    pub known_names: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl GaussianPlan {
    pub fn new(spec: GaussianSpec, training: &Training) -> Result<Self> {
        let Training { fixed, options, limits, .. } = training;
        let mut data = NumericData::new(training)?;
        let width = data.columns.len();
        let mut covariances = spec.covariances();
        let is_dense = covariances.iter().any(|name| name.structure().layout() == Layout::Dense);
        let layout = if is_dense { Layout::Dense } else { Layout::Diagonal };
        if width == 1 && spec.covariance == Some(OneOrMany::One(Covariance::Auto)) {
            covariances = vec![Covariance::Eii, Covariance::Vii];
        }

        let given = Given::read(training.init_text(), "/init", Some(width), spec.noise, limits)?;
        let held =
            Held::read(fixed, &given, width, if width > 1 { layout } else { Layout::Diagonal })?;
        check_combination(&spec, &given, &held, width, training)?;
        covariances.iter().try_for_each(|&name| held.check(name, width, &given))?;
        let constrained =
            spec.mean_constraint.as_ref().map(|c| (c.components(), "mean_constraint"));
        let implied = given.components.map(|count| (count, "init")).or(constrained);
        let mut counts =
            Counts::new(spec.components.as_ref(), implied, data.labels.as_ref(), limits)?;
        limits.check_memory(data.bytes() + working_bytes(&counts, &covariances, layout, &data))?;

        // Fixed values are returned as they are, so their columns cannot be rebuilt afterwards.
        let is_loose = !held.any_mean() && !held.any_variance();
        let has_own_box = given.noise.as_ref().is_some_and(|noise| noise.has_extent());
        let allowed = Allowed {
            constant: is_loose && !has_own_box,
            empty: is_loose && !has_own_box && given.components.is_none(),
            collinear: is_loose && !has_own_box && is_dense,
        };
        let mut warnings = std::mem::take(&mut data.warnings);
        let reduction = Reduction::new(&data, &allowed, &mut warnings);
        let rows = data.lay_out(&reduction.kept);
        if given.lacks().is_some() {
            counts.limit_to(&rows)?;
        }
        let summaries: Vec<_> = reduction.kept.iter().map(|&j| data.summaries[j].clone()).collect();
        let noise = given
            .noise
            .as_ref()
            .map(|noise| noise.complete(Noise::spanning(0.0, &summaries), "/init"));
        let problem = Problem {
            sample: search_sample(
                &rows,
                &summaries,
                30 * counts.most() * (rows.width() + 1),
                options.settings.seed,
            ),
            rows,
            floor: Floor::new(&summaries),
            columns: summaries,
            assignment: options.assignment,
            given: given.marginal(&reduction.kept),
            held,
            noise: noise.transpose()?,
            mean_constraint: spec.mean_constraint.clone(),
            set_aside: reduction.log_likelihood,
        };
        Ok(Self {
            whole_rows: reduction.is_needed().then(|| data.lay_out(&Vec::from_iter(0..width))),
            known_names: data.known_names(training)?,
            columns: data.names,
            options: *options,
            spec,
            counts,
            covariances,
            layout,
            problem,
            reduction,
            warnings,
        })
    }

    /// Each size with each structure, the small sizes first.
    pub fn grid(&self) -> impl Iterator<Item = (usize, Covariance)> + '_ {
        let each = |&count: &usize| self.covariances.iter().map(move |&name| (count, name));
        self.counts.to_fit.iter().flat_map(each)
    }
}

impl Plan for GaussianPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let problem = &self.problem;
        let (rows, groundwork) = (&problem.rows, &Groundwork::new(problem));
        let overall = match self.spec.prior {
            true => Some(groundwork.overall(rows, self.layout, &control.without_time_limit())?),
            false => None,
        };
        let candidate = |(components, name): (usize, Covariance)| {
            let structure = name.structure().for_width(rows.width());
            let prior = overall
                .as_ref()
                .map(|data| Arc::new(Prior::new(structure, components, data, rows.len())));
            Candidate { problem, groundwork, rows, components, structure, prior }
        };
        let candidates: Vec<_> = self.grid().map(candidate).collect();

        // The same structure one size down, and the like structures of the same size.
        let row = self.covariances.len();
        let relatives = |index: usize| {
            let is_alike = |&other: &usize| {
                row <= 4 || candidates[other].structure.distance(candidates[index].structure) <= 1
            };
            (index - index % row..index).filter(is_alike).chain(index.checked_sub(row)).collect()
        };
        let Options { criterion, settings, .. } = &self.options;
        let selection = select(&candidates, relatives, *criterion, settings, control)?;
        self.report(&candidates, selection, control)
    }
}

fn check_combination(
    spec: &GaussianSpec,
    given: &Given,
    held: &Held,
    width: usize,
    training: &Training,
) -> Result<()> {
    if given.noise.is_some() && !spec.noise {
        return Err(Error::field("/init/noise", "`init` has noise, so set `noise` in `model` too"));
    }
    let noise_weight = given.noise.as_ref().and_then(|noise| noise.weight);
    if noise_weight == Some(0.0) && !held.noise_weight() {
        let detail =
            "noise that starts at weight 0 stays there; let `weights` add up to less than 1";
        return Err(Error::field("/init/weights", detail));
    }
    let Some(constraint) = &spec.mean_constraint else { return Ok(()) };
    constraint.check(width, training.limits)?;
    if given.components.is_some_and(|count| count != constraint.components()) {
        return Err(Error::field(
            "/init",
            "`init` and `mean_constraint` differ in their number of components",
        ));
    }
    if held.any_mean() {
        let detail = "a mean cannot be both fixed and constrained; \
                      put its value in `offset`, and give it a row of zeros in `matrix`";
        return Err(Error::unsupported(detail).at("/fixed"));
    }
    Ok(())
}

/// The runs that are alive at once, each with a few copies of its parameters, and the result.
fn working_bytes(
    counts: &Counts,
    covariances: &[Covariance],
    layout: Layout,
    data: &NumericData,
) -> f64 {
    const RUNS: f64 = 16.0;
    let d = data.columns.len() as f64;
    let is_dense = layout == Layout::Dense;
    let per_component = 8.0 * (40.0 + 8.0 * d + if is_dense { 4.0 * d * d } else { 0.0 });
    let (most, all) = (counts.most() as f64, counts.to_fit.iter().sum::<usize>() as f64);
    // Each of a block's rows may have a pattern of gaps of its own.
    let gaps = if is_dense { data.most_gaps_in_a_row() } else { 0 };
    per_component * (RUNS * most + 2.0 * all * covariances.len() as f64)
        + conditional_bytes(counts.most(), BLOCK_ROWS.min(data.row_count()), gaps)
}
