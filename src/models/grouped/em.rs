//! Gene counting: the E-step divides each category's rows among its products, and the M-step sets
//! each proportion by the expected number of times that it appears in them.

use super::pools::{Pools, random_proportions};
use crate::em::{
    Accelerate, Control, Differentiable, Em, Expectation, Halt, Initialize, RestartPolicy, Start,
    Step, Workload,
};
use crate::models::fitting::options::Assignment;
use crate::models::fitting::simplex;
use crate::numeric::{Random, arg_max};

/// A grouped multinomial as the driver sees it. Each of the driver's blocks is one category.
#[derive(Clone, Copy)]
pub struct GroupedEm<'a> {
    pub pools: &'a Pools,
    /// The weight of each category's rows, and then of the rows without one.
    pub counts: &'a [f64],
    pub initial: &'a [Option<f64>],
    pub fixed: &'a [bool],
    pub assignment: Assignment,
}

impl Em for GroupedEm<'_> {
    type Parameters = Vec<f64>;
    type Scratch = ();

    fn workload(&self) -> Workload {
        let products = self.pools.products.iter().flatten();
        Workload {
            blocks: self.pools.products.len(),
            total_weight: self.counts.iter().sum(),
            statistics_len: self.fixed.len(),
            e_step_cost: products.map(|product| 60.0 + 40.0 * product.powers.len() as f64).sum(),
            m_step_cost: 500.0 + 40.0 * self.fixed.len() as f64,
        }
    }

    fn e_step(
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
            let responsibility =
                if is_hard { f64::from(at == best) } else { (log - log_probability).exp() };
            product
                .powers
                .iter()
                .for_each(|&(name, power)| sums.statistics[name] += count * responsibility * power);
        }
        Ok(())
    }

    fn m_step(
        &self,
        proportions: &Vec<f64>,
        counts: &[f64],
        _: &Control,
    ) -> Result<Step<Vec<f64>>, Halt> {
        let mut parameters = proportions.clone();
        let gain = simplex::m_step(&mut parameters, counts, |name| self.fixed[name]);
        Ok(Step { parameters, gain })
    }
}

impl Initialize for GroupedEm<'_> {
    fn restart_policy(&self) -> RestartPolicy {
        if self.initial.contains(&None) { RestartPolicy::Many } else { RestartPolicy::Single }
    }

    fn initialize(
        &self,
        start: Start<Vec<f64>>,
        random: &mut Random,
        _: &Control,
    ) -> Result<Option<Vec<f64>>, Halt> {
        let (count, is_first) =
            (self.fixed.len(), matches!(start, Start::Random(0) | Start::Fallback));
        // If all initial values are given, later starts keep only the fixed ones.
        let is_kept = |name: usize| {
            self.initial[name].is_some()
                && (is_first || self.fixed[name] || self.initial.contains(&None))
        };
        let shares = if is_first { vec![1.0; count] } else { random_proportions(count, random) };
        let mut proportions: Vec<f64> =
            self.initial.iter().map(|initial| initial.unwrap_or(0.0)).collect();
        simplex::m_step(&mut proportions, &shares, is_kept);
        Ok(Some(proportions))
    }

    fn free_parameters(&self) -> usize {
        self.fixed.iter().filter(|&&fixed| !fixed).count().saturating_sub(1)
    }
}

impl Accelerate for GroupedEm<'_> {
    fn coordinates(&self, proportions: &Vec<f64>) -> Vec<f64> {
        proportions.clone()
    }

    fn coordinate_scales(&self, proportions: &Vec<f64>) -> Vec<f64> {
        proportions.iter().map(simplex::coordinate_scale).collect()
    }

    fn at_coordinates(&self, like: &Vec<f64>, point: &[f64], _: &Control) -> Option<Vec<f64>> {
        simplex::is_valid_jump(point, like).then(|| point.to_vec())
    }
}

impl Differentiable for GroupedEm<'_> {
    fn gradient(&self, proportions: &Vec<f64>, counts: &[f64]) -> Vec<f64> {
        proportions
            .iter()
            .zip(counts)
            .map(|(&proportion, &count)| simplex::gradient(proportion, count))
            .collect()
    }
}
