//! EM on new rows beside the statistics of rows that are gone. Those keep the posterior that they
//! last had, so the objective is the free energy of all the rows.

use super::{Control, Estimator, Expectation, Halt, Origin, Step, Variety};
use crate::numeric::{Random, add_scaled};

pub type Maximize<'a, P> = &'a (dyn Fn(&P, &[f64], &Control) -> Result<Step<P>, Halt> + Sync);

pub struct Carried<'a, E: Estimator> {
    /// Bound to the new rows.
    pub estimator: &'a E,
    pub maximize: Maximize<'a, E::Parameters>,
    pub start: E::Parameters,
    /// The old rows' weight, and their sums under `anchor` without any prior.
    pub past_weight: f64,
    pub past: Expectation,
    pub anchor: &'a E::Parameters,
}

impl<E: Estimator> Estimator for Carried<'_, E> {
    type Parameters = E::Parameters;
    type Scratch = E::Scratch;

    fn block_count(&self) -> usize {
        self.estimator.block_count()
    }

    fn total_weight(&self) -> f64 {
        self.past_weight + self.estimator.total_weight()
    }

    fn statistics_len(&self) -> usize {
        self.estimator.statistics_len()
    }

    fn pass_cost(&self) -> f64 {
        self.estimator.pass_cost()
    }

    fn step_cost(&self) -> f64 {
        self.estimator.step_cost()
    }

    fn expect(
        &self,
        parameters: &E::Parameters,
        block: usize,
        scratch: &mut E::Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        self.estimator.expect(parameters, block, scratch, sums, control)
    }

    fn complete(&self, parameters: &E::Parameters, sums: &mut Expectation) {
        let mut past = self.past.statistics.clone();
        sums.objective += self.past.objective + self.estimator.gain(self.anchor, parameters, &past);
        self.estimator.rebase(self.anchor, parameters, &mut past);
        add_scaled(&mut sums.statistics, 1.0, &past);
        self.estimator.complete(parameters, sums);
    }

    fn maximize(
        &self,
        parameters: &E::Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<E::Parameters>, Halt> {
        (self.maximize)(parameters, statistics, control)
    }

    fn variety(&self) -> Variety {
        Variety::One
    }

    fn start(
        &self,
        _: Origin<E::Parameters>,
        _: &mut Random,
        _: &Control,
    ) -> Result<Option<E::Parameters>, Halt> {
        Ok(Some(self.start.clone()))
    }

    fn on_sample(&self) -> Option<Self> {
        None
    }

    fn free_parameters(&self) -> usize {
        self.estimator.free_parameters()
    }

    /// The tolerance is per new row, or a long history would end every update at its first step.
    fn objective_unit(&self, objective: f64) -> f64 {
        self.estimator.objective_unit(objective)
    }
}
