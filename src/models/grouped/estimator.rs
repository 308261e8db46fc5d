//! Gene counting: each category's rows are shared among its products, and each proportion then
//! follows the number of times that it appears in them.

use super::pools::{Pools, random_proportions};
use crate::em::uncertainty::Smooth;
use crate::em::{Assignment, Control, Estimator, Expectation, Halt, Origin, Step, Variety};
use crate::models::simplex;
use crate::numeric::{Random, arg_max};

/// A block is one category.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub pools: &'a Pools,
    /// The weight of each category's rows, and then of the rows without one.
    pub counts: &'a [f64],
    pub given: &'a [Option<f64>],
    pub held: &'a [bool],
    pub assignment: Assignment,
}

impl Estimator for Candidate<'_> {
    type Parameters = Vec<f64>;
    type Scratch = ();

    fn block_count(&self) -> usize {
        self.pools.products.len()
    }

    fn total_weight(&self) -> f64 {
        self.counts.iter().sum()
    }

    fn statistics_len(&self) -> usize {
        self.held.len()
    }

    fn pass_cost(&self) -> f64 {
        self.pools
            .products
            .iter()
            .flatten()
            .map(|product| 60.0 + 40.0 * product.powers.len() as f64)
            .sum()
    }

    fn step_cost(&self) -> f64 {
        500.0 + 40.0 * self.held.len() as f64
    }

    fn expect(
        &self,
        proportions: &Vec<f64>,
        category: usize,
        _: &mut (),
        sums: &mut Expectation,
        _: &Control,
    ) -> Result<(), Halt> {
        let (count, products) = (self.counts[category], &self.pools.products[category]);
        if count == 0.0 {
            return Ok(());
        }
        let log_probability = self.pools.log_probability(category, proportions);
        let logs: Vec<f64> =
            products.iter().map(|product| product.log_value(proportions)).collect();
        let (best, is_hard) = (arg_max(logs.iter().copied()), self.assignment == Assignment::Hard);
        sums.log_likelihood += count * log_probability;
        sums.classified += count * logs[best];
        sums.objective += count * if is_hard { logs[best] } else { log_probability };
        for (at, (product, log)) in products.iter().zip(&logs).enumerate() {
            let share = if is_hard { f64::from(at == best) } else { (log - log_probability).exp() };
            product
                .powers
                .iter()
                .for_each(|&(name, power)| sums.statistics[name] += count * share * power);
        }
        Ok(())
    }

    fn maximize(
        &self,
        proportions: &Vec<f64>,
        counts: &[f64],
        _: &Control,
    ) -> Result<Step<Vec<f64>>, Halt> {
        let mut parameters = proportions.clone();
        let gain = simplex::maximize(&mut parameters, counts, |name| self.held[name]);
        Ok(Step { parameters, gain })
    }

    fn variety(&self) -> Variety {
        if self.given.contains(&None) { Variety::Ordered } else { Variety::One }
    }

    fn start(
        &self,
        origin: Origin<Vec<f64>>,
        random: &mut Random,
        _: &Control,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let (count, is_first) =
            (self.held.len(), matches!(origin, Origin::Fresh(0) | Origin::Hasty));
        // Beside a whole `init`, further starts keep only what is fixed.
        let is_kept = |name: usize| {
            self.given[name].is_some()
                && (is_first || self.held[name] || self.given.contains(&None))
        };
        let shares = if is_first { vec![1.0; count] } else { random_proportions(count, random) };
        let mut proportions: Vec<f64> =
            self.given.iter().map(|given| given.unwrap_or(0.0)).collect();
        simplex::maximize(&mut proportions, &shares, is_kept);
        Ok(Some(proportions))
    }

    fn on_sample(&self) -> Option<Self> {
        None
    }

    fn free_parameters(&self) -> usize {
        self.held.iter().filter(|&&held| !held).count().saturating_sub(1)
    }

    fn coordinates(&self, proportions: &Vec<f64>) -> Option<Vec<f64>> {
        Some(proportions.clone())
    }

    fn coordinate_scales(&self, proportions: &Vec<f64>) -> Vec<f64> {
        proportions.iter().map(|proportion| proportion.max(1e-12).sqrt().recip()).collect()
    }

    fn at_coordinates(&self, like: &Vec<f64>, point: &[f64], _: &Control) -> Option<Vec<f64>> {
        point.iter().zip(like).all(|(new, old)| *new > 0.0 || new == old).then(|| point.to_vec())
    }
}

impl Smooth for Candidate<'_> {
    fn gradient(&self, proportions: &Vec<f64>, counts: &[f64]) -> Vec<f64> {
        proportions
            .iter()
            .zip(counts)
            .map(|(&proportion, &count)| simplex::gradient(proportion, count))
            .collect()
    }
}
