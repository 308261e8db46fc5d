//! A mixture for any table. It decides what each column is, straightens the numbers, and fits the
//! product of a normal and independent categories. docs/auto.md gives the reasons.

mod choice;
mod column;
mod encoded;
mod encoding;
mod ensemble;
mod fit;
mod fitted;
mod held_out;
mod impute;
mod k_means;
mod kinds;
mod marginals;
mod model;
mod problem;
mod projection;
mod purpose;
mod rarity;
mod reasons;
mod report;
mod samples;
mod search;
mod selection;
mod sparse;
mod starts;
mod transform;
mod update;

pub use column::{Coding, Number, Variable};
pub use encoding::Encoding;
pub use ensemble::Ensemble;
pub use fitted::AutoMixture;
pub use kinds::{Kind, Reason, detect, numbers};
pub use problem::{AutoProblem, AutoRequest};
pub use projection::Projection;
pub use purpose::Purpose;
pub use transform::Transform;
