//! The partial E-step of Neal and Hinton (1998): one part of the rows is refreshed at a time.
//!
//! Each part keeps the statistics of its latest E-step. E- and M-steps both raise the free energy:
//! the sum over parts of each one's objective, plus what newer parameters gain on its statistics.

use std::sync::Arc;

use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::pass::sum_blocks;
use super::traits::{Online, Workload};
use crate::numeric::add_scaled;

/// The most parts to split the rows into. More would save hardly any further passes.
const MOST_PARTS: usize = 16;

struct Part<P> {
    /// The parameters that `sums` were taken under.
    parameters: Arc<P>,
    sums: Expectation,
}

pub struct Parts<P> {
    pub parameters: Arc<P>,
    parts: Vec<Part<P>>,
}

/// How many parts to use, so that their M-steps together cost only a fraction of a pass.
pub fn part_count(workload: Workload) -> usize {
    let step_cost = workload.m_step_cost + (2 * MOST_PARTS * workload.statistics_len) as f64;
    let affordable = (workload.e_step_cost / step_cost / 4.0) as usize;
    affordable.clamp(2, MOST_PARTS).min(workload.blocks)
}

/// The E-step of one part. Its blocks are spread evenly, so it is typical even of sorted rows.
fn partial_e_step<E: Online>(
    em: &E,
    parameters: Arc<E::Parameters>,
    index: usize,
    control: &Control,
) -> Result<Part<E::Parameters>, Halt> {
    let (whole, count) = (em.workload(), part_count(em.workload()));
    let part = Workload {
        blocks: (whole.blocks - index).div_ceil(count),
        e_step_cost: whole.e_step_cost / count as f64,
        ..whole
    };
    let sums = sum_blocks(part, control, |at, scratch, sums| {
        em.e_step(&parameters, index + at * count, scratch, sums, control)
    })?;
    Ok(Part { sums: sums.checked()?, parameters })
}

impl<P> Parts<P> {
    /// A whole E-step.
    pub fn begin<E: Online<Parameters = P>>(
        em: &E,
        parameters: P,
        control: &Control,
    ) -> Result<Self, Halt> {
        let parameters = Arc::new(parameters);
        let part = |index| partial_e_step(em, parameters.clone(), index, control);
        let parts = (0..part_count(em.workload())).map(part).collect::<Result<_, _>>()?;
        Ok(Self { parameters, parts })
    }

    /// Runs an M-step and a partial E-step for each part. An interruption keeps the finished parts.
    pub fn sweep<E: Online<Parameters = P>>(
        &mut self,
        em: &E,
        control: &Control,
    ) -> Result<(), Halt> {
        for index in 0..self.parts.len() {
            let step = em.m_step(&self.parameters, &self.statistics(em), control)?;
            self.parts[index] = partial_e_step(em, step.parameters.into(), index, control)?;
            self.parameters = self.parts[index].parameters.clone();
        }
        Ok(())
    }

    /// Sums the parts' statistics anew, since subtracting old ones would accumulate rounding error.
    fn statistics<E: Online<Parameters = P>>(&self, em: &E) -> Vec<f64> {
        let mut total = vec![0.0; em.workload().statistics_len];
        for part in &self.parts {
            let mut statistics = part.sums.statistics.clone();
            em.recentre(&part.parameters, &self.parameters, &mut statistics);
            add_scaled(&mut total, 1.0, &statistics);
        }
        total
    }

    /// The sums of all parts, with the free energy as the objective. The log-likelihood gets the
    /// same gains added, so it too is only a lower bound.
    pub fn sums<E: Online<Parameters = P>>(&self, em: &E) -> Result<Expectation, Halt> {
        let mut total = Expectation { statistics: self.statistics(em), ..Default::default() };
        for Part { parameters, sums } in &self.parts {
            let gain = em.gain(parameters, &self.parameters, &sums.statistics);
            total.objective += sums.objective + gain;
            total.log_likelihood += sums.log_likelihood + gain;
            total.classified += sums.classified + gain;
        }
        em.add_global_terms(&self.parameters, &mut total);
        total.checked()
    }
}
