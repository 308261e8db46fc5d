//! An uploaded file, and the choice of its reader.

use super::dataset::Lines;
use super::json::check_syntax;
use super::json_numbers::read_numbers;
use super::lines::numbered_lines;
use super::reading::Dialect;
use super::table_builder::TableBuilder;
use super::verbatim::{self, Verbatim, VerbatimReader};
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
        self.dataset(options, |text, reading| match self.format {
            Format::Json => match read_numbers(text.trim(), shape, limits)? {
                Some(table) => Ok(table),
                None => check_syntax(text)
                    .and_then(|()| json_table::read_table(text.trim(), shape, limits)),
            },
            Format::JsonLines => json_table::read_table_lines(text, shape, limits),
            _ => {
                let mut table = TableBuilder::new(shape, limits);
                let source = self.fill(&mut table, text, options, reading)?;
                Ok(Dataset { source, ..table.finish() })
            }
        })
    }

    pub fn documents(
        &self,
        options: &FileOptions,
        shape: DocumentShape,
        limits: &Limits,
    ) -> Result<Dataset> {
        self.dataset(options, |text, reading| match self.format {
            Format::Json => check_syntax(text)
                .and_then(|()| json_documents::read_documents(text.trim(), shape, limits)),
            Format::JsonLines => json_documents::read_document_lines(text, shape, limits),
            Format::Text => read_lines(text, shape, limits),
            _ => {
                let mut documents = DocumentReader::new(shape, limits);
                let source = self.fill(&mut documents, text, options, reading)?;
                Ok(Dataset { source, ..documents.finish() })
            }
        })
    }

    /// The cells as they are written, of a file that was read before.
    pub fn verbatim(&self, options: &FileOptions, mut reader: VerbatimReader) -> Result<Verbatim> {
        let read = |text: &str, reading: &mut Reading| {
            match self.format {
                Format::Json => return verbatim::read_rows(text, reader),
                Format::JsonLines => (numbered_lines(text).filter(|line| !line.1.is_empty()))
                    .try_for_each(|line| reader.add_json(line.1))?,
                Format::Text if !reader.naming().expects_cells => {
                    let slot = reader.slot("text")?;
                    for (_, line) in numbered_lines(text) {
                        reader.store(slot, line);
                        reader.end_row()?;
                    }
                }
                _ => drop(self.fill(&mut reader, text, options, reading)?),
            }
            Ok(reader.into_table())
        };
        Ok(self.read(options, read)?.0)
    }

    fn dataset(
        &self,
        options: &FileOptions,
        read: impl FnOnce(&str, &mut Reading) -> Result<Dataset>,
    ) -> Result<Dataset> {
        let (table, reading) = self.read(options, read)?;
        Ok(Dataset { reading: Some(reading), ..table })
    }

    /// Gives `read` the decoded text, which is empty for a binary format.
    fn read<T>(
        &self,
        options: &FileOptions,
        read: impl FnOnce(&str, &mut Reading) -> Result<T>,
    ) -> Result<(T, Reading)> {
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
        Ok((read(&text, &mut reading)?, reading))
    }

    fn fill(
        &self,
        sink: &mut impl Sink,
        text: &str,
        options: &FileOptions,
        reading: &mut Reading,
    ) -> Result<Source> {
        match self.format {
            Format::Npy => npy::read(&self.bytes, sink).map(|()| Source::Plain),
            _ => csv::read(text, options, sink, reading).map(Source::File),
        }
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
