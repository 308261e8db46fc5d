//! Censored cells: `>5`, `>=5`, `<0.2`, `<=2` and `3..7`.

/// Where a value is known to lie. An open end is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    excludes_low: bool,
    excludes_high: bool,
}

impl Interval {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, high, excludes_low: false, excludes_high: false }
    }

    /// Reads a cell. A plain number gives an interval of that one value.
    pub fn parse(text: &str) -> Option<Self> {
        let number =
            |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        let text = text.trim();
        let (everything, is_strict) =
            (Self::between(f64::NEG_INFINITY, f64::INFINITY), !text.contains('='));
        let bound = |sign: char| {
            number(text.strip_prefix(sign).map(|rest| rest.strip_prefix('=').unwrap_or(rest))?)
        };
        if let Some(low) = bound('>') {
            Some(Self { low, excludes_low: is_strict, ..everything })
        } else if let Some(high) = bound('<') {
            Some(Self { high, excludes_high: is_strict, ..everything })
        } else if let Some((low, high)) = text.split_once("..") {
            // `1...5` could mean up to 5 or up to .5.
            Some(Self::between(number(low)?, number(high).filter(|_| !high.starts_with('.'))?))
        } else {
            number(text).map(|value| Self::between(value, value))
        }
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    /// The interval narrowed to the whole numbers in it, with both ends included.
    pub fn of_counts(self) -> Self {
        let low = if self.excludes_low { self.low.floor() + 1.0 } else { self.low.ceil() };
        Self::between(
            low,
            if self.excludes_high { self.high.ceil() - 1.0 } else { self.high.floor() },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strictness_matters_for_counts() {
        let all = f64::INFINITY;
        for (text, low, high) in [
            (">5", 6.0, all),
            (" >= 5 ", 5.0, all),
            (">0.5", 1.0, all),
            ("<3", -all, 2.0),
            ("<=2.5", -all, 2.0),
            ("-1.5..7", -1.0, 7.0),
            ("1e1", 10.0, 10.0),
        ] {
            assert_eq!(
                Interval::parse(text).unwrap().of_counts(),
                Interval::between(low, high),
                "{text}"
            );
        }
    }

    #[test]
    fn other_text_is_no_interval() {
        for text in ["", ">", "=5", ">>5", "<inf", "1..", "..2", "1...5", "1..2..3", "NaN", "5+"] {
            assert_eq!(Interval::parse(text), None, "{text}");
        }
    }
}
