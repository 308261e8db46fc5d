//! The settings of a fit.

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub max_iterations: usize,
    pub tolerance: f64,
    /// `None` leaves the search to the driver. A number runs that many starts, each to its end.
    pub starts: Option<usize>,
    pub seed: u64,
    pub accelerate: bool,
    pub incremental: bool,
}
