//! One pass over the rows, in parallel, with the same bits at any thread count.

use std::ops::Range;

use super::{Control, Estimator, Halt};
use crate::numeric::{LOG_ZERO, add_scaled};

/// Nanoseconds of work below which a task is not worth handing to another thread.
const TASK_COST: f64 = 100_000.0;

/// What an E-step finds.
#[derive(Clone, Debug, Default)]
pub struct Expectation {
    pub log_likelihood: f64,
    /// What the algorithm maximises.
    pub objective: f64,
    /// The log-likelihood with each row given to its likeliest component.
    pub classified: f64,
    /// The statistics that add. After them an E-step may append numbers for each of its rows, such
    /// as a posterior to resume from. Those are joined in the order of the blocks.
    pub statistics: Vec<f64>,
    /// The standard error of the objective, where the E-step samples.
    pub noise: Option<f64>,
}

impl Expectation {
    pub fn usable(self) -> Result<Self, Halt> {
        // A row of zero density leaves its weight times `LOG_ZERO` in the sum.
        let is_usable = |total: f64| total.is_finite() && total > LOG_ZERO * 1e-31;
        let usable = is_usable(self.objective) && is_usable(self.log_likelihood);
        if usable && self.statistics.iter().all(|sum| sum.is_finite()) {
            Ok(self)
        } else {
            Err(Halt::Breakdown)
        }
    }

    fn add(mut self, other: Self, statistics_len: usize) -> Self {
        self.log_likelihood += other.log_likelihood;
        self.objective += other.objective;
        self.classified += other.classified;
        let (sums, appended) = other.statistics.split_at(statistics_len);
        add_scaled(&mut self.statistics, 1.0, sums);
        self.statistics.extend(appended);
        self.noise = self.noise.zip(other.noise).map(|(a, b)| a.hypot(b));
        self
    }
}

/// The E-step over all blocks.
pub fn expect<E: Estimator>(
    estimator: &E,
    parameters: &E::Parameters,
    control: &Control,
) -> Result<Expectation, Halt> {
    let mut sums = expect_rows(estimator, parameters, control)?;
    estimator.complete(parameters, &mut sums);
    sums.usable()
}

/// Only what the rows add, and so what adds across shards.
pub fn expect_rows<E: Estimator>(
    estimator: &E,
    parameters: &E::Parameters,
    control: &Control,
) -> Result<Expectation, Halt> {
    sum_blocks(
        estimator.block_count(),
        estimator.pass_cost(),
        estimator.statistics_len(),
        control,
        |block, scratch, sums| estimator.expect(parameters, block, scratch, sums, control),
    )
}

/// Takes `steps` steps of EM to make a start, each with the estimator that `at` gives for it, as
/// when annealing. `adjust` may change the parameters before each.
pub fn warm_up<E: Estimator>(
    mut parameters: E::Parameters,
    steps: usize,
    control: &Control,
    at: impl Fn(usize) -> E,
    mut adjust: impl FnMut(&mut E::Parameters),
) -> Result<E::Parameters, Halt> {
    for estimator in (0..steps).map(at) {
        adjust(&mut parameters);
        let sums = expect(&estimator, &parameters, control)?;
        parameters = estimator.maximize(&parameters, &sums.statistics, control)?.parameters;
    }
    Ok(parameters)
}

/// Sums `add_block` over `blocks` blocks that together take about `cost` nanoseconds.
///
/// The order of additions is a binary tree whose shape follows from those two numbers alone.
pub fn sum_blocks<S: Default>(
    blocks: usize,
    cost: f64,
    statistics_len: usize,
    control: &Control,
    add_block: impl Fn(usize, &mut S, &mut Expectation) -> Result<(), Halt> + Sync,
) -> Result<Expectation, Halt> {
    // Each task also pays to clear and add its own statistics.
    let task_cost = TASK_COST.max(100.0 * statistics_len as f64);
    let task_blocks = (2.0 * blocks as f64 * task_cost / cost).ceil().max(1.0) as usize;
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

fn sum_halves(
    range: Range<usize>,
    task_blocks: usize,
    statistics_len: usize,
    control: &Control,
    task: &(impl Fn(Range<usize>) -> Result<Expectation, Halt> + Sync),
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
