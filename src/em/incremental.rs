//! The partial E-step of Neal and Hinton (1998): one part of the rows is refreshed at a time.
//!
//! Each part keeps the statistics of its latest E-step. Both kinds of step raise the free energy,
//! which is the sum of the parts' objectives and of what later parameters gained on them.

use std::sync::Arc;

use super::{Control, Estimator, Expectation, Halt, sum_blocks};
use crate::numeric::add_scaled;

/// More parts save next to no further passes.
const MOST_PARTS: usize = 16;

struct Part<P> {
    /// Those that `sums` were taken under.
    parameters: Arc<P>,
    sums: Expectation,
}

pub struct Parts<P> {
    pub parameters: Arc<P>,
    parts: Vec<Part<P>>,
}

/// So many that the M-steps cost a fraction of the pass.
pub fn part_count(estimator: &impl Estimator) -> usize {
    let step_cost = estimator.step_cost() + (2 * MOST_PARTS * estimator.statistics_len()) as f64;
    let affordable = (estimator.pass_cost() / step_cost / 4.0) as usize;
    affordable.clamp(2, MOST_PARTS).min(estimator.block_count())
}

/// A part's blocks lie all over the data, so that it is like the whole even if the rows are sorted.
fn expect_part<E: Estimator>(
    estimator: &E,
    parameters: Arc<E::Parameters>,
    index: usize,
    control: &Control,
) -> Result<Part<E::Parameters>, Halt> {
    let count = part_count(estimator);
    let sums = sum_blocks(
        (estimator.block_count() - index).div_ceil(count),
        estimator.pass_cost() / count as f64,
        estimator.statistics_len(),
        control,
        |at, scratch, sums| {
            estimator.expect(&parameters, index + at * count, scratch, sums, control)
        },
    )?;
    Ok(Part { sums: sums.usable()?, parameters })
}

impl<P> Parts<P> {
    /// A whole E-step.
    pub fn begin<E: Estimator<Parameters = P>>(
        estimator: &E,
        parameters: P,
        control: &Control,
    ) -> Result<Self, Halt> {
        let parameters = Arc::new(parameters);
        let part = |index| expect_part(estimator, parameters.clone(), index, control);
        let parts = (0..part_count(estimator)).map(part).collect::<Result<_, _>>()?;
        Ok(Self { parameters, parts })
    }

    /// An M-step and then a partial E-step, for each part. An interruption loses neither.
    pub fn sweep<E: Estimator<Parameters = P>>(
        &mut self,
        estimator: &E,
        control: &Control,
    ) -> Result<(), Halt> {
        for index in 0..self.parts.len() {
            let step =
                estimator.maximize(&self.parameters, &self.statistics(estimator), control)?;
            self.parts[index] = expect_part(estimator, step.parameters.into(), index, control)?;
            self.parameters = self.parts[index].parameters.clone();
        }
        Ok(())
    }

    /// Summed anew each time, since taking old statistics away would leave their rounding behind.
    fn statistics<E: Estimator<Parameters = P>>(&self, estimator: &E) -> Vec<f64> {
        let mut total = vec![0.0; estimator.statistics_len()];
        for part in &self.parts {
            let mut own = part.sums.statistics.clone();
            estimator.rebase(&part.parameters, &self.parameters, &mut own);
            add_scaled(&mut total, 1.0, &own);
        }
        total
    }

    /// With the free energy as the objective. The log-likelihood is a lower bound in the same way.
    pub fn sums<E: Estimator<Parameters = P>>(&self, estimator: &E) -> Result<Expectation, Halt> {
        let mut total =
            Expectation { statistics: self.statistics(estimator), ..Default::default() };
        for Part { parameters, sums } in &self.parts {
            let gain = estimator.gain(parameters, &self.parameters, &sums.statistics);
            total.objective += sums.objective + gain;
            total.log_likelihood += sums.log_likelihood + gain;
            total.classified += sums.classified + gain;
        }
        estimator.complete(&self.parameters, &mut total);
        total.usable()
    }
}
