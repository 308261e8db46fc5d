//! The exponential families. Each is one file, and one line in `families!`.

mod binomial;
mod categorical;
mod exponential;
mod gamma;
mod gaussian;
mod lognormal;
mod poisson;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::law::{Law, Vectorized};
use crate::numeric::Random;
use crate::numeric::truncated::Truncated;

macro_rules! families {
    ($($variant:ident $name:tt => $law:expr,)+) => {
        /// The distribution of a column within a component.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[schema(as = Family)]
        pub enum Kind { $(#[serde(rename = $name)] $variant,)+ }

        impl Kind {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            pub fn law(self) -> &'static dyn Law {
                match self { $(Self::$variant => &const { $law },)+ }
            }
        }
    };
}

families! {
    Gaussian "gaussian" => Vectorized::<gaussian::Gaussian>::new(),
    Poisson "poisson" => Vectorized::<poisson::Poisson>::new(),
    Exponential "exponential" => Vectorized::<exponential::Exponential>::new(),
    Gamma "gamma" => Vectorized::<gamma::Gamma>::new(),
    Lognormal "lognormal" => Vectorized::<lognormal::Lognormal>::new(),
    Bernoulli "bernoulli" => Vectorized::<binomial::Binomial<true>>::new(),
    Binomial "binomial" => Vectorized::<binomial::Binomial<false>>::new(),
    Categorical "categorical" => categorical::Categorical,
}

impl Kind {
    pub fn info(self) -> &'static Info {
        self.law().info()
    }
}

pub struct Info {
    pub parameters: &'static [(&'static str, Domain)],
    pub support: Support,
    pub scale: Scale,
    /// Whether the family implements [`Family::truncated`].
    pub takes_censoring: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    /// Any number. The parameter after it is its variance.
    Location,
    Positive,
    NonNegative,
    Probability,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Support {
    Real,
    Positive,
    NonNegative,
    Counts,
    /// Counts up to the scale.
    Successes,
    Levels,
}

/// The number of each row that a family needs beside the cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    One,
    Exposure,
    Trials,
}

impl Support {
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Counts | Self::Successes | Self::Levels)
    }

    pub fn lowest(self) -> f64 {
        if self == Self::Real { f64::NEG_INFINITY } else { 0.0 }
    }
}

/// A cell that was seen exactly.
#[derive(Clone, Copy)]
pub struct Point {
    pub value: f64,
    pub scale: f64,
    /// What [`Family::derive`] made of it.
    pub derived: f64,
}

/// Two sufficient statistics. They may be taken about the current parameters, to keep their digits.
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
    pub held: &'a [bool],
    /// The least standard deviation in the column's units, and as a share of its typical value.
    pub least_deviation: f64,
    pub least_relative_deviation: f64,
}

/// One member of a family with one or two parameters. EM for it is moment matching.
pub trait Family: Copy + 'static {
    const INFO: Info;

    fn new(parameters: &[f64]) -> Self;

    /// Parameters with about this mean and variance at a scale of 1.
    fn guess(mean: f64, variance: f64) -> Vec<f64>;

    /// The costly part of a cell's log-density, worked out once. NaN outside the support.
    fn derive(_value: f64, _scale: f64) -> f64 {
        0.0
    }

    /// Plain arithmetic, which the compiler turns into vector instructions. The same holds for
    /// [`Self::statistics`]. NaN counts as impossible.
    fn log_density(&self, point: Point) -> f64;

    fn statistics(&self, point: Point) -> Statistics;

    /// For a cell known only to lie in `low..=high`: its log-probability and expected statistics.
    fn expected_statistics(&self, _low: f64, _high: f64, _scale: f64) -> (f64, Statistics) {
        (f64::NAN, [0.0; 2])
    }

    /// The distribution of such a cell's value.
    fn truncated(&self, _low: f64, _high: f64, scale: f64) -> Truncated {
        let (mean, variance) = self.moments(scale);
        Truncated { log_probability: f64::NAN, mean, variance }
    }

    /// Overwrites the free `parameters` with those whose mean statistics are `sums`, which have
    /// a positive weight. Returns whether they rest on a floor.
    fn match_moments(&self, sums: Sums, bounds: Bounds, parameters: &mut [f64]) -> bool;

    /// How much higher the expected log-density of `sums` is under `next`.
    fn gain(&self, sums: Sums, next: &Self) -> f64;

    /// Of that expected log-density, by the parameters.
    fn gradient(&self, sums: Sums) -> [f64; 2];

    /// For statistics that are taken about the parameters: the same sums about those of `next`.
    fn rebase(&self, sums: Sums, _next: &Self) -> Statistics {
        [sums.first, sums.second]
    }

    /// Whether some cells have these mean statistics, up to rounding.
    fn is_possible(means: Statistics) -> bool;

    /// The mean and variance of a cell.
    fn moments(&self, scale: f64) -> (f64, f64);

    fn draw(&self, scale: f64, random: &mut Random) -> f64;

    /// For a family that can spike: a variance to compare between components.
    fn spread(&self) -> Option<f64> {
        None
    }

    /// For a family whose parameter can reach an end: the expected count that keeps it from there.
    fn evidence(&self, _sums: Sums) -> f64 {
        f64::INFINITY
    }
}

/// `count * log`, where a count of 0 makes even the log of 0 harmless.
#[inline(always)]
fn times_log(count: f64, log: f64) -> f64 {
    if count > 0.0 { count * log } else { 0.0 }
}

/// The same for a gain, where a count too small to matter may meet a parameter of 0.
fn gain_in_log(count: f64, old_log: f64, new_log: f64) -> f64 {
    Some(count * (new_log - old_log)).filter(|gain| gain.is_finite()).unwrap_or(0.0)
}
