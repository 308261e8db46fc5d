//! The lifetime of a row whose event never comes: the cure fraction.

use crate::models::components::families::family::{
    Censored, Distribution, Info, Point, Scale, Smooth, Support,
};
use crate::numeric::Random;
use crate::numeric::truncated::Truncated;

#[derive(Clone, Copy)]
pub struct Never;

impl Distribution for Never {
    const INFO: Info = Info { parameters: &[], support: Support::Positive, scale: Scale::One };

    fn new(_: &[f64]) -> Self {
        Self
    }

    fn guess(_: f64, _: f64) -> Vec<f64> {
        Vec::new()
    }

    fn log_density(&self, _: Point) -> f64 {
        f64::NEG_INFINITY
    }

    fn moments(&self, _: f64) -> (f64, f64) {
        (f64::INFINITY, f64::INFINITY)
    }

    fn draw(&self, _: f64, _: &mut Random) -> f64 {
        f64::INFINITY
    }

    fn spread(&self) -> Option<f64> {
        None
    }
}

impl Censored for Never {
    fn truncated(&self, _: f64, high: f64, _: f64) -> Truncated {
        let log_probability = if high == f64::INFINITY { 0.0 } else { f64::NEG_INFINITY };
        Truncated { log_probability, mean: f64::INFINITY, variance: f64::INFINITY }
    }
}

impl Smooth for Never {}
