//! What a model gives the driver: [`Em`], and a small trait for each further ability.

use super::control::{Control, Halt};
use super::criteria::Criteria;
use super::expectation::Expectation;
use crate::numeric::Random;

/// The size of a problem. It sets the effort of the search and the size of parallel tasks, so it
/// must follow from the data alone.
#[derive(Clone, Copy)]
pub struct Workload {
    pub blocks: usize,
    pub total_weight: f64,
    pub statistics_len: usize,
    /// Rough nanoseconds on one core for the E-step of all blocks.
    pub e_step_cost: f64,
    /// Rough nanoseconds for an M-step.
    pub m_step_cost: f64,
}

impl Workload {
    pub fn iteration_cost(self) -> f64 {
        self.e_step_cost + self.m_step_cost
    }
}

/// The result of an M-step.
pub struct Step<P> {
    pub parameters: P,
    /// How much the step raised the expected complete-data objective, and so the lower bound.
    pub gain: f64,
}

/// One candidate model, bound to its data.
pub trait Em: Sized + Sync {
    type Parameters: Clone + Send + Sync;
    /// Working memory that one thread reuses from block to block.
    type Scratch: Default;
    /// What the user's tolerance is multiplied by. It loosens the stop rule and nothing else.
    const TOLERANCE_FACTOR: f64 = 1.0;

    fn workload(&self) -> Workload;

    /// Adds one block's expected sufficient statistics and log-likelihood to `sums`.
    fn e_step(
        &self,
        parameters: &Self::Parameters,
        block: usize,
        scratch: &mut Self::Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt>;

    /// Raises the lower bound, given `statistics` taken under `parameters`.
    fn m_step(
        &self,
        parameters: &Self::Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Self::Parameters>, Halt>;

    /// Whether the M-step includes a Newton step, whose gain is only predicted and may overshoot.
    fn takes_newton_steps(&self) -> bool {
        false
    }

    /// The M-step with its Newton steps cut to this `length`, from 0 to 1.
    fn damped_m_step(
        &self,
        parameters: &Self::Parameters,
        statistics: &[f64],
        _length: f64,
        control: &Control,
    ) -> Result<Step<Self::Parameters>, Halt> {
        self.m_step(parameters, statistics, control)
    }

    /// Adds the terms that belong to no block, such as a log-prior, to the sums of a whole pass.
    fn add_global_terms(&self, _parameters: &Self::Parameters, _sums: &mut Expectation) {}

    /// Whether a component has collapsed, as onto its variance floor. Called every step: be quick.
    fn is_degenerate(&self, _parameters: &Self::Parameters) -> bool {
        false
    }

    /// The scale that changes in the objective are measured against: by default, the total weight.
    fn objective_scale(&self, _objective: f64) -> f64 {
        self.workload().total_weight
    }
}

/// Where a run starts from.
pub enum Start<'a, P> {
    /// The random start of this number. Number 0 is the most trusted.
    Random(usize),
    /// Any start that is nearly free to make, for when the time is already up.
    Fallback,
    /// A good fit of this candidate, to be rearranged by a split and a merge.
    SplitMerge(&'a P),
    /// The best fit of another candidate, and the number of the variation to make of it.
    Warm(&'a P, usize),
}

/// How much searching among starts is worthwhile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RestartPolicy {
    /// There is one optimum, or the user chose the start.
    Single,
    /// The starts differ little, so a few are enough.
    Few,
    /// Many random starts help, but each component has a meaning and must keep its place.
    Many,
    /// Many random starts, then warm starts and split-and-merge moves.
    SplitMerge,
}

/// What the search among starts, and the choice among candidates, need to know.
pub trait Initialize: Em {
    /// How many starts may be built at once, for models where that takes more memory than a run.
    const STARTS_AT_ONCE: usize = usize::MAX;

    fn restart_policy(&self) -> RestartPolicy;

    /// Makes a start. `None` if the model cannot make this kind of `start`.
    fn initialize(
        &self,
        start: Start<Self::Parameters>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Self::Parameters>, Halt>;

    fn free_parameters(&self) -> usize;

    fn criteria(&self, sums: &Expectation) -> Criteria {
        Criteria::new(sums, self.free_parameters(), self.workload().total_weight)
    }

    /// This candidate on a subsample to search on. `None` searches on all rows.
    fn on_subsample(&self) -> Option<Self> {
        None
    }

    /// Turns a fit of the subsample into a start for all rows, which may have values it never saw.
    fn promoted(&self, parameters: &Self::Parameters) -> Self::Parameters {
        parameters.clone()
    }

    /// Whether this is a spurious maximum, which must lose to any true one. It may take a pass.
    fn is_spurious(&self, parameters: &Self::Parameters, _control: &Control) -> bool {
        self.is_degenerate(parameters)
    }
}

/// Parameters as a point in space, which SQUAREM extrapolates.
pub trait Accelerate: Em {
    fn coordinates(&self, parameters: &Self::Parameters) -> Vec<f64>;

    /// For each coordinate, a factor that makes a change in it free of units.
    fn coordinate_scales(&self, parameters: &Self::Parameters) -> Vec<f64>;

    /// The parameters at `point`, or `None` where they are not valid. They need not meet the
    /// model's constraints, since an M-step always follows.
    fn at_coordinates(
        &self,
        like: &Self::Parameters,
        point: &[f64],
        control: &Control,
    ) -> Option<Self::Parameters>;
}

/// Statistics that outlive the parameters they were taken under, as incremental EM, updates and
/// shards need.
pub trait Online: Em {
    /// Restates `statistics` that were taken about `from` as if about `to`. The rows keep their
    /// responsibilities, so only statistics that are relative to the parameters change.
    fn recentre(&self, from: &Self::Parameters, to: &Self::Parameters, statistics: &mut [f64]);

    /// The rise in expected log-likelihood from `from` to `to`, on `statistics` taken under `from`.
    fn gain(&self, from: &Self::Parameters, to: &Self::Parameters, statistics: &[f64]) -> f64;
}

/// An objective with a gradient, from which standard errors follow.
pub trait Differentiable: Accelerate {
    /// The gradient with respect to the coordinates. By Fisher's identity it is that of the
    /// expected complete-data objective.
    fn gradient(&self, parameters: &Self::Parameters, statistics: &[f64]) -> Vec<f64>;
}
