//! An uploaded file, and the choice of its reader.

use super::dataset::Lines;
use super::json::check_syntax;
use super::json_numbers::read_numbers;
use super::lines::numbered_lines;
use super::reading::Dialect;
use super::table_builder::TableBuilder;
use super::{
    Dataset, DocumentReader, DocumentShape, FileOptions, Format, Reading, Sink, Source, TableShape,
    csv, decode, json_documents, json_table, npy,
};
use crate::error::Result;
use crate::limits::Limits;

#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub format: Format,
    /// The charset that the file's content type names.
    pub charset: Option<String>,
    pub bytes: Vec<u8>,
}

impl File {
    pub fn table(
        &self,
        options: &FileOptions,
        shape: TableShape,
        limits: &Limits,
    ) -> Result<Dataset> {
        self.read(options, |text, reading| match self.format {
            Format::Json => match read_numbers(text.trim(), shape, limits)? {
                Some(table) => Ok(table),
                None => check_syntax(text)
                    .and_then(|()| json_table::read_table(text.trim(), shape, limits)),
            },
            Format::JsonLines => json_table::read_table_lines(text, shape, limits),
            _ => self.fill(TableBuilder::new(shape, limits), text, options, reading),
        })
    }

    pub fn documents(
        &self,
        options: &FileOptions,
        shape: DocumentShape,
        limits: &Limits,
    ) -> Result<Dataset> {
        self.read(options, |text, reading| match self.format {
            Format::Json => check_syntax(text)
                .and_then(|()| json_documents::read_documents(text.trim(), shape, limits)),
            Format::JsonLines => json_documents::read_document_lines(text, shape, limits),
            Format::Text => read_lines(text, shape, limits),
            _ => self.fill(DocumentReader::new(shape, limits), text, options, reading),
        })
    }

    /// Gives `read` the decoded text, which is empty for a binary format.
    fn read(
        &self,
        options: &FileOptions,
        read: impl FnOnce(&str, &mut Reading) -> Result<Dataset>,
    ) -> Result<Dataset> {
        let mut reading = Reading {
            format: self.format,
            encoding: None,
            dialect: Dialect::default(),
            assumptions: Vec::new(),
        };
        let text = match self.format {
            Format::Npy => "".into(),
            Format::Json | Format::JsonLines => decode::without_bare_words(decode::text(
                &self.bytes,
                self.charset.as_deref(),
                options,
                &mut reading,
            )?),
            Format::Csv | Format::Text => {
                decode::text(&self.bytes, self.charset.as_deref(), options, &mut reading)?
            }
        };

        let table = read(&text, &mut reading)?;
        Ok(Dataset { reading: Some(reading), ..table })
    }

    fn fill(
        &self,
        mut sink: impl Sink,
        text: &str,
        options: &FileOptions,
        reading: &mut Reading,
    ) -> Result<Dataset> {
        let source = match self.format {
            Format::Npy => npy::read(&self.bytes, &mut sink).map(|()| Source::Plain)?,
            _ => Source::File(csv::read(text, options, &mut sink, reading)?),
        };
        Ok(Dataset { source, ..sink.finish() })
    }
}

fn read_lines(text: &str, shape: DocumentShape, limits: &Limits) -> Result<Dataset> {
    let (mut reader, mut lines) = (DocumentReader::new(shape, limits), Lines::default());
    let keeps_every_row = reader.naming().keeps_every_row();
    for (number, line) in numbered_lines(text).filter(|line| keeps_every_row || !line.1.is_empty())
    {
        reader.add_text(line)?;
        reader.end_row()?;
        lines.numbers.push(number);
    }
    Ok(Dataset { source: Source::File(lines), ..reader.finish() })
}
