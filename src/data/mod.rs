//! Tables and documents in memory, and rows as the kernels want them.

pub mod appearance;
mod block;
mod calendar;
mod column;
mod date_format;
mod documents;
mod duration;
mod formula;
mod labels;
mod levels;
mod marks;
mod merge;
mod patterns;
mod personal;
mod rows;
mod sampling;
mod sequences;
mod splitting;
mod summary;
mod table;
pub mod timestamps;

pub use block::{BLOCK_ROWS, Block, MissingRun};
pub use calendar::{Calendar, Moment, Times};
pub use column::{Cell, Column, boolean, looks_censored};
pub use date_format::DateFormat;
pub use documents::{Documents, Texts, length, merge_terms};
pub use duration::{as_clock, is_time_unit, seconds};
pub use formula::{GUARD, UNIT_SIGNS, is_formula, unguarded};
pub use labels::{Labels, UNLABELLED};
pub use levels::{Levels, spelling};
pub use marks::{MISSING, Mark, is_missing_among_numbers, missing_mark};
pub use merge::{Merged, add_repeats};
pub use personal::holds_personal_details;
pub use rows::Rows;
pub use sampling::weighted_sample;
pub use sequences::{Sequence, sequences};
pub use splitting::{Runs, Splitting};
pub use summary::ColumnSummary;
pub use table::{Table, is_within, same_name};

/// The fewest cells for which light work is worth handing to another thread.
pub const TASK_CELLS: usize = 1 << 15;
