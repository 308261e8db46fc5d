//! Normal components as coordinates, with the gradient of their likelihood.

use super::distribution::Gaussians;
use super::model::GaussianModel;
use super::normal::factor;
use super::parameterisation::Directions;
use crate::data::Rows;
use crate::em::{Control, Halt, Linear, Parameterisation};
use crate::models::fitting::standard_errors::Parameter;
use crate::models::mixture::{Coordinates, Curvature, Mixture, Optimum};
use crate::numeric::eigen::to_matrix;
use crate::numeric::{Layout, difference, dot};

/// The coordinates are each normal's mean, and then the cells of its covariance.
impl Coordinates for GaussianModel<'_> {
    fn coordinates(&self, gaussians: &Gaussians) -> Vec<f64> {
        let each =
            gaussians.normals.iter().flat_map(|normal| [&normal.mean[..], normal.matrix().cells()]);
        Vec::from_iter(each).concat()
    }

    /// The square roots of the information of each normal's coordinates, ignoring correlations.
    fn coordinate_scales(&self, gaussians: &Gaussians, weights: &[f64]) -> Vec<f64> {
        let mut scales = Vec::new();
        for (normal, weight) in gaussians.normals.iter().zip(weights) {
            let units: Vec<f64> =
                normal.matrix().diagonal().map(|variance| variance.sqrt().recip()).collect();
            scales.extend(units.iter().map(|unit| weight.sqrt() * unit));
            let root = weight.sqrt() * std::f64::consts::FRAC_1_SQRT_2;
            match normal.matrix().layout() {
                Layout::Diagonal => scales.extend(units.iter().map(|unit| root * unit * unit)),
                Layout::Dense => {
                    units.iter().for_each(|a| scales.extend(units.iter().map(|b| root * a * b)))
                }
            }
        }
        scales
    }

    fn at_coordinates(
        &self,
        like: &Gaussians,
        mut point: &[f64],
        control: &Control,
    ) -> Option<Gaussians> {
        let mut gaussians = like.clone();
        for normal in &mut gaussians.normals {
            control.check().ok()?;
            let mut matrix = normal.matrix().clone();
            for target in [&mut normal.mean[..], matrix.cells_mut()] {
                target.copy_from_slice(point.split_off(..target.len())?);
            }
            normal.covariance = factor(matrix).ok()?;
        }
        Some(gaussians)
    }
}

impl Curvature for GaussianModel<'_> {
    fn gradient(&self, gaussians: &Gaussians, statistics: &[f64], total_weight: f64) -> Vec<f64> {
        let mut gradient = Vec::new();
        for (normal, moments) in gaussians.normals.iter().zip(self.posterior_moments(
            gaussians,
            statistics,
            total_weight,
        )) {
            let (precision, scatter) =
                (normal.covariance.inverse(), moments.scatter_about(&normal.mean));
            let pulls = precision.times(&moments.offset_from(&normal.mean));
            gradient.extend(pulls.iter().map(|pull| moments.mean_count * pull));
            let sandwich: Vec<f64> = match precision.layout() {
                Layout::Dense => {
                    (to_matrix(precision) * to_matrix(&scatter) * to_matrix(precision)).data.into()
                }
                Layout::Diagonal => precision.times(&precision.times(scatter.cells())),
            };
            let each = sandwich.iter().zip(precision.cells());
            gradient.extend(
                each.map(|(sandwich, precision)| {
                    (sandwich - moments.scatter_count * precision) / 2.0
                }),
            );
        }
        gradient
    }

    fn parameterisation(
        optimum: &Optimum<Self>,
        weights: Linear,
    ) -> Result<impl Parameterisation, Halt> {
        Directions::new(
            &optimum.em.model,
            &optimum.mixture.components,
            weights,
            &optimum.interior(),
        )
    }

    fn on_boundary(optimum: &Optimum<Self>) -> Vec<Parameter> {
        let (model, interior) = (&optimum.em.model, optimum.interior());
        let outside = (0..model.normals).filter(|&k| !interior[k]).map(Parameter::Component);
        // A constant or empty column that was set aside has placeholders, not estimates.
        let lone = model.reduction.set_aside.iter().filter(|column| !column.is_collinear());
        let placeholders = lone.flat_map(|lone| {
            (0..model.normals)
                .map(|component| Parameter::Column { component, column: lone.column() })
        });
        outside.chain(placeholders).collect()
    }

    /// Twice the Kullback-Leibler divergence, less terms whose sum is the same for any matching.
    fn distance(&self, fit: &Mixture<Gaussians>, a: usize, other: &Gaussians, b: usize) -> f64 {
        let (a, b) = (&fit.components.normals[a], &other.normals[b]);
        let (precision, offset) = (a.covariance.inverse(), difference(&a.mean, &b.mean));
        dot(&offset, &precision.times(&offset)) + precision.trace_of_product(b.matrix())
    }

    /// The floor keeps the likelihood of any rows finite.
    fn has_estimate(&self, _: &Rows) -> bool {
        true
    }
}
