//! The encoder says what each column of a table is, and maps it to numbers that a mixture can model.
//!
//! A column becomes a [`Variable`], and a variable becomes at most one *axis* and any number of
//! *categories*. An axis holds z-scores of a power transform. A number with a point mass is an axis
//! and a category, and a timestamp is two categories. The map has an inverse and a Jacobian, so
//! draws and densities come back in the user's units. It is frozen when the model is fitted.

mod category;
mod centres;
mod clock;
mod encoded;
mod encoding;
mod kinds;
mod number;
mod powers;
mod profile;
mod projection;
mod relation;
mod relations;
mod transform;
mod unknown;
mod variable;

pub use category::Category;
pub use centres::Centres;
pub use clock::Clock;
pub use encoded::{Cells, Encoded, EncodedRow};
pub use encoding::{EncoderSettings, Encoding};
pub use kinds::{Kind, Reason, detect, is_tick_box, numbers};
pub use number::{Coding, Grid, Number};
pub use projection::{Projection, ScorePosterior};
pub use relation::{Relation, Solution};
pub use transform::{Transform, mean, quantile};
pub use unknown::Unknown;
pub use variable::Variable;
