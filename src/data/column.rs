//! Cells, and a named column of them.

use std::sync::Arc;

use hashbrown::HashMap;

use super::MISSING;
use crate::numeric::with_huge_pages;

/// The bytes that each distinct text takes beyond its own length.
const LEVEL_BYTES: usize = 80;

pub fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" => Some(true),
        "false" | "False" | "FALSE" => Some(false),
        _ => None,
    }
}

/// Whether text is meant as a censored number, like `<0.5` or `3..7`.
pub fn looks_censored(text: &str) -> bool {
    let is_number = |text: &str| text.trim().parse::<f64>().is_ok();
    match text.strip_prefix(['<', '>']) {
        Some(bound) => is_number(bound.trim_start_matches('=')),
        None => text.split_once("..").is_some_and(|(low, high)| is_number(low) && is_number(high)),
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    Missing,
    Number(f64),
    Boolean(bool),
    Text(&'a str),
}

impl<'a> Cell<'a> {
    /// Reads a cell that came as plain text, as in a query.
    pub fn parse(text: &'a str) -> Self {
        match text.trim() {
            trimmed if trimmed.is_empty() || MISSING.contains(&trimmed) => Self::Missing,
            trimmed => match trimmed.parse::<f64>() {
                Ok(number) if number.is_finite() => Self::Number(number),
                _ => boolean(trimmed).map_or(Self::Text(text), Self::Boolean),
            },
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    /// The column's name in the input, where that was in another case.
    pub written_name: Option<String>,
    /// Each cell as a number: NaN if it is missing or mere text, and 0 or 1 for a boolean.
    numbers: Vec<f64>,
    /// Each cell's index into `levels` plus one, or 0 for no text. The list ends at the last text
    /// cell.
    codes: Vec<u32>,
    /// The distinct texts, in order of first appearance.
    levels: Vec<Arc<str>>,
    /// For each text, its code and whether it [`looks_censored`].
    level_codes: HashMap<Arc<str>, (u32, bool)>,
    missing: usize,
    /// The rows, ascending, whose cells a model treats as missing but that must not be filled. Each
    /// comes with its missing-value code, such as -999, or else NaN.
    withheld: Vec<(usize, f64)>,
    booleans: usize,
    /// Text cells that are no numbers, not even censored ones.
    words: usize,
}

impl Column {
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    /// Appends a cell, and returns the bytes that it takes beyond the 8 of every cell.
    #[inline]
    pub fn push(&mut self, cell: Cell) -> usize {
        match cell {
            Cell::Missing => self.pad(self.len() + 1),
            Cell::Number(number) => self.numbers.push(number),
            Cell::Boolean(value) => {
                self.numbers.push(f64::from(value));
                self.booleans += 1;
            }
            Cell::Text(text) => return self.push_spelled(text, f64::NAN),
        }
        0
    }

    /// Adds text that numeric models read as `number`, unless that is NaN.
    pub fn push_spelled(&mut self, text: &str, number: f64) -> usize {
        let mut bytes = size_of::<u32>();
        let (code, is_censored) = self.level_codes.get(text).copied().unwrap_or_else(|| {
            bytes += text.len() + LEVEL_BYTES;
            let level: Arc<str> = text.into();
            self.levels.push(level.clone());
            let entry = (self.levels.len() as u32, looks_censored(text));
            self.level_codes.insert(level, entry);
            entry
        });
        if self.codes.len() < self.numbers.len() {
            self.codes.resize(self.numbers.len(), 0);
        }
        self.codes.push(code);
        self.numbers.push(number);
        self.words += usize::from(number.is_nan() && !is_censored);
        bytes
    }

    /// Replaces all cells with `numbers`, in which NaN is a missing cell.
    pub fn set_numbers(&mut self, numbers: Vec<f64>) {
        let missing = numbers.iter().filter(|number| number.is_nan()).count();
        *self = Self { numbers, missing, ..Self::new(std::mem::take(&mut self.name)) };
    }

    /// An empty column with room for `rows` cells.
    pub fn with_capacity(name: String, rows: usize) -> Self {
        Self { numbers: with_huge_pages(rows), ..Self::new(name) }
    }

    /// Appends `numbers`, in which NaN is a missing cell.
    pub fn extend(&mut self, numbers: impl Iterator<Item = f64>) {
        let start = self.len();
        self.numbers.extend(numbers);
        self.missing += self.numbers[start..].iter().filter(|number| number.is_nan()).count();
    }

    /// Appends `numbers` that are all finite, as most are.
    pub fn extend_finite(&mut self, numbers: &[f64]) {
        self.numbers.extend_from_slice(numbers);
    }

    /// Appends a cell that has no value and must not be filled, such as a formula with no result.
    pub fn push_withheld(&mut self) {
        self.withheld.push((self.len(), f64::NAN));
        self.pad(self.len() + 1);
    }

    /// Hides from models the numbers that are among these missing-value `codes`.
    pub fn withhold(&mut self, codes: &[f64]) {
        for (row, number) in self.numbers.iter_mut().enumerate() {
            if codes.contains(number) {
                self.withheld.push((row, std::mem::replace(number, f64::NAN)));
                self.missing += 1;
                self.codes.get_mut(row).into_iter().for_each(|code| *code = 0);
            }
        }
        self.withheld.sort_by_key(|cell| cell.0);
    }

    /// The rows that hold a withheld missing-value code, each with that code.
    pub fn codes_for_gaps(&self) -> impl Iterator<Item = (usize, f64)> {
        self.withheld.iter().copied().filter(|cell| !cell.1.is_nan())
    }

    /// Whether the cell in `row` is one to fill.
    pub fn is_gap(&self, row: usize) -> bool {
        self.cell(row) == Cell::Missing
            && self.withheld.binary_search_by_key(&row, |cell| cell.0).is_err()
    }

    /// Puts `number` in the missing cell of a `row`.
    pub fn fill(&mut self, row: usize, number: f64) {
        self.missing -= usize::from(self.cell(row) == Cell::Missing);
        self.numbers[row] = number;
    }

    /// A column with this one's names, and no cells.
    pub fn emptied(&self) -> Self {
        Self { written_name: self.written_name.clone(), ..Self::new(&self.name) }
    }

    /// Makes a gap of each cell that passes the `test`.
    pub fn clear(&mut self, test: impl Fn(Cell) -> bool) {
        let mut cleared = self.emptied();
        for row in 0..self.len() {
            match self.cell(row) {
                cell if test(cell) => cleared.push(Cell::Missing),
                Cell::Text(text) => cleared.push_spelled(text, self.numbers[row]),
                cell => cleared.push(cell),
            };
        }
        *self = cleared;
    }

    /// Adds missing cells up to `rows`.
    pub fn pad(&mut self, rows: usize) {
        self.missing += rows - self.len();
        self.numbers.resize(rows, f64::NAN);
    }

    /// The cell in `row`. A boolean in a column that also holds other things comes back as 0 or 1.
    pub fn cell(&self, row: usize) -> Cell<'_> {
        match (self.codes.get(row), self.numbers[row]) {
            (Some(&code), _) if code > 0 => Cell::Text(&self.levels[code as usize - 1]),
            (_, number) if number.is_nan() => Cell::Missing,
            (_, number) if self.booleans == self.len() - self.missing => {
                Cell::Boolean(number != 0.0)
            }
            (_, number) => Cell::Number(number),
        }
    }

    /// A cell as numeric models read it: NaN if it is missing or mere text.
    pub fn number(&self, row: usize) -> f64 {
        self.numbers[row]
    }

    /// Every cell as [`Self::number`] gives it.
    pub fn values(&self) -> &[f64] {
        &self.numbers
    }

    /// The distinct texts.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.levels.iter().map(|level| &**level)
    }

    /// The place of a cell's text among [`Self::texts`].
    pub fn text_index(&self, row: usize) -> Option<usize> {
        (*self.codes.get(row)? as usize).checked_sub(1)
    }

    /// The cells as numbers, NaN where missing. The error is the first text cell, with its row.
    pub fn numbers(&self) -> Result<&[f64], (usize, &str)> {
        let is_text = |(&code, number): (&u32, &f64)| code > 0 && number.is_nan();
        match self.codes.iter().zip(&self.numbers).position(is_text) {
            None => Ok(&self.numbers),
            Some(row) => Err((row, &self.levels[self.codes[row] as usize - 1])),
        }
    }

    pub fn select(&self, rows: &[usize]) -> Self {
        self.select_or_gaps(rows.iter().copied().map(Some))
    }

    /// The cells in `rows`, with a gap for each `None`.
    pub fn select_or_gaps(&self, rows: impl Iterator<Item = Option<usize>>) -> Self {
        let mut column = Self::new(&self.name);
        for row in rows {
            match row.map_or((Cell::Missing, f64::NAN), |row| (self.cell(row), self.numbers[row])) {
                (Cell::Text(text), number) => column.push_spelled(text, number),
                (cell, _) => column.push(cell),
            };
        }
        column
    }

    pub fn bytes(&self) -> usize {
        let levels: usize = self.texts().map(|text| text.len() + LEVEL_BYTES).sum();
        200 + 8 * self.numbers.capacity() + 4 * self.codes.capacity() + levels
    }

    pub fn missing_cells(&self) -> usize {
        self.missing
    }

    pub fn has_missing(&self) -> bool {
        self.missing > 0
    }

    /// Whether text and booleans outnumber the numbers. A few words among numbers are mistakes.
    pub fn is_mostly_words(&self) -> bool {
        2 * (self.words + self.booleans) > self.len() - self.missing
    }
}
