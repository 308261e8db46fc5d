//! An axis, with ticks that stay readable for data of any size and offset.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::rounding::rounded;
use super::scale::Scale;
use crate::data::Moment;
use crate::data::timestamps::{DAY, HOUR};

#[derive(Clone)]
pub struct Axis {
    title: String,
    low: f64,
    high: f64,
    ticks: Ticks,
}

#[derive(Clone)]
enum Ticks {
    /// A tick reads `(value - offset) / unit`.
    Numbers { offset: f64, unit: f64, is_whole: bool },
    /// At 0, and at round multiples of the powers of ten above the knee.
    Log { knee: f64 },
    /// At 0, 1, ...
    Names(Vec<String>),
    /// At round times of the wall clock, in seconds since 1970.
    Times,
}

/// The least and the greatest of the finite `values`, moved apart where they are equal.
pub fn span(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.abs() < 1e300);
    let (low, high) =
        finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    match high - low {
        _ if low > high => (0.0, 1.0),
        width if width > (1e-13 * high.abs()).max(1e-290) => (low, high),
        _ if low.abs() < 1e-280 => (0.0, 1.0),
        _ => (low - 0.1 * low.abs(), high + 0.1 * low.abs()),
    }
}

/// The smallest number of the form 1, 2 or 5 times a power of ten that is at least `least`.
pub fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0]
        .map(|step| step * power)
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or(10.0 * power)
}

impl Axis {
    pub fn new(title: &str, ends: (f64, f64)) -> Self {
        let (low, high) = span([ends.0, ends.1]);
        let (mut title, step) = (shorten(title, 40), round_step((high - low) / 10.0));
        let is_far =
            high - low < 1e-3 * low.abs() || low.abs() >= 1e9 && high - low < 0.1 * low.abs();
        let offset = if is_far { (low / step).floor() * step } else { 0.0 };
        if is_far {
            let digits = (-step.log10().floor()).max(0.0) as usize;
            let from = if digits < 12 && offset.abs() < 1e20 {
                format!("{offset:.digits$}")
            } else {
                format!("{offset:e}")
            };
            title += &format!(", counted from {from}");
        }
        let power = (high - offset).abs().max((low - offset).abs()).log10().floor() as i32;
        let power = if (-4..7).contains(&power) { 0 } else { power };
        if power != 0 {
            title += &format!(" (× 1e{power})");
        }
        Self {
            title,
            low,
            high,
            ticks: Ticks::Numbers { offset, unit: 10_f64.powi(power), is_whole: false },
        }
    }

    /// With a margin around `values`.
    pub fn around(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = span(values);
        Self::new(title, (low - 0.04 * (high - low), high + 0.04 * (high - low)))
    }

    /// With a margin around `values`, on this `scale`.
    pub fn scaled(title: &str, scale: Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let Scale::Log { knee } = scale else { return Self::around(title, values) };
        let (low, high) = span(values.into_iter().map(|value| scale.apply(value)));
        let margin = 0.04 * (high - low);
        let [low, high] = [low - margin, high + margin].map(|place| scale.invert(place));
        let title = format!("{} (log scale)", shorten(title, 40));
        Self { title, low, high, ticks: Ticks::Log { knee } }
    }

    pub fn from_zero(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(title, (0.0, 1.05 * span(values.into_iter().chain([0.0])).1))
    }

    pub fn times((low, high): (f64, f64)) -> Self {
        Self { title: String::new(), low, high, ticks: Ticks::Times }
    }

    pub fn whole(mut self) -> Self {
        if let Ticks::Numbers { is_whole, .. } = &mut self.ticks {
            *is_whole = true;
        }
        self
    }

    /// The first name is at the top.
    pub fn names<'a>(title: &str, names: impl Iterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.map(|name| shorten(name, 16)).collect();
        Self {
            title: shorten(title, 24),
            low: names.len().max(1) as f64 - 0.4,
            high: -0.6,
            ticks: Ticks::Names(names),
        }
    }

    pub fn title(&self) -> &str {
        &self.title
    }

    pub fn has_names(&self) -> bool {
        matches!(self.ticks, Ticks::Names(_))
    }

    /// At most `most` ticks, except on an axis of names, which has one for each name.
    pub fn ticks(&self, most: usize) -> Vec<f64> {
        match self.ticks {
            Ticks::Names(ref names) => (0..names.len()).map(|index| index as f64).collect(),
            Ticks::Times => time_ticks(self.low, self.high, most.min(8)),
            Ticks::Log { knee } => {
                let powers = (knee.log10().floor() as i32..=self.high.log10() as i32).take(700);
                let at = |steps: &[f64]| {
                    let ticks = (powers.clone())
                        .flat_map(|power| steps.iter().map(move |step| step * 10_f64.powi(power)));
                    let ticks = [0.0].into_iter().chain(ticks.filter(|&tick| tick >= knee));
                    Vec::from_iter(ticks.filter(|tick| (self.low..=self.high).contains(tick)))
                };
                let mut choices = [&[1.0, 2.0, 5.0][..], &[1.0, 3.0]].map(at).into_iter();
                choices.find(|ticks| ticks.len() <= most).unwrap_or_else(|| {
                    let decades = at(&[1.0]);
                    decades.iter().copied().step_by(decades.len().div_ceil(most).max(1)).collect()
                })
            }
            Ticks::Numbers { is_whole, .. } => {
                let step =
                    round_step((self.high - self.low) / most as f64).max(f64::from(is_whole));
                let ticks =
                    (0..=most).map(|index| ((self.low / step).ceil() + index as f64) * step);
                ticks.filter(|&tick| tick <= self.high + 1e-9 * step).collect()
            }
        }
    }

    pub fn label(&self, tick: f64) -> String {
        match self.ticks {
            Ticks::Names(ref names) => names.get(tick as usize).cloned().unwrap_or_default(),
            Ticks::Times => {
                let pattern = match (self.high - self.low) / DAY {
                    ..0.005 => "%H:%M:%S",
                    ..5.0 => "%-d %b %H:%M",
                    ..240.0 => "%a %-d %b",
                    _ => "%b %Y",
                };
                Moment { instant: tick, local: tick }.civil().strftime(pattern).to_string()
            }
            Ticks::Log { .. } if tick >= 1e7 => format!("{tick:.0e}"),
            Ticks::Log { .. } => rounded(tick),
            Ticks::Numbers { offset, unit, .. } => {
                let digits =
                    (2.0 - ((self.high - self.low) / unit).log10().floor()).max(1.0) as usize;
                let text = format!("{:.digits$}", (tick - offset) / unit);
                let text = text.trim_end_matches('0').trim_end_matches('.');
                if text == "-0" { "0" } else { text }.to_owned()
            }
        }
    }
}

/// At most `most` round times from `low` to `high`.
fn time_ticks(low: f64, high: f64, most: usize) -> Vec<f64> {
    const MONTH: f64 = 30.436_875 * DAY;
    let least = (high - low) / most.max(1) as f64;
    let steps = [
        1.0,
        5.0,
        15.0,
        60.0,
        300.0,
        900.0,
        HOUR,
        3.0 * HOUR,
        6.0 * HOUR,
        12.0 * HOUR,
        DAY,
        2.0 * DAY,
        7.0 * DAY,
        14.0 * DAY,
        28.0 * DAY,
    ];
    let months = [2.0, 3.0, 6.0].map(|months| months * MONTH);
    let step = steps
        .into_iter()
        .chain(months)
        .find(|&step| step >= least)
        .unwrap_or(12.0 * MONTH * round_step(least / MONTH / 12.0).ceil());
    // Weeks start on a Monday. A month's tick lies three days into it, since months differ in length.
    let origin = if step > 28.0 * DAY {
        3.0 * DAY
    } else if step >= 7.0 * DAY {
        4.0 * DAY
    } else {
        0.0
    };
    let ticks =
        (0..=most).map(|index| origin + (((low - origin) / step).ceil() + index as f64) * step);
    ticks.filter(|&tick| tick <= high).collect()
}

/// Cuts `text` to `most` characters, and replaces those that XML forbids.
pub fn shorten(text: &str, most: usize) -> String {
    let is_allowed = |c: char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
    let kept = text.chars().take(most).map(|c| if is_allowed(c) { c } else { '\u{fffd}' });
    kept.chain(text.chars().nth(most).map(|_| '…')).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let scale =
            if let Ticks::Log { knee } = self.ticks { Scale::Log { knee } } else { Scale::Linear };
        let [value, low, high] = [*value, self.low, self.high].map(|value| scale.apply(value));
        let share = ((value - low) / (high - low)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks(hint.max_num_points())
        }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, tick: &f64) -> String {
        self.label(*tick)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(ends: (f64, f64)) -> (String, String) {
        let axis = Axis::new("t", ends);
        let labels: Vec<_> = axis.ticks(5).into_iter().map(|tick| axis.label(tick)).collect();
        (axis.title, labels.join(" "))
    }

    #[test]
    fn ticks_are_short_at_any_size_and_offset() {
        assert_eq!(read((-0.1, 0.65)), ("t".into(), "0 0.2 0.4 0.6".into()));
        assert_eq!(read((0.0, 4e-20)), ("t (× 1e-20)".into(), "0 1 2 3 4".into()));
        assert_eq!(
            read((1.7e9, 1.7e9 + 40.0)),
            ("t, counted from 1700000000".into(), "0 10 20 30 40".into())
        );
        assert_eq!(read((f64::NAN, f64::INFINITY)).1, "0 0.2 0.4 0.6 0.8 1");
    }
}
