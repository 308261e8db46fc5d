//! Checks a request for a grouped multinomial, counts its categories, fits and reports.

use nalgebra::DMatrix;
use serde_json::Value;

use super::estimator::Candidate;
use super::pools::{Pools, random_proportions};
use super::spec::GroupedSpec;
use crate::data::spelling;
use crate::em::uncertainty::{Chart, Straight, refit};
use crate::em::{Control, Estimator, Halt, Run, Settings, fit_one};
use crate::error::{Error, Result, quote_all, unknown};
use crate::formats::json::escape_pointer;
use crate::models::choice::limit_warnings;
use crate::models::document::FitSummary;
use crate::models::fixed::Pointer;
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::standard_errors::{BOUNDARY_ROWS, StandardErrors, Uncertain};
use crate::models::tail::TailTable;
use crate::models::warning::Concern;
use crate::numeric::eigen::decompose;
use crate::numeric::{dot, random};

pub struct GroupedPlan {
    spec: GroupedSpec,
    options: Options,
    pools: Pools,
    column: String,
    counts: Vec<f64>,
    given: Vec<Option<f64>>,
    held: Vec<bool>,
}

impl GroupedPlan {
    pub fn new(spec: GroupedSpec, training: &Training) -> Result<Self> {
        let Training { table, roles, limits, .. } = training;
        if roles.labels.is_some() {
            return Err(Error::unsupported("a `grouped_multinomial` has no components to label")
                .at("/labels"));
        }
        let pools = Pools::read(&spec.categories, limits)?;
        let places = roles.columns(table)?;
        let [place] = places[..] else {
            let names = quote_all(places.iter().map(|&place| &table.columns[place].name));
            return Err(Error::data(format!(
                "this model takes one column of categories; pick it with `use` from: {names}"
            )));
        };
        let (weights, missing) = (roles.read_weights(table)?, pools.categories.len());
        let given = pools.read_proportions(training.init_text(), "/init")?;
        let typical: Vec<f64> = given.iter().map(|own| own.unwrap_or(0.5)).collect();
        let mut counts = vec![0.0; missing + 1];
        for row in 0..table.rows {
            let find = |name: &str| {
                let unknown = || {
                    table.cell_error(
                        row,
                        place,
                        &unknown("category", name, &pools.categories.names),
                    )
                };
                pools.categories.find(name).ok_or_else(unknown)
            };
            let category =
                spelling(table.columns[place].cell(row)).map_or(Ok(missing), |name| find(&name))?;
            let weight = weights.as_ref().map_or(1.0, |weights| weights[row]);
            let is_first = category < missing && counts[category] == 0.0 && weight > 0.0;
            if is_first && pools.log_probability(category, &typical) == f64::NEG_INFINITY {
                let problem = "this category has probability 0, by its formula or by a 0 in `init`";
                return Err(table.cell_error(row, place, problem));
            }
            counts[category] += weight;
        }
        if counts[..missing].iter().all(|&count| count == 0.0) {
            return Err(Error::data("every cell is missing"));
        }

        let mut held = vec![false; given.len()];
        for pointer in Pointer::all(&training.fixed) {
            let pointer = pointer?;
            let mut covered = (0..given.len())
                .filter(|&at| given[at].is_some() && pointer.covers(&pointer_to(&pools, at)))
                .peekable();
            covered.peek().ok_or_else(|| pointer.points_at_nothing())?;
            covered.for_each(|at| held[at] = true);
        }
        Ok(Self {
            spec,
            options: training.options,
            pools,
            column: table.columns[place].name.clone(),
            counts,
            given,
            held,
        })
    }
}

fn pointer_to(pools: &Pools, proportion: usize) -> String {
    format!("/proportions/{}", escape_pointer(&pools.names.names[proportion]))
}

/// Whether some change of the free proportions changes no category's probability. If that holds
/// at a random point, it holds everywhere.
fn has_flat_direction(pools: &Pools, given: &[Option<f64>], held: &[bool]) -> bool {
    const STEP: f64 = 1e-5;
    let free: Vec<usize> = (0..held.len()).filter(|&at| !held[at]).collect();
    let Some((&last, others)) = free.split_last().filter(|own| (1..=50).contains(&own.1.len()))
    else {
        return false;
    };
    let mut point: Vec<f64> = given
        .iter()
        .zip(held)
        .map(|(own, &is_held)| own.filter(|_| is_held).unwrap_or(0.0))
        .collect();
    let rest = 1.0 - point.iter().sum::<f64>();
    let shares = random_proportions(free.len(), &mut random(0, 0));
    free.iter()
        .zip(shares)
        .for_each(|(&at, share)| point[at] = rest * (share + 1.0 / free.len() as f64) / 2.0);
    let slopes = |&at: &usize| {
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut moved = point.clone();
            (moved[at], moved[last]) = (moved[at] + step * rest, moved[last] - step * rest);
            Vec::from_iter(
                (0..pools.categories.len()).map(|own| pools.log_probability(own, &moved)),
            )
        });
        let changes = above.into_iter().zip(below).map(|(above, below)| (above - below) / STEP);
        Vec::from_iter(changes.map(|own| if own.is_finite() { own } else { 0.0 }))
    };
    let slopes: Vec<_> = others.iter().map(slopes).collect();
    let gram = DMatrix::from_fn(slopes.len(), slopes.len(), |a, b| dot(&slopes[a], &slopes[b]));
    decompose(gram).is_some_and(|own| own.values[slopes.len() - 1] < 1e-12 * own.values[0].max(1.0))
}

impl Plan for GroupedPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let Self { spec, options, pools, column, counts, given, held } = *self;
        let candidate = Candidate {
            pools: &pools,
            counts: &counts,
            given: &given,
            held: &held,
            assignment: options.assignment,
        };
        let selection = fit_one(candidate, &options.settings, control)?;
        let mut warnings = limit_warnings(&selection, &options.settings, &[]);
        let is_uninformed = selection.run.sums.statistics.iter().all(|&count| count == 0.0);
        if is_uninformed
            || candidate.free_parameters() >= pools.categories.len()
            || has_flat_direction(&pools, &given, &held)
        {
            warnings.push(Concern::NotIdentified.warn(
                "the categories seen do not settle the proportions; other values fit as well",
            ));
        }
        let (summary, run) = (FitSummary::of(&candidate, &selection), selection.run);
        let density =
            |category: usize| (pools.log_probability(category, &run.parameters), counts[category]);
        Ok(Fitted {
            update_state: None,
            standard_errors: StandardErrors::of(
                &Winner { candidate, run: &run, settings: options.settings },
                &options,
                control,
            )?,
            tail: Some(TailTable::new((0..pools.categories.len()).map(density).collect())),
            loaded: spec.with_model(pools, &run.parameters),
            columns: vec![column],
            component_names: None,
            summary,
            candidates: Vec::new(),
            warnings,
            trace: run.trace,
        })
    }
}

struct Winner<'a> {
    candidate: Candidate<'a>,
    run: &'a Run<Vec<f64>>,
    settings: Settings,
}

impl Winner<'_> {
    /// The free proportions that are clear of 0 and 1, or those that are not.
    fn free(&self, inside: bool) -> Vec<usize> {
        let (counts, least) =
            (&self.run.sums.statistics, BOUNDARY_ROWS * self.candidate.total_weight().min(1.0));
        let total: f64 = counts.iter().sum();
        let is_inside = |at: usize| counts[at].min(total - counts[at]) >= least;
        (0..counts.len())
            .filter(|&at| !self.candidate.held[at] && is_inside(at) == inside)
            .collect()
    }
}

impl<'a> Uncertain for Winner<'a> {
    type Estimator = Candidate<'a>;

    fn estimator(&self) -> &Candidate<'a> {
        &self.candidate
    }

    fn fit(&self) -> &Vec<f64> {
        &self.run.parameters
    }

    fn written(&self, proportions: &Vec<f64>) -> Option<Value> {
        serde_json::to_value(self.candidate.pools.write(proportions)).ok()
    }

    fn chart(&self) -> Result<impl Chart, Halt> {
        let mut chart = Straight { origin: self.run.parameters.clone(), directions: Vec::new() };
        chart.add_simplex(&self.free(true));
        Ok(chart)
    }

    fn without_errors(&self) -> Vec<String> {
        self.free(false).into_iter().map(|at| pointer_to(self.candidate.pools, at)).collect()
    }

    fn row_weights(&self) -> &[f64] {
        self.candidate.counts
    }

    fn replicate(&self, counts: &[f64], control: &Control) -> Result<Option<Vec<f64>>, Halt> {
        refit(&Candidate { counts, ..self.candidate }, self.fit(), &self.settings, control)
    }
}
