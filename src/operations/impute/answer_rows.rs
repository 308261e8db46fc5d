//! Rows of an answer, as they are written.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::filled_cell::FilledCell;
use crate::data::Levels;
use crate::error::Result;
use crate::limits::Limits;
use crate::models::{Draws, Matrix};

/// For each column, the cells that a model could not read, by their rows.
pub type Unread = Vec<HashMap<usize, String>>;

/// Rows of a model's columns, with each category written by its name.
#[derive(Debug)]
pub struct AnswerRows {
    pub matrix: Matrix,
    /// For each column, its levels if it has any.
    pub levels: Vec<Option<Arc<Levels>>>,
    /// These cells come back as they were sent, in place of the matrix's.
    pub unread: Arc<Unread>,
}

impl AnswerRows {
    /// Returns a function that writes rows of columns with these `levels`. First checks that this
    /// many `rows` fit the answer limit, since a level's name can be far longer than a number.
    pub fn writer(
        levels: Vec<Option<Arc<Levels>>>,
        rows: f64,
        limits: &Limits,
    ) -> Result<impl Fn(Matrix) -> AnswerRows> {
        let longest =
            levels.iter().flatten().filter_map(|levels| levels.names.iter().map(String::len).max());
        limits.check_answer(rows * (1 + levels.len() + longest.sum::<usize>() / 20) as f64)?;
        Ok(move |matrix| AnswerRows { matrix, levels: levels.clone(), unread: Arc::default() })
    }

    pub fn has_unread(&self, column: usize) -> bool {
        self.unread.get(column).is_some_and(|cells| !cells.is_empty())
    }

    pub fn cell(&self, row: usize, column: usize) -> FilledCell<'_> {
        let (value, unread) = (self.matrix.row(row)[column], self.unread.get(column));
        match (unread.and_then(|cells| cells.get(&row)), &self.levels[column]) {
            _ if value.is_nan() => FilledCell::Missing,
            (Some(text), _) => FilledCell::Level(text),
            _ if value == Draws::GAP => FilledCell::Missing,
            (None, None) => FilledCell::Number(value),
            (None, Some(levels)) => {
                levels.name(value).map_or(FilledCell::Missing, FilledCell::Level)
            }
        }
    }
}

impl Serialize for AnswerRows {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        struct Row<'a>(&'a AnswerRows, usize);
        impl Serialize for Row<'_> {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_seq((0..self.0.matrix.width).map(|column| self.0.cell(self.1, column)))
            }
        }
        let rows = self.matrix.rows().enumerate();
        out.collect_seq(rows.map(|(row, cells)| (!cells[0].is_nan()).then_some(Row(self, row))))
    }
}

/// A count by column name, without the zeros.
#[derive(Debug, Default)]
pub struct ColumnCounts(pub Vec<(String, usize)>);

impl Serialize for ColumnCounts {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.0.iter().map(|(column, count)| (column, count)))
    }
}
