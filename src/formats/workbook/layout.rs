//! What the text of a sheet leaves out, and what an answer in the same workbook needs.

use std::collections::HashSet;

/// The size of Excel's grid.
pub const MOST_ROWS: u32 = 1 << 20;
pub const MOST_COLUMNS: u32 = 1 << 14;

/// What the number in a cell stands for, by the cell's format.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stores {
    #[default]
    Number,
    /// A fraction that is shown, and read, in percent.
    Percent,
    /// A time as a share of a day, which is read in seconds.
    Days,
    Text,
}

/// How a column's cells are stored, and the place of their style among the workbook's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CellStyle {
    pub stores: Stores,
    pub id: usize,
}

#[derive(Debug, Default)]
pub struct SheetLayout {
    /// The name of the sheet's file in the workbook's archive.
    pub part: String,
    /// For each position in a line of the text: the sheet's column, and the style of most of its cells.
    pub columns: Vec<(u32, CellStyle)>,
    /// The first column to the right of all that the sheet holds.
    pub free_column: u32,
    /// The rows and columns, from 0, of cells that look empty and are not: formulas with no result,
    /// and cells that a merged one covers.
    pub(super) withheld: HashSet<(u32, u32)>,
}

impl SheetLayout {
    pub fn withholds(&self, line: u32, position: usize) -> bool {
        self.columns
            .get(position)
            .is_some_and(|column| self.withheld.contains(&(line - 1, column.0)))
    }
}
