//! How likely each component is, before a row's modelled cells are seen.

use super::logistic::Logistic;
use crate::data::Block;
use crate::em::Step;
use crate::models::fitting::simplex;
use crate::numeric::log_weight;

/// The mixing weights: the same for every row, or logistic in its membership columns. They
/// dereference to each component's share of all rows.
#[derive(Clone, Debug)]
pub struct Proportions {
    weights: Vec<f64>,
    logs: Vec<f64>,
    pub logistic: Option<Logistic>,
}

impl Proportions {
    pub fn new(weights: Vec<f64>) -> Self {
        Self { logs: weights.iter().copied().map(log_weight).collect(), weights, logistic: None }
    }

    pub fn even(components: usize) -> Self {
        Self::new(vec![(components as f64).recip(); components])
    }

    pub fn with_logistic(self, logistic: Option<Logistic>) -> Self {
        Self { logistic, ..self }
    }

    /// The same weights, with any coefficients in their predictors' own units.
    pub fn uncentred(&self) -> Self {
        self.clone()
            .with_logistic(self.logistic.as_ref().map(|logistic| Logistic(logistic.0.uncentred())))
    }

    /// The shares that best suit the components' `counts`, of which some may be `fixed`.
    pub fn m_step(&self, counts: &[f64], fixed: &[bool]) -> Step<Self> {
        let mut weights = self.weights.clone();
        let gain = simplex::m_step(&mut weights, counts, |k| fixed.get(k) == Some(&true));
        Step { parameters: Self::new(weights), gain }
    }

    /// Writes each row's log weight of each component to `out`, which is `[K][stride]`.
    pub fn log_weights(&self, block: &Block, out: &mut [f64]) {
        if let Some(logistic) = &self.logistic {
            return logistic.log_weights(block, out);
        }
        out.chunks_exact_mut(block.panel.stride)
            .zip(&self.logs)
            .for_each(|(out, &log)| out.fill(log));
    }
}

impl std::ops::Deref for Proportions {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.weights
    }
}
