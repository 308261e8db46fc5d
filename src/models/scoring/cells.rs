//! The predictive distributions that several types share: a mixture of normals, and levels.

use std::f64::consts::FRAC_1_SQRT_2;

use super::predictive::Predictive;
use super::reasons::{LevelProbabilities, NormalTerm, in_range, normal_surprise};
use crate::numeric::inverse_cdf::Search;

/// What one normal component says of a cell, given the rest of its row.
#[derive(Clone, Copy)]
pub struct NormalPart {
    /// The component's posterior probability, and its log plus any constant.
    pub weight: f64,
    pub log_weight: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// The side of a noise component's box, with that component's posterior probability.
#[derive(Clone, Copy)]
pub struct UniformPart {
    pub weight: f64,
    pub low: f64,
    pub width: f64,
}

pub struct NormalCell<'a> {
    pub normals: &'a [NormalPart],
    pub noise: Option<UniformPart>,
    /// The row's own cell, or NaN.
    pub own: f64,
}

impl NormalCell<'_> {
    fn possible(&self) -> impl Iterator<Item = &NormalPart> {
        self.normals.iter().filter(|part| part.weight > 0.0)
    }

    fn cdf(&self, value: f64) -> f64 {
        let normal = |part: &NormalPart| {
            part.weight * libm::erfc((part.mean - value) / part.deviation * FRAC_1_SQRT_2) / 2.0
        };
        let uniform =
            |part: UniformPart| part.weight * ((value - part.low) / part.width).clamp(0.0, 1.0);
        self.possible().map(normal).chain(self.noise.map(uniform)).sum()
    }
}

impl Predictive for NormalCell<'_> {
    fn expected(&self) -> f64 {
        let noise = self.noise.map(|part| part.weight * (part.low + part.width / 2.0));
        self.possible().map(|part| part.weight * part.mean).chain(noise).sum()
    }

    fn quantile(&self, share: f64) -> f64 {
        let spread = self.possible().map(|part| part.weight * part.deviation).sum();
        Search { centre: self.expected(), spread, is_discrete: false }
            .quantile(share, |value| self.cdf(value))
    }

    fn probabilities(&self) -> Vec<f64> {
        Vec::new()
    }

    /// As in reasons, any noise is left out: it would make no cell surprising.
    fn surprise(&self) -> f64 {
        let term = |&NormalPart { log_weight, mean, deviation, .. }: &NormalPart| NormalTerm {
            log_weight,
            z: (self.own - mean) / deviation,
            deviation,
        };
        match self.own.is_nan() {
            true => f64::NAN,
            false => in_range(normal_surprise(&Vec::from_iter(self.normals.iter().map(term)))),
        }
    }
}

pub struct LevelCell<'a> {
    pub levels: &'a LevelProbabilities,
    /// The index of the row's own level, or NaN.
    pub own: f64,
}

impl Predictive for LevelCell<'_> {
    fn expected(&self) -> f64 {
        self.levels.likeliest(usize::MAX) as f64
    }

    fn quantile(&self, _: f64) -> f64 {
        f64::NAN
    }

    fn probabilities(&self) -> Vec<f64> {
        self.levels.shares()
    }

    fn surprise(&self) -> f64 {
        if self.own.is_nan() { f64::NAN } else { in_range(self.levels.surprise(self.own as usize)) }
    }
}
