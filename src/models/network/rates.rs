//! The parameters of the network model, and their likelihood for given statistics.

use crate::numeric::{add_scaled, dot, log_weight};

#[derive(Clone, Debug)]
pub struct Rates {
    /// `[K]`: each group's share of the nodes.
    pub weights: Vec<f64>,
    /// `[B][K][K]`, per pair and unit of time.
    pub rates: Vec<f64>,
}

impl Rates {
    pub fn groups(&self) -> usize {
        self.weights.len()
    }

    /// The rates with group `order[k]` in place `k`.
    pub fn permuted(&self, order: &[usize]) -> Self {
        let pairs = || {
            order
                .iter()
                .flat_map(|source| order.iter().map(move |target| source * order.len() + target))
        };
        let bins = self.rates.chunks_exact(order.len().pow(2));
        Self {
            weights: order.iter().map(|&group| self.weights[group]).collect(),
            rates: bins.flat_map(|bin| pairs().map(|pair| bin[pair])).collect(),
        }
    }

    /// `[K][K]`: the expected events of a pair over the whole window.
    pub(super) fn integrals(&self, widths: &[f64]) -> Vec<f64> {
        let mut integrals = vec![0.0; self.groups().pow(2)];
        self.rates
            .chunks_exact(integrals.len())
            .zip(widths)
            .for_each(|(rates, &width)| add_scaled(&mut integrals, width, rates));
        integrals
    }

    /// The expected complete-data log-likelihood, less the activities' part.
    pub fn expected_log_likelihood(&self, statistics: &[f64], widths: &[f64]) -> f64 {
        let (sizes, pairs, counts) = split(statistics, self.groups());
        let logs = sizes.iter().zip(&self.weights).chain(counts.iter().zip(&self.rates));
        let seen: f64 = logs
            .filter(|(count, _)| **count > 1e-200)
            .map(|(count, &parameter)| count * log_weight(parameter))
            .sum();
        seen - dot(pairs, &self.integrals(widths))
    }
}

/// The statistics are the groups' sizes `[K]`, their pairs `[K][K]`, and their events `[B][K][K]`.
/// Without direction, pairs and events count half in each order.
pub fn split(statistics: &[f64], groups: usize) -> (&[f64], &[f64], &[f64]) {
    let (sizes, rest) = statistics.split_at(groups);
    let (pairs, counts) = rest.split_at(groups * groups);
    (sizes, pairs, counts)
}
