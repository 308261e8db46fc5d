//! The one driver of every model: passes, runs, the search among starts, and selection.
//!
//! An E-step turns a block of rows into expected sufficient statistics. Statistics add. An M-step
//! turns their sum into parameters. A model supplies those two steps by implementing [`Em`], and
//! has no loop, clock or stop rule of its own. The loop is [`Run::advance`].

mod aitken;
mod bootstrap;
mod control;
mod criteria;
mod driver;
mod expectation;
mod incremental;
mod information;
mod newton;
mod partial_fit;
mod pass;
mod pool;
mod run;
mod sandwich;
mod search;
mod select;
mod settings;
mod squarem;
mod sweeps;
mod traits;

#[cfg(test)]
mod tests;

pub use bootstrap::{Bootstrap, bootstrap};
pub use control::{Control, Halt, Progress};
pub use criteria::{Criteria, Criterion};
pub use driver::Driver;
pub use expectation::Expectation;
pub use information::{Linear, Parameterisation, information};
pub use newton::Newton;
pub use partial_fit::PartialFit;
pub use pass::{e_step, e_step_without_prior, sum_blocks, warm_up};
pub use run::{Run, Trace};
pub use sandwich::Sample;
pub use select::{CandidateStatus, Outcome, Selection, StopReason};
pub use settings::Settings;
pub use traits::{
    Accelerate, Differentiable, Em, Initialize, Online, RestartPolicy, Start, Step, Workload,
};
