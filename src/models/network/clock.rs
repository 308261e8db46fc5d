//! Times, and the bins that they fall in.

use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::data::Cell;

/// Reads a number, or ISO 8601 as seconds since 1970. A time with no offset is taken as UTC.
pub fn read_time(cell: Cell) -> Option<f64> {
    let time = match cell {
        Cell::Number(time) => time,
        Cell::Text(text) if let Ok(time) = text.parse() => time,
        Cell::Text(text) => {
            let naive = || Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
            text.parse::<jiff::Timestamp>().or_else(|_| naive()).ok()?.as_duration().as_secs_f64()
        }
        Cell::Missing | Cell::Boolean(_) => return None,
    };
    (time.abs() <= 1e100).then_some(time)
}

#[derive(Clone, Debug)]
pub struct Clock {
    pub window: [f64; 2],
    period: Option<f64>,
    /// The edges of the bins: over the window, or from 0 to the period.
    pub edges: Vec<f64>,
    /// How long each bin was observed.
    pub widths: Vec<f64>,
}

impl Clock {
    /// `edges` rise from the start of the `window` to its end, or from 0 to the `period`.
    pub fn new(window: [f64; 2], period: Option<f64>, edges: Vec<f64>) -> Self {
        // How much of the time from 0 to `time` lies in the bin, over all turns of the period.
        let covered = |time: f64, edge: &[f64]| match period {
            Some(period) => {
                time.div_euclid(period) * (edge[1] - edge[0])
                    + time.rem_euclid(period).clamp(edge[0], edge[1])
            }
            None => time.clamp(edge[0], edge[1]),
        };
        let widths = edges
            .windows(2)
            .map(|edge| (covered(window[1], edge) - covered(window[0], edge)).max(0.0))
            .collect();
        Self { window, period, edges, widths }
    }

    /// The bin of `time`, or `None` outside the window. Bins are half-open, but the last is closed.
    pub fn bin(&self, time: f64) -> Option<usize> {
        (self.window[0]..=self.window[1]).contains(&time).then_some(())?;
        let folded = self.period.map_or(time, |period| time.rem_euclid(period));
        let bin =
            (self.edges.partition_point(|&edge| edge <= folded) - 1).min(self.widths.len() - 1);
        // The window may end exactly at the start of a bin of no observed time. Use the bin before.
        Some(if self.widths[bin] > 0.0 {
            bin
        } else {
            (bin + self.widths.len() - 1) % self.widths.len()
        })
    }
}
