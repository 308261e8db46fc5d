//! Finds a period that the calendar does not name, such as that of a job that runs every 100 minutes.

use super::quantiles::{mean, quantiles};
use crate::numeric::{arg_max, dot};

/// The most points of the even grid that the rows are averaged on.
const POINTS: usize = 2_048;
/// How far the autocorrelation must rise again, from its lowest value at a shorter lag.
const LEAST_RISE: f64 = 0.3;
/// The least autocorrelation at a period.
const LEAST_CORRELATION: f64 = 0.2;

/// Periods, in seconds, that the `values` at these ascending `times` may have: one among the latest rows,
/// and one over the whole history.
pub fn candidates(times: &[f64], values: &[f64], step: f64) -> Vec<f64> {
    let span = times[times.len() - 1] - times[0];
    let coarse = (span / step / POINTS as f64).ceil();
    let widths = [Some(step), (coarse > 1.0).then_some(coarse * step)];
    widths
        .into_iter()
        .flatten()
        .filter_map(|width| Some(width * period(&grid(times, values, width))?))
        .collect()
}

/// The means of the latest values in cells of this `width`, the last first, less their mean.
fn grid(times: &[f64], values: &[f64], width: f64) -> Vec<f64> {
    let place = |time: f64| ((times[times.len() - 1] - time) / width + 0.25) as usize;
    let mut sums = vec![(0.0, 0.0); POINTS.min(place(times[0]).saturating_add(1))];
    for (&time, value) in times.iter().zip(values).rev() {
        let Some(cell) = sums.get_mut(place(time)) else { break };
        *cell = (cell.0 + value, cell.1 + 1.0);
    }
    let means = Vec::from_iter(sums.iter().map(|(sum, count)| sum / count));
    let known = || means.iter().copied().filter(|cell| !cell.is_nan());
    let [low, high] = quantiles(known(), [0.005, 0.995]);
    let centre = mean(known().map(|cell| cell.clamp(low, high)));
    means
        .iter()
        .map(|cell| if cell.is_nan() { 0.0 } else { cell.clamp(low, high) - centre })
        .collect()
}

/// The first clear peak of the autocorrelation, in points.
fn period(points: &[f64]) -> Option<f64> {
    let (count, variance) = (points.len(), dot(points, points) / points.len() as f64);
    let correlation = |lag: usize| dot(points, &points[lag..]) / (count - lag) as f64 / variance;
    let all = Vec::from_iter((0..count / 3).map(correlation));
    let mut lowest = 1.0_f64;
    let rise = |(lag, around): (usize, &[f64])| {
        lowest = lowest.min(around[0]);
        let is_peak = around[1] > around[0].max(LEAST_CORRELATION) && around[1] >= around[2];
        (lag + 1, if is_peak { around[1] - lowest } else { 0.0 })
    };
    let rises = Vec::from_iter(all.windows(3).enumerate().map(rise));
    let best = rises.iter().map(|rise| rise.1).fold(0.0, f64::max);
    let first = rises.iter().find(|rise| rise.1 >= LEAST_RISE.max(0.8 * best))?.0;
    // An error in the period adds up from one repeat to the next, so later peaks measure it better.
    let (mut period, mut repeats) = (first as f64, 1.0);
    while 3.0 * period * repeats < 2.0 * count as f64 {
        let (expected, reach) = ((period * repeats).round() as usize, (first / 4).max(1));
        let lags = expected.saturating_sub(reach)..(expected + reach + 1).min(count);
        period = (lags.start + arg_max(lags.map(correlation))) as f64 / repeats;
        repeats *= 2.0;
        if period < 2.0 {
            return None;
        }
    }
    Some(if (period - period.round()).abs() * repeats <= 2.0 + period / 16.0 {
        period.round()
    } else {
        period
    })
}
