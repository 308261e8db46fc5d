//! Reads a NumPy array of numbers: a vector, a matrix, or a vector of named fields.

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};

use super::check_names;
use super::sink::{ColumnUse, Field, Sink};
use crate::data::Cell;
use crate::error::{Code, Error, Result, quote};

/// Where a column's cells lie in the data, in bytes.
struct StridedColumn<'a> {
    kind: &'a TypeStr,
    is_verbatim: bool,
    start: usize,
    step: usize,
}

pub fn read(bytes: &[u8], sink: &mut impl Sink) -> Result<()> {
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
    for (slot, kind) in kinds.into_iter().enumerate() {
        let usage = sink.add_column(&names[slot])?;
        if usage != ColumnUse::Nothing {
            columns.push((
                slot,
                StridedColumn {
                    kind,
                    is_verbatim: usage == ColumnUse::Verbatim,
                    start,
                    step: if is_by_column { size(kind) } else { row_bytes },
                },
            ));
        }
        start += size(kind) * if is_by_column { rows } else { 1 };
    }
    for row in 0..rows {
        for (slot, column) in &columns {
            let bytes = &data[column.start + row * column.step..][..size(column.kind)];
            let digits = column.is_verbatim.then(|| whole(column.kind, bytes)).flatten();
            let digits = digits.map(|number| number.to_string());
            let field = match digits.as_deref().map_or(cell(column.kind, bytes), Cell::Text) {
                Cell::Number(number) if number.is_nan() => Field::Cell(Cell::Missing),
                Cell::Number(number) if number.is_infinite() => Field::Stray("inf"),
                cell => Field::Cell(cell),
            };
            sink.add(*slot, field).map_err(|error| Error {
                detail: format!("row {row}, column {}: {error}", quote(&names[*slot])),
                ..error
            })?;
        }
        sink.end_row()?;
    }
    Ok(())
}

/// The header's text, and the data. The text is checked, since its parser recurses and backtracks,
/// and trusts its lengths and sizes.
fn split_header(bytes: &[u8]) -> Result<(String, &[u8])> {
    let (start, length) = match *bytes {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, u32::from_le_bytes([a, b, 0, 0])),
        [_, _, _, _, _, _, 2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d])),
        _ => return Err(damaged("it does not start as one does")),
    };
    let text = bytes[start..].get(..length as usize).filter(|text| text.len() < 1 << 17);
    let text = text.ok_or_else(|| damaged("its header is cut short"))?;
    // Before version 3 the names are in Latin-1.
    let as_latin1 = |_| text.iter().copied().map(char::from).collect();
    let text: String = str::from_utf8(text).map_or_else(as_latin1, str::to_owned);
    let (mut depth, mut quote, mut cells, mut number) = (0_u8, None, 1.0, 0.0_f64);
    for c in text.chars() {
        match (quote, c) {
            (_, '\\') => return Err(damaged("a field's name has a backslash")),
            (Some(open), _) => quote = Some(open).filter(|&open| open != c),
            (None, '\'' | '"') => quote = Some(c),
            (None, '(' | '[' | '{') => depth += 1,
            (None, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            (None, '0'..='9') => number = 10.0 * number + f64::from(c as u8 - b'0'),
            (None, ' ' | '\n' | ',' | ':') => {}
            (None, _) if "TrueFals".contains(c) => {}
            (None, _) => return Err(damaged("its header cannot be read")),
        }
        if !c.is_ascii_digit() {
            cells *= std::mem::take(&mut number).max(1.0);
        }
        if depth > 3 || cells > 1e15 {
            return Err(damaged("its fields are nested, or its shape is too large"));
        }
    }
    Ok((text, &bytes[start + length as usize..]))
}

fn damaged(why: &str) -> Error {
    Error::new(
        Code::MalformedBody,
        format!("this is no .npy file of a table: {why}; write it with numpy.save"),
    )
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
