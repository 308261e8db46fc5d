//! Where the reader of a file puts its cells: a table, or documents.

use super::default_names;
use crate::data::{Cell, Column, Levels};
use crate::error::{Error, Result, quote_all};

/// A cell of a file.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    Cell(Cell<'a>),
    /// Digits like `007`: a number to some models, and a name to others.
    Code(&'a str, f64),
    /// Text among numbers or booleans.
    Unreadable(&'a str),
    /// A cell with no value that is not to be filled, such as a formula with no result.
    Withheld,
    /// The characters of a cell, for [`ColumnUse::Verbatim`].
    Written {
        text: &'a str,
        is_quoted: bool,
        is_gap: bool,
    },
}

impl Field<'_> {
    /// Returns the bytes that the cell takes beyond the 8 of every cell.
    #[inline]
    pub fn push_to(self, column: &mut Column) -> usize {
        match self {
            Self::Cell(cell) => column.push(cell),
            Self::Code(text, number) => column.push_spelled(text, number),
            Self::Unreadable(text) | Self::Written { text, .. } => column.push(Cell::Text(text)),
            Self::Withheld => {
                column.push_withheld();
                size_of::<(usize, f64)>()
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum ColumnUse {
    Nothing,
    /// The cells as text, but for the missing ones.
    Text,
    /// The characters of every cell, with its padding.
    Verbatim,
    Any,
}

/// What a column holds, where a stored model or the request knows better than its cells can show.
#[derive(Clone, Copy)]
pub enum Holds<'a> {
    Numbers,
    Levels(&'a Levels),
    /// Names of any kind, which are not to be read as numbers.
    Text,
}

impl Holds<'_> {
    pub fn has_level(self, text: &str) -> bool {
        matches!(self, Self::Levels(levels) if levels.index(text).is_some())
    }
}

pub trait KnownColumns: Sync {
    fn holds(&self, column: &str) -> Option<Holds<'_>>;
}

/// What is known of the columns' names before the file is read.
#[derive(Clone, Copy, Default)]
pub struct Naming<'a> {
    /// The request's `columns`. They replace a header.
    pub given: Option<&'a [String]>,
    /// A stored model's columns, for a file with no header.
    pub defaults: Option<&'a [String]>,
    /// How many of the last `defaults` the rows may leave out.
    pub optional: usize,
    /// Names that the request or its model uses.
    pub wanted: &'a [String],
    /// Whether the rows become a table, and not documents.
    pub expects_cells: bool,
    pub is_scoring: bool,
    /// Whether the rows update a stored model, so that no answer has to line up with them.
    pub is_learning: bool,
    /// Whether an unnamed index is a column too.
    pub keeps_index: bool,
    /// Whether `12 ms` stays a duration, where other units are dropped from their numbers.
    pub keeps_durations: bool,
    /// Whether the model infers each column's kind itself, and tolerates text among numbers.
    pub infers_kinds: bool,
    pub known: Option<&'a dyn KnownColumns>,
}

impl<'a> Naming<'a> {
    pub fn holds(&self, column: &str) -> Option<Holds<'a>> {
        self.known?.holds(column)
    }

    /// Whether even an empty row must keep its place, for its answer to line up.
    pub fn keeps_every_row(&self) -> bool {
        self.is_scoring && !self.is_learning
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.given.into_iter().flatten().chain(self.wanted)
    }

    pub fn without_header(&self, width: usize) -> Result<Vec<String>> {
        match (self.given, self.defaults) {
            (Some(names), _) if names.len() != width => {
                let detail =
                    format!("`columns` has {} names, and the file {width} columns", names.len());
                Err(Error::field("/columns", detail))
            }
            (Some(names), _) => Ok(names.to_vec()),
            (None, None) => Ok(default_names(width)),
            (None, Some(names)) if (names.len() - self.optional..=names.len()).contains(&width) => {
                Ok(names[..width].to_vec())
            }
            (None, Some(names)) => Err(Error::data(format!(
                "the file has {width} columns with no names, and the model has {}; \
                 add a header, or give `columns`",
                quote_all(names)
            ))),
        }
    }
}

/// Takes the columns, and then each row's cells. A slot is a column's place among those added.
pub trait Sink<'a> {
    fn naming(&self) -> Naming<'a>;

    fn max_columns(&self) -> usize;

    fn add_column(&mut self, name: &str) -> Result<ColumnUse>;

    fn add(&mut self, slot: usize, field: Field) -> Result<()>;

    fn end_row(&mut self) -> Result<()>;
}
