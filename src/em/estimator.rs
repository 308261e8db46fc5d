//! What a model gives the driver.

use super::{Control, Criteria, Expectation, Halt};
use crate::numeric::Random;

/// Where a start comes from.
pub enum Origin<'a, P> {
    /// The start of this number. Number 0 is the most trusted.
    Fresh(usize),
    /// Any start that takes next to no time, for when the time is already up.
    Hasty,
    /// A random rearrangement of a good fit, such as a split and a merge.
    Neighbour(&'a P),
    /// The best fit of another candidate, and which of its variations to take.
    Borrowed(&'a P, usize),
}

/// How much searching can pay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variety {
    /// There is one optimum, or the user chose the start.
    One,
    /// The starts differ in little.
    Few,
    /// Many fresh starts help, but each component has a part that must not be rearranged.
    Ordered,
    Free,
}

/// The result of an M-step.
pub struct Step<P> {
    pub parameters: P,
    /// How much the step raised the expected complete-data objective, and so the lower bound.
    pub gain: f64,
}

/// One candidate model, bound to its data.
pub trait Estimator: Sized + Sync {
    type Parameters: Clone + Send + Sync;
    /// Working memory that one thread reuses from block to block.
    type Scratch: Default;

    fn block_count(&self) -> usize;

    fn total_weight(&self) -> f64;

    fn statistics_len(&self) -> usize;

    /// Rough nanoseconds on one core for the E-step of all blocks. It sets the effort of the
    /// search and the size of parallel tasks, so it must follow from the data alone.
    fn pass_cost(&self) -> f64;

    /// The same for an M-step.
    fn step_cost(&self) -> f64;

    /// Adds one block's share to `sums`.
    fn expect(
        &self,
        parameters: &Self::Parameters,
        block: usize,
        scratch: &mut Self::Scratch,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt>;

    /// Adds what belongs to no block, such as a prior, to the sums of a whole pass.
    fn complete(&self, _parameters: &Self::Parameters, _sums: &mut Expectation) {}

    /// Raises the lower bound, given `statistics` taken under `parameters`.
    fn maximize(
        &self,
        parameters: &Self::Parameters,
        statistics: &[f64],
        control: &Control,
    ) -> Result<Step<Self::Parameters>, Halt>;

    /// Restates `statistics` that were taken under `from` as if about `to`. The rows keep their
    /// posterior, so only statistics that are relative to the parameters change.
    fn rebase(&self, _from: &Self::Parameters, _to: &Self::Parameters, _statistics: &mut [f64]) {}

    /// How much better `to` explains the `statistics` taken under `from`, without any prior. A type
    /// that has this and [`Self::rebase`] can be fitted incrementally, and updated.
    fn gain(&self, _from: &Self::Parameters, _to: &Self::Parameters, _statistics: &[f64]) -> f64 {
        f64::NAN
    }

    fn variety(&self) -> Variety;

    /// `None` where this origin gives no start.
    fn start(
        &self,
        origin: Origin<Self::Parameters>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<Self::Parameters>, Halt>;

    /// The same candidate on a subsample, where the data are large enough to want one.
    fn on_sample(&self) -> Option<Self>;

    fn free_parameters(&self) -> usize;

    fn criteria(&self, sums: &Expectation) -> Criteria {
        Criteria::new(
            sums.log_likelihood,
            sums.classified,
            self.free_parameters(),
            self.total_weight(),
        )
    }

    /// The size of a change in the objective that `tolerance` is relative to.
    fn objective_unit(&self, _objective: f64) -> f64 {
        self.total_weight()
    }

    /// Whether a component rests on its floor. This is asked at every step, so it must be quick.
    fn is_degenerate(&self, _parameters: &Self::Parameters) -> bool {
        false
    }

    /// Whether this fit is no true optimum, and so must lose to any that is.
    fn is_flawed(&self, parameters: &Self::Parameters, _control: &Control) -> bool {
        self.is_degenerate(parameters)
    }

    /// The parameters as a point to extrapolate. `None` turns acceleration off.
    fn coordinates(&self, _parameters: &Self::Parameters) -> Option<Vec<f64>> {
        None
    }

    /// For each coordinate, a factor that makes a change in it free of units.
    fn coordinate_scales(&self, _parameters: &Self::Parameters) -> Vec<f64> {
        Vec::new()
    }

    /// The parameters at `point`, or `None` where they are not valid. They need not meet the
    /// model's constraints, since an M-step always follows.
    fn at_coordinates(
        &self,
        _like: &Self::Parameters,
        _point: &[f64],
        _control: &Control,
    ) -> Option<Self::Parameters> {
        None
    }
}
