//! Reads a NumPy array of numbers: a vector, a matrix, or a vector of named fields.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};
use rayon::prelude::*;

use super::check_names;
use super::npy_header::{damaged, split_header};
use super::sink::{ColumnUse, Field, Sink};
use super::table_builder::TableBuilder;
use crate::data::{Cell, Column, TASK_CELLS};
use crate::error::{Code, Error, Result, quote};

/// Where a column's cells lie in the data, in bytes.
struct StridedColumn {
    slot: usize,
    name: String,
    kind: TypeStr,
    is_verbatim: bool,
    start: usize,
    step: usize,
}

/// An array, with the columns that a sink wants of it.
struct Array<'a> {
    data: &'a [u8],
    rows: usize,
    columns: Vec<StridedColumn>,
}

pub fn read<'s>(bytes: &[u8], sink: &mut impl Sink<'s>) -> Result<()> {
    open(bytes, sink)?.read_by_cell(sink)
}

/// As [`read`], but whole columns at a time where all cells are plain numbers or NaN.
pub fn read_table(bytes: &[u8], table: &mut TableBuilder) -> Result<()> {
    let array = open(bytes, table)?;
    table.check_room(array.rows)?;
    match array.read_by_column() {
        Some(columns) => (table.columns, table.rows) = (columns, array.rows),
        None => array.read_by_cell(table)?,
    }
    Ok(())
}

fn open<'a, 's>(bytes: &'a [u8], sink: &mut impl Sink<'s>) -> Result<Array<'a>> {
    let (text, data) = split_header(bytes)?;
    // The parser reads only UTF-8, which is that of version 3.
    let header =
        [b"\x93NUMPY\x03\0", &(text.len() as u32).to_le_bytes()[..], text.as_bytes()].concat();
    let header =
        NpyHeader::from_reader(&header[..]).map_err(|_| damaged("its header cannot be read"))?;
    let dtype = header.dtype();
    let extent = |size: u64| usize::try_from(size).unwrap_or(usize::MAX);
    let (rows, width) = match (header.shape(), &dtype) {
        (&[rows], DType::Record(fields)) => (extent(rows), fields.len()),
        (&[rows], _) => (extent(rows), 1),
        (&[rows, width @ (1..)], DType::Plain(_)) => (extent(rows), extent(width)),
        (shape, _) => {
            return Err(Error::data(format!(
                "the array has the shape {shape:?}; reshape it to rows by columns"
            )));
        }
    };
    if width > sink.max_columns() {
        let detail = format!("the array has {width} columns; send fewer, or raise --max-columns");
        return Err(Error::new(Code::LimitExceeded, detail));
    }
    let kinds = match &dtype {
        DType::Record(fields) => {
            fields.iter().map(|field| number_kind(&field.dtype)).collect::<Result<_>>()?
        }
        plain => vec![number_kind(plain)?; width],
    };
    let row_bytes: usize = kinds.iter().map(|kind| size(kind)).sum();
    if row_bytes == 0 || rows.checked_mul(row_bytes) != Some(data.len()) {
        return Err(damaged(&format!(
            "{} bytes do not make {rows} rows of {row_bytes}",
            data.len()
        )));
    }
    let names = match &dtype {
        DType::Record(fields) if sink.naming().given.is_none() => {
            fields.iter().map(|field| field.name.clone()).collect()
        }
        _ => sink.naming().without_header(width)?,
    };
    check_names(&names, "/columns")?;

    let is_by_column = header.order() == Order::Fortran && header.shape().len() == 2;
    let (mut columns, mut start) = (Vec::new(), 0);
    for (slot, (kind, name)) in kinds.into_iter().zip(names).enumerate() {
        let usage = sink.add_column(&name)?;
        if usage != ColumnUse::Nothing {
            columns.push(StridedColumn {
                slot,
                name,
                kind: kind.clone(),
                is_verbatim: usage == ColumnUse::Verbatim,
                start,
                step: if is_by_column { size(kind) } else { row_bytes },
            });
        }
        start += size(kind) * if is_by_column { rows } else { 1 };
    }
    Ok(Array { data, rows, columns })
}

impl Array<'_> {
    fn read_by_cell<'s>(&self, sink: &mut impl Sink<'s>) -> Result<()> {
        for row in 0..self.rows {
            for StridedColumn { slot, name, kind, is_verbatim, start, step } in &self.columns {
                let bytes = &self.data[start + row * step..][..size(kind)];
                let digits = is_verbatim.then(|| whole(kind, bytes)).flatten();
                let digits = digits.map(|number| number.to_string());
                let field = match digits.as_deref().map_or(cell(kind, bytes), Cell::Text) {
                    Cell::Number(number) if number.is_nan() => Field::Cell(Cell::Missing),
                    Cell::Number(number) if number.is_infinite() => Field::Unreadable("inf"),
                    cell => Field::Cell(cell),
                };
                sink.add(*slot, field).map_err(|error| Error {
                    detail: format!("row {row}, column {}: {error}", quote(name)),
                    ..error
                })?;
            }
            sink.end_row()?;
        }
        Ok(())
    }

    /// `None` where there is a boolean or an infinity.
    fn read_by_column(&self) -> Option<Vec<Column>> {
        // Neighbouring columns share cache lines, so a thread takes them together, a few rows at a time.
        const TILE: [usize; 2] = [512, 16];
        let read = |sources: &[StridedColumn]| {
            let blank =
                |source: &StridedColumn| Column::with_capacity(source.name.clone(), self.rows);
            let (mut columns, mut tile) =
                (Vec::from_iter(sources.iter().map(blank)), [0.0; TILE[0]]);
            for first in (0..self.rows).step_by(TILE[0]) {
                let tile = &mut tile[..TILE[0].min(self.rows - first)];
                for (source, column) in sources.iter().zip(&mut columns) {
                    source.numbers(&self.data[source.start + first * source.step..], tile)?;
                    if tile.iter().filter(|number| number.is_finite()).count() == tile.len() {
                        column.extend_finite(tile);
                    } else if tile.iter().any(|number| number.is_infinite()) {
                        return None;
                    } else {
                        // NaN has many bit patterns, and all missing cells must have the same one.
                        column.extend(tile.iter().map(|&x| if x.is_nan() { f64::NAN } else { x }));
                    }
                }
            }
            Some(columns)
        };
        let even = self.columns.len().div_ceil(rayon::current_num_threads()).min(TILE[1]);
        let together = even.max(TASK_CELLS.div_ceil(self.rows.max(1)));
        let groups: Option<Vec<_>> = self.columns.par_chunks(together).map(read).collect();
        Some(groups?.into_iter().flatten().collect())
    }
}

impl StridedColumn {
    /// Fills `out` from `data`, which starts at one of the column's cells. `None` for booleans.
    fn numbers(&self, data: &[u8], out: &mut [f64]) -> Option<()> {
        let (kind, cells) = (&self.kind, out.iter_mut().zip((0..).step_by(self.step)));
        match (kind.type_char(), size(kind), kind.endianness()) {
            (TypeChar::Float, 8, Endianness::Little) => {
                for (out, at) in cells {
                    *out = f64::from_le_bytes(*data[at..].first_chunk()?);
                }
            }
            (TypeChar::Float, 4, Endianness::Little) => {
                for (out, at) in cells {
                    *out = f32::from_le_bytes(*data[at..].first_chunk()?).into();
                }
            }
            _ => {
                for (out, at) in cells {
                    let Cell::Number(number) = cell(kind, &data[at..][..size(kind)]) else {
                        return None;
                    };
                    *out = number;
                }
            }
        }
        Some(())
    }
}

fn size(kind: &TypeStr) -> usize {
    kind.size_field() as usize
}

fn number_kind(dtype: &DType) -> Result<&TypeStr> {
    match dtype {
        DType::Plain(kind)
            if matches!(
                (kind.type_char(), kind.size_field()),
                (TypeChar::Bool, 1)
                    | (TypeChar::Int | TypeChar::Uint, 1 | 2 | 4 | 8)
                    | (TypeChar::Float, 2 | 4 | 8)
            ) =>
        {
            Ok(kind)
        }
        _ => Err(Error::unsupported(format!(
            "the array has the dtype {}; convert it with .astype(float), or send text as CSV",
            quote(dtype.descr().trim_matches('\''))
        ))),
    }
}

#[inline]
fn bits(kind: &TypeStr, bytes: &[u8]) -> u64 {
    let join = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    match kind.endianness() {
        Endianness::Big => bytes.iter().fold(0, join),
        _ => bytes.iter().rev().fold(0, join),
    }
}

/// An integer with all its digits, which a float may lack.
fn whole(kind: &TypeStr, bytes: &[u8]) -> Option<i128> {
    let unused = 64 - 8 * bytes.len();
    match kind.type_char() {
        TypeChar::Int => Some(((bits(kind, bytes) << unused) as i64 >> unused).into()),
        TypeChar::Uint => Some(bits(kind, bytes).into()),
        _ => None,
    }
}

#[inline]
fn cell(kind: &TypeStr, bytes: &[u8]) -> Cell<'static> {
    let (bits, unused) = (bits(kind, bytes), 64 - 8 * bytes.len());
    Cell::Number(match kind.type_char() {
        TypeChar::Bool => return Cell::Boolean(bits != 0),
        TypeChar::Int => ((bits << unused) as i64 >> unused) as f64,
        TypeChar::Uint => bits as f64,
        _ if unused == 0 => f64::from_bits(bits),
        _ if unused == 48 => half::f16::from_bits(bits as u16).into(),
        _ => f32::from_bits(bits as u32).into(),
    })
}
