//! Reads JSON documents straight into sparse counts: strings, objects of counts, or rows of counts.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::documents::{Texts, merge, words};
use super::json::{escape_pointer, message};
use super::json_table::visit_cells;
use super::{Cell, Column, Source, Table};
use crate::error::{Error, Result};
use crate::limits::Limits;

#[derive(Clone, Copy, Default)]
pub struct DocumentShape<'a> {
    /// Names for the cells of array rows; otherwise `x1`, `x2`, ...
    pub names: Option<&'a [String]>,
    /// Keys that are no terms, and become columns of the table: those of weights and labels.
    pub columns: &'a [String],
    /// The only keys whose text counts.
    pub text_keys: Option<&'a [String]>,
}

/// Reads `text`, the valid JSON at `/data`. In a row that has raw text, numbers are left out.
pub fn read_documents(text: &str, shape: DocumentShape, limits: &Limits) -> Result<Table> {
    let mut reader = DocumentReader::new(shape, limits);
    match serde_json::Deserializer::from_str(text).deserialize_seq(AllDocuments(&mut reader)) {
        Ok(()) => Ok(reader.finish()),
        Err(_) if !text.starts_with('[') => {
            Err(Error::data("`data` must be an array of documents"))
        }
        Err(cause) => Err(reader.refusal.unwrap_or_else(|| {
            let row = reader.texts.documents.len();
            Error::data(format!("document {row}: {}", message(&cause)))
                .at(format!("/data/{row}{}", reader.place))
        })),
    }
}

pub struct DocumentReader<'a> {
    shape: DocumentShape<'a>,
    limits: &'a Limits,
    texts: Texts,
    columns: Vec<Column>,
    /// Of the current document.
    words: Vec<(u32, f64)>,
    counts: Vec<(u32, f64)>,
    has_text: bool,
    /// The length of array rows, once one has been read.
    width: Option<usize>,
    bytes: usize,
    /// The end of the pointer to a bad cell.
    place: String,
    refusal: Option<Error>,
}

impl<'a> DocumentReader<'a> {
    pub fn new(shape: DocumentShape<'a>, limits: &'a Limits) -> Self {
        Self {
            shape,
            limits,
            texts: Texts::default(),
            columns: shape.columns.iter().map(Column::new).collect(),
            words: Vec::new(),
            counts: Vec::new(),
            has_text: false,
            width: None,
            bytes: 0,
            place: String::new(),
            refusal: None,
        }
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
        for word in words(text) {
            let term = self.term(&word)?;
            // So that a long text takes room by its terms, and not by its words.
            if self.words.len() >= 1 << 16 && self.words.len() == self.words.capacity() {
                merge(&mut self.words);
                self.words.reserve(self.words.len());
            }
            self.words.push((term, 1.0));
        }
        Ok(())
    }

    pub fn end_document(&mut self) -> Result<()> {
        let (before, documents) = (self.texts.documents.entry_count(), &mut self.texts.documents);
        documents.push(if std::mem::take(&mut self.has_text) {
            &mut self.words
        } else {
            &mut self.counts
        });
        self.counts.clear();
        self.bytes += 16 * (1 + documents.entry_count() - before);
        self.limits.check_cells(documents.entry_count().max(documents.len()), 1)?;
        self.limits.check_memory(self.bytes as f64)
    }

    pub fn finish(mut self) -> Table {
        let rows = self.texts.documents.len();
        self.columns.retain(|column| column.len() > 0);
        self.columns.iter_mut().for_each(|column| column.pad(rows));
        Table {
            columns: self.columns,
            rows,
            source: Source::Objects,
            skipped: Vec::new(),
            texts: Some(self.texts),
        }
    }

    fn pass<T, E: de::Error>(&mut self, outcome: Result<T>) -> Result<T, E> {
        outcome.map_err(|error| {
            self.refusal = Some(error.at("/data"));
            E::custom("refused")
        })
    }

    fn add_cell<E: de::Error>(&mut self, key: &str, cell: Cell) -> Result<(), E> {
        let row = self.texts.documents.len();
        if let Some(column) =
            self.columns.iter_mut().find(|column| column.name == key && column.len() <= row)
        {
            column.pad(row);
            self.bytes += column.push(cell);
            return Ok(());
        }
        let outcome = match cell {
            Cell::Text(text)
                if self.shape.text_keys.is_none_or(|keys| keys.iter().any(|own| own == key)) =>
            {
                self.texts.text_columns.add(key);
                self.limits
                    .check_columns(self.texts.text_columns.len())
                    .and_then(|()| self.add_text(text))
            }
            Cell::Number(count) if count == 0.0 || (1e-30..=1e15).contains(&count) => {
                self.term(key).map(|term| self.counts.push((term, count)))
            }
            Cell::Number(count) => {
                return Err(E::custom(format_args!("a count is from 0 to 1e15, not {count}")));
            }
            Cell::Missing | Cell::Boolean(_) | Cell::Text(_) => Ok(()),
        };
        self.pass(outcome)
    }
}

struct AllDocuments<'r, 'a>(&'r mut DocumentReader<'a>);

impl<'de> Visitor<'de> for AllDocuments<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an array of documents")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut documents: A) -> Result<(), A::Error> {
        while documents.next_element_seed(OneDocument(self.0))?.is_some() {
            let outcome = self.0.end_document();
            self.0.pass(outcome)?;
        }
        Ok(())
    }
}

struct OneDocument<'r, 'a>(&'r mut DocumentReader<'a>);

impl<'de> DeserializeSeed<'de> for OneDocument<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for OneDocument<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("text, an object of counts by term, or an array of counts")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        let outcome = self.0.add_text(text);
        self.0.pass(outcome)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        while let Some(key) = cells.next_key::<String>()? {
            let outcome = cells.next_value_seed(OneCell(self.0, &key));
            outcome.inspect_err(|_| self.0.place = format!("/{}", escape_pointer(&key)))?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        let (reader, mut count) = (self.0, 0);
        let names = reader.shape.names;
        loop {
            let made_up;
            let name = match names.and_then(|names| names.get(count)) {
                Some(name) => name,
                None => {
                    made_up = format!("x{}", count + 1);
                    &made_up
                }
            };
            match cells
                .next_element_seed(OneCell(reader, name))
                .inspect_err(|_| reader.place = format!("/{count}"))?
            {
                Some(()) => count += 1,
                None => break,
            }
        }
        match *reader.width.get_or_insert(names.map_or(count, <[_]>::len)) {
            width if width == count => Ok(()),
            width => Err(de::Error::custom(format_args!(
                "it has {count} cells where {width} are expected"
            ))),
        }
    }
}

struct OneCell<'r, 'a>(&'r mut DocumentReader<'a>, &'r str);

impl OneCell<'_, '_> {
    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        self.0.add_cell(self.1, cell)
    }
}

impl<'de> DeserializeSeed<'de> for OneCell<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl Visitor<'_> for OneCell<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a count or text")
    }

    visit_cells!();
}
