//! A family at work on a block of cells. The loops are written once, here, for every [`Family`].

use std::marker::PhantomData;

use rand::RngExt;

use super::families::{Bounds, Family, Info, Point, Statistics, Sums};
use crate::numeric::{LOG_ZERO, Random, autovectorize};

/// One column of a block. Each slice is `[stride]`.
pub struct Cells<'a> {
    /// Without the padding.
    pub rows: usize,
    /// NaN where the cell is missing or censored.
    pub values: &'a [f64],
    pub scales: &'a [f64],
    pub derived: &'a [f64],
    /// The ends of each censored cell, and equal for the others. Empty where none is censored.
    pub lows: &'a [f64],
    pub highs: &'a [f64],
}

impl Cells<'_> {
    pub fn interval(&self, row: usize) -> Option<(f64, f64)> {
        Some((*self.lows.get(row)?, self.highs[row])).filter(|(low, high)| low < high)
    }

    fn censored(&self) -> impl Iterator<Item = (usize, (f64, f64))> + '_ {
        (0..self.lows.len().min(self.rows)).filter_map(|row| Some((row, self.interval(row)?)))
    }
}

pub struct Update {
    pub gain: f64,
    pub floored: bool,
}

/// Each method takes the parameters of one column in one component. Its `sums` are the weight of
/// the cells seen, and then the statistics.
pub trait Law: Sync {
    fn info(&self) -> &'static Info;

    fn guess(&self, mean: f64, variance: f64, levels: usize) -> Vec<f64>;

    fn derive(&self, _value: f64, _scale: f64) -> f64 {
        0.0
    }

    /// Also appends the expected statistics of each censored cell to `expected`.
    fn add_log_densities(
        &self,
        parameters: &[f64],
        cells: &Cells,
        expected: &mut Vec<Statistics>,
        out: &mut [f64],
    );

    /// Takes what `add_log_densities` appended from the front of `expected`.
    fn add_statistics(
        &self,
        parameters: &[f64],
        cells: &Cells,
        shares: &[f64],
        expected: &mut &[Statistics],
        sums: &mut [f64],
    );

    fn maximize(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> Update;

    /// Restates `sums` that were taken under `from` as if under `to`.
    fn rebase(&self, _from: &[f64], _to: &[f64], _sums: &mut [f64]) {}

    fn gain(&self, from: &[f64], to: &[f64], sums: &[f64]) -> f64;

    /// Whether some cells have these `sums`, whose weight is positive.
    fn is_possible(&self, sums: &[f64]) -> bool;

    fn gradient(&self, parameters: &[f64], sums: &[f64]) -> Vec<f64>;

    /// The mean and variance of a cell, given that it lies in the `interval`. Levels have none.
    fn moments(
        &self,
        _parameters: &[f64],
        _interval: Option<(f64, f64)>,
        _scale: f64,
    ) -> (f64, f64) {
        (0.0, 0.0)
    }

    fn draw(
        &self,
        parameters: &[f64],
        interval: Option<(f64, f64)>,
        scale: f64,
        random: &mut Random,
    ) -> f64;

    fn spread(&self, _parameters: &[f64]) -> Option<f64> {
        None
    }

    /// The expected count that keeps this parameter from an end of its range.
    fn evidence(&self, parameters: &[f64], sums: &[f64], parameter: usize) -> f64;
}

pub struct Vectorized<F>(PhantomData<fn() -> F>);

impl<F: Family> Vectorized<F> {
    pub const fn new() -> Self {
        Self(PhantomData)
    }

    /// The part of an interval that lies in the support. In a column whose components differ in
    /// family, that may be none.
    fn clip((low, high): (f64, f64)) -> Option<(f64, f64)> {
        Some((low.max(F::INFO.support.lowest()), high)).filter(|(low, high)| low < high)
    }
}

fn as_sums(sums: &[f64]) -> Sums {
    Sums { weight: sums[0], first: sums[1], second: sums[2] }
}

const LANES: usize = 8;

#[inline(always)]
fn lanes(values: &[f64]) -> &[[f64; LANES]] {
    values.as_chunks().0
}

impl<F: Family> Law for Vectorized<F> {
    fn info(&self) -> &'static Info {
        &F::INFO
    }

    fn guess(&self, mean: f64, variance: f64, _: usize) -> Vec<f64> {
        F::guess(mean, variance)
    }

    fn derive(&self, value: f64, scale: f64) -> f64 {
        F::derive(value, scale)
    }

    fn add_log_densities(
        &self,
        parameters: &[f64],
        cells: &Cells,
        expected: &mut Vec<Statistics>,
        out: &mut [f64],
    ) {
        let member = F::new(parameters);
        // The comparison also replaces NaN.
        let finite = |log: f64| if log > LOG_ZERO { log } else { LOG_ZERO };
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
        for (row, interval) in cells.censored() {
            let within = |(low, high)| member.expected_statistics(low, high, cells.scales[row]);
            let (log_probability, statistics) =
                Self::clip(interval).map_or((LOG_ZERO, [0.0; 2]), within);
            out[row] += finite(log_probability);
            expected.push(statistics);
        }
    }

    fn add_statistics(
        &self,
        parameters: &[f64],
        cells: &Cells,
        shares: &[f64],
        expected: &mut &[Statistics],
        sums: &mut [f64],
    ) {
        let member = F::new(parameters);
        let totals = autovectorize(
            #[inline(always)]
            || {
                let mut totals = [[0.0; LANES]; 3];
                let points =
                    lanes(cells.values).iter().zip(lanes(cells.scales)).zip(lanes(cells.derived));
                for (shares, ((values, scales), derived)) in lanes(shares).iter().zip(points) {
                    for lane in 0..LANES {
                        let (share, value) = (shares[lane], values[lane]);
                        let [first, second] = member.statistics(Point {
                            value,
                            scale: scales[lane],
                            derived: derived[lane],
                        });
                        // A cell outside the support has no share, and NaN for its statistics.
                        let counts = (share > 0.0) & !value.is_nan();
                        totals[0][lane] += if counts { share } else { 0.0 };
                        totals[1][lane] += if counts { share * first } else { 0.0 };
                        totals[2][lane] += if counts { share * second } else { 0.0 };
                    }
                }
                totals
            },
        );
        sums.iter_mut().zip(totals).for_each(|(sum, lanes)| *sum += lanes.iter().sum::<f64>());
        for (row, _) in cells.censored() {
            if let Some([first, second]) = expected.split_off_first().filter(|_| shares[row] > 0.0)
            {
                sums.iter_mut()
                    .zip([1.0, *first, *second])
                    .for_each(|(sum, own)| *sum += shares[row] * own);
            }
        }
    }

    fn maximize(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> Update {
        let (member, sums) = (F::new(parameters), as_sums(sums));
        let floored = member.match_moments(sums, bounds, parameters);
        Update { gain: member.gain(sums, &F::new(parameters)), floored }
    }

    fn rebase(&self, from: &[f64], to: &[f64], sums: &mut [f64]) {
        let statistics = F::new(from).rebase(as_sums(sums), &F::new(to));
        sums[1..].copy_from_slice(&statistics);
    }

    fn gain(&self, from: &[f64], to: &[f64], sums: &[f64]) -> f64 {
        F::new(from).gain(as_sums(sums), &F::new(to))
    }

    fn is_possible(&self, sums: &[f64]) -> bool {
        F::is_possible([sums[1] / sums[0], sums[2] / sums[0]])
    }

    fn gradient(&self, parameters: &[f64], sums: &[f64]) -> Vec<f64> {
        F::new(parameters).gradient(as_sums(sums))[..parameters.len()].to_vec()
    }

    fn moments(&self, parameters: &[f64], interval: Option<(f64, f64)>, scale: f64) -> (f64, f64) {
        let member = F::new(parameters);
        match interval.and_then(Self::clip).map(|(low, high)| member.truncated(low, high, scale)) {
            Some(within) => (within.mean, within.variance),
            None => member.moments(scale),
        }
    }

    fn draw(
        &self,
        parameters: &[f64],
        interval: Option<(f64, f64)>,
        scale: f64,
        random: &mut Random,
    ) -> f64 {
        let member = F::new(parameters);
        match interval.and_then(Self::clip) {
            Some((low, high)) => quantile_within(&member, low, high, scale, random.random()),
            None => member.draw(scale, random),
        }
    }

    fn spread(&self, parameters: &[f64]) -> Option<f64> {
        F::new(parameters).spread()
    }

    fn evidence(&self, parameters: &[f64], sums: &[f64], _: usize) -> f64 {
        F::new(parameters).evidence(as_sums(sums))
    }
}

/// The value in `low..=high` with this `share` of the interval's probability below it, by bisection.
fn quantile_within<F: Family>(member: &F, low: f64, high: f64, scale: f64, share: f64) -> f64 {
    let whole = member.truncated(low, high, scale);
    // By Cantelli's inequality, the quantile lies within these.
    let reach = |share: f64| {
        (whole.variance * (1.0 - share) / share.max(1e-12)).sqrt() + 1e-9 * whole.mean.abs()
    };
    let (mut below, mut above) =
        (low.max(whole.mean - reach(share)), high.min(whole.mean + reach(1.0 - share)));
    let is_discrete = F::INFO.support.is_discrete();
    if is_discrete {
        (below, above) = (below.floor(), above.ceil());
    }
    let target = whole.log_probability + share.ln();
    for _ in 0..60 {
        let middle =
            if is_discrete { below.midpoint(above).floor() } else { below.midpoint(above) };
        if below >= above {
            break;
        } else if member.expected_statistics(low, middle, scale).0 >= target {
            above = middle;
        } else {
            below = middle + f64::from(is_discrete);
        }
    }
    above
}
