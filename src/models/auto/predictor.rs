//! Predicts each cell of a row from the others.

use super::completions::seed_of;
use super::fitted::AutoMixture;
use super::posterior::{Posterior, Term};
use super::predictive::CellDistribution;
use crate::models::encoder::{EncodedRow, ScorePosterior};
use crate::numeric::dot;

/// What each member of the ensemble says of a cell.
pub struct Opinions {
    /// For each of the variable's categories, `[members][levels]`.
    pub levels: Vec<Vec<f64>>,
    pub terms: Vec<Term>,
}

pub struct Predictor<'a> {
    pub model: &'a AutoMixture,
    /// The row.
    pub cells: Vec<f64>,
    /// Whether a cell may be left out of a sample of completions that were chosen with it. That
    /// saves a pass for each cell, and errs a little in the cell's favour.
    pub is_hasty: bool,
    pub posterior: Posterior,
    /// Under a projection: the posterior of the row's scores.
    pub scores: Option<ScorePosterior>,
    pub encoded: EncodedRow,
    /// Each cell's surprise if the others are right, or NaN until that is needed.
    pub surprises: Vec<f64>,
    /// The cells that the posterior was last given.
    given: Vec<f64>,
}

impl<'a> Predictor<'a> {
    pub fn new(model: &'a AutoMixture) -> Self {
        let scores = model.encoding.projection.as_ref().map(|projection| {
            // Without stored signals, they are what the components have beyond the noise.
            let signal = |axis| {
                (model.joint().guide().normal.variance(axis) - projection.residual_variance)
                    .max(0.0)
            };
            ScorePosterior::new(
                projection,
                &projection
                    .signals
                    .clone()
                    .unwrap_or_else(|| (0..projection.count()).map(signal).collect()),
            )
        });
        Self {
            model,
            cells: Vec::new(),
            is_hasty: false,
            posterior: Posterior::default(),
            scores,
            encoded: EncodedRow::default(),
            surprises: Vec::new(),
            given: Vec::new(),
        }
    }

    pub fn set(&mut self, cells: impl IntoIterator<Item = f64>) {
        self.cells.clear();
        self.cells.extend(cells);
        self.surprises.clear();
        self.surprises.resize(self.cells.len(), f64::NAN);
    }

    /// Conditions on the row, with a gap in any column that is `left_out`.
    pub fn condition(&mut self, left_out: Option<usize>) {
        let cells = self
            .cells
            .iter()
            .enumerate()
            .map(|(column, &cell)| if left_out == Some(column) { f64::NAN } else { cell });
        if self.given.iter().map(|cell| cell.to_bits()).eq(cells.clone().map(f64::to_bits)) {
            return;
        }
        self.given.clear();
        self.given.extend(cells);
        self.model.encoding.encode_row(&self.given, &mut self.encoded);
        self.posterior.condition(self.model.joint(), &self.encoded, seed_of(&self.encoded));
        if let Some(scores) = &mut self.scores {
            scores.condition(&Vec::from_iter(self.model.encoding.z_scores(&self.given)));
        }
    }

    /// Chooses other completions of the row that was conditioned on, if they are a sample.
    pub fn resample(&mut self, seed: u64) {
        if !Posterior::is_exact(self.model.joint(), &self.model.encoding, &self.cells) {
            self.posterior.condition(self.model.joint(), &self.encoded, seed);
            self.given.clear();
        }
    }

    pub fn opinions(&mut self, column: usize) -> Opinions {
        let (model, encoding) = (self.model, &self.model.encoding);
        let (categories, measure) = (encoding.categories_of(column), encoding.measure_of(column));
        // The posterior can leave out one axis or one category, but not both at once. A timestamp's
        // hour and weekday are each left out beside the other, which will do to judge its own cell.
        let is_compound = encoding.variables[column].is_compound();
        let is_projected = measure.is_some() && self.scores.is_some();
        let is_sampled = !self.is_hasty
            && !is_projected
            && !Posterior::is_exact(model.joint(), encoding, &self.cells);
        self.condition((is_compound || is_sampled).then_some(column));

        let (joint, members) = (model.joint(), &model.ensemble.members);
        let terms = match (measure, &self.scores) {
            (None, _) => Vec::new(),
            // The completions that put the cell at its point mass say nothing of its other values.
            (Some(axis), None) => self
                .posterior
                .terms(joint, members, axis, |codes| categories.clone().all(|at| codes[at] != 2)),
            (Some(measure), Some(_)) if self.encoded.axes[0].is_nan() => {
                self.projected_terms(measure)
            }
            (Some(measure), Some(scores)) => {
                let (mean, variance) = scores
                    .given_others(measure, encoding.variables[column].z_score(self.given[column]));
                (0..members.len())
                    .map(|member| Term { member, weight: 1.0, mean, deviation: variance.sqrt() })
                    .collect()
            }
        };
        Opinions {
            levels: categories
                .map(|category| self.posterior.levels(joint, members, category))
                .collect(),
            terms,
        }
    }

    /// Under a projection, the terms of a `measure` in a row that has only categories.
    fn projected_terms(&self, measure: usize) -> Vec<Term> {
        let (joint, mut terms) = (self.model.joint(), Vec::new());
        let Some(projection) = &self.model.encoding.projection else { return terms };
        let loadings = Vec::from_iter(projection.directions.row(measure).iter().copied());
        for (member, components) in self.model.ensemble.members.iter().enumerate() {
            for (at, weight) in self.posterior.weights(components.clone()).into_iter().enumerate() {
                let (completion, k) =
                    (at / components.len(), components.start + at % components.len());
                let variance = dot(&loadings, &joint.normals()[k].matrix().times(&loadings))
                    + projection.variance_across(measure);
                let mean = dot(&loadings, &self.posterior.completed_axes(joint, completion, k));
                terms.push(Term { member, weight, mean, deviation: variance.sqrt() });
            }
        }
        terms
    }

    /// The distribution of a cell, with the members' `opinions` of it pooled.
    pub fn pooled(
        &self,
        column: usize,
        Opinions { levels, mut terms }: Opinions,
    ) -> CellDistribution<'a> {
        let (model, calibration) = (self.model, self.model.calibration(column));
        calibration.pool_terms(&mut terms);
        CellDistribution {
            variable: &model.encoding.variables[column],
            own: self.cells[column],
            levels: levels.iter().map(|levels| calibration.pool_levels(levels)).collect(),
            terms,
            solution: model.encoding.solve(column, &self.cells),
            reconciled: None,
        }
    }

    /// The distribution of a cell, whose mean may break a relation of which several cells are missing.
    pub fn unreconciled(&mut self, column: usize) -> CellDistribution<'a> {
        let opinions = self.opinions(column);
        self.pooled(column, opinions)
    }

    /// The distribution of the cell in `column`, given the other cells.
    pub fn predict(&mut self, column: usize) -> CellDistribution<'a> {
        let (encoding, own) = (&self.model.encoding, self.cells[column]);
        if encoding.categories_of(column).len() > 1 {
            self.cells[column] = f64::NAN;
        }
        let distribution = self.unreconciled(column);
        self.cells[column] = own;
        let is_related =
            |column: usize| encoding.relations.iter().any(|relation| relation.has(column));
        if distribution.solution.is_some() || !is_related(column) {
            return distribution;
        }
        // The means of several missing cells must keep their relation too.
        self.cells[column] = f64::NAN;
        let mut means = self.cells.clone();
        for other in (0..means.len()).filter(|&other| is_related(other)) {
            if !means[other].is_finite() {
                means[other] = self.unreconciled(other).estimate().0;
            }
        }
        encoding.reconcile(&mut means, |other| !self.cells[other].is_finite());
        self.cells[column] = own;
        CellDistribution { reconciled: Some(means[column]), ..distribution }
    }
}
