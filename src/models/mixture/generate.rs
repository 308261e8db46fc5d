//! Draws from a mixture, and what rests on them: samples, filled cells and tail probabilities.

use super::components::Components;
use super::distribution::{Mixture, Scratch};
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::error::ModelError;
use crate::models::fitting::options::Assignment;
use crate::models::scoring::abilities::Sample;
use crate::models::scoring::impute::{Completion, Draws};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::tail::Density;
use crate::numeric::{Random, add_scaled, arg_max, draw_index};

/// What a component says of a missing cell, given the rest of its row.
pub enum CellDistribution<'a> {
    Number {
        mean: f64,
        variance: f64,
    },
    /// The probability of each level.
    Levels(&'a [f64]),
}

impl CellDistribution<'_> {
    /// The mean and the variance. Levels have none.
    pub fn moments(self) -> Option<(f64, f64)> {
        match self {
            Self::Number { mean, variance } => Some((mean, variance)),
            Self::Levels(_) => None,
        }
    }
}

/// Components whose rows are cells in columns, which can be drawn.
pub trait Generate: Components {
    /// The number of modelled columns, and of the covariates that they are conditional on.
    fn columns(&self) -> (usize, usize);

    /// The probability that a row of `component` escapes truncation, at the `given` covariates.
    fn recorded_share(&self, _component: usize, _given: &[f64]) -> f64 {
        1.0
    }

    /// Draws the modelled cells of one row, with the covariates at `given`.
    fn draw(&self, component: usize, given: &[f64], random: &mut Random) -> Vec<f64>;

    /// The distribution of a missing cell of the block that `scratch` was last used for.
    fn missing_cell(
        &self,
        context: &Self::Context,
        block: &Block,
        scratch: &Self::Scratch,
        component: usize,
        cell: (usize, usize),
    ) -> CellDistribution<'_>;

    /// Draws the missing cells of one of that block's rows together, in the order of their columns.
    fn draw_missing(
        &self,
        context: &Self::Context,
        block: &Block,
        scratch: &mut Self::Scratch,
        component: usize,
        row: usize,
        random: &mut Random,
    ) -> Result<Vec<f64>, Halt>;

    /// The marginal components without the `missing` columns, and drawn `columns` as their rows.
    fn marginal(
        &self,
        columns: &[Vec<f64>],
        missing: &[usize],
    ) -> Option<(Self, Self::Context, Rows)>;
}

impl<C: Generate> Sample for Mixture<C> {
    fn sample(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        let shares = self.weights.iter().enumerate();
        let shares = Vec::from_iter(
            shares.map(|(k, weight)| weight * self.components.recorded_share(k, given)),
        );
        Matrix::draw(count, self.components.columns().0 + given.len(), control, || {
            let component = draw_index(&shares, random);
            let mut row = self.components.draw(component, given, random);
            row.extend(given);
            (row, self.label(component))
        })
    }
}

impl<C: Generate> Mixture<C> {
    /// Fills each missing cell from the components' conditional distributions, by responsibility.
    pub fn fill(
        &self,
        context: &C::Context,
        rows: &Rows,
        draws: Draws,
        control: &Control,
    ) -> Result<Matrix, Halt> {
        self.fill_given(context, rows, (draws, None), control)
    }

    /// The same, where more than a row's own cells may tell its component. For each input row, `given`
    /// then has the components' probabilities, and after those the component of each draw.
    pub fn fill_given(
        &self,
        context: &C::Context,
        rows: &Rows,
        (draws, given): (Draws, Option<&Matrix>),
        control: &Control,
    ) -> Result<Matrix, Halt> {
        let (row_cost, count) = (self.components.row_cost(context), self.weights.len());
        draws.complete(rows, row_cost, control, |block, scratch: &mut Scratch<C>, out| {
            self.responsibilities(context, block, Assignment::Unlabelled, scratch, control)?;
            let Scratch { responsibilities, components: scratch } = scratch;
            let incomplete = block.missing_runs.iter().flat_map(|run| run.rows.clone());
            for row in incomplete.filter(|&row| responsibilities.log_density(row).is_some()) {
                let given = given.map(|all| all.row(block.origins[row] as usize));
                if given.is_some_and(|own| own[0].is_nan()) {
                    continue;
                }
                let posterior = Vec::from_iter(
                    (0..count)
                        .map(|k| given.map_or_else(|| responsibilities.of(k)[row], |own| own[k])),
                );
                let Completion { means, variances, draws: copies } = draws.completion(row, out);
                for &column in block.missing(row) {
                    let possible =
                        posterior.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
                    (means[column], variances[column]) =
                        point_estimate(possible.map(|(k, &weight)| {
                            (
                                weight,
                                self.components.missing_cell(
                                    context,
                                    block,
                                    scratch,
                                    k,
                                    (row, column),
                                ),
                            )
                        }));
                }
                let mut random = None;
                for (draw, copy) in copies.chunks_exact_mut(draws.width).enumerate() {
                    control.check()?;
                    let random = random.get_or_insert_with(|| draws.random(block, row));
                    let component = given.map_or_else(
                        || draw_index(&posterior, random),
                        |own| own[count + draw] as usize,
                    );
                    let cells = self
                        .components
                        .draw_missing(context, block, scratch, component, row, random)?;
                    block
                        .missing(row)
                        .iter()
                        .zip(cells)
                        .for_each(|(&column, cell)| copy[column] = cell);
                }
            }
            Ok(())
        })
    }

    /// Completes the one row in `rows` many times over, each time from a component that is drawn by
    /// its responsibility. Returns the labels of those components too.
    pub fn draw_given(
        &self,
        context: &C::Context,
        rows: &Rows,
        draws: Draws,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), ModelError> {
        let (block, mut scratch) = (&rows.block(0), Scratch::default());
        let found =
            self.responsibilities(context, block, Assignment::Unlabelled, &mut scratch, control)?;
        found.log_density(0).ok_or(ModelError::ImpossibleGiven)?;
        let posterior = Vec::from_iter((0..self.weights.len()).map(|k| found.of(k)[0]));
        let given = Vec::from_iter(rows.row(0).take(draws.width));
        let (mut cells, mut labels) = (given.repeat(draws.count), Vec::new());
        let (random, scratch) = (&mut draws.random(block, 0), &mut scratch.components);
        for row in cells.chunks_exact_mut(draws.width) {
            control.check()?;
            let component = draw_index(&posterior, random);
            if rows.has_missing() {
                let drawn =
                    self.components.draw_missing(context, block, scratch, component, 0, random)?;
                block.missing(0).iter().zip(drawn).for_each(|(&column, cell)| row[column] = cell);
            }
            labels.push(self.label(component));
        }
        Ok((Matrix { width: draws.width, cells }, labels))
    }

    /// The mixture as the density of rows that are laid out as `context` says.
    pub fn density<'a>(&'a self, context: &'a C::Context) -> impl Density + 'a {
        InContext { mixture: self, context }
    }
}

/// The mean and variance of a mixture of numbers; or the likeliest level of a mixture of levels,
/// and the probability that it is wrong.
pub fn point_estimate<'a>(parts: impl Iterator<Item = (f64, CellDistribution<'a>)>) -> (f64, f64) {
    let (mut numbers, mut mixed) = (Vec::new(), Vec::new());
    for (weight, distribution) in parts {
        match distribution {
            CellDistribution::Number { mean, variance } => numbers.push((weight, mean, variance)),
            CellDistribution::Levels(probabilities) => {
                mixed.resize(probabilities.len(), 0.0);
                add_scaled(&mut mixed, weight, probabilities);
            }
        }
    }
    if numbers.is_empty() {
        let level = arg_max(mixed.iter().copied());
        return (level as f64, mixed.get(level).map_or(1.0, |best| (1.0 - best).max(0.0)));
    }
    let overall: f64 = numbers.iter().map(|(weight, mean, _)| weight * mean).sum();
    if overall.is_infinite() {
        return (overall, f64::INFINITY);
    }
    let spread = numbers
        .iter()
        .map(|(weight, mean, variance)| weight * (variance + (mean - overall).powi(2)));
    (overall, spread.sum())
}

struct InContext<'a, C: Components> {
    mixture: &'a Mixture<C>,
    context: &'a C::Context,
}

impl<C: Generate> Density for InContext<'_, C> {
    fn columns(&self) -> (usize, usize) {
        self.mixture.components.columns()
    }

    fn row_cost(&self) -> f64 {
        self.mixture.components.row_cost(self.context)
    }

    fn log_densities(&self, rows: &Rows, control: &Control) -> Result<Vec<f64>, Halt> {
        self.mixture.log_densities(self.context, rows, control)
    }

    fn draw(
        &self,
        count: usize,
        given: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<Matrix, Halt> {
        Ok(self.mixture.sample(count, given, random, control)?.0)
    }

    fn marginal_log_densities(
        &self,
        columns: &[Vec<f64>],
        missing: &[usize],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let marginal = self.mixture.components.marginal(columns, missing);
        let (components, context, rows) = marginal.ok_or(Halt::Breakdown)?;
        // Draws have no membership covariates, so use each component's share of all rows.
        let weights = self.mixture.weights.clone().with_logistic(None);
        Mixture { weights, components }.log_densities(&context, &rows, control)
    }
}
