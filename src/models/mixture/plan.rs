//! Checks a request for a mixture, merges and lays out its rows, and runs its candidates.

use super::columns;
use super::distribution::Slots;
use super::embedding::stand_ins;
use super::estimator::{Candidate, Problem, Profile};
use super::existence::Extent;
use super::given::{Written, read_held};
use super::observed::{Observed, Purpose, Reader};
use super::shape::{Shape, Variable};
use super::spec::MixtureSpec;
use crate::data::{Cell, ColumnSummary, Labels, Merged, Rows};
use crate::em::{Control, Standing, select};
use crate::error::{Code, Error, Result, quote};
use crate::models::choice::{Counts, known_names};
use crate::models::numeric_data::{search_sample, small_weights};
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::warning::Warning;

pub struct MixturePlan {
    pub spec: MixtureSpec,
    pub options: Options,
    pub counts: Counts,
    pub problem: Problem,
    /// The merged rows and their weights, for the table of their densities.
    pub observed: (Observed, Vec<f64>),
    pub timed: Option<usize>,
    pub known_names: Vec<String>,
    pub warnings: Vec<Warning>,
}

impl MixturePlan {
    pub fn new(spec: MixtureSpec, training: &Training) -> Result<Self> {
        let Training { table, roles, options, limits, .. } = training;
        let written = Written::read(training.init_text(), "/init", limits)?;
        let (weights, labels) = (roles.read_weights(table)?, roles.read_labels(table, limits)?);
        let mut warnings = Vec::from_iter(small_weights(weights.as_deref()));
        let (variables, places): (Vec<_>, Vec<_>) =
            columns::choose(&spec, &written, training, weights.as_deref(), &mut warnings)?
                .into_iter()
                .unzip();
        let timed = columns::check(&spec, &variables)?;
        let mut counts = counts(&spec, &written, labels.as_ref(), training)?;
        limits.check_memory(working_bytes(&variables, &counts, table.rows))?;

        let (observed, _) =
            Reader { table, spec: &spec, variables: &variables, timed, purpose: Purpose::Fit }
                .read()?;
        let row_labels = labels.as_ref().map(|labels| labels.components.as_slice());
        let merged = Merged::new(&observed.lists(), weights.as_deref(), row_labels);
        let observed = observed.select(&merged.rows);
        let (slots, rows) =
            Slots::lay_out(&variables, &observed, Some(&merged.weights), merged.labels.as_deref());

        let is_numeric = |&place: &usize| {
            (0..table.rows).all(|row| !matches!(table.columns[place].cell(row), Cell::Boolean(_)))
        };
        let profiles: Vec<_> = (variables.iter().enumerate().zip(places.iter().map(is_numeric)))
            .map(|((column, variable), is_numeric)| {
                profile(&rows, &slots, variable, column, is_numeric)
            })
            .collect();
        if profiles.iter().all(|profile| profile.summary.is_empty()) {
            return Err(Error::data("every cell is missing, or says nothing"));
        }
        let (mut given, mut held) = (Vec::new(), Vec::new());
        if written.count.is_some() || !training.fixed.is_empty() {
            let shape = Shape::new(&variables, counts.most());
            given = written.values(&variables, &shape)?;
            held = read_held(&training.fixed, &variables, &shape, &given)?;
            admit_every_level(&shape, &mut given, &held);
        }
        let summaries: Vec<_> = profiles.iter().map(|profile| profile.summary.clone()).collect();
        let sample = search_sample(
            &rows,
            &summaries,
            60 * counts.most() * variables.len(),
            options.settings.seed,
        );
        let problem = Problem {
            embedding: Default::default(),
            row_count: rows.total_weight().max(merged.original_rows as f64),
            assignment: options.assignment,
            variables,
            profiles,
            slots,
            rows,
            sample,
            given,
            held,
        };
        if let Some(reason) =
            problem.without_estimate(&problem.rows, &Shape::new(&problem.variables, counts.most()))
        {
            return Err(Error::new(Code::NoEstimate, reason).at("/data"));
        }
        if let Some(row) = problem.impossible_row(&Shape::new(&problem.variables, counts.most()))? {
            let detail = "`init` gives this row no chance, since a rate, weight or probability that it needs is 0";
            return Err(table.cell_error(merged.rows[row], places[0], detail));
        }
        if !problem.has_whole_init() {
            let distinct = problem.rows.distinct(0..problem.rows.len(), 2 * counts.most());
            // Equal rows are the rule among counts and categories, and leave room for as many components.
            match problem.variables.iter().all(Variable::is_discrete) {
                true => counts.limit(distinct, Standing::TooFewRows, |count| {
                    Counts::too_few_rows(count, distinct)
                })?,
                false => counts.limit_to(&problem.rows)?,
            }
        }
        Ok(Self {
            known_names: known_names(labels.as_ref(), training)?,
            observed: (observed, merged.weights),
            options: *options,
            spec,
            counts,
            problem,
            timed,
            warnings,
        })
    }
}

fn counts(
    spec: &MixtureSpec,
    written: &Written,
    labels: Option<&Labels>,
    training: &Training,
) -> Result<Counts> {
    let by_family =
        spec.component_families.as_ref().map(|kinds| (kinds.len(), "component_families"));
    let by_init = written.count.map(|count| (count, "init"));
    if by_family.zip(by_init).is_some_and(|(families, init)| families.0 != init.0) {
        return Err(Error::field(
            "/init",
            "`init` and `component_families` differ in their number of components",
        ));
    }
    Counts::new(spec.components.as_ref(), by_init.or(by_family), labels, training.limits)
}

fn profile(
    rows: &Rows,
    slots: &Slots,
    variable: &Variable,
    column: usize,
    is_numeric: bool,
) -> Profile {
    let summary =
        ColumnSummary::of(&stand_ins(rows, slots, variable, column), Some(rows.weights()));
    let least_deviation = summary.least_variance().sqrt();
    Profile {
        allows_zero: Extent::of(rows, slots, column, variable.kinds[0]).allows_zero(),
        is_numeric: is_numeric && !variable.is_categorical(),
        ..Profile::new(summary, least_deviation)
    }
}

/// A level that `init` gives no chance in any component would make its rows impossible. Unless it
/// is fixed so, it gets a small one.
fn admit_every_level(shape: &Shape, given: &mut [Option<f64>], held: &[bool]) {
    for first in shape.of_component(0).iter().filter(|term| term.is_categorical()) {
        let terms = shape.of_column(first.column);
        let is_barred =
            |level: usize| terms.clone().all(|term| given[term.values.start + level] == Some(0.0));
        if (0..first.values.len()).any(is_barred) {
            for term in terms.filter(|term| !held[term.values.clone()].contains(&true)) {
                let even = 1e-3 / term.values.len() as f64;
                given[term.values.clone()]
                    .iter_mut()
                    .flatten()
                    .for_each(|own| *own = 0.999 * *own + even);
            }
        }
    }
}

/// The table and its blocks, the starts' shares, and the runs that are alive at once.
fn working_bytes(variables: &[Variable], counts: &Counts, rows: usize) -> f64 {
    let per_component: usize = variables.iter().map(|variable| 12 + variable.levels.len()).sum();
    let all: usize = counts.to_fit.iter().sum();
    let (most, width, rows) = (counts.most() as f64, variables.len() as f64, rows as f64);
    let searched = rows.min((120.0 * most * width).max(6000.0));
    let level_axes: usize = variables.iter().map(|variable| variable.levels.len().min(12)).sum();
    rows * (48.0 * width + 80.0)
        + searched * (64.0 * most + 32.0 * level_axes as f64)
        + 8.0 * per_component as f64 * (100.0 * most + 8.0 * all as f64)
}

impl Problem {
    /// Why these rows have no finite estimate, if so.
    pub fn without_estimate(&self, rows: &Rows, shape: &Shape) -> Option<String> {
        self.variables.iter().enumerate().find_map(|(column, variable)| {
            let is_free = |index: usize| {
                shape
                    .of_column(column)
                    .any(|term| self.held.get(term.values.start + index) != Some(&true))
            };
            let problem =
                |&kind| Extent::of(rows, &self.slots, column, kind).problem(kind, is_free);
            let mut kinds = variable.kinds.clone();
            kinds.dedup();
            let reason = kinds.iter().map(problem).collect::<Option<Vec<_>>>()?[0];
            Some(format!("column {} has no finite estimate: {reason}", quote(&variable.name)))
        })
    }
}

impl Plan for MixturePlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let problem = &self.problem;
        let shapes: Vec<_> =
            self.counts.to_fit.iter().map(|&count| Shape::new(&problem.variables, count)).collect();
        let mut held = problem.held.clone();
        held.resize(shapes[shapes.len() - 1].values_len(), false);
        let candidates: Vec<_> = shapes
            .iter()
            .map(|shape| Candidate { problem, rows: &problem.rows, shape, held: &held })
            .collect();
        let selection = select(
            &candidates,
            Counts::one_smaller,
            self.options.criterion(),
            &self.options.settings,
            control,
        )?;
        self.report(&candidates, selection, control)
    }
}
