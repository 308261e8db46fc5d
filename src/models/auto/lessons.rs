//! What a model learns from rows that someone marked as anomalies, or as in order.
//!
//! Each kind of mark gives a logistic regression of the marked rows against the ordinary ones. Rows
//! that it takes for marked ones score higher, or lower. No marked row is stored.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::Rows;
use crate::numeric::low_discrepancy;

/// The z-score beyond which a cell counts no further.
const FARTHEST: f64 = 4.0;
/// The precision of the coefficients' normal prior.
const RIDGE: f64 = 0.5;
/// The squared t-statistic of a feature at which that precision is doubled.
const CHANCE: f64 = 9.0;
/// What a unit of log-odds adds to a score, in distances between the ordinary scores' outer deciles.
const STRENGTH: f64 = 1.5;
/// The most rows of each side that are looked at.
const MOST_ROWS: usize = 2_000;
/// The most levels that get a coefficient.
const MOST_LEVELS: usize = 200;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = AnomalyLesson)]
pub struct Lesson {
    /// A score rises by this times `ln(1 + exp(log-odds))`. It is negative for rows that are in order.
    pub scale: f64,
    pub intercept: f64,
    /// By axis: the slope of the log-odds above 0, and then that below it.
    pub slopes: Vec<f64>,
    pub levels: Vec<LevelTerm>,
}

/// What one level adds to the log-odds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LevelTerm {
    pub category: usize,
    pub level: usize,
    pub coefficient: f64,
}

impl Lesson {
    /// The lessons of encoded `rows` with so many `axes`. The `marks`, and the weights of the
    /// `ordinary` rows, are by position. `spread` is the distance between their scores' outer deciles.
    pub(super) fn learn(
        rows: &Rows,
        axes: usize,
        marks: &[Option<bool>],
        ordinary: &[f64],
        spread: f64,
    ) -> Vec<Self> {
        let some = |test: &dyn Fn(usize) -> bool| {
            let all = Vec::from_iter((0..rows.len()).filter(|&at| test(at)));
            let share = MOST_ROWS as f64 / all.len() as f64;
            Vec::from_iter(
                all.into_iter()
                    .enumerate()
                    .filter(|&(at, _)| low_discrepancy(at) < share)
                    .map(|(_, row)| row),
            )
        };
        let others = some(&|at| marks[at].is_none() && ordinary[at] > 0.0);
        let in_order = some(&|at| marks[at] == Some(false));
        let lesson = |(marked, others, sign): (Vec<usize>, Vec<usize>, f64)| {
            let blank = Self {
                scale: sign * STRENGTH * spread,
                intercept: 0.0,
                slopes: vec![0.0; 2 * axes],
                levels: levels_of(rows, axes, &marked),
            };
            (!marked.is_empty() && !others.is_empty())
                .then(|| blank.fitted(rows, &marked, &others))?
        };
        let kinds = [
            (some(&|at| marks[at] == Some(true)), [&others[..], &in_order].concat(), 1.0),
            (in_order, others, -1.0),
        ];
        kinds.into_iter().filter_map(lesson).collect()
    }

    /// A row's values for the intercept, the slopes and the levels. A gap has zeros.
    fn features<'a>(&'a self, rows: &'a Rows, position: usize) -> impl Iterator<Item = f64> + 'a {
        let axes = self.slopes.len() / 2;
        let sides = move |axis| {
            [1.0, -1.0].map(|sign| f64::max(sign * rows.cell(position, axis), 0.0).min(FARTHEST))
        };
        let has = move |term: &LevelTerm| {
            f64::from(rows.cell(position, axes + term.category) == (term.level + 1) as f64)
        };
        [1.0].into_iter().chain((0..axes).flat_map(sides)).chain(self.levels.iter().map(has))
    }

    /// Newton's method, where the `others` together weigh as much as the `marked` rows.
    fn fitted(mut self, rows: &Rows, marked: &[usize], others: &[usize]) -> Option<Self> {
        let (count, width) =
            (marked.len() + others.len(), 1 + self.slopes.len() + self.levels.len());
        let design = DMatrix::from_iterator(
            width,
            count,
            marked.iter().chain(others).flat_map(|&at| self.features(rows, at)),
        );
        let weight = |at: usize| {
            if at < marked.len() { 1.0 } else { marked.len() as f64 / others.len() as f64 }
        };
        // A few marked rows differ by chance in many columns, so a weak difference is shrunk harder.
        let precision = |feature: usize| {
            let cells = design.row(feature);
            let (own, rest) = (cells.columns(0, marked.len()), cells.columns_range(marked.len()..));
            let error = own.variance().midpoint(rest.variance()) / marked.len() as f64;
            RIDGE * (1.0 + CHANCE * error / ((own.mean() - rest.mean()).powi(2) + 1e-9))
        };
        let prior = DVector::from_fn(width, |at, _| if at == 0 { 1e-3 } else { precision(at) });
        let mut coefficients = DVector::zeros(width);
        for _ in 0..12 {
            let fitted = design.tr_mul(&coefficients).map(|odds: f64| 1.0 / (1.0 + (-odds).exp()));
            let misses = DVector::from_fn(count, |at, _| {
                weight(at) * (f64::from(at < marked.len()) - fitted[at])
            });
            let mut scaled = design.clone();
            scaled
                .column_iter_mut()
                .enumerate()
                .for_each(|(at, mut row)| row *= weight(at) * fitted[at] * (1.0 - fitted[at]));
            let information = scaled * design.transpose() + DMatrix::from_diagonal(&prior);
            let step = information
                .cholesky()?
                .solve(&(&design * misses - prior.component_mul(&coefficients)));
            coefficients += &step / step.amax().max(1.0);
            if step.amax() < 1e-3 {
                break;
            }
        }
        let own = [&mut self.intercept]
            .into_iter()
            .chain(&mut self.slopes)
            .chain(self.levels.iter_mut().map(|term| &mut term.coefficient));
        own.zip(&coefficients).for_each(|(own, value)| *own = *value);
        Some(self)
    }

    fn coefficients(&self) -> impl Iterator<Item = f64> + '_ {
        [self.intercept]
            .into_iter()
            .chain(self.slopes.iter().copied())
            .chain(self.levels.iter().map(|term| term.coefficient))
    }

    pub fn is_valid(&self, axes: usize, categories: usize) -> bool {
        self.slopes.len() == 2 * axes
            && self
                .levels
                .iter()
                .all(|term| term.category < categories && term.level < u32::MAX as usize)
            && self.coefficients().chain([self.scale]).all(|value| value.abs() < 1e30)
    }

    /// Adds its part to the `scores` of encoded `rows`, by position.
    pub(super) fn add_to(&self, rows: &Rows, scores: &mut [f64]) {
        for (position, score) in scores.iter_mut().enumerate() {
            let odds: f64 =
                self.features(rows, position).zip(self.coefficients()).map(|(a, b)| a * b).sum();
            *score += self.scale * (odds.max(0.0) + (-odds.abs()).exp().ln_1p());
        }
    }
}

/// The levels that the `marked` rows have, the commonest among them first.
fn levels_of(rows: &Rows, axes: usize, marked: &[usize]) -> Vec<LevelTerm> {
    let of_row = |&at: &usize| {
        (axes..rows.width()).map(move |column| (column - axes, rows.cell(at, column) as usize))
    };
    let mut all = Vec::from_iter(marked.iter().flat_map(of_row).filter(|&(_, code)| code > 0));
    all.sort_unstable();
    let mut runs = Vec::from_iter(all.chunk_by(|a, b| a == b));
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    runs.iter()
        .take(MOST_LEVELS)
        .map(|run| LevelTerm { category: run[0].0, level: run[0].1 - 1, coefficient: 0.0 })
        .collect()
}
