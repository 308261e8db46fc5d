//! A family at work on a block of cells. The loops are written once, here, for every [`Family`].

use rand::RngExt;

use super::family::{Bounds, Censored, Family, Info, Point, Statistics, Sums, Uncensored};
use crate::models::mixture::CellDistribution;
use crate::numeric::truncated::Truncated;
use crate::numeric::{LOG_ZERO, Random, autovectorize};

/// One column of a block. Each slice is `[stride]`.
pub struct Cells<'a> {
    /// The number of rows, without the padding.
    pub rows: usize,
    /// The cells, with NaN where one is missing or censored.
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

/// The result of the M-step of one column in one component.
pub struct TermStep {
    pub gain: f64,
    pub is_floored: bool,
}

/// Each method takes the parameters of one column in one component. Its `sums` are the weight of
/// the cells seen, and then the statistics.
pub trait VectorisedFamily: Sync {
    fn info(&self) -> &'static Info;

    fn takes_censoring(&self) -> bool;

    fn guess(&self, mean: f64, variance: f64, levels: usize) -> Vec<f64>;

    fn derive(&self, _value: f64, _scale: f64) -> f64 {
        0.0
    }

    /// Adds the cells' log-densities to `out`, and appends the expected statistics of each censored
    /// cell to `expected`.
    fn add_log_densities(
        &self,
        parameters: &[f64],
        cells: &Cells,
        expected: &mut Vec<Statistics>,
        out: &mut [f64],
    );

    /// Adds the cells' statistics to `sums`. Those of censored cells come off the front of
    /// `expected`.
    fn add_statistics(
        &self,
        parameters: &[f64],
        cells: &Cells,
        responsibilities: &[f64],
        expected: &mut &[Statistics],
        sums: &mut [f64],
    );

    fn m_step(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> TermStep;

    /// Restates `sums` that were taken under `from` as if under `to`.
    fn recentre(&self, _from: &[f64], _to: &[f64], _sums: &mut [f64]) {}

    fn gain(&self, from: &[f64], to: &[f64], sums: &[f64]) -> f64;

    /// Whether some cells have these `sums`, whose weight is positive.
    fn is_possible(&self, sums: &[f64]) -> bool;

    fn gradient(&self, parameters: &[f64], sums: &[f64]) -> Vec<f64>;

    /// The distribution of a cell, given that it lies in the `interval`.
    fn cell<'a>(
        &self,
        parameters: &'a [f64],
        interval: Option<(f64, f64)>,
        scale: f64,
    ) -> CellDistribution<'a>;

    fn draw(
        &self,
        parameters: &[f64],
        interval: Option<(f64, f64)>,
        scale: f64,
        random: &mut Random,
    ) -> f64;

    /// The log of the two-sided tail probability of a cell that lies from `low` to `high`.
    fn log_tails(&self, _parameters: &[f64], _cell: (f64, f64), _scale: f64) -> f64 {
        0.0
    }

    /// A variance to compare between components. `None` for a family that cannot spike.
    fn spread(&self, _parameters: &[f64]) -> Option<f64> {
        None
    }

    /// The expected count that keeps this parameter from an end of its range.
    fn evidence(&self, parameters: &[f64], sums: &[f64], parameter: usize) -> f64;
}

pub struct Vectorised<F> {
    censoring: Option<Censoring<F>>,
    /// As [`Uncensored::log_tail`].
    log_tail: fn(&F, f64, f64) -> f64,
}

/// The methods of [`Censored`].
#[derive(Clone, Copy)]
struct Censoring<F> {
    expected_statistics: fn(&F, f64, f64, f64) -> (f64, Statistics),
    truncated: fn(&F, f64, f64, f64) -> Truncated,
}

impl<F: Family> Vectorised<F> {
    /// A family that takes only exact cells.
    pub const fn exact() -> Self
    where
        F: Uncensored,
    {
        Self { censoring: None, log_tail: F::log_tail }
    }

    pub const fn censored() -> Self
    where
        F: Censored,
    {
        Self {
            censoring: Some(Censoring {
                expected_statistics: F::expected_statistics,
                truncated: F::truncated,
            }),
            log_tail: |member, value, scale| {
                let (lowest, is_high) = (F::INFO.support.lowest(), value > member.moments(scale).0);
                let (low, high) = if is_high { (value, f64::INFINITY) } else { (lowest, value) };
                match low < high || low == high && F::INFO.support.is_discrete() {
                    true => member.expected_statistics(low, high, scale).0,
                    false => f64::NEG_INFINITY,
                }
            },
        }
    }

    /// The part of an interval that lies in the support. In a column whose components differ in
    /// family, that may be none.
    fn clip(&self, interval: Option<(f64, f64)>) -> Option<(Censoring<F>, f64, f64)> {
        let (low, high) = interval.map(|(low, high)| (low.max(F::INFO.support.lowest()), high))?;
        (low < high).then_some((self.censoring?, low, high))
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

impl<F: Family> VectorisedFamily for Vectorised<F> {
    fn info(&self) -> &'static Info {
        &F::INFO
    }

    fn takes_censoring(&self) -> bool {
        self.censoring.is_some()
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
            let (log_probability, statistics) = match self.clip(Some(interval)) {
                Some((censoring, low, high)) => {
                    (censoring.expected_statistics)(&member, low, high, cells.scales[row])
                }
                None => (LOG_ZERO, [0.0; 2]),
            };
            out[row] += finite(log_probability);
            expected.push(statistics);
        }
    }

    fn add_statistics(
        &self,
        parameters: &[f64],
        cells: &Cells,
        responsibilities: &[f64],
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
                for (responsibilities, ((values, scales), derived)) in
                    lanes(responsibilities).iter().zip(points)
                {
                    for lane in 0..LANES {
                        let (weight, value) = (responsibilities[lane], values[lane]);
                        let [first, second] = member.statistics(Point {
                            value,
                            scale: scales[lane],
                            derived: derived[lane],
                        });
                        // A cell outside the support has no share, and NaN for its statistics.
                        let counts = (weight > 0.0) & !value.is_nan();
                        totals[0][lane] += if counts { weight } else { 0.0 };
                        totals[1][lane] += if counts { weight * first } else { 0.0 };
                        totals[2][lane] += if counts { weight * second } else { 0.0 };
                    }
                }
                totals
            },
        );
        sums.iter_mut().zip(totals).for_each(|(sum, lanes)| *sum += lanes.iter().sum::<f64>());
        for (row, _) in cells.censored() {
            if let Some([first, second]) =
                expected.split_off_first().filter(|_| responsibilities[row] > 0.0)
            {
                sums.iter_mut()
                    .zip([1.0, *first, *second])
                    .for_each(|(sum, statistic)| *sum += responsibilities[row] * statistic);
            }
        }
    }

    fn m_step(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> TermStep {
        let (member, sums) = (F::new(parameters), as_sums(sums));
        let is_floored = member.m_step(sums, bounds, parameters);
        TermStep { gain: member.gain(sums, &F::new(parameters)), is_floored }
    }

    fn recentre(&self, from: &[f64], to: &[f64], sums: &mut [f64]) {
        let statistics = F::new(from).recentre(as_sums(sums), &F::new(to));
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

    fn cell<'a>(
        &self,
        parameters: &'a [f64],
        interval: Option<(f64, f64)>,
        scale: f64,
    ) -> CellDistribution<'a> {
        let member = F::new(parameters);
        let within = self
            .clip(interval)
            .map(|(censoring, low, high)| (censoring.truncated)(&member, low, high, scale));
        let (mean, variance) =
            within.map_or_else(|| member.moments(scale), |within| (within.mean, within.variance));
        CellDistribution::Number { mean, variance }
    }

    fn draw(
        &self,
        parameters: &[f64],
        interval: Option<(f64, f64)>,
        scale: f64,
        random: &mut Random,
    ) -> f64 {
        let member = F::new(parameters);
        match self.clip(interval) {
            Some((censoring, low, high)) => {
                quantile_within(&member, censoring, low, high, scale, random.random())
            }
            None => member.draw(scale, random),
        }
    }

    fn log_tails(&self, parameters: &[f64], (low, high): (f64, f64), scale: f64) -> f64 {
        let member = F::new(parameters);
        let mean = member.moments(scale).0;
        let log_density =
            |value| member.log_density(Point { value, scale, derived: F::derive(value, scale) });
        let nearest = mean.max(low).min(high);
        // A short wait is in the lower tail of an exponential, yet it is the likeliest of all.
        let is_likely = !F::INFO.support.is_discrete()
            && nearest >= F::INFO.support.lowest()
            && log_density(nearest) >= log_density(mean);
        if nearest == mean || is_likely {
            return 0.0;
        }
        ((self.log_tail)(&member, nearest, scale).max(LOG_ZERO) + std::f64::consts::LN_2).min(0.0)
    }

    fn spread(&self, parameters: &[f64]) -> Option<f64> {
        F::new(parameters).spread()
    }

    fn evidence(&self, parameters: &[f64], sums: &[f64], _: usize) -> f64 {
        F::new(parameters).evidence(as_sums(sums))
    }
}

/// The value in `low..=high` with this `share` of the interval's probability below it, by bisection.
fn quantile_within<F: Family>(
    member: &F,
    censoring: Censoring<F>,
    low: f64,
    high: f64,
    scale: f64,
    probability: f64,
) -> f64 {
    let whole = (censoring.truncated)(member, low, high, scale);
    // By Cantelli's inequality, the quantile lies within these.
    let reach = |probability: f64| {
        (whole.variance * (1.0 - probability) / probability.max(1e-12)).sqrt()
            + 1e-9 * whole.mean.abs()
    };
    let (mut below, mut above) =
        (low.max(whole.mean - reach(probability)), high.min(whole.mean + reach(1.0 - probability)));
    let is_discrete = F::INFO.support.is_discrete();
    if is_discrete {
        (below, above) = (below.floor(), above.ceil());
    }
    let target = whole.log_probability + probability.ln();
    for _ in 0..60 {
        let middle =
            if is_discrete { below.midpoint(above).floor() } else { below.midpoint(above) };
        if below >= above {
            break;
        } else if (censoring.expected_statistics)(member, low, middle, scale).0 >= target {
            above = middle;
        } else {
            below = middle + f64::from(is_discrete);
        }
    }
    above
}
