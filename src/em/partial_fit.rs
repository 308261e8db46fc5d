//! EM on new rows together with the stored statistics of old rows. The old rows keep the
//! responsibilities that they last had, so the objective is the free energy of all the rows.

use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::traits::{Em, Initialize, Online, RestartPolicy, Start, Step, Workload};
use crate::numeric::{Random, add_scaled};

pub struct PartialFit<'a, E: Online> {
    /// The model, bound to the new rows.
    pub em: &'a E,
    pub free_parameters: usize,
    pub start: E::Parameters,
    /// The old rows' weight, and their sums under `anchor` without any prior.
    pub past_weight: f64,
    pub past: Expectation,
    pub anchor: &'a E::Parameters,
}

impl<E: Online> Em for PartialFit<'_, E> {
    type Parameters = E::Parameters;
    type Scratch = E::Scratch;

    fn workload(&self) -> Workload {
        let new = self.em.workload();
        Workload { total_weight: self.past_weight + new.total_weight, ..new }
    }

    fn e_step(
        &self,
        parameters: &E::Parameters,
        block: usize,
        scratch: &mut E::Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        self.em.e_step(parameters, block, scratch, sums, control)
    }

    fn m_step(
        &self,
        parameters: &E::Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<E::Parameters>, Halt> {
        self.em.m_step(parameters, statistics, control)
    }

    fn add_global_terms(&self, parameters: &E::Parameters, sums: &mut Expectation) {
        let mut past = self.past.statistics.clone();
        sums.objective += self.past.objective + self.em.gain(self.anchor, parameters, &past);
        self.em.recentre(self.anchor, parameters, &mut past);
        add_scaled(&mut sums.statistics, 1.0, &past);
        self.em.add_global_terms(parameters, sums);
    }

    /// The tolerance is per new row, or a long history would end every update at its first step.
    fn objective_scale(&self, objective: f64) -> f64 {
        self.em.objective_scale(objective)
    }
}

impl<E: Online> Initialize for PartialFit<'_, E> {
    fn restart_policy(&self) -> RestartPolicy {
        RestartPolicy::Single
    }

    fn initialize(
        &self,
        _: Start<E::Parameters>,
        _: &mut Random,
        _: &Control,
    ) -> Result<Option<E::Parameters>, Halt> {
        Ok(Some(self.start.clone()))
    }

    fn free_parameters(&self) -> usize {
        self.free_parameters
    }
}
