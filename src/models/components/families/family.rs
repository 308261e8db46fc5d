//! What a family provides, for one cell at a time. `vectorised` runs it over blocks.

use crate::numeric::Random;
use crate::numeric::truncated::Truncated;

/// One member of a family: a distribution with up to three parameters.
pub trait Distribution: Copy + 'static {
    const INFO: Info;

    fn new(parameters: &[f64]) -> Self;

    /// Parameters with about this mean and variance at a scale of 1.
    fn guess(mean: f64, variance: f64) -> Vec<f64>;

    /// The costly part of a cell's log-density, worked out once. NaN outside the support.
    fn derive(_value: f64, _scale: f64) -> f64 {
        0.0
    }

    /// Keep this to plain arithmetic, so that it vectorises. NaN marks an impossible cell.
    fn log_density(&self, point: Point) -> f64;

    /// The mean and variance of a cell.
    fn moments(&self, scale: f64) -> (f64, f64);

    fn draw(&self, scale: f64, random: &mut Random) -> f64;

    /// A variance to compare between components. `None` for a family that cannot spike.
    fn spread(&self) -> Option<f64>;
}

/// How a distribution is estimated: its M-step matches the mean of two sufficient statistics.
pub trait Family: Censored {
    /// A cell's statistics, in plain arithmetic like its log-density.
    fn statistics(&self, point: Point) -> Statistics;

    /// The log-probability of a cell in `low..=high`, and its expected statistics.
    fn expected_statistics(&self, low: f64, high: f64, scale: f64) -> (f64, Statistics);

    /// Overwrites the free `parameters` with those whose expected statistics match `sums`, whose
    /// weight is positive. Returns whether they rest on a floor.
    fn m_step(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool;

    /// How much higher the expected log-density of `sums` is under `next`.
    fn gain(&self, sums: Sums, next: &Self) -> f64;

    /// The gradient of the expected log-density of `sums` with respect to the parameters.
    fn gradient(&self, sums: Sums) -> [f64; 2];

    /// Whether any set of cells could have these mean statistics, up to rounding.
    fn is_possible(means: Statistics) -> bool;

    /// Restates `sums` about the parameters of `next`. Only statistics that are taken about the
    /// parameters change.
    fn recentre(&self, sums: Sums, _next: &Self) -> Statistics {
        [sums.first, sums.second]
    }

    /// The expected count that keeps a parameter off its boundary, if it can reach one.
    fn evidence(&self, _sums: Sums) -> f64 {
        f64::INFINITY
    }
}

/// What a distribution says of a cell known only to lie in `low..=high`, within its support.
pub trait Censored: Distribution {
    /// The distribution of such a cell's value.
    fn truncated(&self, low: f64, high: f64, scale: f64) -> Truncated;

    fn log_probability(&self, low: f64, high: f64, scale: f64) -> f64 {
        self.truncated(low, high, scale).log_probability
    }
}

/// A distribution with no sufficient statistics, which is estimated from its log-density alone.
pub trait Smooth: Censored {
    /// The natural unit of a parameter, or of its log if it is positive: a change of this size
    /// moves the distribution by about its own spread.
    fn unit(&self, _parameter: usize) -> f64 {
        1.0
    }

    /// The bound on a parameter that prevents spikes, if the family can have them.
    fn floor(_bounds: Bounds) -> Option<Floor> {
        None
    }
}

/// A bound on one parameter: the parameter's index, and the limit.
pub enum Floor {
    AtLeast(usize, f64),
    AtMost(usize, f64),
}

#[derive(Clone, Copy)]
pub struct Info {
    /// The name and the range of each parameter.
    pub parameters: &'static [(&'static str, Domain)],
    pub support: Support,
    pub scale: Scale,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Domain {
    /// Any number. The next parameter is the variance about it.
    Location,
    /// Any number. The next parameter is the scale about it.
    Centre,
    Positive,
    /// Positive, up to a ceiling at which the family is practically its limiting distribution.
    UpTo(f64),
    NonNegative,
    Probability,
}

impl Domain {
    pub fn is_ceiling(self, value: f64) -> bool {
        matches!(self, Self::UpTo(ceiling) if value >= ceiling)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    Real,
    Positive,
    NonNegative,
    /// Strictly between 0 and 1.
    Share,
    Counts,
    /// Counts up to the number of trials.
    Successes,
    Levels,
}

/// The covariate that a family needs beside each cell. `One` means that it needs none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    One,
    Exposure,
    Trials,
    /// The time from which a lifetime was observed. No family reads it: it truncates the lifetime.
    Entry,
}

impl Support {
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Counts | Self::Successes | Self::Levels)
    }

    pub fn lowest(self) -> f64 {
        if self == Self::Real { f64::NEG_INFINITY } else { 0.0 }
    }

    pub fn highest(self) -> f64 {
        if self == Self::Share { 1.0 } else { f64::INFINITY }
    }
}

/// A cell that was seen exactly.
#[derive(Clone, Copy)]
pub struct Point {
    pub value: f64,
    pub scale: f64,
    /// What [`Distribution::derive`] made of the value.
    pub derived: f64,
}

/// Two sufficient statistics. They may be centred on the current parameters, for precision.
pub type Statistics = [f64; 2];

/// Statistics summed over rows, with the weight of those rows.
#[derive(Clone, Copy)]
pub struct Sums {
    pub weight: f64,
    pub first: f64,
    pub second: f64,
}

/// What an M-step must respect.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    /// For each parameter, whether it is fixed.
    pub fixed: &'a [bool],
    /// The least standard deviation, in the column's units.
    pub least_deviation: f64,
    /// The same, as a share of the column's typical value.
    pub least_relative_deviation: f64,
    /// The factor, from 0 to 1, that shortens a Newton step.
    pub step_length: f64,
}

/// `count * log`, where a count of 0 makes even the log of 0 harmless.
#[inline(always)]
pub fn times_log(count: f64, log: f64) -> f64 {
    if count > 0.0 { count * log } else { 0.0 }
}

/// `count` times the rise in a log. Gives 0 where a negligible count meets a parameter of 0.
pub fn gain_in_log(count: f64, old_log: f64, new_log: f64) -> f64 {
    Some(count * (new_log - old_log)).filter(|gain| gain.is_finite()).unwrap_or(0.0)
}

/// The derivative of `log_probability` in a gamma or beta `shape`, by central differences. It is
/// what censoring adds to the mean of that shape's sufficient statistic.
pub fn slope_in_shape(shape: f64, log_probability: impl Fn(f64) -> f64) -> f64 {
    let step = 1e-4 * shape.min(shape.sqrt());
    (log_probability(shape + step) - log_probability(shape - step)) / (2.0 * step)
}
