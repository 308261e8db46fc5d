//! Numbers for people to read.

/// The value to four significant digits.
pub fn rounded(value: f64) -> String {
    rounded_apart(value, value)
}

/// As [`rounded`], with any more digits that it takes to differ from `other`.
pub fn rounded_apart(value: f64, other: f64) -> String {
    to_digits(value, 4.0, other)
}

/// The value to three significant digits, for a sentence.
pub fn briefly(value: f64) -> String {
    briefly_apart(value, value)
}

/// As [`briefly`], with any more digits that it takes to differ from `other`.
pub fn briefly_apart(value: f64, other: f64) -> String {
    to_digits(value, 3.0, other)
}

/// Rounds to at least `digits` significant digits, or three in exponent form. All digits before the
/// point stay, and the last digit is worth at most half of the distance to `other`.
fn to_digits(value: f64, digits: f64, other: f64) -> String {
    /// Values that agree in more digits differ only by the noise of arithmetic.
    const MOST_DIGITS: f64 = 12.0;
    let power = value.abs().log10().floor();
    let needed = 1.0 + power - ((value - other).abs() / 2.0).log10().floor();
    let needed = if needed <= MOST_DIGITS { needed } else { 0.0 };
    if value == 0.0 {
        "0".to_owned()
    } else if !(-4.0..15.0).contains(&power) {
        format!("{value:.*e}", needed.max(3.0) as usize - 1)
    } else {
        let text = format!("{value:.*}", (digits.max(needed) - 1.0 - power).max(0.0) as usize);
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_values_get_the_digits_that_tell_them_apart() {
        for (values, want) in [
            ([85.54, 62.41], ["85.5", "62.4"]),
            ([-73.9612, -74.0068], ["-73.96", "-74.01"]),
            ([40.7491, 40.7513], ["40.749", "40.751"]),
            ([2020.2, 2020.45], ["2020.2", "2020.5"]),
            ([1.000_12e-7, 1.000_47e-7], ["1.0001e-7", "1.0005e-7"]),
            ([0.3, 0.1 + 0.2], ["0.3", "0.3"]),
        ] {
            let [first, second] = values;
            assert_eq!([briefly_apart(first, second), briefly_apart(second, first)], want);
        }
    }
}
