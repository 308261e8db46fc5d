//! An uploaded file, and the choice of its reader.

use std::borrow::Cow;

use bytes::Bytes;

use super::dataset::Lines;
use super::format::without_panic;
use super::json::check_syntax;
use super::json_rows::{layout, read_document_lines, read_numbers, read_table_lines};
use super::lines::numbered_lines;
use super::options::Decimal;
use super::reading::Dialect;
use super::table_builder::TableBuilder;
use super::verbatim::{SentFile, SentForm, Verbatim, VerbatimColumn, VerbatimReader};
use super::{
    Dataset, DocumentReader, DocumentShape, FileOptions, Format, Reading, Sink, Source, TableShape,
    arrow, csv, decode, foreign, npy, workbook,
};
use crate::error::{Error, Result};
use crate::limits::Limits;

#[derive(Clone, Debug, PartialEq)]
pub struct File {
    pub format: Format,
    /// The charset that the file's content type names.
    pub charset: Option<String>,
    pub bytes: Bytes,
}

impl File {
    pub fn table(
        &self,
        options: &FileOptions,
        shape: TableShape,
        limits: &Limits,
    ) -> Result<Dataset> {
        self.dataset(options, limits, |text, reading| {
            Ok(match reading.format {
                Format::Json => match read_numbers(text.trim(), shape, limits)? {
                    Some(table) => table,
                    None => {
                        check_syntax(text)?;
                        let (naming, assumptions) = (shape.naming(), &mut reading.assumptions);
                        layout::of_file(text.trim(), naming, limits, assumptions)?
                            .table(shape, limits)?
                    }
                },
                Format::JsonLines => read_table_lines(text, shape, limits)?,
                Format::Parquet | Format::Arrow => {
                    arrow::read_table(&self.bytes, shape, limits, reading)?
                }
                Format::Npy => {
                    let mut table = TableBuilder::new(shape, limits);
                    npy::read_table(&self.bytes, &mut table)?;
                    Dataset { source: Source::Plain, ..table.finish() }
                }
                _ => {
                    foreign::refuse_as_table(text)?;
                    let mut table = TableBuilder::new(shape, limits);
                    let source = self.fill(&mut table, text, options, reading)?;
                    Dataset { source, ..table.finish() }
                }
            })
        })
    }

    pub fn documents(
        &self,
        options: &FileOptions,
        shape: DocumentShape,
        limits: &Limits,
    ) -> Result<Dataset> {
        self.dataset(options, limits, |text, reading| {
            let mut documents = DocumentReader::new(shape, limits);
            let source = match reading.format {
                Format::Json => {
                    check_syntax(text)?;
                    let (naming, assumptions) = (shape.naming(), &mut reading.assumptions);
                    return layout::of_file(text.trim(), naming, limits, assumptions)?
                        .documents(shape, limits);
                }
                Format::JsonLines => {
                    return read_document_lines(text, shape, limits);
                }
                Format::Text => return read_lines(text, shape, limits),
                Format::Parquet | Format::Arrow => {
                    let used = shape.text_keys.filter(|_| shape.is_exclusive);
                    let keep = used.map(|keys| [keys, shape.columns].concat());
                    let columns = TableShape {
                        names: shape.names,
                        keep: keep.as_deref(),
                        ..Default::default()
                    };
                    documents.add_table(&arrow::read_table(
                        &self.bytes,
                        columns,
                        limits,
                        reading,
                    )?)?;
                    Source::Typed
                }
                _ => self.fill(&mut documents, text, options, reading)?,
            };
            Ok(Dataset { source, ..documents.finish() })
        })
    }

    /// The cells as they are written, of a file that was read before.
    pub fn verbatim(
        &self,
        options: &FileOptions,
        mut reader: VerbatimReader,
    ) -> Result<(Verbatim, Option<SentFile>)> {
        let (limits, mut file) = (reader.limits, None);
        let read = |text: &str, reading: &mut Reading| {
            match reading.format {
                Format::Json => {
                    return layout::of_file(text.trim(), reader.naming, limits, &mut Vec::new())?
                        .verbatim(reader);
                }
                Format::Parquet | Format::Arrow => {
                    return arrow::read_verbatim(&self.bytes, reader, reading);
                }
                Format::JsonLines => (numbered_lines(text).filter(|line| !line.1.is_empty()))
                    .try_for_each(|line| reader.add_json(line.1, None))?,
                Format::Text if !reader.naming().expects_cells => {
                    let slot = reader.slot("text")?;
                    for (_, line) in numbered_lines(text) {
                        reader.store(slot, line);
                        reader.end_row()?;
                    }
                }
                _ => {
                    if let Source::File(lines) = self.fill(&mut reader, text, options, reading)? {
                        let form = self.form(text, reading, reader.fills_gaps());
                        file = Some(SentFile { lines, form });
                    }
                }
            }
            let mut table = reader.into_table();
            if reading.dialect.decimal == Some(Decimal::Comma) {
                table.columns.iter_mut().for_each(VerbatimColumn::take_points_for_text);
            }
            Ok(table)
        };
        let (table, _) = self.read(options, limits, read)?;
        Ok((table, file))
    }

    /// What it takes to hand back a workbook or a CSV in its own form. A CSV's `text` is only kept
    /// where it is to come back whole.
    fn form(&self, text: &str, reading: &Reading, comes_back_whole: bool) -> SentForm {
        match &reading.layout {
            Some(layout) => {
                SentForm::Workbook { bytes: self.bytes.clone(), layout: layout.clone() }
            }
            None => SentForm::Csv {
                dialect: csv::CsvDialect::of(reading, text),
                text: comes_back_whole.then(|| text.to_owned()),
            },
        }
    }

    fn dataset(
        &self,
        options: &FileOptions,
        limits: &Limits,
        read: impl FnOnce(&str, &mut Reading) -> Result<Dataset>,
    ) -> Result<Dataset> {
        let (table, reading) = self.read(options, limits, read)?;
        Ok(Dataset { reading: Some(reading), ..table })
    }

    /// Gives `read` the decoded text, which is empty for a binary format.
    fn read<T>(
        &self,
        options: &FileOptions,
        limits: &Limits,
        read: impl FnOnce(&str, &mut Reading) -> Result<T>,
    ) -> Result<(T, Reading)> {
        let mut reading = Reading {
            format: self.format,
            encoding: None,
            sheet: None,
            has_byte_order_mark: false,
            layout: None,
            dialect: Dialect::default(),
            assumptions: Vec::new(),
        };
        if options.sheet.is_some() && self.format != Format::Xlsx {
            return Err(Error::field("/file/sheet", "only a workbook (.xlsx) has sheets"));
        }
        let decode = || {
            let text = self.text(options, limits, &mut reading)?;
            // Either kind of JSON is often saved under the other's name.
            reading.format = match self.format {
                Format::Json if layout::has_lines(&text) => Format::JsonLines,
                Format::JsonLines if text.trim_start().lines().next() == Some("[") => Format::Json,
                format => format,
            };
            read(&text, &mut reading)
        };
        let content =
            if self.format.is_packed() { without_panic(self.format, decode) } else { decode() };
        Ok((content?, reading))
    }

    fn text(
        &self,
        options: &FileOptions,
        limits: &Limits,
        reading: &mut Reading,
    ) -> Result<Cow<'_, str>> {
        let mut decode = || decode::text(&self.bytes, self.charset.as_deref(), options, reading);
        match self.format {
            Format::Npy | Format::Parquet | Format::Arrow => Ok("".into()),
            Format::Json | Format::JsonLines => decode().map(decode::without_bare_words),
            Format::Csv | Format::Text => decode(),
            Format::Xlsx => {
                workbook::sheet_text(&self.bytes, options, limits, reading).map(Cow::Owned)
            }
            Format::Zip => Err(Error::data("the ZIP archive holds another; send the inner one")),
        }
    }

    fn fill<'s>(
        &self,
        sink: &mut impl Sink<'s>,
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
