//! The families. Each is one file, and one line in `families!`.

mod binomial;
mod categorical;
mod exponential;
mod gamma;
mod gaussian;
mod lognormal;
mod poisson;

use super::family::Info;
use super::vectorised::{Vectorised, VectorisedFamily};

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
    Gaussian "gaussian" => Vectorised::<gaussian::Gaussian>::censored(),
    Poisson "poisson" => Vectorised::<poisson::Poisson>::censored(),
    Exponential "exponential" => Vectorised::<exponential::Exponential>::censored(),
    Gamma "gamma" => Vectorised::<gamma::Gamma>::exact(),
    Lognormal "lognormal" => Vectorised::<lognormal::Lognormal>::censored(),
    Bernoulli "bernoulli" => Vectorised::<binomial::Binomial<true>>::exact(),
    Binomial "binomial" => Vectorised::<binomial::Binomial<false>>::exact(),
    Categorical "categorical" => categorical::Categorical,
}

impl FamilyKind {
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    pub fn info(self) -> &'static Info {
        self.family().info()
    }
}
