//! Reads JSON documents straight into sparse counts: strings, objects of counts, or rows of counts.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::data::Cell;
use crate::error::{Code, Error, Result};
use crate::formats::dataset::Lines;
use crate::formats::json::{escape_pointer, malformed_line, message};
use crate::formats::json_cells::{AnyValue, visit_cells};
use crate::formats::lines::numbered_lines;
use crate::formats::names::default_name;
use crate::formats::{Dataset, DocumentReader, DocumentShape, Sink, Source};
use crate::limits::Limits;

/// Reads `text`, the valid JSON at `/data`.
pub fn read_documents(text: &str, shape: DocumentShape, limits: &Limits) -> Result<Dataset> {
    let mut reader = Reader::new(shape, limits);
    match serde_json::Deserializer::from_str(text).deserialize_seq(AllDocuments(&mut reader)) {
        Ok(()) => Ok(reader.documents.finish()),
        Err(_) if !text.starts_with('[') => {
            Err(Error::data("`data` must be an array of documents"))
        }
        Err(cause) => Err(reader.refusal.unwrap_or_else(|| {
            let row = reader.documents.len();
            Error::data(format!("document {row}: {}", message(&cause)))
                .at(format!("/data/{row}{}", reader.place))
        })),
    }
}

/// Reads a JSON document from each line that is not blank.
pub fn read_document_lines(text: &str, shape: DocumentShape, limits: &Limits) -> Result<Dataset> {
    let (mut reader, mut lines) = (Reader::new(shape, limits), Lines::default());
    for (number, line) in numbered_lines(text).filter(|line| !line.1.is_empty()) {
        let mut input = serde_json::Deserializer::from_str(line);
        let outcome =
            AnyValue(OneDocument(&mut reader)).deserialize(&mut input).and_then(|()| input.end());
        outcome.map_err(|cause| {
            reader.refusal.take().unwrap_or_else(|| malformed_line(&cause).on_line(number))
        })?;
        reader.documents.end_row()?;
        lines.numbers.push(number);
    }
    Ok(Dataset { source: Source::File(lines), ..reader.documents.finish() })
}

struct Reader<'a> {
    documents: DocumentReader<'a>,
    names: Option<&'a [String]>,
    /// The length of array rows, once one has been read.
    width: Option<usize>,
    /// The end of the pointer to a bad cell.
    place: String,
    refusal: Option<Error>,
}

impl<'a> Reader<'a> {
    fn new(shape: DocumentShape<'a>, limits: &'a Limits) -> Self {
        let (documents, names) =
            (DocumentReader::new(shape, limits), shape.names.or(shape.defaults));
        Self { documents, names, width: None, place: String::new(), refusal: None }
    }

    /// serde's errors are only text, so an error that is not about a cell is saved in `refusal`.
    fn pass<E: de::Error>(&mut self, outcome: Result<()>) -> Result<(), E> {
        outcome.map_err(|error| {
            let text = E::custom(&error);
            self.refusal = (error.code != Code::InvalidData).then(|| error.at("/data"));
            text
        })
    }
}

struct AllDocuments<'r, 'a>(&'r mut Reader<'a>);

impl<'de> Visitor<'de> for AllDocuments<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an array of documents")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut documents: A) -> Result<(), A::Error> {
        while documents.next_element_seed(AnyValue(OneDocument(self.0)))?.is_some() {
            let outcome = self.0.documents.end_row();
            self.0.pass(outcome)?;
        }
        Ok(())
    }
}

struct OneDocument<'r, 'a>(&'r mut Reader<'a>);

impl<'de> Visitor<'de> for OneDocument<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("text, an object of counts by term, or an array of counts")
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<(), E> {
        let outcome = self.0.documents.add_text(text);
        self.0.pass(outcome)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        while let Some(key) = cells.next_key::<String>()? {
            let outcome = cells.next_value_seed(AnyValue(OneCell(self.0, &key)));
            outcome.inspect_err(|_| self.0.place = format!("/{}", escape_pointer(&key)))?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut cells: A) -> Result<(), A::Error> {
        let (reader, mut count) = (self.0, 0);
        let names = reader.names;
        loop {
            let fallback;
            let name = match names.and_then(|names| names.get(count)) {
                Some(name) => name,
                None => {
                    fallback = default_name(count);
                    &fallback
                }
            };
            match cells
                .next_element_seed(AnyValue(OneCell(reader, name)))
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

struct OneCell<'r, 'a>(&'r mut Reader<'a>, &'r str);

impl OneCell<'_, '_> {
    fn take_digits<E: de::Error>(self, _: &str, count: f64) -> Result<(), E> {
        self.take(Cell::Number(count))
    }

    fn nested<E: de::Error>(&self) -> Result<(), E> {
        self.0
            .documents
            .ignores(self.1)
            .then_some(())
            .ok_or_else(|| E::custom("a cell is a count or text"))
    }

    fn take<E: de::Error>(self, cell: Cell) -> Result<(), E> {
        let outcome = self.0.documents.add_cell(self.1, cell);
        self.0.pass(outcome)
    }
}

impl<'de> Visitor<'de> for OneCell<'_, '_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a count or text")
    }

    visit_cells!();

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<(), A::Error> {
        self.nested().and_then(|()| IgnoredAny.visit_seq(items)).map(drop)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut parts: A) -> Result<(), A::Error> {
        const LONGEST_NAME: usize = 1000;
        let Self(reader, whole) = &self;
        if whole.len() > LONGEST_NAME || reader.documents.ignores_parts(whole) {
            return self.nested().and_then(|()| IgnoredAny.visit_map(parts)).map(drop);
        }
        while let Some(key) = parts.next_key::<String>()? {
            parts.next_value_seed(AnyValue(OneCell(self.0, &format!("{}.{key}", self.1))))?;
        }
        Ok(())
    }
}
