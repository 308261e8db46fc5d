//! From bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{FileOptions, Reading};
use crate::error::{Code, Error, Result, quote};

/// The bytes that are sampled to tell code pages apart.
const DETECTION_BYTES: usize = 1 << 16;
const NO_BREAK_SPACE: u8 = 0xa0;

/// Decodes a file by its byte-order mark, or else the `encoding` option, or else `charset`.
pub fn text<'a>(
    bytes: &'a [u8],
    charset: Option<&str>,
    options: &FileOptions,
    reading: &mut Reading,
) -> Result<Cow<'a, str>> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::unsupported("the file is in UTF-32; save it as UTF-8"));
    }
    let (encoding, mark) = match marked(bytes) {
        Some(marked) => marked,
        None => (unmarked(bytes, charset, options, reading)?, 0),
    };
    (reading.encoding, reading.has_byte_order_mark) = (Some(encoding.name()), mark > 0);
    let text = decode(encoding, &bytes[mark..])?;
    if let Some(at) = text.trim_end_matches('\0').find('\0') {
        let detail = "the file is not text, since it has a zero byte; send CSV, JSON Lines or .npy";
        return Err(Error::new(Code::MalformedBody, detail).on_line(line_of(&text[..at])));
    }
    // Some tools add a second mark, and DOS programs end a file with Ctrl-Z.
    let is_padding = |c| matches!(c, '\u{feff}' | '\u{1a}' | '\0');
    Ok(match text {
        Cow::Borrowed(text) => text.trim_matches(is_padding).into(),
        Cow::Owned(text) if text.trim_matches(is_padding).len() == text.len() => text.into(),
        Cow::Owned(text) => text.trim_matches(is_padding).to_owned().into(),
    })
}

/// The encoding that a byte-order mark or UTF-16's zero bytes show, and the length of the mark.
fn marked(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or_else(|| {
        let head = &bytes[..bytes.len().min(4096)];
        let zeros = |from| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
        let (even, odd) = (zeros(0), zeros(1));
        let is_utf16 = 8 * even.max(odd) > head.len() && 8 * even.min(odd) < even.max(odd);
        is_utf16.then_some((if odd > even { UTF_16LE } else { UTF_16BE }, 0))
    })
}

fn unmarked(
    bytes: &[u8],
    charset: Option<&str>,
    options: &FileOptions,
    reading: &mut Reading,
) -> Result<&'static Encoding> {
    let by_label = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    if let Some(label) = &options.encoding {
        let detail = format!("unknown encoding {}; name one like `windows-1252`", quote(label));
        return by_label(label).ok_or_else(|| Error::field("/file/encoding", detail));
    }
    let Err(cause) = std::str::from_utf8(bytes) else { return Ok(UTF_8) };
    // Libraries add a charset unasked, so it only counts for bytes that are no UTF-8.
    if let Some(declared) = charset.and_then(by_label).filter(|encoding| *encoding != UTF_8) {
        return Ok(declared);
    }
    let (good, line) =
        (&bytes[..cause.valid_up_to()], |bytes| line_of(&String::from_utf8_lossy(bytes)));
    let rest = &bytes[good.len().saturating_sub(64)..];
    let sample = &rest[..rest.len().min(DETECTION_BYTES)];
    // A code page seldom forms UTF-8's sequences by chance.
    let (mut valid, mut invalid) = (0, 0);
    for chunk in bytes[..bytes.len().min(good.len() + DETECTION_BYTES)].utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    if valid > invalid {
        let detail = "the file is mostly UTF-8, but not here; mend the line, or set `encoding`";
        return Err(Error::ambiguous(detail).on_line(line(good)));
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // Feed the detector only words, since it would take the `£` of an amount for a letter.
    let words = sample.split(|&byte| byte < b'@');
    let words =
        words.filter(|word| word.iter().filter(|&&byte| byte != NO_BREAK_SPACE).count() > 1);
    detector.feed(&Vec::from_iter(words).join(&b' '), false);
    let guess = detector.guess(None, Utf8Detection::Deny);
    reading.assumptions.push(format!(
        "line {} is not UTF-8, so the file was read as {}; if letters look wrong, set `encoding`",
        line(good),
        guess.name()
    ));
    Ok(guess)
}

fn decode<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let (mut chunk, mut rest, mut line) = ([0; 4096], bytes, 1);
        loop {
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(rest, &mut chunk, true);
            line += chunk[..written].iter().filter(|&&byte| byte == b'\n').count() as u32;
            rest = &rest[read..];
            if outcome != DecoderResult::OutputFull {
                break;
            }
        }
        let detail =
            format!("this is not {}; save it as UTF-8, or set `encoding`", encoding.name());
        Error::new(Code::MalformedBody, detail).on_line(line)
    })
}

fn line_of(text_before: &str) -> u32 {
    1 + text_before.bytes().filter(|&byte| byte == b'\n').count() as u32
}

/// A JSON body as serde can read it: in UTF-8, with no mark, and with no bare `NaN`.
pub fn json_bytes(bytes: Vec<u8>) -> Result<Vec<u8>> {
    let (encoding, mark) = marked(&bytes).unwrap_or((UTF_8, 0));
    Ok(match without_bare_words(decode(encoding, &bytes[mark..])?) {
        Cow::Borrowed(_) if mark == 0 => bytes,
        text => text.into_owned().into_bytes(),
    })
}

/// Python writes a gap as `NaN`, which becomes null. Its `Infinity` becomes text, so that the
/// error names the cell.
pub fn without_bare_words(json: Cow<'_, str>) -> Cow<'_, str> {
    const WORDS: [(&str, &str); 3] =
        [("NaN", "null"), ("Infinity", "\"Infinity\""), ("-Infinity", "\"-Infinity\"")];
    let has = |word: &str| memchr::memmem::find(json.as_bytes(), word.as_bytes()).is_some();
    if !has("NaN") && !has("Infinity") {
        return json;
    }
    let (bytes, mut mended) = (json.as_bytes(), String::with_capacity(json.len()));
    let (mut at, mut copied, mut is_quoted) = (0, 0, false);
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' => at += 1,
            b'N' | b'I' | b'-' if !is_quoted => {
                if let Some((word, with)) =
                    WORDS.iter().find(|(word, _)| json[at..].starts_with(word))
                {
                    mended.extend([&json[copied..at], with]);
                    copied = at + word.len();
                    at = copied - 1;
                }
            }
            _ => {}
        }
        at += 1;
    }
    (mended + &json[copied..]).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_words_outside_strings_are_replaced() {
        let json = r#"{"NaN \" NaN": [NaN, -1, -Infinity, "\\", NaN]}"#;
        let want = r#"{"NaN \" NaN": [null, -1, "-Infinity", "\\", null]}"#;
        assert_eq!(without_bare_words(json.into()), want);
    }
}
