//! The stop rule: an estimate of how far the objective still is from its limit.
//!
//! Near an optimum EM's gains shrink by a steady ratio, so what is left is the sum of a geometric
//! series (Aitken). On a plateau the ratio is near or above 1, and tiny gains stop nothing.

/// Estimates must agree for this many steps, since a fast direction can hide a slow one.
const WINDOW: usize = 3;

/// The factor by which `slowness`, the longest recent SQUAREM step, decays at each jump.
const MEMORY: f64 = 0.9;

/// The estimates of the last few steps.
#[derive(Clone, Debug)]
pub struct AitkenEstimate {
    estimates: [f64; WINDOW],
    /// The gain of the last step, if that was a plain EM step and not a SQUAREM jump.
    last_gain: Option<f64>,
    last_jump: f64,
    /// `1 / (1 - rate)` of the slowest direction seen lately.
    slowness: f64,
    /// The number of further steps for which the latest estimate alone decides convergence.
    quick_steps: usize,
}

impl Default for AitkenEstimate {
    fn default() -> Self {
        let estimates = [f64::INFINITY; WINDOW];
        Self { estimates, last_gain: None, last_jump: f64::INFINITY, slowness: 0.0, quick_steps: 0 }
    }
}

impl AitkenEstimate {
    /// For a run that converged within `steps` steps on a subsample. A slow direction would have
    /// shown there, so for that many steps only the latest estimate counts.
    pub fn known_to_be_quick(steps: usize) -> Self {
        Self { quick_steps: steps, ..Self::default() }
    }

    pub fn is_quick(&self) -> bool {
        self.quick_steps > 0
    }

    pub fn remaining(&self) -> f64 {
        self.estimates[if self.is_quick() { WINDOW - 1 } else { 0 }..]
            .iter()
            .copied()
            .fold(0.0, f64::max)
    }

    /// The objective has stopped rising, to the precision of its arithmetic.
    pub fn stall(&mut self) {
        self.estimates = [0.0; WINDOW];
    }

    pub fn after_step(&mut self, gain: f64) {
        let by_ratio = match self.last_gain.replace(gain) {
            Some(last) if gain < last => 1.0 / (1.0 - gain / last),
            Some(_) => f64::INFINITY,
            None if self.slowness > 0.0 => 1.0,
            None => f64::INFINITY,
        };
        self.push(gain * by_ratio.max(self.slowness));
    }

    pub fn after_sampled_step(&mut self, gain: f64, noise: f64) {
        self.push((gain.abs() - 2.0 * noise).max(0.0));
    }

    /// A SQUAREM jump disturbs the fast directions, so its step `length` tells more of the slow one
    /// than the next gains do. If it gains more than the last jump, the run is leaving a saddle.
    pub fn after_jump(&mut self, gain: f64, length: f64) {
        self.slowness = length.max(MEMORY * self.slowness);
        self.last_gain = None;
        let last = std::mem::replace(&mut self.last_jump, gain);
        self.push(if gain > last { f64::INFINITY } else { gain });
    }

    fn push(&mut self, estimate: f64) {
        self.quick_steps = self.quick_steps.saturating_sub(1);
        self.estimates.rotate_left(1);
        self.estimates[WINDOW - 1] = estimate;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remaining_after(first_gain: f64, ratio: f64) -> f64 {
        let mut aitken = AitkenEstimate::default();
        (0..10).for_each(|step| aitken.after_step(first_gain * ratio.powi(step)));
        aitken.remaining()
    }

    #[test]
    fn the_estimate_covers_the_rest_of_a_geometric_series() {
        for ratio in [0.5_f64, 0.9, 0.9999] {
            let truth = ratio.powi(10) / (1.0 - ratio);
            let estimate = remaining_after(1.0, ratio);
            assert!((truth..=10.0 * truth).contains(&estimate), "{ratio}: {estimate} for {truth}");
        }
    }

    #[test]
    fn tiny_gains_that_grow_are_no_convergence() {
        assert_eq!(remaining_after(1e-14, 1.001), f64::INFINITY);
    }
}
