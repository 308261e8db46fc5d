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
use crate::data::{BLOCK_ROWS, ColumnSummary, Rows};
use crate::em::{Control, select};
use crate::error::{Error, Result};
use crate::formats::json::OneOrMany;
use crate::models::choice::{Counts, known_names};
use crate::models::extent::present;
use crate::models::numeric_data::{NumericData, search_sample};
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::update::flagged;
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
    /// These two are of every column too.
    pub summaries: Vec<ColumnSummary>,
    pub fixed: Vec<usize>,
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

        let mut given =
            Given::read(training.init_text(), "/init", Some(width), spec.noise, limits)?;
        let held =
            Held::read(fixed, &given, width, if width > 1 { layout } else { Layout::Diagonal })?;
        given.revive_noise(&held);
        check_combination(&spec, &given, &held, width, training)?;
        // A list keeps the structures that can hold what is fixed.
        let mut refusal = None;
        covariances.retain(|&name| {
            held.check(name, &given)
                .map_err(|error| refusal = refusal.take().or(Some(error)))
                .is_ok()
        });
        if let Some(error) = refusal.filter(|_| covariances.is_empty()) {
            return Err(error);
        }
        let constrained =
            spec.mean_constraint.as_ref().map(|c| (c.components(), "mean_constraint"));
        let implied = given.components.map(|count| (count, "init")).or(constrained);
        let mut counts =
            Counts::new(spec.components.as_ref(), implied, data.labels.as_ref(), limits)?;
        limits.check_memory(data.bytes() + working_bytes(&counts, &covariances, layout, &data))?;

        // Fixed values are returned as they are, so their columns cannot be rebuilt afterwards.
        let holds_the_box =
            fixed.iter().any(|pointer| pointer.starts_with("/noise") && pointer != "/noise/weight");
        let is_loose = !held.any_variance() && !holds_the_box;
        let agrees = |column: usize, value: f64| {
            present(&given.means).all(|(k, mean)| {
                held.mean(k).is_none_or(|held| !held[column] || mean[column] == value)
            })
        };
        let allowed = Allowed {
            constant: &|column, value| is_loose && agrees(column, value),
            empty: is_loose && given.components.is_none(),
            collinear: is_loose && !held.any_mean() && is_dense,
        };
        let mut warnings = std::mem::take(&mut data.warnings);
        let reduction = Reduction::new(&data, &allowed, &mut warnings);
        if spec.noise && reduction.has_collinear() {
            let detail = format!(
                "`noise` fills a box, which collinear columns do not: {}",
                warnings[warnings.len() - 1].message
            );
            return Err(Error::unsupported(detail).at("/model/noise"));
        }
        let rows = data.lay_out(&reduction.kept);
        if given.lacks().is_some() {
            counts.limit_to(&rows)?;
        }
        let summaries: Vec<_> = reduction.kept.iter().map(|&j| data.summaries[j].clone()).collect();
        let noise = given.noise.as_ref().map(|noise| {
            let whole = noise.complete(Noise::spanning(0.0, &data.summaries), "/init");
            whole.map(|whole| whole.marginal(&reduction.kept))
        });
        let fixed = flagged(held.flags());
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
            held: held.marginal(&reduction.kept),
            noise: noise.transpose()?,
            mean_constraint: spec.mean_constraint.clone(),
            set_aside: reduction.log_likelihood,
        };
        Ok(Self {
            whole_rows: reduction.is_needed().then(|| data.lay_out(&Vec::from_iter(0..width))),
            known_names: known_names(data.labels.as_ref(), training)?,
            columns: data.names,
            summaries: data.summaries,
            fixed,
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
        let selection = select(
            &candidates,
            relatives,
            self.options.criterion(),
            &self.options.settings,
            control,
        )?;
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
