//! Finds the direction in which a normal is far thinner than the others.

use super::distribution::Gaussians;
use super::model::GaussianModel;
use super::moments::Moments;
use crate::data::ColumnSummary;
use crate::models::mixture::{Mixture, Spikes, THIN, Thinness, against_others};
use crate::models::warning::ComponentKind;
use crate::numeric::{Cholesky, arg_max, dot};

impl Spikes for GaussianModel<'_> {
    const KIND: ComponentKind = ComponentKind::Gaussian;

    fn thinness(&self, mixture: &Mixture<Gaussians>, component: usize) -> Option<Thinness> {
        if self.structure.is_shared() || self.constraints.fixed.covariance(component) {
            return None;
        }
        let normals = &mixture.components.normals;
        let thin = &normals[component];
        let others = || (0..normals.len()).filter(|&k| k != component);
        let ratio = |of: &dyn Fn(&Cholesky) -> f64| {
            against_others(others().map(|k| (mixture.weights[k], of(&normals[k].covariance))))
                .unwrap_or(1.0)
        };
        // The trace is a quick upper bound on the greatest ratio.
        let is_thin = ratio(&|wide| thin.covariance.inverse().trace_of_product(wide.matrix()))
            > THIN
            && ratio(&|wide| thinnest(wide, &thin.covariance).0) > THIN;
        if !is_thin {
            return None;
        }

        let heaviest = &normals[others().nth(arg_max(others().map(|k| mixture.weights[k])))?];
        let direction = thinnest(&heaviest.covariance, &thin.covariance).1;
        let thickness = dot(&direction, &thin.matrix().times(&direction));
        let columns = |test: &dyn Fn(usize) -> bool| (0..self.width).filter(|&j| test(j)).collect();
        Some(Thinness {
            dimensions: self.width,
            columns: columns(&|j| {
                ratio(&|wide| wide.matrix().get(j, j) / thin.variance(j)) >= THIN.sqrt()
            }),
            needed: columns(&|j| direction[j].powi(2) * thin.variance(j) > thickness / 4.0),
            sufficient: columns(&|j| heaviest.variance(j) / thin.variance(j) > THIN),
        })
    }

    fn is_regularised(&self) -> bool {
        self.constraints.floor.has_rounding()
    }

    fn flat_columns(
        &self,
        gaussians: &Gaussians,
        component: usize,
        statistics: &[f64],
    ) -> Vec<usize> {
        let (layout, length) = (self.structure.layout(), self.statistics().component_len());
        let sums = &statistics[component * length..][..length];
        let moments = Moments::from_sums(&gaussians.normals[component], sums, layout, 1.0);
        let is_flat = |&(at, column): &(usize, &ColumnSummary)| {
            moments.scatter.get(at, at) < moments.count * column.rounding_variance()
        };
        self.starts.columns.iter().enumerate().filter(is_flat).map(|(at, _)| at).collect()
    }
}

/// The largest ratio of `wide`'s variance to `thin`'s, and its direction, by power iteration.
fn thinnest(wide: &Cholesky, thin: &Cholesky) -> (f64, Vec<f64>) {
    let (wide, precision) = (wide.matrix(), thin.inverse());
    let mut direction = vec![0.0; wide.size()];
    let best_axis = arg_max(wide.diagonal().zip(precision.diagonal()).map(|(a, b)| a * b));
    direction[best_axis] = wide.get(best_axis, best_axis).sqrt().recip();
    let mut ratio = 1.0;
    for _ in 0..10 {
        let image = wide.times(&direction);
        let next = precision.times(&image);
        ratio = dot(&image, &next) / dot(&image, &direction);
        direction = next.into_iter().map(|entry| entry / ratio).collect();
    }
    (ratio, direction)
}
