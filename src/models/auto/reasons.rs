//! The cells that make a row odd. Numbers are judged as standard values, and what is expected of one
//! is the mean of the components' medians, which a long tail does not drag along.

use super::column::{Coding, Number, Variable};
use super::encoded::Encoded;
use super::fitted::AutoMixture;
use super::model::WorkingMemory;
use super::projection::Projection;
use super::transform::Transform;
use crate::data::Block;
use crate::models::components::gaussian::GivenRest;
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Components, Generate, Product};
use crate::models::scoring::abilities::Scoring;
use crate::models::scoring::reasons::{
    LevelProbabilities, NormalTerm, Ranking, Reasons, log_normal_tails, normal_surprise,
    weighted_mean,
};

/// The posterior probability below which a component has no say in a category. It is small, since
/// leaving out a cell with a rare level multiplies it by much.
const NEGLIGIBLE: f64 = 1e-12;

#[derive(Default)]
struct Memory {
    densities: WorkingMemory,
    given: GivenRest,
    terms: Vec<NormalTerm>,
    chances: LevelProbabilities,
}

/// One row of a block that has only the axes.
struct Row<'a> {
    model: &'a AutoMixture,
    block: &'a Block<'a>,
    row: usize,
    memory: &'a mut Memory,
}

impl AutoMixture {
    pub(super) fn reasons(&self, encoded: &Encoded, scoring: &Scoring) -> Result<Reasons> {
        let (mixture, control) = (self.mixture(), scoring.control);
        let Product { first: gaussians, split, .. } = &mixture.components;
        GivenRest::admit(gaussians, scoring.limits)?;
        let row_cost = 3.0 * mixture.components.row_cost(&()) + (100 * encoded.cells.len()) as f64;
        Ok(Reasons::find(&encoded.rows, row_cost, control, |block, memory: &mut Memory, outs| {
            let densities = &mut memory.densities;
            mixture.responsibilities(&(), block, Assignment::Unlabelled, densities, control)?;
            let axes = &block.split_at(*split).0;
            if self.encoding.projection.is_none() {
                memory.given.condition(gaussians, axes, &mut densities.components.0);
            }
            for (row, out) in outs.enumerate() {
                let cell = |variable: usize| encoded.cells[variable][block.origins[row] as usize];
                let (mut row, mut ranking) =
                    (Row { model: self, block: axes, row, memory }, Ranking::default());
                for variable in (0..encoded.cells.len()).filter(|&at| !cell(at).is_nan()) {
                    ranking.offer(variable, row.surprise(variable, cell(variable)));
                }
                ranking.write(out, |variable| row.expected(variable, cell(variable)));
            }
            Ok(())
        })?)
    }
}

impl Row<'_> {
    fn surprise(&mut self, at: usize, cell: f64) -> f64 {
        let (encoding, variable) = (&self.model.encoding, &self.model.encoding.variables[at]);
        match (variable.transform(), &encoding.projection) {
            (Some(transform), Some(projection)) => {
                -log_normal_tails(self.across(projection, at, transform.apply(cell)).0)
            }
            (Some(_), None) if variable.point_mass() != Some(cell) => {
                self.condition(at);
                // A value beside a point mass is also as rare as having any such value.
                let beside = variable.point_mass().map_or(1.0, |_| {
                    let logs = self.memory.terms.iter().map(|term| term.log_weight);
                    weighted_mean(logs, |k| self.model.chances(k, at)[0].recip()).recip()
                });
                normal_surprise(&self.memory.terms) - beside.ln()
            }
            _ => self.chances(at, variable.level(cell)).surprise(variable.level(cell)),
        }
    }

    fn expected(&mut self, at: usize, cell: f64) -> f64 {
        let variable = &self.model.encoding.variables[at];
        let number = match variable {
            Variable::Category(levels) => {
                return self.chances(at, variable.level(cell)).likeliest(levels.len()) as f64;
            }
            Variable::Number(number) => number,
        };
        match &number.coding {
            Coding::Scale(values) => {
                values[self.chances(at, variable.level(cell)).likeliest(values.len())]
            }
            &Coding::Measure { point_mass: Some(mass), .. }
                if self.chances(at, variable.level(cell)).likeliest(2) == 1 =>
            {
                mass
            }
            Coding::Measure { transform, .. } => self.median(at, cell, number, transform),
        }
    }

    /// The expected value of a measure that is not at its point mass.
    fn median(&mut self, at: usize, cell: f64, number: &Number, transform: &Transform) -> f64 {
        let (model, standard) = (self.model, transform.apply(cell));
        let value = |z: f64| transform.invert(z).clamp(number.lowest, number.highest);
        if let Some(projection) = &model.encoding.projection {
            return value(self.across(projection, at, standard).1);
        } else if model.encoding.variables[at].point_mass() != Some(cell) {
            self.condition(at);
            let terms = &self.memory.terms;
            return weighted_mean(terms.iter().map(|term| term.log_weight), |k| {
                value(standard - terms[k].z * terms[k].deviation)
            });
        }
        let WorkingMemory { responsibilities, components: (scratch, _) } = &self.memory.densities;
        let (gaussians, axis) = (&model.mixture().components.first, self.axis(at));
        let log_weight = |k: usize| {
            let chances = model.chances(k, at);
            responsibilities.log_joint(k, self.row) + (chances[0] / chances[1]).ln()
        };
        weighted_mean((0..gaussians.clusters()).map(log_weight), |k| {
            let cell = gaussians.missing_cell(&(), self.block, scratch, k, (self.row, axis));
            value(cell.moments().unwrap_or_default().0)
        })
    }

    fn axis(&self, variable: usize) -> usize {
        self.model.encoding.measure_of(variable).unwrap_or_default()
    }

    fn condition(&mut self, variable: usize) {
        let cell = (self.row, self.axis(variable));
        let Memory { densities, given, terms, .. } = self.memory;
        given.terms(self.block, &densities.responsibilities, cell, terms);
    }

    /// The levels' probabilities without the cell, which has this `level`.
    fn chances(&mut self, variable: usize, level: usize) -> &LevelProbabilities {
        let Memory { densities, chances, .. } = self.memory;
        let part = |k: usize| {
            let posterior = densities.responsibilities.of(k)[self.row];
            let chances = (posterior > NEGLIGIBLE).then(|| self.model.chances(k, variable))?;
            Some((posterior / chances[level], chances))
        };
        chances.mix((0..self.model.mixture().weights.len()).filter_map(part))
    }

    /// How many deviations a `standard` value lies from where the other cells put it along the
    /// directions, and that place.
    fn across(&self, projection: &Projection, variable: usize, standard: f64) -> (f64, f64) {
        let (measure, scores) =
            (self.axis(variable), (0..projection.count()).map(|at| self.block.cell(self.row, at)));
        let residual = standard - projection.restore(measure, scores);
        let variance = projection.variance_across(measure).max(1e-6 * projection.residual_variance);
        (residual / variance.sqrt(), standard - residual * projection.residual_variance / variance)
    }
}
