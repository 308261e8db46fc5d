//! The families. Each is one file, and one line in `families!`.

mod beta;
mod binomial;
mod categorical;
mod exponential;
mod gamma;
mod gaussian;
mod lognormal;
mod negative_binomial;
mod never;
mod poisson;
mod student_t;
mod weibull;

use super::family::Info;
use super::vectorised::{ByNewton, Exactly, Vectorised, VectorisedFamily};

macro_rules! families {
    ($($variant:ident $name:literal => $family:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum FamilyKind { $($variant,)+ }

        impl FamilyKind {
            pub const ALL: &[Self] = &[$(Self::$variant,)+];
            pub const NAMES: &[&str] = &[$($name,)+];

            pub fn family(self) -> &'static dyn VectorisedFamily {
                match self { $(Self::$variant => &const { $family },)+ }
            }
        }
    };
}

families! {
    Gaussian "gaussian" => Vectorised::<gaussian::Gaussian, Exactly>::NEW,
    Poisson "poisson" => Vectorised::<poisson::Poisson, Exactly>::NEW,
    Exponential "exponential" => Vectorised::<exponential::Exponential, Exactly>::NEW,
    Gamma "gamma" => Vectorised::<gamma::Gamma, Exactly>::NEW,
    Lognormal "lognormal" => Vectorised::<lognormal::Lognormal, Exactly>::NEW,
    Bernoulli "bernoulli" => Vectorised::<binomial::Binomial<true>, Exactly>::NEW,
    Binomial "binomial" => Vectorised::<binomial::Binomial<false>, Exactly>::NEW,
    Categorical "categorical" => categorical::Categorical,
    Weibull "weibull" => Vectorised::<weibull::Weibull, ByNewton>::NEW,
    NegativeBinomial "negative_binomial" => Vectorised::<negative_binomial::NegativeBinomial, ByNewton>::NEW,
    StudentT "student_t" => Vectorised::<student_t::StudentT, ByNewton>::NEW,
    Beta "beta" => Vectorised::<beta::Beta, Exactly>::NEW,
    Never "never" => Vectorised::<never::Never, ByNewton>::NEW,
}

impl FamilyKind {
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// Whether its cells have an order, and so can be censored or truncated.
    pub fn takes_censoring(self) -> bool {
        !self.is_smoothed()
    }

    /// Whether `smoothing` adds counts to its levels, as it does for flags and categories.
    pub fn is_smoothed(self) -> bool {
        matches!(self, Self::Bernoulli | Self::Categorical)
    }

    pub fn info(self) -> &'static Info {
        self.family().info()
    }
}
