//! Collects text and counts into sparse documents, checking the limits as it goes.

use super::sink::{ColumnUse, Field, Naming, Sink};
use super::{Dataset, Source};
use crate::data::{Cell, Column, Levels, Splitting, Texts, is_within, merge_terms, same_name};
use crate::error::{Code, Error, Result, quote};
use crate::limits::Limits;

#[derive(Clone, Copy, Default)]
pub struct DocumentShape<'a> {
    /// The request's names for the cells of array rows.
    pub names: Option<&'a [String]>,
    /// A stored model's terms, for rows of counts with no names; otherwise `x1`, `x2`, ...
    pub defaults: Option<&'a [String]>,
    /// Keys that are no terms, and become columns of the table: those of weights and labels.
    pub columns: &'a [String],
    /// The only keys whose text counts.
    pub text_keys: Option<&'a [String]>,
    /// Whether numbers under other keys are left out too.
    pub is_exclusive: bool,
    pub is_scoring: bool,
    pub is_learning: bool,
    pub splitting: Splitting,
}

impl<'a> DocumentShape<'a> {
    pub fn naming(self) -> Naming<'a> {
        Naming {
            given: self.names,
            defaults: self.defaults,
            wanted: self.text_keys.unwrap_or_default(),
            is_scoring: self.is_scoring,
            is_learning: self.is_learning,
            ..Naming::default()
        }
    }
}

/// Builds documents from cells. Where rows have raw text, their numbers are left out.
pub struct DocumentReader<'a> {
    shape: DocumentShape<'a>,
    limits: &'a Limits,
    texts: Texts,
    columns: Vec<Column>,
    /// The names of a file's columns.
    slots: Vec<String>,
    /// A few of the keys whose text did not count.
    skipped: Levels,
    /// The words of the current document.
    words: Vec<(u32, f64)>,
    counts: Vec<(u32, f64)>,
    has_text: bool,
    /// Whether each document came as counts.
    is_counted: Vec<bool>,
    bytes: usize,
}

impl<'a> DocumentReader<'a> {
    pub fn new(shape: DocumentShape<'a>, limits: &'a Limits) -> Self {
        Self {
            shape,
            limits,
            texts: Texts::default(),
            columns: shape.columns.iter().map(Column::new).collect(),
            slots: Vec::new(),
            skipped: Levels::default(),
            words: Vec::new(),
            counts: Vec::new(),
            has_text: false,
            is_counted: Vec::new(),
            bytes: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.texts.documents.len()
    }

    fn term(&mut self, name: &str) -> Result<u32> {
        let known = self.texts.terms.len();
        let term = self.texts.terms.add(name);
        if term == known {
            self.bytes += 2 * name.len() + 100;
            self.limits.check_memory(self.bytes as f64)?;
        }
        Ok(term as u32)
    }

    pub fn add_text(&mut self, text: &str) -> Result<()> {
        self.has_text = true;
        if !self.shape.is_scoring {
            self.texts.runs.add(text);
        }
        for word in self.shape.splitting.words(text) {
            let term = self.term(&word)?;
            // Merge repeats now and then, so that memory grows with distinct terms and not words.
            if self.words.len() >= 1 << 16 && self.words.len() == self.words.capacity() {
                merge_terms(&mut self.words);
                self.words.reserve(self.words.len());
            }
            self.words.push((term, 1.0));
        }
        Ok(())
    }

    fn is_text_key(&self, key: &str) -> Option<bool> {
        let is_same = |text_key: &String| {
            text_key == key || self.shape.is_scoring && same_name(text_key, key)
        };
        Some(self.shape.text_keys?.iter().any(is_same))
    }

    /// Whether `key` may hold anything, since neither its text nor its numbers count.
    pub fn ignores(&self, key: &str) -> bool {
        let is_term =
            || self.shape.defaults.is_some_and(|terms| terms.iter().any(|term| term == key));
        self.is_text_key(key) == Some(false)
            && !self.shape.columns.iter().any(|column| column == key)
            && (self.shape.is_exclusive || self.shape.is_scoring && !is_term())
    }

    /// Whether nothing within the nested cell `key` can count.
    pub fn ignores_parts(&self, key: &str) -> bool {
        let DocumentShape { text_keys, columns, defaults, .. } = self.shape;
        let mut known = text_keys.into_iter().chain(defaults).flatten().chain(columns);
        self.ignores(key) && !known.any(|name| is_within(name, key))
    }

    /// Adds the rows of a `table` that was read whole.
    pub(super) fn add_table(&mut self, table: &Dataset) -> Result<()> {
        for row in 0..table.rows {
            for (place, column) in table.columns.iter().enumerate() {
                let cell = match (column.cell(row), column.number(row)) {
                    (Cell::Text(_), number) if !number.is_nan() => Cell::Number(number),
                    (cell, _) => cell,
                };
                self.add_cell(&column.name, cell).map_err(|error| match error.code {
                    Code::InvalidData => table.cell_error(row, place, &error.detail),
                    _ => error,
                })?;
            }
            self.end_row()?;
        }
        Ok(())
    }

    pub fn add_cell(&mut self, key: &str, cell: Cell) -> Result<()> {
        let row = self.len();
        let is_role = |column: &&mut Column| column.name == key && column.len() <= row;
        if let Some(column) = self.columns.iter_mut().find(is_role) {
            column.pad(row);
            self.bytes += column.push(cell);
            return Ok(());
        }
        match cell {
            Cell::Text(text) if self.is_text_key(key).unwrap_or(true) => {
                self.texts.text_columns.add(key);
                self.limits.check_columns(self.texts.text_columns.len())?;
                self.add_text(text)?;
            }
            Cell::Text(_) if self.skipped.len() < 20 => drop(self.skipped.add(key)),
            _ if self.shape.is_exclusive && self.is_text_key(key) == Some(false) => {}
            Cell::Missing if self.shape.is_scoring && self.is_text_key(key) == Some(true) => {
                self.texts.text_columns.add(key);
            }
            Cell::Number(count) if count == 0.0 || (1e-30..=1e12).contains(&count) => {
                let term = self.term(key)?;
                self.counts.push((term, count));
                self.texts.has_zero_counts |= count == 0.0;
            }
            Cell::Number(_) if self.texts.text_columns.len() > 0 || self.ignores(key) => {}
            Cell::Number(count) => {
                return Err(Error::data(format!("a count is from 0 to 1e12, not {count}")));
            }
            Cell::Missing | Cell::Boolean(_) | Cell::Text(_) => {}
        }
        Ok(())
    }
}

impl<'a> Sink<'a> for DocumentReader<'a> {
    fn naming(&self) -> Naming<'a> {
        self.shape.naming()
    }

    /// Each column is a term, and is allowed 1 KiB while the file is read.
    fn max_columns(&self) -> usize {
        self.limits.memory_bytes / 1024
    }

    fn add_column(&mut self, name: &str) -> Result<ColumnUse> {
        self.slots.push(name.to_owned());
        Ok(if self.is_text_key(name) == Some(true) { ColumnUse::Text } else { ColumnUse::Any })
    }

    fn add(&mut self, slot: usize, field: Field) -> Result<()> {
        let key = std::mem::take(&mut self.slots[slot]);
        let outcome = match field {
            Field::Cell(cell) => self.add_cell(&key, cell),
            Field::Withheld => self.add_cell(&key, Cell::Missing),
            Field::Written { text, .. } => self.add_cell(&key, Cell::Text(text)),
            Field::Code(_, count) => self.add_cell(&key, Cell::Number(count)),
            Field::Unreadable(text) if self.shape.columns.contains(&key) => {
                self.add_cell(&key, Cell::Text(text))
            }
            Field::Unreadable(_) if self.has_text || self.ignores(&key) => Ok(()),
            Field::Unreadable(text) => Err(Error::data(format!("{} is no count", quote(text)))),
        };
        self.slots[slot] = key;
        outcome
    }

    fn end_row(&mut self) -> Result<()> {
        let (before, documents) = (self.texts.documents.entry_count(), &mut self.texts.documents);
        let has_text = std::mem::take(&mut self.has_text);
        documents.push(if has_text { &mut self.words } else { &mut self.counts });
        self.is_counted.push(!has_text);
        self.texts.counts_left_out += self.counts.drain(..).count();
        self.bytes += 16 * (1 + documents.entry_count() - before);
        self.limits.check_cells(documents.entry_count().max(documents.len()), 1)?;
        Ok(self.limits.check_memory(self.bytes as f64)?)
    }
}

impl DocumentReader<'_> {
    pub fn finish(mut self) -> Dataset {
        let rows = self.len();
        // If any row has text, a row without text is an empty document, and its numbers go.
        if self.texts.text_columns.len() > 0 && self.is_counted.contains(&true) {
            self.texts.documents =
                self.texts.documents.map(|row, entry| (!self.is_counted[row]).then_some(entry));
        }
        self.columns.retain(|column| column.len() > 0);
        self.columns.iter_mut().for_each(|column| column.pad(rows));
        let mut dataset = Dataset::new(self.columns, rows, Source::Objects);
        dataset.texts = Some(self.texts);
        Dataset { skipped: self.skipped.names, ..dataset }
    }
}
