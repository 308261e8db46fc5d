//! The Dirichlet prior of the documents' topic shares.

use special::Gamma;

use super::dirichlet::log_normaliser;
use crate::numeric::dot;

pub const RANGE: std::ops::RangeInclusive<f64> = 1e-4..=1e6;

/// The M-step for `alpha`. `log_shares` are the expected logs of the topic shares, summed over
/// documents whose total weight is `documents`. Returns the gain in the lower bound.
pub fn m_step(alpha: &mut Vec<f64>, log_shares: &[f64], documents: f64) -> f64 {
    const NEWTON_STEPS: usize = 3;
    let bound =
        |alpha: &[f64]| documents * log_normaliser(alpha, &mut Vec::new()) + dot(alpha, log_shares);
    let before = bound(alpha);
    for _ in 0..if alpha.len() > 1 { NEWTON_STEPS } else { 0 } {
        // The Hessian is diagonal plus a constant, so its inverse takes linear time (Minka 2000).
        let total: f64 = alpha.iter().sum();
        let slopes: Vec<f64> = alpha
            .iter()
            .zip(log_shares)
            .map(|(value, log)| total.digamma() - value.digamma() + log / documents)
            .collect();
        let inverse_curvatures: Vec<f64> =
            alpha.iter().map(|value| value.trigamma().recip()).collect();
        let shared = dot(&slopes, &inverse_curvatures)
            / (total.trigamma().recip() - inverse_curvatures.iter().sum::<f64>());
        let at = |length: f64| -> Vec<f64> {
            let moved = |k: usize| alpha[k] + length * inverse_curvatures[k] * (slopes[k] + shared);
            (0..alpha.len())
                .map(|k| moved(k).max(alpha[k] / 4.0).clamp(*RANGE.start(), *RANGE.end()))
                .collect()
        };
        let mut tries = (0..8).map(|halvings| at(0.5_f64.powi(halvings)));
        let Some(better) = tries.find(|next| bound(next) > bound(alpha)) else { break };
        *alpha = better;
    }
    bound(alpha) - before
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Under a Dirichlet, the mean log-share is `digamma(alpha) - digamma(total)`.
    #[test]
    fn the_steps_find_the_dirichlet_that_has_these_log_shares() {
        let (truth, documents) = ([0.3, 2.0, 0.9], 50.0);
        let total: f64 = truth.iter().sum();
        let log_shares = truth.map(|alpha: f64| documents * (alpha.digamma() - total.digamma()));
        let mut alpha = vec![0.5; 3];
        assert!((0..10).all(|_| m_step(&mut alpha, &log_shares, documents) >= 0.0));
        assert!(alpha.iter().zip(truth).all(|(got, want)| (got - want).abs() < 1e-6), "{alpha:?}");
    }
}
