//! A mixture's parameters, laid out for the [`Posterior`](super::posterior::Posterior) of one row.

use super::lanes::{LANES, Lanes};
use super::priors::Parameters;
use crate::numeric::moments::packed;
use crate::numeric::{LN_TAU, LOG_ZERO, log_weight};

/// A mixture's parameters with the components in vector lanes. Their number is padded to whole vectors.
pub struct Tables {
    /// `[vectors][axes]`
    pub means: Vec<Lanes>,
    /// `[vectors][packed]`
    pub precisions: Vec<Lanes>,
    /// `[padded]`: the log of each weight times the peak of its normal.
    pub log_peaks: Vec<f64>,
    /// `[codes][padded]`
    logs: Vec<f64>,
}

impl Tables {
    pub fn new(mixture: &Parameters) -> Self {
        let (normals, categories, axes) = (
            &mixture.components.first.normals,
            &mixture.components.second,
            mixture.components.split,
        );
        let (vectors, triangle) = (normals.len().div_ceil(LANES), packed(axes, 0));
        let mut tables = Self {
            means: vec![[0.0; LANES]; vectors * axes],
            precisions: vec![[0.0; LANES]; vectors * triangle],
            log_peaks: vec![LOG_ZERO; vectors * LANES],
            logs: vec![0.0; categories.codes.len() * vectors * LANES],
        };
        for padded in 0..vectors * LANES {
            let (k, vector, lane) = (padded.min(normals.len() - 1), padded / LANES, padded % LANES);
            let (normal, precision) = (&normals[k], normals[k].covariance.inverse());
            for axis in 0..axes {
                tables.means[vector * axes + axis][lane] = normal.mean[axis];
                let row = &mut tables.precisions[vector * triangle + packed(axis, 0)..][..=axis];
                row.iter_mut()
                    .enumerate()
                    .for_each(|(other, cell)| cell[lane] = precision.get(axis, other));
            }
            let logs = tables.logs.iter_mut().skip(padded).step_by(vectors * LANES);
            logs.zip(categories.logs(k)).for_each(|(out, log)| *out = *log);
            if padded == k {
                tables.log_peaks[k] = log_weight(mixture.weights[k])
                    - (axes as f64 * LN_TAU + normal.covariance.log_determinant()) / 2.0;
            }
        }
        tables
    }

    pub fn padded(&self) -> usize {
        self.log_peaks.len()
    }

    pub fn logs(&self, place: usize) -> &[f64] {
        &self.logs[place * self.padded()..][..self.padded()]
    }
}
