//! The one driver of every model: passes, runs, the search among starts, and selection.
//!
//! An E-step turns a block of rows into expected sufficient statistics. Statistics add. An M-step
//! turns their sum into parameters. A model supplies those steps as an [`Estimator`], and has no
//! loop, clock or stop rule of its own.

mod carried;
mod control;
mod criteria;
mod estimator;
mod field;
mod incremental;
mod pass;
mod posterior;
mod run;
mod search;
mod select;
mod squarem;
mod stop;
pub mod uncertainty;

#[cfg(test)]
mod tests;

pub use carried::Carried;
pub use control::{Control, Halt, Progress};
pub use criteria::{Criteria, Criterion};
pub use estimator::{Estimator, Origin, Step, Variety};
pub use pass::{Expectation, expect, expect_rows, sum_blocks, warm_up};
pub use posterior::{Assignment, Posterior, log_weight};
pub use run::{Run, Trace};
pub use search::Settings;
pub use select::{Outcome, Selection, Standing, StopReason, fit_one, select};
