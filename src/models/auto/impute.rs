//! Filled cells and drawn rows, in the user's units and within what each column can hold.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::column::{Coding, Variable};
use super::encoded::Encoded;
use super::fitted::AutoMixture;
use super::marginals::{moments, support};
use super::model::WorkingMemory;
use crate::data::Block;
use crate::em::{Control, Halt};
use crate::models::components::gaussian::Normal;
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Components, Generate, Product, Scratch};
use crate::models::scoring::abilities::{Impute, Sample, Scoring};
use crate::models::scoring::impute::{Completion, Draws};
use crate::models::scoring::matrix::Matrix;
use crate::models::warning::Warning;
use crate::numeric::{Cholesky, Random, Symmetric, add_scaled, arg_max, difference, draw_index};

/// The posterior probability below which a component has no say in a filled cell.
const NEGLIGIBLE: f64 = 1e-6;

impl Impute for AutoMixture {
    fn impute(&self, scoring: &Scoring, draws: Draws) -> Result<(Matrix, Vec<Warning>)> {
        let (encoded, control) = (self.encoding.encode(scoring.batch), scoring.control);
        self.admit(&encoded.rows, scoring.limits)?;
        let row_cost =
            (self.mixture().components.row_cost(&()) + 1000.0) * (2 + draws.count) as f64;
        let denoisers = &self.denoisers()?;
        let fill = |block: &Block, scratch: &mut WorkingMemory, out: &mut [f64]| {
            self.mixture().responsibilities(
                &(),
                block,
                Assignment::Unlabelled,
                scratch,
                control,
            )?;
            (0..block.len()).try_for_each(|row| {
                self.fill_row(
                    (&encoded, denoisers),
                    block,
                    row,
                    scratch,
                    draws,
                    draws.completion(row, out),
                )
            })
        };
        let filled = Matrix::by_position(
            &encoded.rows,
            draws.width * (2 + draws.count),
            row_cost,
            control,
            fill,
        )?;
        Ok((filled.in_input_order(&encoded.rows), encoded.warnings))
    }
}

impl AutoMixture {
    /// Under a projection, for each component, the matrix that gives the noise in a row's scores from
    /// their offset. A missing cell shares none of that noise.
    fn denoisers(&self) -> Result<Vec<Symmetric>, Halt> {
        let Some(projection) = &self.encoding.projection else { return Ok(Vec::new()) };
        let denoiser = |normal: &Normal| {
            let (mut sum, noise) = (normal.matrix().clone(), projection.residual_variance);
            (0..sum.size()).for_each(|axis| *sum.diagonal_mut(axis) += noise);
            Ok(Cholesky::new(sum).ok_or(Halt::Breakdown)?.inverse().clone().scaled(noise))
        };
        self.mixture().components.first.normals.iter().map(denoiser).collect()
    }

    fn fill_row(
        &self,
        (encoded, denoisers): (&Encoded, &[Symmetric]),
        block: &Block,
        row: usize,
        scratch: &mut WorkingMemory,
        draws: Draws,
        out: Completion,
    ) -> Result<(), Halt> {
        let (Product { first: gaussians, split, .. }, origin) =
            (&self.mixture().components, block.origins[row] as usize);
        let (block, Scratch { responsibilities, components: (scratch, _) }) =
            (&block.split_at(*split).0, scratch);
        out.means.iter_mut().zip(&encoded.cells).for_each(|(mean, cells)| *mean = cells[origin]);
        out.variances.fill(0.0);
        out.draws.chunks_exact_mut(draws.width).for_each(|copy| copy.copy_from_slice(out.means));
        let missing =
            Vec::from_iter((0..draws.width).filter(|&variable| out.means[variable].is_nan()));
        if missing.is_empty() {
            return Ok(());
        }
        let posterior =
            Vec::from_iter((0..gaussians.clusters()).map(|k| responsibilities.of(k)[row]));
        let even = self.ensemble.even_posterior(responsibilities, row);
        let mut axes = Vec::from_iter((0..*split).map(|axis| block.cell(row, axis)));

        let denoise = |(k, denoiser): (usize, &Symmetric)| match even[k] > NEGLIGIBLE {
            true => {
                difference(&axes, &denoiser.times(&difference(&axes, &gaussians.normals[k].mean)))
            }
            false => Vec::new(),
        };
        let denoised = Vec::from_iter(denoisers.iter().enumerate().map(denoise));

        for &variable in &missing {
            let standard =
                |k: usize| match (self.encoding.measure_of(variable), &self.encoding.projection) {
                    (Some(axis), None) => gaussians
                        .missing_cell(&(), block, scratch, k, (row, axis))
                        .moments()
                        .unwrap_or_default(),
                    (Some(measure), Some(projection)) if !axes[0].is_nan() => (
                        projection.restore(measure, denoised[k].iter().copied()),
                        projection.residual_variance,
                    ),
                    _ => self.standard_moments(k, variable),
                };
            (out.means[variable], out.variances[variable]) =
                self.estimate(variable, &even, standard);
        }
        let mut random = draws.random(block, row);
        for copy in out.draws.chunks_exact_mut(draws.width) {
            let component = draw_index(&posterior, &mut random);
            if !block.missing(row).is_empty() {
                let drawn =
                    gaussians.draw_missing(&(), block, scratch, component, row, &mut random)?;
                block.missing(row).iter().zip(drawn).for_each(|(&axis, value)| axes[axis] = value);
            }
            missing.iter().for_each(|&variable| {
                copy[variable] = self.draw_cell(component, variable, &axes, &mut random)
            });
        }
        Ok(())
    }

    /// The mean and variance of a number; or the likeliest level, and the chance that it is wrong.
    /// `standard` gives the mean and variance of the standard value in a component.
    fn estimate(
        &self,
        variable: usize,
        posterior: &[f64],
        standard: impl Fn(usize) -> (f64, f64),
    ) -> (f64, f64) {
        let possible =
            posterior.iter().copied().enumerate().filter(|&(_, weight)| weight > NEGLIGIBLE);
        match &self.encoding.variables[variable] {
            Variable::Category(levels) => {
                let mut chances = vec![0.0; levels.len()];
                possible.for_each(|(k, weight)| {
                    add_scaled(&mut chances, weight, self.chances(k, variable))
                });
                let best = arg_max(chances.iter().copied());
                (best as f64, (1.0 - chances.get(best).unwrap_or(&0.0)).max(0.0))
            }
            Variable::Number(number) => {
                let of_component = |(k, weight): (usize, f64)| {
                    let values = support(number, self.chances(k, variable), standard(k));
                    values.into_iter().map(move |(value, chance)| (value, weight * chance))
                };
                let (mean, variance) = moments(&Vec::from_iter(possible.flat_map(of_component)));
                (mean.clamp(number.lowest, number.highest), variance)
            }
        }
    }

    /// Draws one cell of a row whose normal lies at `axes`. The reserved level is never drawn.
    fn draw_cell(
        &self,
        component: usize,
        variable: usize,
        axes: &[f64],
        random: &mut Random,
    ) -> f64 {
        let chances = self.chances(component, variable);
        let number = match &self.encoding.variables[variable] {
            Variable::Category(levels) => {
                return draw_index(&chances[..levels.len().max(1)], random) as f64;
            }
            Variable::Number(number) => number,
        };
        match &number.coding {
            Coding::Scale(values) => values[draw_index(&chances[..values.len()], random)],
            Coding::Measure { point_mass: Some(value), .. }
                if random.random::<f64>() < chances[1] =>
            {
                *value
            }
            Coding::Measure { transform, .. } => {
                let measure = self.encoding.measure_of(variable).unwrap_or_default();
                let standard = self.encoding.projection.as_ref().map_or_else(
                    || axes[measure],
                    |projection| {
                        let across = projection.variance_across(measure).sqrt()
                            * random.sample::<f64, _>(StandardNormal);
                        projection.restore(measure, axes.iter().copied()) + across
                    },
                );
                number.nearest(transform.invert(standard))
            }
        }
    }
}

impl Sample for AutoMixture {
    fn sample(
        &self,
        count: usize,
        _: &[f64],
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        let (mixture, width) = (self.mixture(), self.encoding.variables.len());
        Matrix::draw(count, width, control, || {
            let component = draw_index(&mixture.weights, random);
            let axes = mixture.components.first.draw(component, &[], random);
            (
                (0..width)
                    .map(|variable| self.draw_cell(component, variable, &axes, random))
                    .collect(),
                component as i32,
            )
        })
    }
}
