//! The apostrophe that keeps a spreadsheet from running text as a formula.

pub const GUARD: &str = "'";

pub fn is_formula(text: &str) -> bool {
    let is_numeral = |rest: &str| {
        let digits = rest.trim_end().trim_end_matches('%');
        digits.starts_with(|c: char| c.is_ascii_digit())
            && digits.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b',' | b'.'))
    };
    let start = text.trim_start();
    (text.starts_with(['\t', '\r']) || start.starts_with(['=', '+', '-', '@']))
        && !text.trim().parse().is_ok_and(f64::is_finite)
        && !start.strip_prefix(['+', '-']).is_some_and(is_numeral)
}

/// The text without the guard that a formula has in our own CSV.
#[inline]
pub fn unguarded(text: &str) -> &str {
    text.strip_prefix(GUARD).filter(|rest| is_formula(rest)).unwrap_or(text)
}
