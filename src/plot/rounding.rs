//! Numbers for people to read.

/// The value to four significant digits.
pub fn rounded(value: f64) -> String {
    to_digits(value, 4.0)
}

/// The value to three significant digits, for a sentence.
pub fn briefly(value: f64) -> String {
    to_digits(value, 3.0)
}

/// The digits before the point all stay. A value written with an exponent has three digits.
fn to_digits(value: f64, digits: f64) -> String {
    let power = value.abs().log10().floor();
    if value == 0.0 {
        "0".to_owned()
    } else if !(-4.0..15.0).contains(&power) {
        format!("{value:.2e}")
    } else {
        let text = format!("{value:.*}", (digits - 1.0 - power).max(0.0) as usize);
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text
        }
    }
}
