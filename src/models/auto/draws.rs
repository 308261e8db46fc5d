//! Draws of the cells that a row lacks.

use std::ops::Range;

use rand::RngExt;

use super::completions::whitened;
use super::fitted::AutoMixture;
use super::predictor::Predictor;
use super::uncertainty::{Doubt, Doubts};
use crate::models::encoder::{Coding, Variable};
use crate::numeric::{Random, add_scaled, difference, draw_index, standard_normals};

/// A whole row as the mixture sees it.
pub struct Drawn {
    pub component: usize,
    /// Each category's level plus 1.
    pub codes: Vec<usize>,
    /// Each measure's z-score.
    pub z_scores: Vec<f64>,
}

impl AutoMixture {
    /// Draws the categories whose code is 0 in a `component`, each given its parent. `factor` may
    /// reweight a category's level. A reserved level is never drawn.
    pub(super) fn draw_levels(
        &self,
        component: usize,
        codes: &mut [usize],
        factor: impl Fn(usize, usize) -> f64,
        random: &mut Random,
    ) {
        let (joint, mut weights) = (self.joint(), Vec::new());
        for &category in &joint.dependencies.order {
            if codes[category] == 0 {
                let parent = joint.dependencies.parent_level(category, codes);
                joint.dependencies.write_weights(
                    (joint.categories(), component),
                    category,
                    parent,
                    &mut weights,
                );
                weights.truncate(self.encoding.listed_levels(category).max(1));
                weights
                    .iter_mut()
                    .enumerate()
                    .for_each(|(level, weight)| *weight *= factor(category, level));
                codes[category] = draw_index(&weights, random) + 1;
            }
        }
    }

    /// The z-scores of the measures in a row with these `axes`.
    pub(super) fn draw_z_scores(&self, axes: Vec<f64>, random: &mut Random) -> Vec<f64> {
        let Some(projection) = &self.encoding.projection else { return axes };
        let noise = standard_normals(projection.directions.nrows(), random).into_iter().enumerate();
        noise
            .map(|(measure, noise)| {
                projection.restore(measure, axes.iter().copied())
                    + projection.variance_across(measure).sqrt() * noise
            })
            .collect()
    }

    /// The cell in `column` of a `drawn` row, as a value that the column can hold.
    pub(super) fn decode(&self, column: usize, drawn: &Drawn, random: &mut Random) -> f64 {
        let codes = &drawn.codes[self.encoding.categories_of(column)];
        let number = match &self.encoding.variables[column] {
            Variable::Category(_) => return (codes[0] - 1) as f64,
            Variable::Time(clock) => {
                return clock.draw(&Vec::from_iter(codes.iter().map(|code| code - 1)), random);
            }
            Variable::Number(number) => number,
        };
        match &number.coding {
            Coding::Scale(values) => values[(codes[0] - 1).min(values.len() - 1)],
            Coding::Measure { point_mass: Some(value), .. } if codes[0] == 2 => *value,
            Coding::Measure { transform, .. } => {
                let measure = self.encoding.measure_of(column).unwrap_or_default();
                let z = drawn.z_scores[measure];
                // A map that moves a draw farther than its own spread would carry it to another level's values.
                let reach = || 3.0 * self.joint().guide().normal.variance(measure).sqrt();
                let mapped = self
                    .margin(column)
                    .filter(|_| self.encoding.projection.is_none())
                    .map(|margin| margin.value(z, transform));
                let mapped = mapped.filter(|&value| (transform.apply(value) - z).abs() <= reach());
                number.nearest(mapped.unwrap_or_else(|| transform.invert(z)))
            }
        }
    }
}

impl Predictor<'_> {
    /// Draws the rest of the row that was conditioned on, from these `components`.
    pub fn draw(
        &self,
        components: Range<usize>,
        doubt: Option<&Doubt>,
        random: &mut Random,
    ) -> Drawn {
        let (model, joint, posterior) = (self.model, self.model.joint(), &self.posterior);
        let factor = |category, level| doubt.map_or(1.0, |doubt| doubt.factor(category, level));
        let mut weights = posterior.weights(components.clone());
        for (weights, completion) in
            weights.chunks_exact_mut(components.len()).zip(&posterior.completions)
        {
            let completed = completion
                .codes
                .iter()
                .enumerate()
                .filter(|&(at, &code)| code != self.encoded.codes[at]);
            let of_level = |(category, &code): (usize, &usize)| {
                if code > model.encoding.listed_levels(category) {
                    0.0
                } else {
                    factor(category, code - 1)
                }
            };
            let factor: f64 = completed.map(of_level).product();
            weights.iter_mut().for_each(|weight| *weight *= factor);
        }
        let chosen = draw_index(&weights, random);
        let (completion, component) =
            (chosen / components.len(), components.start + chosen % components.len());
        let mut codes = posterior.completions[completion].codes.clone();
        model.draw_levels(component, &mut codes, factor, random);

        let mut axes = posterior.completed_axes(joint, completion, component);
        if let Some(covariance) = posterior.missing_covariance(joint, component) {
            let mut noise = standard_normals(posterior.missing.len(), random);
            covariance.colour(&mut noise);
            if let Some(doubt) = doubt {
                let (pooled, mut residual) =
                    (&joint.guide().normal, difference(&axes, &joint.guide().normal.mean));
                joint.dependencies.add_effects(&codes, -1.0, &mut residual);
                let place = whitened(&pooled.covariance, &residual);
                // A narrow component does not make the regression across all of them any surer.
                let least = |axis: usize| pooled.covariance.inverse().get(axis, axis).recip();
                let shift = |(&axis, variance): (&usize, f64)| {
                    variance.max(least(axis)).sqrt() * doubt.shift(axis, &place)
                };
                add_scaled(
                    &mut noise,
                    1.0,
                    &Vec::from_iter(
                        posterior.missing.iter().zip(covariance.matrix().diagonal()).map(shift),
                    ),
                );
            }
            posterior.missing.iter().zip(noise).for_each(|(&axis, noise)| axes[axis] += noise);
        }
        let z_scores = match &self.scores {
            Some(scores) if posterior.missing.is_empty() => scores.draw(random),
            _ => model.draw_z_scores(axes, random),
        };
        Drawn { component, codes, z_scores }
    }

    /// Fills the `gaps` of each copy of the row in `out`, each under its own [`Doubt`].
    pub fn draw_gaps(
        &mut self,
        gaps: &[usize],
        doubts: &Doubts,
        random: &mut Random,
        out: &mut [f64],
    ) {
        let (model, width) = (self.model, self.cells.len());
        let mut members = vec![0.0; model.ensemble.members.len()];
        gaps.iter().for_each(|&column| {
            add_scaled(
                &mut members,
                (gaps.len() as f64).recip(),
                &model.calibration(column).weights,
            )
        });
        self.condition(None);
        for (doubt, copy) in doubts.iter().zip(out.chunks_exact_mut(width)) {
            let drawn = self.draw(
                model.ensemble.members[doubt.member(&members)].clone(),
                Some(doubt),
                random,
            );
            gaps.iter().for_each(|&column| copy[column] = model.decode(column, &drawn, random));
            model.encoding.reconcile(copy, |column| gaps.contains(&column));
            self.resample(random.random());
        }
    }
}
