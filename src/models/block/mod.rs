//! A continuous-time block model. Each node has a hidden group, and the events from one node to
//! another are a Poisson process whose rate depends on their groups and on the time.

mod clock;
mod estimator;
mod events;
mod network;
mod parameters;
mod plan;
mod scorer;
mod spec;
mod spectral;
mod starts;
mod sweep;

pub use parameters::BlockParameters;
pub use spec::BlockSpec;
