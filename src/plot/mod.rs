//! Typed plot data to SVG.

mod axis;
mod canvas;
mod cells;
mod counts;
mod density;
mod figure;
mod lines;
mod points;
mod profile;
mod rates;
mod rounding;
mod scale;
mod scatter;
mod selection;
mod separation;
mod subject;
mod survival;
mod terms;
mod trace;
mod tracks;
mod turnbull;
mod view;

pub use canvas::draw;
pub use cells::{CellPlot, Sample};
pub use figure::Figure;
pub use lines::{Cloud, lines};
pub use profile::profile;
pub use rates::rates;
pub use rounding::{briefly, briefly_apart, rounded, rounded_apart};
pub use scatter::{Series, anomalies, row_numbers, scores};
pub use selection::{Candidate, selection};
pub use subject::Subject;
pub use terms::terms;
pub use trace::trace;
pub use tracks::{MOST_TRACKS, Track, tracks};
