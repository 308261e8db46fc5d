//! SQUAREM (Varadhan and Roland 2008, scheme S3): a long step from three iterates of EM.

use super::{Control, Estimator};

/// The factor by which the longest allowed step grows on success and shrinks on failure.
const GROWTH: f64 = 4.0;

/// A step this short is no better than the two plain steps that it extends.
const SHORTEST: f64 = 1.05;

pub struct Jump<P> {
    /// `None` where no valid point lies usefully far ahead.
    pub target: Option<P>,
    /// The step that the iterates asked for: about `1 / (1 - rate)` of EM's convergence.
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
    /// `None` where the model cannot be accelerated.
    pub fn propose<E: Estimator>(
        &self,
        estimator: &E,
        iterates: [&E::Parameters; 3],
        control: &Control,
    ) -> Option<Jump<E::Parameters>> {
        let [first, second, third] = iterates.map(|iterate| estimator.coordinates(iterate));
        let (origin, mut velocity, mut curvature) = (first?, second?, third?);
        let (mut speed, mut bend) = (0.0, 0.0);
        for (at, scale) in estimator.coordinate_scales(iterates[1]).into_iter().enumerate() {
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
                estimator.at_coordinates(iterates[2], &point, control)
            });
        Some(Jump { target, wanted_length })
    }

    pub fn learn(&mut self, wanted_length: f64, succeeded: bool) {
        if !succeeded {
            self.longest = (self.longest.min(wanted_length) / GROWTH).max(2.0);
        } else if wanted_length >= self.longest {
            self.longest *= GROWTH;
        }
    }
}
