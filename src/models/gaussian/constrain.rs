//! Turns loose moments into a start that honours the structure, `init` and `fixed`.

use std::sync::Arc;

use super::estimator::{Candidate, Problem, State};
use super::mixture::{Mixture, Normal};
use super::moments::Moments;
use super::starts::factor;
use crate::em::{Control, Halt};

impl Candidate<'_> {
    /// The start nearest to `moments` that meets the model's constraints. It holds all that is
    /// fixed, and with `keeps_given` the rest of `init` too.
    pub fn constrain(
        &self,
        moments: &[Moments],
        noise_share: f64,
        keeps_given: bool,
        control: &Control,
    ) -> Result<State, Halt> {
        let loose = self.with_given(self.plain_mixture(moments, noise_share)?, false)?;
        let total: f64 = moments.iter().map(|moments| moments.count).sum();
        let noise_count = total * noise_share / (1.0 - noise_share);
        let mut state = self.match_moments(&loose.into(), moments, noise_count, control)?;
        if keeps_given {
            state.mixture = self.with_given(state.mixture, true)?;
        }
        Ok(state)
    }

    pub fn plain_mixture(&self, moments: &[Moments], noise_share: f64) -> Result<Mixture, Halt> {
        let total: f64 = moments.iter().map(|moments| moments.count).sum();
        let mut noise = self.problem.noise.clone();
        noise.iter_mut().for_each(|noise| noise.weight = noise_share);
        let left = if noise.is_some() { 1.0 - noise_share } else { 1.0 };
        let normal = |moments: &Moments| {
            let covariance = Arc::new(self.problem.floor.apply(moments.covariance())?.0);
            Ok(Normal { weight: left * moments.count / total, mean: moments.mean(), covariance })
        };
        Ok(Mixture { normals: moments.iter().map(normal).collect::<Result<_, _>>()?, noise })
    }

    /// Puts in the parts of `init` that are fixed, or `all` of them.
    pub fn with_given(&self, mut mixture: Mixture, all: bool) -> Result<Mixture, Halt> {
        let Problem { given, held, .. } = self.problem;
        for (k, normal) in mixture.normals.iter_mut().enumerate() {
            if let Some(mean) = given.mean(k).filter(|_| all || held.mean(k).is_some()) {
                normal.mean.clone_from(mean);
            }
            if let Some(covariance) = given.covariance(k).filter(|_| all || held.any_variance()) {
                normal.covariance = factor(covariance.with_layout(self.structure.layout()))?;
            }
        }
        let noise_weight = given.noise.as_ref().and_then(|noise| noise.weight);
        let weights: Vec<f64> = match (&given.weights, noise_weight, &mixture.noise) {
            (Some(weights), ..) => weights.iter().copied().chain(noise_weight).collect(),
            (None, Some(weight), Some(noise)) => {
                let rescale =
                    |normal: &Normal| normal.weight * (1.0 - weight) / (1.0 - noise.weight);
                mixture.normals.iter().map(rescale).chain([weight]).collect()
            }
            _ => return Ok(mixture),
        };
        mixture.set_weights(&weights);
        Ok(mixture)
    }
}
