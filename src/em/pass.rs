//! The E-step: one pass over the rows, in parallel, with the same bits at any thread count.

use std::ops::Range;

use super::control::{Control, Halt};
use super::expectation::Expectation;
use super::traits::{Em, Workload};

/// Nanoseconds of work below which a task is not worth handing to another thread.
const TASK_COST: f64 = 100_000.0;

/// The E-step over all blocks.
pub fn e_step<E: Em>(
    em: &E,
    parameters: &E::Parameters,
    control: &Control,
) -> Result<Expectation, Halt> {
    let mut sums = e_step_without_prior(em, parameters, control)?;
    em.add_global_terms(parameters, &mut sums);
    sums.checked()
}

/// The sums of the rows alone, which add across shards.
pub fn e_step_without_prior<E: Em>(
    em: &E,
    parameters: &E::Parameters,
    control: &Control,
) -> Result<Expectation, Halt> {
    sum_blocks(em.workload(), control, |block, scratch, sums| {
        em.e_step(parameters, block, scratch, sums, control)
    })
}

/// Takes `steps` steps of EM to make a start. `adjust` is called before each step with its number,
/// and may change the parameters, as when annealing.
pub fn warm_up<E: Em>(
    em: &E,
    mut parameters: E::Parameters,
    steps: usize,
    control: &Control,
    mut adjust: impl FnMut(usize, &mut E::Parameters),
) -> Result<E::Parameters, Halt> {
    for step in 0..steps {
        adjust(step, &mut parameters);
        let sums = e_step(em, &parameters, control)?;
        parameters = em.m_step(&parameters, &sums.statistics, control)?.parameters;
    }
    Ok(parameters)
}

/// Sums `add_block` over the blocks, in a binary tree whose shape follows from `workload` alone.
pub fn sum_blocks<S: Default>(
    Workload { blocks, statistics_len, e_step_cost, .. }: Workload,
    control: &Control,
    add_block: impl Fn(usize, &mut S, &mut Expectation) -> Result<(), Halt> + Sync,
) -> Result<Expectation, Halt> {
    // Each task also pays to clear and add its own statistics.
    let task_cost = TASK_COST.max(100.0 * statistics_len as f64);
    let task_blocks = (2.0 * blocks as f64 * task_cost / e_step_cost).ceil().max(1.0) as usize;
    // With long statistics, still split the work in two if that adds at most a tenth of overhead.
    let is_halved = e_step_cost > 2.0 * TASK_COST.max(10.0 * statistics_len as f64);
    let task_blocks = if is_halved { task_blocks.min(blocks.div_ceil(2)) } else { task_blocks };
    sum_halves(0..blocks, task_blocks, statistics_len, control, &|range| {
        let mut sums = Expectation { statistics: vec![0.0; statistics_len], ..Default::default() };
        let mut scratch = S::default();
        for block in range {
            control.check()?;
            add_block(block, &mut scratch, &mut sums)?;
        }
        Ok(sums)
    })
}

// Not generic, so that the thread pool's code is compiled once for all models.
fn sum_halves(
    range: Range<usize>,
    task_blocks: usize,
    statistics_len: usize,
    control: &Control,
    task: &(dyn Fn(Range<usize>) -> Result<Expectation, Halt> + Sync),
) -> Result<Expectation, Halt> {
    if range.len() <= task_blocks {
        return task(range);
    }
    control.check()?;
    let middle = range.start + range.len() / 2;
    let (left, right) = rayon::join(
        || sum_halves(range.start..middle, task_blocks, statistics_len, control, task),
        || sum_halves(middle..range.end, task_blocks, statistics_len, control, task),
    );
    Ok(left?.add(right?, statistics_len))
}
