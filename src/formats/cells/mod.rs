//! What a written cell means, by the same rules in every format: which cells are gaps, which are
//! numbers, and how a new number is written among them.

mod gaps;
mod missing_codes;
mod notation;
pub(super) mod numerals;
mod profile;
mod typed;

pub(super) use gaps::{GapEvidence, Gaps, Marks};
pub use missing_codes::missing_codes;
pub use notation::Notation;
pub(super) use profile::{Conventions, Profile, Style};
pub use typed::read_text_cells;
