//! Typed plot data to SVG.

mod axis;
mod canvas;
mod cells;
mod counts;
mod course;
mod density;
mod figure;
mod points;
mod rates;
mod rounding;
mod subject;
mod survival;
mod terms;
mod view;

pub use canvas::draw;
pub use cells::{Sample, cells};
pub use course::{Candidate, selection, trace};
pub use figure::Figure;
pub use rates::rates;
pub use rounding::rounded;
pub use subject::Subject;
pub use terms::terms;
