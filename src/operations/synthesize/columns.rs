//! The columns of a synthetic table, and how each is made and written.

use std::collections::HashMap;

use rand::seq::SliceRandom;
use serde::Serialize;
use utoipa::ToSchema;

use super::identifiers::Identifiers;
use crate::data::{Cell, Column, Levels};
use crate::formats::VerbatimColumn;
use crate::numeric::Random;
use crate::operations::impute::filled_cell::FilledCell;
use crate::operations::input::kept::Kept;
use crate::operations::whole_table::answer::OwnRows;
use crate::operations::whole_table::writer::{ColumnWriter, has_integers};

/// How a column of a synthetic table was made.
#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Treatment {
    /// Numbers or levels from the model.
    Drawn,
    /// Dates from the model.
    Dates,
    /// New identifiers in the shape of the real ones.
    Identifiers,
    /// A frame's index, which numbers the new rows.
    Index,
    /// The one value that the column has.
    Constant,
    /// Real cells in a random order, for dates whose format is not understood.
    Shuffled,
    /// Free text, personal details, weights, and columns that the request left out.
    Empty,
}

pub enum Cells {
    Values(Box<ColumnWriter>, Vec<f64>),
    /// Texts, and whether to write them as integers.
    Texts(Vec<Option<String>>, bool),
    /// The real row whose cell each row has.
    Real(Vec<Option<usize>>),
    Empty,
}

/// For each of `count` new rows, a real row to take after and how often that was taken before.
/// All `rows` are taken once before any is taken again, so shares stay as they are.
fn dealt(
    rows: usize,
    count: usize,
    random: &mut Random,
) -> impl Iterator<Item = (usize, usize)> + use<> {
    let mut order = Vec::from_iter(0..rows);
    order.shuffle(random);
    (0..count).map(move |at| (order[at % rows], at / rows))
}

impl Cells {
    pub fn texts(cells: Vec<Option<String>>, (sent, rows): (&VerbatimColumn, usize)) -> Self {
        Self::Texts(cells, has_integers(sent, rows))
    }

    pub fn shuffled(real: &Column, count: usize, random: &mut Random) -> Self {
        let rows = dealt(real.len(), count, random);
        Self::Real(rows.map(|(row, _)| (real.cell(row) != Cell::Missing).then_some(row)).collect())
    }

    /// Fresh identifiers, with as many gaps as the `real` ones and as many rows to each.
    pub fn identifiers(
        (real, sent): (&Column, &VerbatimColumn),
        count: usize,
        random: &mut Random,
    ) -> Self {
        let mut distinct = Levels::default();
        let index =
            |row| (real.cell(row) != Cell::Missing).then(|| distinct.add(sent.text(row).trim()));
        let indices = Vec::from_iter((0..real.len()).map(index));
        let mut maker =
            Identifiers::like(&Vec::from_iter(distinct.names.iter().map(String::as_str)));
        let mut made = HashMap::new();
        let cells = dealt(real.len(), count, random).map(|(row, round)| {
            let index = indices[row]?;
            Some(made.entry((index, round)).or_insert_with(|| maker.fresh(index, random)).clone())
        });
        Self::texts(cells.collect(), (sent, real.len()))
    }

    /// Numbers the rows from 1 if the real index does, as R's does, and otherwise from 0.
    pub fn index((sent, rows): (&VerbatimColumn, usize), count: usize) -> Self {
        let first = usize::from(sent.text(0) == "1");
        Self::texts((first..).take(count).map(|row| Some(row.to_string())).collect(), (sent, rows))
    }
}

pub struct SyntheticColumn {
    pub cells: Cells,
    /// What the real column writes in a gap, such as `NA`.
    pub gap: String,
}

/// The columns are those that were `sent`, in their order.
pub struct SyntheticRows {
    pub columns: Vec<SyntheticColumn>,
    pub count: usize,
    pub sent: Kept,
}

impl SyntheticRows {
    /// `None` for a gap.
    pub fn value(&self, row: usize, column: usize) -> Option<FilledCell<'_>> {
        let sent = &self.sent.table.columns[column];
        match &self.columns[column].cells {
            Cells::Values(writer, values) => writer.cell(Some(sent), values[row]),
            Cells::Texts(texts, are_integers) => {
                let text = texts[row].as_ref()?;
                let integer = text.parse().ok().filter(|_| *are_integers);
                Some(integer.map_or(FilledCell::Level(text), FilledCell::Whole))
            }
            Cells::Real(rows) => Some(FilledCell::Sent(sent, rows[row]?)),
            Cells::Empty => None,
        }
    }
}

impl OwnRows for SyntheticRows {
    fn sent(&self) -> &Kept {
        &self.sent
    }

    fn count(&self) -> usize {
        self.count
    }

    fn width(&self) -> usize {
        self.columns.len()
    }

    fn cell(&self, row: usize, column: usize) -> FilledCell<'_> {
        self.value(row, column).unwrap_or(FilledCell::Marked(&self.columns[column].gap))
    }

    fn like(&self, column: usize) -> Option<&VerbatimColumn> {
        Some(&self.sent.table.columns[column])
    }
}
