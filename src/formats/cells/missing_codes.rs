//! Numbers such as -999 that instruments and surveys write where there is no value.

use std::collections::BTreeMap;

/// The fewest ordinary cells that give a range to compare a code with.
const FEWEST_ORDINARY: usize = 10;
/// How far a code must lie beyond the ordinary cells, in multiples of their range.
const RANGES_AWAY: f64 = 3.0;

/// Whether `number` looks like a missing-value code: all nines (-9, 99, 999.9), a survey's variant
/// for "refused" and the like (998, -997, 888, -7777), or the limit of an integer type.
fn looks_like_a_code(number: f64) -> bool {
    const OTHERS: [f64; 6] = [-999.25, -32768.0, 32767.0, 65535.0, -2147483648.0, 2147483647.0];
    // Most cells are settled here, without formatting them.
    let units = (number.abs() % 10.0) as u8;
    if units < 7 || number.abs() >= 1e15 {
        return OTHERS.contains(&number);
    }
    let digits = number.abs().to_string().replace('.', "");
    let is_all = |digit, digits: &str| digits.bytes().all(|other| other == digit);
    let is_nines = is_all(b'9', &digits) && (number <= -9.0 || number >= 99.0);
    let is_neighbour = number.fract() == 0.0
        && (digits.len() > 2 || number < -10.0)
        && (is_all(b'9', &digits[..digits.len() - 1]) || is_all(b'0' + units, &digits));
    is_nines || is_neighbour || OTHERS.contains(&number)
}

/// The missing-value codes among `numbers`, in ascending order. NaN is a missing cell.
pub fn missing_codes(numbers: &[f64]) -> Vec<f64> {
    let (lowest, highest) = range(numbers.iter().copied());
    if !looks_like_a_code(lowest) && !looks_like_a_code(highest) {
        return Vec::new();
    }
    let (mut candidates, mut ordinary) = (BTreeMap::new(), Vec::new());
    for &number in numbers.iter().filter(|number| !number.is_nan()) {
        match looks_like_a_code(number) {
            true => *candidates.entry(number.to_bits()).or_insert(0) += 1,
            false => ordinary.push(number),
        }
    }
    let (low, high) = range(ordinary.iter().copied());
    // Among prices such as 19, 49 and 9.99, a 999 is a price too.
    let ends_in_nine = |number: &&f64| {
        number.ceil() % 10.0 == 0.0 && number.fract() > 0.9 || **number % 10.0 == 9.0
    };
    let are_prices = 2 * ordinary.iter().filter(ends_in_nine).count() > ordinary.len();
    if ordinary.len() < FEWEST_ORDINARY || low == high {
        return Vec::new();
    }
    let reach = RANGES_AWAY * (high - low);
    let is_code = |&(number, count): &(f64, usize)| match number < 0.0 {
        // Among amounts that are never negative, -999 is a code however wide their range is.
        true if number <= -99.0 && low >= 0.0 => true,
        true => number < low - reach && (count > 1 || number <= -999.0),
        // A single large value may be the very outlier that someone is looking for.
        false => number > high + reach && count > 1 && !are_prices,
    };
    let candidates = candidates.into_iter().map(|(bits, count)| (f64::from_bits(bits), count));
    let mut codes = Vec::from_iter(candidates.filter(is_code).map(|(number, _)| number));
    codes.sort_by(f64::total_cmp);
    codes
}

/// The least and the greatest of `numbers`, ignoring NaN.
fn range(numbers: impl Iterator<Item = f64>) -> (f64, f64) {
    numbers.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), number| {
        (if number < low { number } else { low }, if number > high { number } else { high })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn among(ordinary: impl Fn(usize) -> f64, others: &[f64]) -> Vec<f64> {
        missing_codes(&Vec::from_iter((0..50).map(ordinary).chain(others.iter().copied())))
    }

    #[test]
    fn codes_stand_far_outside_their_column() {
        let (heat, rating) = (|at| at as f64 * 0.7 - 5.0, |at| (1 + at % 5) as f64);
        assert_eq!(among(heat, &[-999.0, f64::NAN]), [-999.0]);
        assert_eq!(among(heat, &[999.9, 999.9, -99999.0]), [-99999.0, 999.9]);
        assert_eq!(among(rating, &[99.0, 99.0, 998.0, 998.0]), [99.0, 998.0]);
        assert_eq!(among(|at| (at * at * 100) as f64, &[-99.0]), [-99.0]);
    }

    #[test]
    fn real_values_are_no_codes() {
        assert_eq!(among(|at| 20.0 + at as f64, &[99.0, 99.0]), [0.0; 0]);
        assert_eq!(among(|at| at as f64, &[9999.0]), [0.0; 0]);
        assert_eq!(among(|at| at as f64, &[5000.0, 5000.0]), [0.0; 0]);
        assert_eq!(among(|at| [9.99, 19.0, 29.0][at % 3], &[999.0, 999.0]), [0.0; 0]);
        assert_eq!(among(|at| at as f64 * 40.0 - 900.0, &[-999.0, -999.0]), [0.0; 0]);
    }
}
