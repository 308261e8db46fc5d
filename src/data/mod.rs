//! Tables and documents in memory, and rows as the kernels want them.

mod column;
mod documents;
mod formula;
mod labels;
mod levels;
mod merge;
mod rows;
mod splitting;
mod summary;
mod table;

pub use column::{Cell, Column, MISSING, boolean, looks_censored};
pub use documents::{Documents, Texts, length, merge_terms};
pub use formula::{GUARD, is_formula, unguarded};
pub use labels::{Labels, UNLABELLED};
pub use levels::{Levels, spelling};
pub use merge::Merged;
pub use rows::{BLOCK_ROWS, Block, MissingRun, Rows};
pub use splitting::{Runs, Splitting};
pub use summary::ColumnSummary;
pub use table::{Table, same_name};
