//! The fast path for a large body whose rows hold only numbers and nulls.
//!
//! serde would walk such rows byte by byte three times: to size the other fields, to find their
//! end, and to read them. Here they are cut out, and read once on all cores. At anything unusual
//! this gives up, so that the general reader stays the one source of errors.
//!
//! This second reader pays for itself: a request of 200,000 rows of 16 numbers takes less than half
//! the time with it. `benches/run files` measures both ways.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2};
use rayon::prelude::*;

use super::table::read_table;
use crate::error::Result;
use crate::formats::json::check_syntax;
use crate::formats::{Dataset, Source, TableShape};
use crate::limits::Limits;

/// The bytes that a thread reads at a time. A smaller body takes about a millisecond anyway.
const CHUNK_BYTES: usize = if cfg!(any(test, fuzzing)) { 16 } else { 1 << 18 };

/// `body` with `data` emptied, as valid JSON, and the range of the rows, which are unchecked.
pub fn cut_rows(body: &[u8]) -> Option<(Vec<u8>, Range<usize>)> {
    let span = (body.len() > CHUNK_BYTES).then(|| find_rows(body))??;
    let rest = [&body[..span.start], b"[]", &body[span.end..]].concat();
    check_syntax(str::from_utf8(&rest).ok()?).ok()?;
    Some((rest, span))
}

/// Where the value of the outermost `data` lies, if it is an array with no text or object in it.
pub fn find_rows(body: &[u8]) -> Option<Range<usize>> {
    let (mut at, mut depth) = (0, 0_isize);
    loop {
        match body.get(at)? {
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            b'"' => {
                let after_key = body[at..].strip_prefix(b"\"data\"").filter(|_| depth == 1);
                if let Some(value) =
                    after_key.and_then(|rest| rest.trim_ascii_start().strip_prefix(b":"))
                {
                    let value = value.trim_ascii_start();
                    let plain = &value[..memchr2(b'"', b'}', value)?];
                    let (start, last) = (body.len() - value.len(), memchr::memrchr(b']', plain)?);
                    return plain.starts_with(b"[").then_some(start..start + last + 1);
                }
                at += 1;
                while *body.get(at)? != b'"' {
                    at += 1 + usize::from(body[at] == b'\\');
                }
            }
            _ => {}
        }
        at += 1;
    }
}

/// Reads an array of equally long arrays of numbers and nulls, or of bare ones. Anything else gives
/// `None`.
pub fn read_numbers(text: &str, shape: TableShape, limits: &Limits) -> Result<Option<Dataset>> {
    let Some(inner) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
        return Ok(None);
    };
    let inner = skip_space(inner.as_bytes());
    let is_flat = !inner.starts_with(b"[");
    // The general reader names the columns, from the first row.
    let first = match is_flat {
        true => memchr(b',', inner).map(|end| &inner[..end]),
        false => memchr(b']', inner).map(|end| &inner[..=end]),
    };
    let first = first.and_then(|row| str::from_utf8(row).ok());
    let Some((first, Ok(mut table))) =
        first.map(|row| (row, read_table(&format!("[{row}]"), shape, limits)))
    else {
        return Ok(None);
    };
    let mut is_kept = vec![is_flat; 1 + first.matches(',').count()];
    match &table.source {
        Source::Arrays(positions) if !is_flat => {
            positions
                .iter()
                .for_each(|&at| is_kept.get_mut(at).into_iter().for_each(|flag| *flag = true));
        }
        Source::Flat if is_flat && table.columns.len() == 1 => {}
        _ => return Ok(None),
    }

    let chunks = chunks(inner, is_flat);
    let rows: usize = chunks.iter().map(|chunk| chunk.rows).sum();
    limits.check_cells(rows, table.columns.len()).map_err(|error| error.at("/data"))?;
    let bytes = (8 * rows + 16 * chunks.len()) * table.columns.len();
    limits.check_memory(bytes as f64).map_err(|error| error.at("/data"))?;
    let mut columns: Vec<_> = table.columns.iter().map(|_| vec![0.0; rows]).collect();
    let mut unfilled: Vec<&mut [f64]> = columns.iter_mut().map(Vec::as_mut_slice).collect();
    let mut take_rows =
        |rows| unfilled.iter_mut().filter_map(|cells| cells.split_off_mut(..rows)).collect();
    let chunk_columns: Vec<Vec<_>> = chunks.iter().map(|chunk| take_rows(chunk.rows)).collect();
    let each = chunks.par_iter().zip(chunk_columns);
    if !each.all(|(chunk, mut columns)| chunk.read(is_flat, &is_kept, &mut columns).is_some()) {
        return Ok(None);
    }
    table.columns.iter_mut().zip(columns).for_each(|(column, numbers)| column.set_numbers(numbers));
    table.rows = rows;
    Ok(Some(table))
}

/// Whole rows, each followed by a comma but for the very last.
struct Chunk<'a> {
    text: &'a [u8],
    rows: usize,
    is_last: bool,
}

fn chunks(mut text: &[u8], is_flat: bool) -> Vec<Chunk<'_>> {
    let mut chunks = Vec::new();
    loop {
        let ahead = text.get(CHUNK_BYTES..).unwrap_or_default();
        let end = if is_flat { memchr(b',', ahead).map(|at| at + 1) } else { memchr(b'[', ahead) };
        let (head, rest) = text.split_at(end.map_or(text.len(), |end| CHUNK_BYTES + end));
        let marks = memchr_iter(if is_flat { b',' } else { b'[' }, head).count();
        let is_last = end.is_none();
        chunks.push(Chunk { text: head, rows: marks + usize::from(is_flat && is_last), is_last });
        if is_last {
            return chunks;
        }
        text = rest;
    }
}

impl Chunk<'_> {
    fn read(&self, is_flat: bool, is_kept: &[bool], columns: &mut [&mut [f64]]) -> Option<()> {
        let mut text = self.text;
        for row in 0..self.rows {
            if !is_flat {
                text = after(b'[', text)?;
            }
            let mut columns = columns.iter_mut();
            for (position, &is_kept) in is_kept.iter().enumerate() {
                let number;
                (number, text) =
                    cell(skip_space(if position > 0 { after(b',', text)? } else { text }))?;
                if is_kept {
                    columns.next()?[row] = number;
                }
            }
            if !is_flat {
                text = after(b']', text)?;
            }
            if !self.is_last || row + 1 < self.rows {
                text = after(b',', text)?;
            }
        }
        skip_space(text).is_empty().then_some(())
    }
}

#[inline]
fn skip_space(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\n' | b'\r' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}

#[inline]
fn after(mark: u8, text: &[u8]) -> Option<&[u8]> {
    skip_space(text).strip_prefix(&[mark])
}

/// A number as JSON spells it, or NaN for null, and the text after it.
#[inline]
fn cell(text: &[u8]) -> Option<(f64, &[u8])> {
    let digits = &text[usize::from(text.first() == Some(&b'-'))..];
    let whole = digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let is_json = match &digits[whole..] {
        _ if whole == 0 => return Some((f64::NAN, text.strip_prefix(b"null")?)),
        _ if whole > 1 && digits[0] == b'0' => false,
        [b'.', rest @ ..] => rest.first().is_some_and(u8::is_ascii_digit),
        _ => true,
    };
    let (number, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    // A whole number with more digits than a float may be an identifier, which is kept as text.
    let is_identifier =
        number.abs() >= 2_f64.powi(53) && length == text.len() - digits.len() + whole;
    (is_json && number.is_finite() && !is_identifier).then(|| (number, &text[length..]))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn quick(text: &str, shape: TableShape) -> Option<String> {
        read_numbers(text, shape, &Limits::default()).unwrap().map(|dataset| format!("{dataset:?}"))
    }

    fn general(text: &str, shape: TableShape) -> Option<String> {
        check_syntax(text).ok()?;
        read_table(text, shape, &Limits::default()).ok().map(|dataset| format!("{dataset:?}"))
    }

    #[test]
    fn only_the_outermost_plain_rows_are_cut() {
        let cut = |body: &str| {
            cut_rows(body.as_bytes())
                .map(|(rest, rows)| [String::from_utf8(rest).unwrap(), body[rows].into()])
        };
        let body =
            r#"{"a": {"data": [1]}, "b": "data", "\"data\"": 2, "data" : [[1], [2]] , "c": [3]}"#;
        assert_eq!(cut(body), Some([body.replace("[[1], [2]]", "[]"), "[[1], [2]]".into()]));
        for body in [
            r#"{"data": [[1, 2], [3, "a"]]}"#,
            r#"{"data": [{"a": [1]}, {}]}"#,
            r#"{"data": [1, 2, 3, 4],}"#,
        ] {
            assert_eq!(cut(body), None, "{body}");
        }
    }

    #[test]
    fn what_json_forbids_or_keeps_as_text_is_left_to_the_general_reader() {
        let cells = [
            "01",
            "1.",
            ".5",
            "+1",
            "1e",
            "-",
            "-null",
            "nan",
            "inf",
            "1e999",
            "1.e2",
            "",
            "1 2",
            "[1]",
            "1,",
            "9007199254740993",
        ];
        for text in
            cells.iter().flat_map(|cell| [format!("[[1], [{cell}]]"), format!("[1, {cell}]")])
        {
            assert_eq!(quick(&text, TableShape::default()), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Config::default() })]

        #[test]
        fn it_agrees_with_the_general_reader(
            rows in prop::collection::vec(any::<[Option<f64>; 3]>(), 2..12),
            form in 0..3,
            (at, stray) in (any::<prop::sample::Index>(), "[\\[\\], .e0-]?"),
        ) {
            let text = match form {
                0 => serde_json::to_string(&rows.concat()),
                _ => serde_json::to_string_pretty(&rows),
            };
            let (mut text, kept) = (text.unwrap(), ["x3".to_owned(), "x2".to_owned()]);
            let shape = TableShape { keep: (form == 2).then_some(&kept), ..TableShape::default() };
            prop_assert!(quick(&text, shape).is_some());
            text.insert_str(at.index(text.len()), &stray);
            let found = quick(&text, shape);
            prop_assert!(found.is_none() || found == general(&text, shape), "{}", text);
        }
    }
}
