//! Predictors as the columns of a design matrix, and the coefficients that go with them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::batch::Batch;
use super::error::Result;
use super::warning::Warning;
use crate::data::{Column, ColumnSummary, Levels, spelling};
use crate::numeric::newton_step::concave_step;
use crate::numeric::weighted_sums::add_weighted_products;
use crate::numeric::{Isa, add_scaled, autovectorize, dot};

pub const INTERCEPT: &str = "(intercept)";

/// A coefficient is diverging if another Newton step would change some row's linear predictor by
/// more than this.
const RUNAWAY: f64 = 0.3;

#[derive(Clone, Debug)]
pub struct Predictor {
    pub name: String,
    /// The column's place among the model's input columns.
    pub place: usize,
    /// For a category: each level but the first has a column of the design.
    pub levels: Option<Arc<Levels>>,
}

/// What a fit has seen of one column of the design.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// Subtracted from the column, so that its coefficient is not confounded with the intercept.
    centre: f64,
    pub deviation: f64,
    /// The farthest that a row lies from the centre.
    reach: f64,
    /// Whether the column is a linear function of earlier ones, so that its coefficient stays 0.
    pub is_aliased: bool,
}

/// The intercept comes first, and then the columns of each predictor.
#[derive(Clone, Debug)]
pub struct Design {
    pub predictors: Vec<Predictor>,
    pub terms: Vec<Term>,
}

pub struct DesignMatrix {
    /// A row that lacks a predictor has zeros there.
    pub columns: Vec<Vec<f64>>,
    pub is_complete: Vec<bool>,
}

impl Predictor {
    /// The levels of a column of text, after any that are `known`. They are sorted, so that the
    /// reference level does not depend on the order of the rows. `None` for numbers and booleans.
    pub fn levels_of(
        column: &Column,
        weights: Option<&[f64]>,
        known: Option<&[String]>,
    ) -> Option<Levels> {
        let is_text = column.is_mostly_words() && column.texts().next().is_some();
        (is_text || known.is_some()).then_some(())?;
        let counted = (0..column.len()).filter(|&row| weights.is_none_or(|all| all[row] > 0.0));
        let seen = BTreeSet::from_iter(counted.filter_map(|row| spelling(column.cell(row))));
        let known = known.into_iter().flatten().map(String::as_str);
        Some(known.chain(seen.iter().map(|level| &**level)).collect())
    }

    /// Each cell as a number or a level's index, with NaN for a gap or an `unseen` level.
    pub fn read(&self, batch: Batch, unseen: &mut Vec<String>) -> Result<Vec<f64>> {
        if let Some(levels) = &self.levels {
            return Ok(levels.read(batch.column(self.place), unseen));
        }
        let numbers = batch.numbers(self.place)?;
        batch.check_moderate(self.place, numbers).map(|()| numbers.to_vec())
    }

    /// An entry for each design column: each level but the first, or a single `None` for a number.
    fn columns(&self) -> Vec<Option<&String>> {
        self.levels
            .as_ref()
            .map_or(vec![None], |levels| levels.names.iter().skip(1).map(Some).collect())
    }
}

impl Design {
    /// A design in the predictors' own units.
    pub fn new(predictors: Vec<Predictor>) -> Self {
        let width = 1 + predictors.iter().map(|predictor| predictor.columns().len()).sum::<usize>();
        let plain = Term { centre: 0.0, deviation: 1.0, reach: 1.0, is_aliased: false };
        Self { predictors, terms: vec![plain; width] }
    }

    pub fn width(&self) -> usize {
        self.terms.len()
    }

    /// For each column after the intercept, its predictor and any level.
    pub fn sources(&self) -> impl Iterator<Item = (&Predictor, Option<&String>)> {
        self.predictors.iter().flat_map(|predictor| {
            predictor.columns().into_iter().map(move |level| (predictor, level))
        })
    }

    /// Such as `(intercept)`, `age` and `plan=pro`.
    pub fn names(&self) -> Vec<String> {
        let name = |(predictor, level): (&Predictor, Option<&String>)| match level {
            Some(level) => format!("{}={level}", predictor.name),
            None => predictor.name.clone(),
        };
        [INTERCEPT.to_owned()].into_iter().chain(self.sources().map(name)).collect()
    }

    pub fn predictor_at(&self, place: usize) -> Option<&Predictor> {
        self.predictors.iter().find(|predictor| predictor.place == place)
    }

    pub fn read(&self, batch: Batch, unseen: &mut Vec<String>) -> Result<DesignMatrix> {
        let rows = batch.table.rows;
        let mut matrix =
            DesignMatrix { columns: vec![vec![1.0; rows]], is_complete: vec![true; rows] };
        for predictor in &self.predictors {
            let cells = predictor.read(batch, unseen)?;
            matrix
                .is_complete
                .iter_mut()
                .zip(&cells)
                .for_each(|(all, cell)| *all &= !cell.is_nan());
            for (index, level) in (1..).zip(predictor.columns()) {
                let value = |&cell: &f64| match level {
                    _ if cell.is_nan() => 0.0,
                    Some(_) => f64::from(cell == f64::from(index)),
                    None => cell,
                };
                matrix.columns.push(cells.iter().map(value).collect());
            }
        }
        Ok(matrix)
    }

    /// Centres the columns of `matrix` on their weighted means, unless an intercept is fixed, and
    /// returns the design that records this. Also warns of aliased columns.
    pub fn fitted_to(
        &self,
        matrix: &mut DesignMatrix,
        weights: &[f64],
        is_fixed: impl Fn(usize) -> bool,
    ) -> (Arc<Self>, Option<Warning>) {
        let mut design = self.clone();
        let mut means = vec![0.0];
        for (term, column) in design.terms.iter_mut().zip(&mut matrix.columns).skip(1) {
            let summary = ColumnSummary::of(column, Some(weights));
            term.deviation = summary.scale();
            term.reach = (summary.highest - summary.mean).max(summary.mean - summary.lowest);
            let is_flat = summary.is_constant();
            column
                .iter_mut()
                .for_each(|cell| *cell = if is_flat { 0.0 } else { *cell - summary.mean });
            means.push(summary.mean);
        }
        let (width, mut information) = (self.width(), vec![0.0; triangle(self.width())]);
        let columns = Vec::from_iter(matrix.columns.iter().map(Vec::as_slice));
        add_information(&columns, weights, &mut information);
        // A column with a fixed coefficient is an offset, so it cannot make another one aliased.
        let is_free = |at: usize| at == 0 || !is_fixed(at);
        let mut aliased =
            concave_step(|a, b| information[triangle(a) + b], &vec![0.0; width], is_free).unsettled;
        for ((term, column), mean) in design.terms.iter_mut().zip(&mut matrix.columns).zip(means) {
            match is_fixed(0) {
                true => column.iter_mut().for_each(|cell| *cell += mean),
                false => term.centre = mean,
            }
        }
        aliased.retain(|_| !is_fixed(0));
        aliased.iter().for_each(|&at| design.terms[at].is_aliased = true);
        let names = self.names();
        let warning =
            Warning::about(aliased.into_iter().map(|at| names[at].clone()), Warning::Aliased);
        (design.into(), warning)
    }

    /// Whether a coefficient is diverging to infinity, judged by the `step` that Newton's method
    /// would take next. At a finite maximum that step is close to 0.
    pub fn is_diverging(&self, at: usize, coefficient: f64, step: f64) -> bool {
        step * coefficient > 0.0 && step.abs() * self.terms[at].reach > RUNAWAY
    }
}

impl DesignMatrix {
    /// The `batch`'s weights with 0 for each incomplete row, and a warning if there are such rows.
    pub fn usable_weights(is_complete: &[bool], batch: Batch) -> (Vec<f64>, Option<Warning>) {
        let weights = Vec::from_iter((0..batch.table.rows).map(|row| batch.weight(row)));
        let mut lacking = (0..weights.len()).filter(|&row| !is_complete[row] && weights[row] > 0.0);
        let warning = lacking
            .next()
            .map(|first| Warning::RowsLackPredictors { first, count: 1 + lacking.count() });
        (
            weights.iter().zip(is_complete).map(|(weight, &is)| weight * f64::from(is)).collect(),
            warning,
        )
    }
}

/// The number of cells in a lower triangle of this `size`, which is also where row `size` begins.
pub fn triangle(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Adds the weighted products of each pair of `columns` to the lower triangle `out`.
pub fn add_information(columns: &[&[f64]], weights: &[f64], out: &mut [f64]) {
    for (a, column) in columns.iter().enumerate() {
        add_weighted_products(
            Isa::best(),
            weights,
            column,
            &columns[..=a],
            &mut out[triangle(a)..],
        );
    }
}

/// A linear predictor for each component.
#[derive(Clone, Debug)]
pub struct Coefficients {
    pub design: Arc<Design>,
    /// `[K][p]`, for the design's centred columns.
    pub values: Vec<f64>,
}

impl Coefficients {
    pub fn components(&self) -> usize {
        self.values.len() / self.design.width()
    }

    pub fn of(&self, component: usize) -> &[f64] {
        &self.values[component * self.design.width()..][..self.design.width()]
    }

    /// Adds a component's linear predictor of each row to `out`.
    pub fn add_to(&self, component: usize, columns: &[&[f64]], out: &mut [f64]) {
        autovectorize(
            #[inline(always)]
            || {
                for (&coefficient, column) in self.of(component).iter().zip(columns) {
                    add_scaled(out, coefficient, column);
                }
            },
        );
    }

    pub fn centres(&self) -> Vec<f64> {
        self.design.terms.iter().map(|term| term.centre).collect()
    }

    /// The same linear predictors, in the predictors' own units.
    pub fn uncentred(&self) -> Self {
        let (mut values, centres) = (self.values.clone(), self.centres());
        values
            .chunks_exact_mut(centres.len())
            .for_each(|component| component[0] -= dot(component, &centres));
        Self { design: Design::new(self.design.predictors.clone()).into(), values }
    }

    /// Sets each coefficient whose index is `wanted` to its uncentred `initial` value, if any.
    pub fn put(&mut self, initial: &[Option<f64>], wanted: impl Fn(usize) -> bool) {
        let centres = self.centres();
        let each = self.values.chunks_exact_mut(centres.len()).zip(initial.chunks(centres.len()));
        for (component, (values, initial)) in each.enumerate() {
            let given = |at: usize| initial[at].filter(|_| wanted(component * centres.len() + at));
            (1..values.len()).for_each(|at| values[at] = given(at).unwrap_or(values[at]));
            values[0] = given(0).map_or(values[0], |intercept| intercept + dot(values, &centres));
        }
    }

    pub fn permuted(&self, order: &[usize]) -> Self {
        let values = order.iter().flat_map(|&component| self.of(component)).copied().collect();
        Self { design: self.design.clone(), values }
    }
}
