//! Numbers as people write them: with either decimal mark, grouped, with a unit, or censored.

use crate::data::{UNIT_SIGNS, boolean};
use crate::formats::options::Decimal;

pub const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];

/// Which decimal marks a numeral can be read with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMarks {
    /// The numeral has the same value with both marks.
    Either,
    Only(Decimal),
    /// A numeral like `1,234`, with the mark that it has.
    Unclear(Decimal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Boolean,
    Word,
    Numeral(DecimalMarks),
}

/// The kind of a cell that is not missing.
pub fn kind(cell: &str) -> Kind {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    // Most cells are settled here.
    if is_digits(whole) && whole.len() == digits.len() {
        return Kind::Numeral(DecimalMarks::Either);
    } else if is_digits(whole) && is_digits(fraction) && fraction.len() != 3 {
        return Kind::Numeral(DecimalMarks::Only(Decimal::Point));
    } else if boolean(cell).is_some() {
        return Kind::Boolean;
    } else if cell.starts_with(char::is_alphabetic)
        || !cell.bytes().any(|byte| byte.is_ascii_digit())
    {
        return Kind::Word;
    }
    let unit = unit(cell);
    Kind::Numeral(match [Decimal::Point, Decimal::Comma].map(|mark| plain(cell, mark, unit)) {
        [None, None] => return Kind::Word,
        [Some(_), None] => DecimalMarks::Only(Decimal::Point),
        [None, Some(_)] => DecimalMarks::Only(Decimal::Comma),
        [point, comma] if point == comma => DecimalMarks::Either,
        _ if cell.contains(',') => DecimalMarks::Unclear(Decimal::Comma),
        _ => DecimalMarks::Unclear(Decimal::Point),
    })
}

/// The percent or currency sign in a cell.
pub fn unit(cell: &str) -> Option<char> {
    cell.chars().find(|c| UNIT_SIGNS.contains(c))
}

/// Whether a cell is digits that a float would not preserve, like `007` or a long identifier.
pub fn is_code(cell: &str) -> bool {
    (cell.len() > 15 || cell.len() > 1 && cell.starts_with('0')) && is_digits(cell)
}

/// The cell as JSON spells it: a number, or a censored one like `<0.5`. It may carry `unit`.
pub fn plain(cell: &str, mark: Decimal, unit: Option<char>) -> Option<String> {
    const SIGNS: [(&str, &str); 6] =
        [("<=", "<="), (">=", ">="), ("≤", "<="), ("≥", ">="), ("<", "<"), (">", ">")];
    let mut out = String::with_capacity(cell.len());
    let signed = SIGNS.iter().find_map(|(written, sign)| Some((cell.strip_prefix(written)?, sign)));
    if let Some((bound, sign)) = signed {
        out.push_str(sign);
        push_number(bound, mark, unit, &mut out)?;
    } else if let Some((low, high)) = cell.split_once("..").filter(|_| !cell.contains("...")) {
        push_number(low, mark, unit, &mut out)?;
        out.push_str("..");
        push_number(high, mark, unit, &mut out)?;
    } else {
        push_number(cell, mark, unit, &mut out)?;
    }
    Some(out)
}

fn push_number(text: &str, mark: Decimal, unit: Option<char>, out: &mut String) -> Option<()> {
    let (point, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = without(text, unit);
    // Accountants put a negative amount in brackets.
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed.or(text.strip_prefix(['-', '\u{2212}']));
    out.extend(negated.map(|_| '-'));
    let text = without(negated.or(text.strip_prefix('+')).unwrap_or(text), unit);

    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    let (whole, fraction) = mantissa.split_once(point).unwrap_or((mantissa, ""));
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None if whole.is_empty() && fraction.is_empty() => return None,
        None => out.push_str(whole),
        Some(grouper) if is_grouped(whole, grouper) && exponent.is_empty() => {
            (grouper == other || GROUPERS.contains(&grouper)).then_some(())?;
            out.extend(whole.split(grouper));
        }
        Some(_) => return None,
    }
    if !fraction.is_empty() {
        is_digits(fraction).then(|| out.extend([".", fraction]))?;
    }
    if let Some(power) = exponent.get(1..) {
        let digits = power.strip_prefix(['+', '-']).unwrap_or(power);
        is_digits(digits).then(|| out.push_str(exponent))?;
    }
    Some(())
}

fn without(text: &str, unit: Option<char>) -> &str {
    let text = text.trim();
    unit.and_then(|unit| text.strip_prefix(unit).or(text.strip_suffix(unit)))
        .map_or(text, str::trim)
}

/// Whether digits are grouped in threes, or with commas in India's twos before the last three.
fn is_grouped(whole: &str, grouper: char) -> bool {
    let mut groups = whole.split(grouper);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let is_run_of = |size| groups.clone().all(|group| group.len() == size && is_digits(group));
    (is_digits(first) && first.len() <= 3 && !first.starts_with('0'))
        && (is_digits(last) && last.len() == 3)
        && (is_run_of(3) || grouper == ',' && first.len() <= 2 && is_run_of(2))
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};
    use super::*;

    #[test]
    fn numerals_are_rewritten_plainly() {
        for (cell, mark, want) in [
            ("1,234,567.5", Point, "1234567.5"),
            ("1.234,5", Comma, "1234.5"),
            ("12,34,567", Point, "1234567"),
            ("\u{2212}1\u{a0}234", Comma, "-1234"),
            ("1'234.5", Point, "1234.5"),
            ("1,5E-03", Comma, "1.5E-03"),
            ("($1,200.50)", Point, "-1200.50"),
            ("-$3", Point, "-3"),
            ("12,5 %", Comma, "12.5"),
            ("≤ 0,5", Comma, "<=0.5"),
            ("1,5..2", Comma, "1.5..2"),
        ] {
            assert_eq!(plain(cell, mark, unit(cell)).as_deref(), Some(want), "{cell}");
        }
    }

    #[test]
    fn slips_are_no_numerals() {
        for cell in
            ["1,23,4", "1.2.3", "7 9", "1e", "--1", "3.6x", "1-2", "01.02.2026", "e5", "(-1)"]
        {
            assert_eq!(kind(cell), Kind::Word, "{cell}");
        }
    }

    #[test]
    fn three_digits_after_a_mark_are_unclear() {
        let marks = |cell| kind(cell);
        assert_eq!(marks("1,234"), Kind::Numeral(DecimalMarks::Unclear(Comma)));
        assert_eq!(marks("12.345"), Kind::Numeral(DecimalMarks::Unclear(Point)));
        assert_eq!(marks("0,234"), Kind::Numeral(DecimalMarks::Only(Comma)));
        assert_eq!(marks("1234.567"), Kind::Numeral(DecimalMarks::Only(Point)));
        assert_eq!(marks("1 234"), Kind::Numeral(DecimalMarks::Either));
    }
}
