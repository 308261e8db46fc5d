//! What a column's name and cells suggest that it is, beyond numbers or text.

use std::collections::{BTreeSet, HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::{Column, is_missing_among_numbers, seconds};

/// The fewest rows at which all-distinct cells say something about what a column is.
pub const ENOUGH_ROWS: usize = 20;

/// A column whose name ends in one of these words holds labels, and not amounts.
const CODE_WORDS: &str = "id key code rowid userid uid rownames phone sku ean upc isbn fips geoid \
    naics mcc iban";
/// Words for a postcode, which may stand anywhere in a name.
const POSTCODE_WORDS: &str = "zip zipcode zip5 zcta postcode postalcode postal pincode plz \
    postleitzahl postnummer cep";
const AMOUNT_WORDS: &str = "area avg cost count density distance fee income mean median n num \
    per pop population price rate share size sum total";
const DATE_WORDS: &str = "date day time timestamp ts at datetime epoch created updated modified \
    deleted started ended finished expires";
/// Words for what is measured at even steps, so that it counts up as an identifier does.
const AXIS_WORDS: &str = "year yr jahr annee anno month week day hour minute second sec time age \
    depth height altitude elevation distance km mm cm floor dose temperature temp wavelength \
    frequency angle epoch step iteration generation";
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/// Why a column of whole numbers holds no measurements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NonMeasurement {
    Identifier,
    /// A few numbers that name things, such as postcodes.
    Code,
    Date,
}

/// Whether `word` is one of the words in `list`, which has spaces between them.
pub(super) fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// The words of `user_id` or `userId`, in lower case.
pub(super) fn name_words(name: &str) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for letter in name.chars() {
        let is_new = !last.is_alphanumeric() || last.is_lowercase() && letter.is_uppercase();
        if letter.is_alphanumeric() {
            words.extend(is_new.then(String::new));
            words.last_mut().into_iter().for_each(|word| word.extend(letter.to_lowercase()));
        }
        last = letter;
    }
    words
}

/// Whether a column of this `name` holds labels, and not amounts.
pub fn names_a_code(name: &str) -> bool {
    let words = name_words(name);
    // In `zip_population` the postcode is only the place that the amount is about.
    let has = |list| words.iter().any(|word| is_in(list, word));
    words.last().is_some_and(|last| is_in(CODE_WORDS, last))
        || has(POSTCODE_WORDS) && !has(AMOUNT_WORDS)
}

/// Whether `numbers` look like postcodes: 3 to 100 five-digit values that repeat often, and that
/// are neither round, as amounts are, nor close together, as measurements are.
fn are_postcodes(numbers: impl Iterator<Item = f64>) -> bool {
    let (mut distinct, mut count) = (BTreeSet::new(), 0);
    for number in numbers {
        if !(1e4..1e5).contains(&number) || distinct.insert(number as u32) && distinct.len() > 100 {
            return false;
        }
        count += 1;
    }
    let round = distinct.iter().filter(|&number| [0, 5, 9].contains(&(number % 10))).count();
    let span = distinct.last().zip(distinct.first()).map_or(0, |(high, low)| high - low) as usize;
    distinct.len() > 2
        && count >= 10 * distinct.len()
        && 4 * round <= 3 * distinct.len()
        && span > 10 * distinct.len()
}

/// Whether `numbers` are HTTP statuses. Unless the column `is_named` so, it takes 200 and a status
/// that is not round, as an amount would be.
fn are_statuses(numbers: impl Iterator<Item = f64> + Clone, is_named: bool) -> bool {
    let is_status = |number| matches!(number as u32, 100..=103 | 200..=208 | 300..=308 | 400..=431 | 444 | 451 | 499..=530);
    let has = |wanted: &[f64]| numbers.clone().any(|number| wanted.contains(&number));
    numbers.clone().all(is_status)
        && (is_named
            || has(&[200.0])
                && has(&[301.0, 302.0, 304.0, 401.0, 403.0, 404.0, 429.0, 502.0, 503.0]))
}

/// What these `numbers` are if not measurements. NaN is a missing cell.
pub fn non_measurement(name: &str, numbers: &[f64]) -> Option<NonMeasurement> {
    let observed = || numbers.iter().copied().filter(|number| !number.is_nan());
    let words = name_words(name);
    let has = |list| words.iter().any(|word| is_in(list, word));
    let names_a_date = words.last().is_some_and(|last| is_in(DATE_WORDS, last));
    // Amounts of ten digits are common, but those of thirteen that all fall in a few decades are not.
    let is_date = |number: f64| match epoch_unit(number) {
        Some(unit) => names_a_date || unit == 1e3 && !has(AMOUNT_WORDS) && !names_a_code(name),
        None => names_a_date && is_compact_date(number),
    };
    observed().next()?;
    if observed().all(is_date) {
        return Some(NonMeasurement::Date);
    } else if observed().any(|number| number.fract() != 0.0) {
        return None;
    }
    let (count, mut seen) = (observed().count(), HashSet::new());
    if names_a_code(name) {
        let is_many = observed().any(|id| seen.insert(id.to_bits()) && seen.len() >= ENOUGH_ROWS);
        let is_unique = count > 2 && seen.len() == count;
        return Some(if is_many || is_unique {
            NonMeasurement::Identifier
        } else {
            NonMeasurement::Code
        });
    } else if count < ENOUGH_ROWS {
        return None;
    } else if are_postcodes(observed()) || are_statuses(observed(), has("status http response")) {
        return Some(NonMeasurement::Code);
    }
    let range = observed().fold(f64::MIN, f64::max) - observed().fold(f64::MAX, f64::min);
    // Measurements that filled half of their range would have repeats.
    let is_axis = has(AXIS_WORDS)
        || observed().all(|year| (1600.0..2100.0).contains(&year)) && !has("no nr number");
    if !is_axis
        && range <= 2.0 * count as f64
        && observed().all(|number| seen.insert(number.to_bits()))
    {
        return Some(NonMeasurement::Identifier);
    }
    observed().all(is_compact_date).then_some(NonMeasurement::Date)
}

/// Whether `number` is like 20260131.
fn is_compact_date(number: f64) -> bool {
    let digits = number as u32;
    number.fract() == 0.0
        && (1900..2100).contains(&(digits / 10_000))
        && (1..=12).contains(&(digits / 100 % 100))
        && (1..=31).contains(&(digits % 100))
}

/// If `number` is a Unix time from about 2000 to 2042 in s, ms, µs or ns: its units in a second.
pub(super) fn epoch_unit(number: f64) -> Option<f64> {
    [1.0, 1e3, 1e6, 1e9].into_iter().find(|unit| (9.4e8..2.3e9).contains(&(number / unit)))
}

pub fn has_leading_zero(text: &str) -> bool {
    text.len() > 1 && text.starts_with('0') && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether nine in ten of the column's distinct texts pass the `test`, gaps aside.
fn is_mostly(column: &Column, test: impl Fn(&str) -> bool) -> bool {
    const SAMPLE: usize = 1000;
    let texts =
        || column.texts().filter(|text| !is_missing_among_numbers(text.trim())).take(SAMPLE);
    10 * texts().filter(|text| test(text)).count() > 9 * texts().count()
}

pub fn holds_dates(column: &Column) -> bool {
    is_mostly(column, is_date)
}

/// Whether the cells are durations. `5m` alone is no evidence, since it may be metres or millions.
pub fn holds_durations(column: &Column) -> bool {
    let is_clear =
        |text: &str| text.trim_end().strip_suffix('m').is_none_or(|rest| !is_number(rest));
    column.is_mostly_words()
        && is_mostly(column, |text| seconds(text).is_some() || is_number(text))
        && column.texts().any(|text| seconds(text).is_some() && is_clear(text))
}

/// Whether the cells are numbers in quotes, and no codes like `007`.
pub fn holds_quoted_numbers(column: &Column) -> bool {
    column.is_mostly_words()
        && is_mostly(column, is_number)
        && !column.texts().any(has_leading_zero)
}

fn is_number(text: &str) -> bool {
    text.trim().parse().is_ok_and(f64::is_finite)
}

/// Whether `text` is like `2024-03-01`, `2024-03`, `1/3/24 14:05`, `14:05` or `Mar 1, 2024`.
pub(super) fn is_date(text: &str) -> bool {
    let is_digits = |part: &str| {
        (1..=4).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_digit())
    };
    let start = text.trim().split([' ', 'T']).next().unwrap_or_default();
    let has_parts = |separator: char, counts: &[usize]| {
        counts.contains(&start.split(separator).count())
            && start.split(separator).take(2).all(is_digits)
    };
    let is_month = start.split_once('-').is_some_and(|(year, month)| {
        month.len() == 2 && format!("{year}{month}01").parse().is_ok_and(is_compact_date)
    });
    let words = || text.split([' ', ',', '-', '/', '.']).filter(|word| !word.is_empty()).take(4);
    let names_a_month = |word: &str| {
        let stem = word.get(..3).filter(|_| word.len() <= 9).unwrap_or_default();
        MONTHS.iter().any(|month| month.eq_ignore_ascii_case(stem))
    };
    ['-', '/', '.'].into_iter().any(|separator| has_parts(separator, &[3]))
        || has_parts(':', &[2, 3])
        || is_month
        || words().any(names_a_month) && words().filter(|word| is_digits(word)).count() >= 2
}

/// Normalises a level's case, spacing and Unicode form.
pub fn folded(level: &str) -> String {
    let words = Vec::from_iter(level.split_whitespace());
    words.join(" ").nfkc().flat_map(char::to_lowercase).collect()
}

/// The first two of the column's texts that differ only in case, spacing or Unicode form.
pub fn spelling_variants(column: &Column) -> Option<[&str; 2]> {
    const SAMPLE: usize = 10_000;
    let mut seen = HashMap::new();
    column.texts().take(SAMPLE).find_map(|text| Some([seen.insert(folded(text), text)?, text]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_told_by_name_and_pattern() {
        let of = |name, cell: fn(usize) -> usize| {
            non_measurement(name, &Vec::from_iter((0..40).map(|row| cell(row) as f64)))
        };
        assert_eq!(of("shopId", |row| row * row), Some(NonMeasurement::Identifier));
        assert_eq!(of("Postal Code", |row| 90210 + row % 3 * 77), Some(NonMeasurement::Code));
        assert_eq!(of("area", |row| 30301 + row % 3 * 7121), Some(NonMeasurement::Code));
        assert_eq!(of("area", |row| 30000 + row % 3 * 7500), None);
        assert_eq!(of("PLZ_Kunde", |row| 10115 + row * row), Some(NonMeasurement::Identifier));
        assert_eq!(of("zip_population", |row| 10115 + row * row), None);
        assert_eq!(of("sold", |row| 20260101 + row % 9), Some(NonMeasurement::Date));
        assert_eq!(of("created_at", |row| 1_790_000_000 + 999 * row), Some(NonMeasurement::Date));
        assert_eq!(of("revenue", |row| 1_790_000_000 + 999 * row), None);
        assert_eq!(of("time", |row| row * row), None);
        assert_eq!(of("depth_m", |row| row), None);
        assert_eq!(of("season", |row| 1950 + row), None);
        assert_eq!(of("ticket", |row| 5950 + row), Some(NonMeasurement::Identifier));
        assert_eq!(of("seen", |row| 1_790_000_000_000 + 999 * row), Some(NonMeasurement::Date));
        assert_eq!(of("result", |row| [200, 404, 500][row % 3]), Some(NonMeasurement::Code));
        assert_eq!(of("grams", |row| [200, 400, 500][row % 3]), None);
        assert_eq!(of("PAID", |row| row * row), None);
    }

    #[test]
    fn dates_have_many_spellings() {
        for text in ["2024-03-01T10:00Z", "1.3.2024", "2024-03", "01-Mar-24", "March 1, 2024"] {
            assert!(is_date(text), "{text}");
        }
        for text in ["18-25", "2010-15", "May", "mazda 3", "1.5"] {
            assert!(!is_date(text), "{text}");
        }
    }
}
