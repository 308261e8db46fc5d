mod clock;
mod em;
mod events;
mod fit;
mod fitted;
mod network;
mod spectral;
mod starts;
mod sweep;

pub use clock::{Clock, read_time};
pub use events::read_times;
pub use fit::{BlockProblem, BlockRequest, InitialValues};
pub use fitted::BlockModel;
pub use sweep::Rates;
