//! A Gaussian mixture's columns, for its plots.

use super::mixture::Mixture;
use crate::models::portrait::{Marginals, Observation, normal_density};

impl Marginals for Mixture {
    fn weights(&self) -> Vec<f64> {
        let normals = self.normals.iter().map(|normal| normal.weight);
        normals.chain(self.noise.as_ref().map(|noise| noise.weight)).collect()
    }

    fn moments(&self, component: usize, column: usize) -> (f64, f64) {
        let normal = &self.normals[component];
        (normal.mean[column], normal.covariance.matrix().get(column, column))
    }

    fn covariance(&self, component: usize, [x, y]: [usize; 2]) -> Option<f64> {
        Some(self.normals[component].covariance.matrix().get(x, y))
    }

    fn chance(&self, component: usize, column: usize, cell: Observation) -> f64 {
        match self.noise.as_ref().filter(|_| component == self.normals.len()) {
            Some(noise) => 1.0 / (noise.upper[column] - noise.lower[column]),
            None => normal_density(self.moments(component, column), cell.low),
        }
    }
}
