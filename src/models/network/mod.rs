//! A stochastic block model in continuous time: the events between two nodes are a Poisson process,
//! whose rate depends on their groups and on the bin of time.

mod clock;
mod em;
mod events;
mod fit;
mod fitted;
mod graph;
mod rates;
mod spectral;
mod starts;
mod sweep;

#[cfg(test)]
mod tests;

pub use clock::{Clock, read_time};
pub use events::read_times;
pub use fit::{InitialValues, NetworkProblem, NetworkRequest};
pub use fitted::NetworkModel;
pub use rates::Rates;
