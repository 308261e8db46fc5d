//! Gaussian mixtures by the textbook's formulas, one row at a time. It shares no code with estep.
//! The unit tests in `src/models/` use this file too.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use super::{Rows, assert_near, numbers, read};

pub struct Mixture {
    pub weights: Vec<f64>,
    pub means: Vec<DVector<f64>>,
    pub covariances: Vec<DMatrix<f64>>,
}

/// One component's view of one row.
pub struct Conditional {
    pub joint: f64,
    /// The row with its gaps filled, and the covariance of those.
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Mixture {
    pub fn read(parameters: &Value) -> Self {
        let means: Vec<_> =
            read::<Rows>(&parameters["means"]).into_iter().map(DVector::from_vec).collect();
        let d = means[0].len();
        let covariance = |k: usize| match parameters.get("covariances") {
            Some(matrices) => DMatrix::from_vec(d, d, numbers(&matrices[k])),
            None => {
                DMatrix::from_diagonal(&DVector::from_vec(numbers(&parameters["variances"][k])))
            }
        };
        let covariances = (0..means.len()).map(covariance).collect();
        Self { weights: read(&parameters["weights"]), means, covariances }
    }

    pub fn conditionals(&self, row: &[f64]) -> Vec<Conditional> {
        let seen: Vec<usize> = (0..row.len()).filter(|&j| !row[j].is_nan()).collect();
        let of = |k: usize| {
            let (mean, covariance) = (&self.means[k], &self.covariances[k]);
            let across = covariance.select_columns(&seen);
            let within = across.select_rows(&seen);
            let inverse = within.clone().try_inverse().unwrap();
            let offset = DVector::from_iterator(seen.len(), seen.iter().map(|&j| row[j] - mean[j]));
            let density = (-offset.dot(&(&inverse * &offset)) / 2.0).exp()
                / (within * TAU).determinant().sqrt();
            Conditional {
                joint: self.weights[k] * density,
                mean: mean + &across * &inverse * offset,
                covariance: covariance - &across * inverse * across.transpose(),
            }
        };
        (0..self.weights.len()).map(of).collect()
    }

    pub fn log_density(&self, row: &[f64]) -> f64 {
        self.conditionals(row).iter().map(|conditional| conditional.joint).sum::<f64>().ln()
    }

    pub fn posterior(&self, row: &[f64]) -> Vec<f64> {
        let density = self.log_density(row).exp();
        self.conditionals(row).iter().map(|conditional| conditional.joint / density).collect()
    }

    pub fn log_likelihood(&self, rows: &Rows) -> f64 {
        rows.iter().map(|row| self.log_density(row)).sum()
    }

    /// One iteration of EM for `full`, `tied`, `diag` or `spherical`.
    pub fn step(&self, rows: &Rows, covariance: &str) -> Self {
        let (n, d) = (rows.len() as f64, rows[0].len());
        let seen: Vec<_> =
            rows.iter().map(|row| (self.posterior(row), self.conditionals(row))).collect();
        let mut next = Self { weights: Vec::new(), means: Vec::new(), covariances: Vec::new() };
        for k in 0..self.weights.len() {
            let members =
                || seen.iter().map(|(shares, conditionals)| (shares[k], &conditionals[k]));
            let count: f64 = members().map(|(share, _)| share).sum();
            let mean =
                members().map(|(share, row)| &row.mean * share).sum::<DVector<f64>>() / count;
            let square = |row: &Conditional| {
                (&row.mean - &mean) * (&row.mean - &mean).transpose() + &row.covariance
            };
            let full =
                members().map(|(share, row)| square(row) * share).sum::<DMatrix<f64>>() / count;
            next.covariances.push(match covariance {
                "diag" => DMatrix::from_diagonal(&full.diagonal()),
                "spherical" => DMatrix::identity(d, d) * full.trace() / d as f64,
                _ => full,
            });
            next.weights.push(count / n);
            next.means.push(mean);
        }
        if covariance == "tied" {
            let pooled = next
                .covariances
                .iter()
                .zip(&next.weights)
                .map(|(covariance, &weight)| covariance * weight)
                .sum();
            next.covariances.fill(pooled);
        }
        next
    }
}

pub const STRUCTURES: [&str; 14] = [
    "EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV",
    "VVV",
];

/// Checks that the covariances have the volumes, shapes and axes that the structure's letters state.
#[track_caller]
pub fn assert_form(name: &str, covariances: &[DMatrix<f64>]) {
    let d = covariances[0].nrows();
    let volume = |matrix: &DMatrix<f64>| matrix.determinant().powf(1.0 / d as f64);
    let shape = |matrix: &DMatrix<f64>| {
        let mut lengths: Vec<f64> =
            (matrix / volume(matrix)).symmetric_eigenvalues().iter().copied().collect();
        lengths.sort_by(f64::total_cmp);
        lengths
    };
    let first = &covariances[0];
    for covariance in covariances {
        if name.starts_with('E') {
            assert_near(volume(covariance) / volume(first), 1.0, 1e-8);
        }
        match &name[1..2] {
            "I" => assert_near(shape(covariance), vec![1.0; d], 1e-8),
            "E" => assert_near(shape(covariance), shape(first), 1e-8),
            _ => {}
        }
        match &name[2..] {
            "I" => assert_eq!(*covariance, DMatrix::from_diagonal(&covariance.diagonal())),
            "E" => assert!(
                (covariance * first - first * covariance).norm()
                    < 1e-9 * covariance.norm() * first.norm(),
                "{name}"
            ),
            _ => {}
        }
    }
}
