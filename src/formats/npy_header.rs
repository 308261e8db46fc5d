//! Splits a NumPy file into its header and its data.

use crate::error::{Code, Error, Result};

/// The header's text, and the data. The text is checked here first, since the library's parser
/// recurses, backtracks and trusts the lengths and sizes that it reads.
pub fn split_header(bytes: &[u8]) -> Result<(String, &[u8])> {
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

pub fn damaged(why: &str) -> Error {
    Error::new(
        Code::MalformedBody,
        format!("this is no .npy file of a table: {why}; write it with numpy.save"),
    )
}
