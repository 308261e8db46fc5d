//! The observed categories, each with the products that it pools.

use rand::RngExt;

use crate::data::Levels;
use crate::numeric::Random;

/// One product of proportions, which is one hidden category.
#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    pub coefficient: f64,
    /// A proportion's index, and its power.
    pub powers: Vec<(usize, f64)>,
}

#[derive(Clone, Default)]
pub struct Pools {
    pub categories: Levels,
    /// The products that each category pools.
    pub products: Vec<Vec<Product>>,
    /// The names of the proportions.
    pub names: Levels,
}

impl Product {
    pub fn log_value(&self, proportions: &[f64]) -> f64 {
        self.coefficient.ln()
            + self.powers.iter().map(|&(name, power)| power * proportions[name].ln()).sum::<f64>()
    }
}

/// `count` proportions that add up to 1, drawn about uniformly from the simplex.
pub fn random_proportions(count: usize, random: &mut Random) -> Vec<f64> {
    let draws: Vec<f64> =
        (0..count).map(|_| random.sample::<f64, _>(rand_distr::Exp1) + 1e-3).collect();
    let total: f64 = draws.iter().sum();
    draws.into_iter().map(|draw| draw / total).collect()
}

impl Pools {
    /// A category's log-probability, without underflow however high the powers.
    pub fn log_probability(&self, category: usize, proportions: &[f64]) -> f64 {
        let logs = self.products[category].iter().map(|product| product.log_value(proportions));
        let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
        if top.is_finite() {
            top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
        } else {
            top
        }
    }

    pub fn probabilities(&self, proportions: &[f64]) -> Vec<f64> {
        (0..self.products.len())
            .map(|category| self.log_probability(category, proportions).exp())
            .collect()
    }
}
