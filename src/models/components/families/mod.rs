//! Components whose columns are independent, each from a family of its own.

mod candidates;
mod cells;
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
mod left_out;
mod marginals;
mod model;
mod observed;
mod predictive;
mod problem;
mod reader;
mod reasons;
mod slots;
mod smooth;
mod starts;
mod survival;
mod truncation;
mod uncertainty;
mod update;
mod vectorised;

#[cfg(test)]
mod tests;

pub use cells::finite;
pub use distribution::Families;
pub use distributions::FamilyKind;
pub use family::{Domain, Scale, Support};
pub use layout::{Columns, ParameterLayout, PerParameter, Term, Variable, lifetime_among};
pub use left_out::{FamilyCell, LeftOutCell, Member};
pub use model::FamilyModel;
pub use observed::{Observed, Purpose, Readings};
pub use problem::{FamilyProblem, FamilyRequest};
pub use reader::usual_family;
pub use slots::Slots;
