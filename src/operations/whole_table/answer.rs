//! An answer that is a table of its own, with a summary.

use serde::Serializer;

use crate::contract::wording::Warning;
use crate::formats::VerbatimColumn;
use crate::operations::impute::filled_cell::FilledCell;
use crate::operations::input::kept::Kept;

/// The rows of an answer, which do not line up with those that were sent.
pub trait OwnRows: Sync {
    /// The table that was sent, whose dialect a CSV answer has.
    fn sent(&self) -> &Kept;

    fn count(&self) -> usize;

    fn width(&self) -> usize;

    fn cell(&self, row: usize, column: usize) -> FilledCell<'_>;

    /// The column sent whose type a `column` of the answer has, if there is one.
    fn like(&self, column: usize) -> Option<&VerbatimColumn>;
}

pub trait TableAnswer {
    /// The names of the columns, and the rows.
    fn rows(&self) -> (&[String], &dyn OwnRows);

    /// The summary in words, and the warnings.
    fn remarks(&self) -> (&str, &[Warning]);
}

pub fn as_arrays<S: Serializer>(rows: &impl OwnRows, out: S) -> Result<S::Ok, S::Error> {
    let cells = |row| Vec::from_iter((0..rows.width()).map(|column| rows.cell(row, column)));
    out.collect_seq((0..rows.count()).map(cells))
}

/// Like `1 row` or `12 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A line of a summary that lists the first few `items` after a `heading`, unless there are none.
pub fn listed(heading: &str, items: impl IntoIterator<Item = String>) -> Option<String> {
    const SHOWN: usize = 8;
    let mut items = items.into_iter();
    let shown = Vec::from_iter(items.by_ref().take(SHOWN));
    let more = Some(items.count()).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
    (!shown.is_empty())
        .then(|| format!("{heading}: {}{}.", shown.join(", "), more.unwrap_or_default()))
}
