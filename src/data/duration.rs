//! Lengths of time as programs and people write them.

/// Each unit's spellings, and its length in seconds as a fraction.
const UNITS: &[(&[&str], f64, f64)] = &[
    (&["ns"], 1.0, 1e9),
    (&["us", "\u{b5}s", "\u{3bc}s"], 1.0, 1e6),
    (&["ms", "msec"], 1.0, 1e3),
    (&["s", "sec", "secs", "second", "seconds"], 1.0, 1.0),
    (&["m", "min", "mins", "minute", "minutes"], 60.0, 1.0),
    (&["h", "hr", "hrs", "hour", "hours"], 3600.0, 1.0),
    (&["d", "day", "days"], 86_400.0, 1.0),
];

/// Whether `word` is surely a unit of time. A lone `m` may be metres.
pub fn is_time_unit(word: &str) -> bool {
    word != "m" && UNITS.iter().any(|unit| unit.0.contains(&word))
}

/// The seconds in `01:02:03`, `1.5s`, `250 ms`, `1h30m`, `2 days 03:00:00` or `PT1M30S`.
pub fn seconds(text: &str) -> Option<f64> {
    let text = text.trim();
    let (sign, unsigned) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    // In ISO 8601 an `M` before the `T` is months, which have no one length.
    let iso = unsigned.strip_prefix('P').map(|rest| rest.split_once('T').unwrap_or((rest, "")));
    let iso = iso.filter(|(days, _)| !days.contains('M'));
    let iso = iso.map(|(days, time)| [days, time].concat().to_ascii_lowercase());
    let (mut rest, mut total) = (iso.as_deref().unwrap_or(unsigned), 0.0);
    loop {
        // pandas writes -1 hour as `-1 days +23:00:00`.
        if let Some(time) = rest.strip_prefix('+').and_then(clock) {
            return Some(sign * total + time);
        } else if let Some(time) = clock(rest) {
            return Some(sign * (total + time));
        }
        let (number, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.')?);
        let after = after.trim_start();
        let length = after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len());
        let (_, times, parts) = UNITS.iter().find(|unit| unit.0.contains(&&after[..length]))?;
        total += number.parse::<f64>().ok()? * times / parts;
        rest = after[length..].trim_start_matches([' ', ',']);
        if rest.is_empty() {
            return Some(sign * total).filter(|total| total.is_finite());
        }
    }
}

/// The seconds in `h:mm:ss`, with any fraction. `14:05` is left alone, as it may be hours or minutes.
fn clock(text: &str) -> Option<f64> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':')?;
    let part = |digits: &str, limit: f64| {
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        digits.parse().ok().filter(|&value: &f64| is_plain && value < limit)
    };
    Some(3600.0 * part(hours, 1e9)? + 60.0 * part(minutes, 60.0)? + part(seconds, 60.0)?)
}

/// Writes `seconds` as `01:02:03`, with any milliseconds.
pub fn as_clock(seconds: f64) -> String {
    let milliseconds = (seconds.abs() * 1e3).round() as u64;
    let (sign, whole) = (if seconds < 0.0 { "-" } else { "" }, milliseconds / 1000);
    let clock = format!("{sign}{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
    match milliseconds % 1000 {
        0 => clock,
        fraction => format!("{clock}.{fraction:03}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_seconds() {
        for (text, want) in [
            ("01:02:03", 3723.0),
            ("100:00:00.5", 360_000.5),
            ("1.5s", 1.5),
            ("250ms", 0.25),
            ("7 \u{b5}s", 7e-6),
            ("1h30m", 5400.0),
            ("-2 min", -120.0),
            ("2 days 03:00:00", 183_600.0),
            ("1 day, 0:00:01", 86_401.0),
            ("-1 days +23:00:00", -3600.0),
            ("P1DT1M30S", 86_490.0),
        ] {
            assert_eq!(seconds(text), Some(want), "{text}");
            assert!((seconds(&as_clock(want)).unwrap() - want).abs() < 1e-3, "{text}");
        }
    }

    #[test]
    fn other_text_is_no_duration() {
        for text in ["", "12", "14:05", "1:75:00", "s", "5 kg", "P1M", "P", "2026-01-01 10:00:00"] {
            assert_eq!(seconds(text), None, "{text}");
        }
    }
}
