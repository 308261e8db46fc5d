//! Densities, tail probabilities and draws for one column's cells, written once for all families.

use rand::RngExt;

use super::family::{Censored, Point};
use crate::numeric::{LOG_ZERO, Random, autovectorize};

/// One column of a block. Each slice is `[stride]`.
pub struct Cells<'a> {
    /// The number of rows, without the padding.
    pub rows: usize,
    /// The cells, with NaN where one is missing or censored.
    pub values: &'a [f64],
    pub scales: &'a [f64],
    pub derived: &'a [f64],
    /// The ends of each censored cell; other cells have equal ends. Empty if none is censored.
    pub lows: &'a [f64],
    pub highs: &'a [f64],
}

impl Cells<'_> {
    pub fn interval(&self, row: usize) -> Option<(f64, f64)> {
        Some((*self.lows.get(row)?, self.highs[row])).filter(|(low, high)| low < high)
    }

    pub fn censored(&self) -> impl Iterator<Item = (usize, (f64, f64))> + '_ {
        (0..self.lows.len().min(self.rows)).filter_map(|row| Some((row, self.interval(row)?)))
    }

    pub fn is_missing(&self, row: usize) -> bool {
        self.values[row].is_nan() && self.interval(row).is_none()
    }
}

/// A log-density of at least `LOG_ZERO`. The comparison also replaces NaN.
#[inline(always)]
pub fn finite(log: f64) -> f64 {
    if log > LOG_ZERO { log } else { LOG_ZERO }
}

/// Adds the log-densities of the exact cells to `out`.
pub fn add_exact<F: Censored>(member: &F, cells: &Cells, out: &mut [f64]) {
    autovectorize(
        #[inline(always)]
        || {
            let points = cells.values.iter().zip(cells.scales).zip(cells.derived);
            for (out, ((&value, &scale), &derived)) in out.iter_mut().zip(points) {
                let log = finite(member.log_density(Point { value, scale, derived }));
                *out += if value.is_nan() { 0.0 } else { log };
            }
        },
    );
}

/// The part of an interval that lies in the support. In a column whose components differ in
/// family, that may be none.
pub fn clip<F: Censored>((low, high): (f64, f64)) -> Option<(f64, f64)> {
    let support = F::INFO.support;
    let (low, high) = (low.max(support.lowest()), high.min(support.highest()));
    (low < high || low == high && support.is_discrete()).then_some((low, high))
}

pub fn log_probability<F: Censored>(member: &F, interval: (f64, f64), scale: f64) -> f64 {
    let log = clip::<F>(interval).map(|(low, high)| member.log_probability(low, high, scale));
    finite(log.unwrap_or(LOG_ZERO))
}

/// The log of the two-sided tail probability of a cell that lies from `low` to `high`.
pub fn log_tails<F: Censored>(member: &F, (low, high): (f64, f64), scale: f64) -> f64 {
    let (mean, support) = (member.moments(scale).0, F::INFO.support);
    let log_density =
        |value| member.log_density(Point { value, scale, derived: F::derive(value, scale) });
    let nearest = mean.max(low).min(high);
    // A short wait is in an exponential's lower tail, but its density is high: it is no outlier.
    let is_likely = !support.is_discrete()
        && mean.is_finite()
        && nearest >= support.lowest()
        && log_density(nearest) >= log_density(mean);
    if nearest == mean || is_likely {
        return 0.0;
    }
    let tail = if nearest > mean { (nearest, f64::INFINITY) } else { (f64::NEG_INFINITY, nearest) };
    (log_probability(member, tail, scale) + std::f64::consts::LN_2).min(0.0)
}

/// Draws a value in `low..=high`, by bisection of its distribution function.
pub fn draw_within<F: Censored>(
    member: &F,
    (low, high): (f64, f64),
    scale: f64,
    random: &mut Random,
) -> f64 {
    let (whole, probability) = (member.truncated(low, high, scale), random.random::<f64>());
    let target = whole.log_probability + probability.ln();
    let is_reached = |value: f64| member.log_probability(low, value, scale) >= target;
    // By Cantelli's inequality, the quantile lies within this distance of the mean.
    let reach = |probability: f64| {
        (whole.variance * (1.0 - probability) / probability.max(1e-12)).sqrt()
            + 1e-9 * whole.mean.abs()
    };
    let (mut below, mut above) =
        (low.max(whole.mean - reach(probability)), high.min(whole.mean + reach(1.0 - probability)));
    // With an infinite variance, an open end moves out until it has passed the quantile.
    let widths = || (-330..1000).map(|power| 2_f64.powi(power));
    if above == f64::INFINITY {
        let Some(end) = widths().map(|width| below + width).find(|&end| is_reached(end)) else {
            return f64::INFINITY;
        };
        above = end;
    } else if below == f64::NEG_INFINITY {
        below =
            widths().map(|width| above - width).find(|&end| !is_reached(end)).unwrap_or(f64::MIN);
    }
    let is_discrete = F::INFO.support.is_discrete();
    if is_discrete {
        (below, above) = (below.floor(), above.ceil());
    }
    for _ in 0..60 {
        let middle =
            if is_discrete { below.midpoint(above).floor() } else { below.midpoint(above) };
        if below >= above {
            break;
        } else if is_reached(middle) {
            above = middle;
        } else {
            below = middle + f64::from(is_discrete);
        }
    }
    above
}
