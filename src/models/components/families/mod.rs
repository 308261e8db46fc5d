//! Components whose columns are independent, each from an exponential family of its own.

mod censoring;
mod diagnostics;
mod distribution;
mod distributions;
mod embedding;
mod existence;
mod family;
mod fit;
mod fitted;
mod layout;
mod model;
mod observed;
mod slots;
mod starts;
mod uncertainty;
mod update;
mod vectorised;

pub use distribution::Families;
pub use distributions::FamilyKind;
pub use family::{Domain, Scale, Support};
pub use fit::{FamilyProblem, FamilyRequest};
pub use layout::{Columns, ParameterLayout, PerParameter, Term, Variable};
pub use observed::usual_family;
