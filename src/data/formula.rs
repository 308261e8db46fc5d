//! The apostrophe that keeps a spreadsheet from running text as a formula.

pub const GUARD: &str = "'";
const SIGNS: [char; 4] = ['=', '+', '-', '@'];
/// The signs of percent and of currencies, which may stand beside a number.
pub const UNIT_SIGNS: [char; 12] = ['%', '$', '€', '£', '¥', '₹', '₩', '₽', '₺', '₪', '₱', '₫'];

pub fn starts_like_a_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(SIGNS)
}

/// Whether a spreadsheet would run `text`. It runs neither a lone sign nor a signed amount.
pub fn is_formula(text: &str) -> bool {
    let is_harmless = |text: &str| {
        text.chars().all(|c| SIGNS.contains(&c))
            || text.parse().is_ok_and(f64::is_finite)
            || text.strip_prefix(['+', '-']).is_some_and(is_amount)
    };
    starts_like_a_formula(text) && (text.starts_with(['\t', '\r']) || !is_harmless(text.trim()))
}

/// Whether `text` is like `$45.50`, `1.234,5 €`, `3 °C` or `00:05:00`: digits and at most a unit,
/// with no operator, bracket or reference to a cell.
fn is_amount(text: &str) -> bool {
    let is_sign = |c: char| UNIT_SIGNS.contains(&c) || c.is_whitespace();
    let numeral = text.trim_start_matches(is_sign);
    let numeral = numeral.trim_end_matches(|c: char| is_sign(c) || c.is_alphabetic() || c == '°');
    numeral.contains(|c: char| c.is_ascii_digit())
        && numeral.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || ".,:'’".contains(c))
        && !numeral.contains(['\t', '\r', '\n'])
}

/// Removes the apostrophe that our CSV writer puts before a formula.
#[inline]
pub fn unguarded(text: &str) -> &str {
    text.strip_prefix(GUARD).filter(|rest| starts_like_a_formula(rest)).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_a_spreadsheet_would_run_is_a_formula() {
        for text in ["=A1", "-1+1", "+cmd|' /C calc'!A0", "@SUM(A1)", "-$A$1", "-A1", " =1", "\t1"]
        {
            assert!(is_formula(text), "{text}");
        }
        for text in ["-", "--", "+", "-$45.50", "-1.234,5 €", "-3 °C", "+5%", "-1e-3", "-00:05:00"]
        {
            assert!(!is_formula(text), "{text}");
        }
    }
}
