//! Sets aside the columns that say nothing of their own: constant, empty and collinear ones.
//!
//! Left in, each would hold every component on the floor, and the floor would decide the fit. So EM
//! runs on the kept columns. The others rejoin the result as functions of the kept ones, plus a
//! small error that is the same in every component. They then change no posterior and no choice.

use super::collinear::Residuals;
use super::distribution::Gaussians;
use super::noise::Noise;
use super::normal::Normal;
use crate::em::Halt;
use crate::models::fitting::numeric_data::NumericData;
use crate::models::fitting::set_aside::{Dependence, SetAside};
use crate::numeric::{LN_TAU, Layout, Symmetric};

/// A collinear column's error deviation, as a share of the summed deviations of its terms.
const COLLINEAR_ERROR: f64 = 1e-4;

pub struct Reduction {
    /// The columns that EM sees.
    pub kept: Vec<usize>,
    pub set_aside: Vec<SetAside>,
}

impl Reduction {
    pub fn new(set_aside: Vec<SetAside>, width: usize) -> Self {
        let is_kept = |&column: &usize| set_aside.iter().all(|other| other.column() != column);
        Self { kept: (0..width).filter(is_kept).collect(), set_aside }
    }

    /// Sets aside the constant and empty columns that are `allowed`, and the `collinear` ones.
    pub fn of(
        data: &NumericData,
        allowed: impl Fn(usize) -> bool,
        collinear: Vec<Dependence>,
    ) -> Self {
        let has_varying = data.summaries.iter().any(|summary| summary.resolution > 0.0);
        let mut set_aside = Vec::new();
        for (column, summary) in data.summaries.iter().enumerate() {
            let is_empty = summary.is_empty();
            if has_varying && (is_empty || summary.is_constant()) && allowed(column) {
                let variance = if is_empty { 1.0 } else { summary.least_variance() };
                set_aside.push(SetAside {
                    is_empty,
                    ..SetAside::constant(column, summary.mean, variance)
                });
            }
        }
        for dependence in collinear {
            let terms = dependence.terms.iter();
            let size: f64 =
                terms.map(|term| term.slope.abs() * data.summaries[term.column].scale()).sum();
            set_aside.push(SetAside {
                dependence,
                variance: (COLLINEAR_ERROR * size).powi(2),
                is_empty: false,
            });
        }
        Self::new(set_aside, data.width())
    }

    /// What the columns that were set aside add to the log-likelihood. `None` if some row has a
    /// collinear column but lacks one of its terms, since the answer then depends on the fit.
    pub fn log_likelihood(&self, data: &NumericData) -> Option<f64> {
        let of_column = |SetAside { dependence, variance, .. }: &SetAside| {
            let Residuals { squares, weight, lacks_terms } = Residuals::of(dependence, data);
            (!lacks_terms).then(|| -(weight * (LN_TAU + variance.ln()) + squares / variance) / 2.0)
        };
        self.set_aside.iter().map(of_column).sum()
    }

    pub fn has_collinear(&self) -> bool {
        self.set_aside.iter().any(SetAside::is_collinear)
    }

    pub fn is_needed(&self) -> bool {
        !self.set_aside.is_empty()
    }

    /// Turns components of the kept columns into components of all.
    pub fn restore(&self, reduced: &Gaussians) -> Result<Gaussians, Halt> {
        if !self.is_needed() {
            return Ok(reduced.clone());
        }
        let width = self.kept.len() + self.set_aside.len();
        // Each column as slopes on the kept ones, and the variance of its own error.
        let (mut slopes, mut errors) = (vec![Vec::new(); width], vec![0.0; width]);
        self.kept.iter().enumerate().for_each(|(at, &column)| slopes[column].push((at, 1.0)));
        for SetAside { dependence, variance, .. } in &self.set_aside {
            let terms = dependence.terms.iter();
            slopes[dependence.column] =
                terms.map(|term| (self.place(term.column), term.slope)).collect();
            errors[dependence.column] = *variance;
        }
        let restore = |normal: &Normal| {
            let inner = normal.matrix();
            let layout = if self.has_collinear() { Layout::Dense } else { inner.layout() };
            let covariance = Symmetric::from_fn(width, layout, |row, column| {
                let pairs =
                    slopes[row].iter().flat_map(|a| slopes[column].iter().map(move |b| (a, b)));
                let error = if row == column { errors[row] } else { 0.0 };
                pairs.fold(error, |sum, (a, b)| sum + a.1 * b.1 * inner.get(a.0, b.0))
            });
            Normal::new(self.restore_row(&normal.mean), covariance)
        };
        Ok(Gaussians {
            normals: reduced.normals.iter().map(restore).collect::<Result<_, _>>()?,
            noise: reduced.noise.as_ref().map(|noise| self.restore_noise(noise)),
            axes: None,
            floored: reduced.floored.clone(),
        })
    }

    fn place(&self, column: usize) -> usize {
        self.kept.partition_point(|&kept| kept < column)
    }

    pub fn restore_row(&self, kept_values: &[f64]) -> Vec<f64> {
        let mut row = vec![0.0; self.kept.len() + self.set_aside.len()];
        self.kept.iter().zip(kept_values).for_each(|(&column, &value)| row[column] = value);
        for SetAside { dependence, .. } in &self.set_aside {
            row[dependence.column] = dependence.predict(|column| row[column]);
        }
        row
    }

    /// In a column that was set aside, the noise gets the density that the normals have there.
    fn restore_noise(&self, noise: &Noise) -> Noise {
        let centres: Vec<f64> = (0..self.kept.len()).map(|at| noise.centre(at)).collect();
        let (mut lower, mut log_density) = (self.restore_row(&centres), noise.log_density);
        let mut upper = lower.clone();
        for (at, &column) in self.kept.iter().enumerate() {
            (lower[column], upper[column]) = (noise.lower[at], noise.upper[at]);
        }
        for SetAside { dependence: Dependence { column, .. }, variance, .. } in &self.set_aside {
            let width = (std::f64::consts::TAU * variance).sqrt();
            (lower[*column], upper[*column]) =
                (lower[*column] - width / 2.0, upper[*column] + width / 2.0);
            log_density -= width.ln();
        }
        Noise { log_density, lower, upper }
    }
}
