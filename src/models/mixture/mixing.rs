//! How likely each component is, before a row's modelled cells are seen.

use crate::data::Block;
use crate::em::Step;
use crate::models::simplex;
use crate::numeric::log_weight;

pub trait Mixing: Clone + Send + Sync {
    /// The number of components, with any noise.
    fn count(&self) -> usize;

    /// Writes each row's log weight of each component to `out`, which is `[K][stride]`.
    fn log_weights(&self, block: &Block, out: &mut [f64]);

    /// The weights for each component's expected count of rows. Those that are `fixed` stay.
    fn m_step(&self, counts: &[f64], fixed: &[bool]) -> Step<Self>;
}

/// Mixing weights that are the same for every row.
#[derive(Clone, Debug)]
pub struct Proportions {
    weights: Vec<f64>,
    logs: Vec<f64>,
}

impl Proportions {
    pub fn new(weights: Vec<f64>) -> Self {
        Self { logs: weights.iter().copied().map(log_weight).collect(), weights }
    }

    pub fn even(components: usize) -> Self {
        Self::new(vec![(components as f64).recip(); components])
    }
}

impl std::ops::Deref for Proportions {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.weights
    }
}

impl Mixing for Proportions {
    fn count(&self) -> usize {
        self.weights.len()
    }

    fn log_weights(&self, block: &Block, out: &mut [f64]) {
        out.chunks_exact_mut(block.panel.stride)
            .zip(&self.logs)
            .for_each(|(out, &log)| out.fill(log));
    }

    fn m_step(&self, counts: &[f64], fixed: &[bool]) -> Step<Self> {
        let mut weights = self.weights.clone();
        let gain = simplex::m_step(&mut weights, counts, |k| fixed.get(k) == Some(&true));
        Step { parameters: Self::new(weights), gain }
    }
}
