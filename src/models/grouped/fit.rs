//! Counts the categories of a grouped multinomial, fits it, and reports.

use std::ops::Range;

use nalgebra::DMatrix;

use super::em::GroupedEm;
use super::fitted::GroupedMultinomial;
use super::pools::{Pools, random_proportions};
use crate::data::spelling;
use crate::em::{Control, Driver, Halt, Initialize, Linear, Parameterisation, Run, Settings};
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, ModelError, Result};
use crate::models::fitting::options::Options;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::standard_errors::{
    BOUNDARY_ROWS, Parameter, StandardErrors, Uncertain,
};
use crate::models::scoring::tail_table::TailTable;
use crate::models::warning::Warning;
use crate::numeric::eigen::decompose;
use crate::numeric::{dot, random};

pub struct GroupedProblem {
    pools: Pools,
    /// The weight of each category's rows, and then of the rows without one.
    counts: Vec<f64>,
    /// The category and the weight of each row that standard errors see. Where weights are counts,
    /// one row stands for its whole category.
    rows: (Vec<usize>, Vec<f64>),
    initial: Vec<Option<f64>>,
    fixed: Vec<bool>,
    options: Options,
}

impl GroupedProblem {
    /// `initial` and `fixed` have an entry for each proportion.
    pub fn new(
        batch: Batch,
        pools: Pools,
        initial: Vec<Option<f64>>,
        fixed: Vec<bool>,
        options: Options,
    ) -> Result<Self> {
        let (categories, missing) = (&pools.categories, pools.categories.len());
        let typical: Vec<f64> = initial.iter().map(|value| value.unwrap_or(0.5)).collect();
        let mut counts = vec![0.0; missing + 1];
        let mut rows = (Vec::new(), Vec::new());
        for row in 0..batch.table.rows {
            let find = |name: &str| {
                let unknown = || CellProblem::UnknownCategory {
                    name: name.to_owned(),
                    known: categories.names.clone(),
                };
                categories.find(name).ok_or_else(|| batch.cell_error(row, 0, unknown()))
            };
            let category =
                spelling(batch.column(0).cell(row)).map_or(Ok(missing), |name| find(&name))?;
            let is_first = category < missing && counts[category] == 0.0 && batch.weight(row) > 0.0;
            if is_first && pools.log_probability(category, &typical) == f64::NEG_INFINITY {
                return Err(batch.cell_error(row, 0, CellProblem::ImpossibleCategory));
            }
            counts[category] += batch.weight(row);
            if options.needs_each_row() && batch.weight(row) > 0.0 {
                rows.extend([(category, batch.weight(row))]);
            }
        }
        if !options.needs_each_row() {
            rows.extend(counts.iter().copied().enumerate());
        }
        if counts[..missing].iter().all(|&count| count == 0.0) {
            return Err(ModelError::AllMissing);
        }
        Ok(Self { pools, counts, rows, initial, fixed, options })
    }

    /// Any standard errors are those of the proportions, in their order.
    pub fn fit(&self, control: &Control) -> Result<FitResult<GroupedMultinomial>> {
        let Self { pools, counts, rows: (categories, weights), initial, fixed, options } = self;
        let em = GroupedEm { pools, counts, initial, fixed, assignment: options.assignment };
        let selection = Driver::new(options.settings, control).accelerated().fit(&em)?;
        let optimum =
            Optimum { em, categories, weights, run: &selection.run, settings: options.settings };
        let standard_errors = StandardErrors::of(
            &optimum,
            &|proportions| Some(proportions.clone()),
            options,
            control,
        )?;
        let is_unsettled = selection.run.expectation.statistics.iter().all(|&count| count == 0.0)
            || em.free_parameters() >= pools.categories.len()
            || has_flat_direction(pools, initial, fixed);
        let mut fit = FitResult::new(&em, selection, Vec::new(), &options.settings, Vec::new());
        fit.warnings.extend(is_unsettled.then_some(Warning::ProportionsNotIdentified));
        let density =
            |category: usize| (pools.log_probability(category, &fit.model), counts[category]);
        let tail = Some(TailTable::new((0..pools.categories.len()).map(density).collect()));
        Ok(FitResult { tail, standard_errors, ..fit }
            .map(|proportions| GroupedMultinomial::new(pools.clone(), proportions)))
    }
}

/// Whether some change of the free proportions leaves all category probabilities the same. One
/// random point is tested, since what holds there holds everywhere.
fn has_flat_direction(pools: &Pools, initial: &[Option<f64>], fixed: &[bool]) -> bool {
    const STEP: f64 = 1e-5;
    let free: Vec<usize> = (0..fixed.len()).filter(|&at| !fixed[at]).collect();
    let Some((&last, others)) =
        free.split_last().filter(|(_, others)| (1..=50).contains(&others.len()))
    else {
        return false;
    };
    let mut point: Vec<f64> = initial
        .iter()
        .zip(fixed)
        .map(|(value, &is_fixed)| value.filter(|_| is_fixed).unwrap_or(0.0))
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
                (0..pools.categories.len()).map(|category| pools.log_probability(category, &moved)),
            )
        });
        let changes = above.into_iter().zip(below).map(|(above, below)| (above - below) / STEP);
        Vec::from_iter(changes.map(|slope| if slope.is_finite() { slope } else { 0.0 }))
    };
    let slopes: Vec<_> = others.iter().map(slopes).collect();
    let gram = DMatrix::from_fn(slopes.len(), slopes.len(), |a, b| dot(&slopes[a], &slopes[b]));
    decompose(gram)
        .is_some_and(|eigen| eigen.values[slopes.len() - 1] < 1e-12 * eigen.values[0].max(1.0))
}

struct Optimum<'a> {
    em: GroupedEm<'a>,
    categories: &'a [usize],
    weights: &'a [f64],
    run: &'a Run<Vec<f64>>,
    settings: Settings,
}

impl Optimum<'_> {
    /// The free proportions that are away from 0 and 1 if `interior`, and otherwise the rest.
    fn free(&self, interior: bool) -> Vec<usize> {
        let counts = &self.run.expectation.statistics;
        let (total, least) = (
            counts.iter().sum::<f64>(),
            BOUNDARY_ROWS * self.em.counts.iter().sum::<f64>().min(1.0),
        );
        let is_interior = |at: usize| counts[at].min(total - counts[at]) >= least;
        (0..counts.len()).filter(|&at| !self.em.fixed[at] && is_interior(at) == interior).collect()
    }
}

impl<'a> Uncertain for Optimum<'a> {
    type Em = GroupedEm<'a>;
    type Parameters = Vec<f64>;

    fn fit(&self) -> (&GroupedEm<'a>, &Vec<f64>) {
        (&self.em, &self.run.parameters)
    }

    fn parameterisation(&self) -> Result<impl Parameterisation, Halt> {
        let mut linear = Linear { origin: self.run.parameters.clone(), directions: Vec::new() };
        linear.add_simplex(&self.free(true));
        Ok(linear)
    }

    fn on_boundary(&self) -> Vec<Parameter> {
        self.free(false).into_iter().map(Parameter::Weight).collect()
    }

    fn row_weights(&self) -> &[f64] {
        self.weights
    }

    fn row_objectives(
        &self,
        proportions: &Vec<f64>,
        rows: Range<usize>,
        _: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let pools = self.em.pools;
        let objective = |&category: &usize| match category < pools.categories.len() {
            true => pools.log_probability(category, proportions),
            false => 0.0,
        };
        Ok(self.categories[rows].iter().map(objective).collect())
    }

    fn replicate(&self, weights: &[f64], control: &Control) -> Result<Option<Vec<f64>>, Halt> {
        let counts = &mut vec![0.0; self.em.counts.len()];
        self.categories.iter().zip(weights).for_each(|(&at, weight)| counts[at] += weight);
        Driver::new(self.settings, control)
            .accelerated()
            .refit(&GroupedEm { counts, ..self.em }, &self.run.parameters)
    }
}
