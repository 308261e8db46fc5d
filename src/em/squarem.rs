//! SQUAREM (Varadhan and Roland 2008, scheme S3): a long step from three iterates of EM.

use super::control::Control;
use super::traits::Accelerate;

/// The factor by which the longest allowed step grows on success and shrinks on failure.
const GROWTH: f64 = 4.0;

/// A step this short is no better than the two plain steps that it extends.
const SHORTEST: f64 = 1.05;

pub struct Jump<P> {
    /// The extrapolated parameters. `None` where no valid point lies usefully far ahead.
    pub target: Option<P>,
    /// The step length before any cap: about `1 / (1 - rate)`, for EM's rate of convergence.
    pub wanted_length: f64,
}

#[derive(Clone, Debug)]
pub struct Squarem {
    longest: f64,
}

impl Default for Squarem {
    fn default() -> Self {
        Self { longest: GROWTH }
    }
}

impl Squarem {
    pub fn propose<E: Accelerate>(
        &self,
        em: &E,
        iterates: [&E::Parameters; 3],
        control: &Control,
    ) -> Jump<E::Parameters> {
        let [origin, mut velocity, mut curvature] = iterates.map(|iterate| em.coordinates(iterate));
        let (mut speed, mut bend) = (0.0, 0.0);
        for (at, scale) in em.coordinate_scales(iterates[1]).into_iter().enumerate() {
            curvature[at] -= velocity[at];
            velocity[at] -= origin[at];
            curvature[at] -= velocity[at];
            speed += (scale * velocity[at]).powi(2);
            bend += (scale * curvature[at]).powi(2);
        }
        let wanted_length = if bend > 0.0 { (speed / bend).sqrt().max(1.0) } else { 1.0 };

        let halfway_back = |length: &f64| Some((1.0 + length) / 2.0);
        let target = std::iter::successors(Some(wanted_length.min(self.longest)), halfway_back)
            .take(8)
            .take_while(|&length| length > SHORTEST)
            .find_map(|length| {
                let point: Vec<f64> = (0..origin.len())
                    .map(|at| origin[at] + length * (2.0 * velocity[at] + length * curvature[at]))
                    .collect();
                em.at_coordinates(iterates[2], &point, control)
            });
        Jump { target, wanted_length }
    }

    /// Adapts the longest allowed step to how the last one went.
    pub fn adapt(&mut self, wanted_length: f64, succeeded: bool) {
        if !succeeded {
            self.longest = (self.longest.min(wanted_length) / GROWTH).max(2.0);
        } else if wanted_length >= self.longest {
            self.longest *= GROWTH;
        }
    }
}
