//! Times, and the bins that they fall in.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde_json::Value;

use super::spec::BlockSpec;
use crate::data::Cell;
use crate::error::{Error, Result};
use crate::formats::json::OneOrMany;

const MOST_BINS: usize = 10_000;

/// A number, or ISO 8601 as seconds since 1970. A time with no offset is taken as UTC.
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
    /// Over the window, or from 0 to the period.
    pub edges: Vec<f64>,
    /// How long each bin was observed.
    pub widths: Vec<f64>,
}

impl Clock {
    /// `span` stands in for a window that `spec` lacks, and `edges` override its bins.
    pub fn new(
        spec: &BlockSpec,
        span: [f64; 2],
        events: usize,
        edges: Option<(&[f64], &str)>,
    ) -> Result<Self> {
        let time = |value: &Value| {
            read_time(
                value
                    .as_str()
                    .map_or(value.as_f64().map_or(Cell::Missing, Cell::Number), Cell::Text),
            )
        };
        let window = spec
            .window
            .as_ref()
            .map_or(Some(span), |[start, end]| Some([time(start)?, time(end)?]));
        let detail = "`window` is a start and a later end, as numbers or in ISO 8601; give it where all events have one time";
        let window = window
            .filter(|[start, end]| end - start > 1e-100)
            .ok_or_else(|| Error::field("/model/window", detail))?;
        if spec.period.is_some_and(|period| !(1e-100..=1e100).contains(&period)) {
            return Err(Error::field("/model/period", "`period` must be above 0"));
        }
        let [first, last] = spec.period.map_or(window, |period| [0.0, period]);
        let evenly = |bins: usize| {
            (0..bins)
                .map(|bin| first + (last - first) * bin as f64 / bins as f64)
                .chain([last])
                .collect()
        };
        let (edges, pointer): (Vec<f64>, _) = match (edges, &spec.bins) {
            (Some((edges, pointer)), _) => (edges.to_vec(), pointer),
            (_, Some(OneOrMany::Many(edges))) => {
                (edges.iter().filter_map(|edge| edge.as_f64()).collect(), "/model/bins")
            }
            (_, Some(OneOrMany::One(bins))) => {
                let bins = bins
                    .as_f64()
                    .filter(|bins| bins.fract() == 0.0 && (1.0..=MOST_BINS as f64).contains(bins));
                (
                    evenly(bins.ok_or_else(|| {
                        Error::field(
                            "/model/bins",
                            "`bins` is a whole number from 1 to 10000, or a list of edges",
                        )
                    })? as usize),
                    "/model/bins",
                )
            }
            // As for a histogram, the best number grows with the cube root of the data.
            (_, None) => (
                evenly(((events as f64).cbrt() / 2.0).round().clamp(1.0, 24.0) as usize),
                "/model/window",
            ),
        };
        if edges.len() > MOST_BINS + 1
            || !edges.is_sorted_by(|a, b| a < b)
            || (edges.first(), edges.last()) != (Some(&first), Some(&last))
        {
            return Err(Error::field(
                pointer,
                format!("the bins' edges must rise from {first} to {last}"),
            ));
        }
        // How much of the time from 0 to `time` lies in the bin, over all turns of the period.
        let covered = |time: f64, edge: &[f64]| match spec.period {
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
        Ok(Self { window, period: spec.period, edges, widths })
    }

    /// `None` outside the window. A bin holds its start, and the last one the window's end too.
    pub fn bin(&self, time: f64) -> Option<usize> {
        (self.window[0]..=self.window[1]).contains(&time).then_some(())?;
        let folded = self.period.map_or(time, |period| time.rem_euclid(period));
        let bin =
            (self.edges.partition_point(|&edge| edge <= folded) - 1).min(self.widths.len() - 1);
        // The window may end just where a bin that it never reaches begins.
        Some(if self.widths[bin] > 0.0 {
            bin
        } else {
            (bin + self.widths.len() - 1) % self.widths.len()
        })
    }
}
