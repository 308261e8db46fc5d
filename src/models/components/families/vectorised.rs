//! Runs a family over a block of cells. The loops are written once, here, for every [`Family`].

use std::marker::PhantomData;

use super::cells::{Cells, add_exact, clip, draw_within, finite, log_probability, log_tails};
use super::family::{Bounds, Censored, Family, Info, Point, Statistics, Sums};
use crate::models::mixture::CellDistribution;
use crate::numeric::{LOG_ZERO, Random, autovectorize};

/// The result of the M-step of one column in one component.
pub struct TermStep {
    pub gain: f64,
    pub is_floored: bool,
}

/// Some rows of one component that have the same window, and the same exposure or trials.
#[derive(Clone, Copy)]
pub struct Unrecorded {
    pub window: (f64, f64),
    pub scale: f64,
    /// The expected number of rows before truncation, and how many of those are recorded.
    pub all: f64,
    pub recorded: f64,
    /// The weight of the recorded rows whose cell is missing.
    pub missing: f64,
}

/// Each method takes the parameters of one column in one component.
pub trait VectorisedDistribution: Sync {
    fn info(&self) -> &'static Info;

    fn guess(&self, mean: f64, variance: f64, levels: usize) -> Vec<f64>;

    fn derive(&self, _value: f64, _scale: f64) -> f64 {
        0.0
    }

    fn log_probability(&self, parameters: &[f64], interval: (f64, f64), scale: f64) -> f64;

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
}

/// How a term is estimated. `sums` are the observed cells' weight, and then the statistics.
pub trait VectorisedFamily: VectorisedDistribution {
    /// The length of `sums`, in a column with this number of `levels`.
    fn statistics_len(&self, levels: usize) -> usize;

    /// Whether the M-step is one Newton step, whose sums hold only for the present parameters.
    fn takes_newton_steps(&self) -> bool {
        false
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

    /// Adds to `sums` the rows that truncation hid, and missing cells, which lie within the window.
    fn add_unrecorded(&self, parameters: &[f64], rows: Unrecorded, sums: &mut [f64]);

    fn m_step(&self, sums: &[f64], bounds: Bounds, parameters: &mut [f64]) -> TermStep;

    /// Restates `sums` that were taken under `from` as if under `to`.
    fn recentre(&self, _from: &[f64], _to: &[f64], _sums: &mut [f64]) {}

    fn gain(&self, from: &[f64], to: &[f64], sums: &[f64]) -> f64;

    /// Whether any set of cells could have these `sums`, whose weight is positive.
    fn is_possible(&self, sums: &[f64]) -> bool;

    fn gradient(&self, parameters: &[f64], sums: &[f64]) -> Vec<f64>;

    /// The expected count that keeps this parameter off the boundary of its range.
    fn evidence(&self, parameters: &[f64], sums: &[f64], parameter: usize) -> f64;
}

/// The family `F`, estimated [`Exactly`] or [`ByNewton`].
pub struct Vectorised<F, Method>(PhantomData<fn(F, Method)>);

/// For a [`Family`], whose M-step has a closed form or solves for its sufficient statistics.
pub struct Exactly;
/// For a [`Smooth`](super::family::Smooth) one.
pub struct ByNewton;

impl<F, Method> Vectorised<F, Method> {
    pub const NEW: Self = Self(PhantomData);
}

/// `interval` clipped to the support. `None` if that leaves nothing, or the whole support.
fn narrower<F: Censored>(interval: Option<(f64, f64)>) -> Option<(f64, f64)> {
    clip::<F>(interval?)
        .filter(|&ends| ends != (F::INFO.support.lowest(), F::INFO.support.highest()))
}

impl<F: Censored, Method> VectorisedDistribution for Vectorised<F, Method> {
    fn info(&self) -> &'static Info {
        &F::INFO
    }

    fn guess(&self, mean: f64, variance: f64, _: usize) -> Vec<f64> {
        F::guess(mean, variance)
    }

    fn derive(&self, value: f64, scale: f64) -> f64 {
        F::derive(value, scale)
    }

    fn log_probability(&self, parameters: &[f64], interval: (f64, f64), scale: f64) -> f64 {
        log_probability(&F::new(parameters), interval, scale)
    }

    fn cell<'a>(
        &self,
        parameters: &'a [f64],
        interval: Option<(f64, f64)>,
        scale: f64,
    ) -> CellDistribution<'a> {
        let member = F::new(parameters);
        let within = narrower::<F>(interval).map(|(low, high)| member.truncated(low, high, scale));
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
        match narrower::<F>(interval) {
            Some(interval) => draw_within(&member, interval, scale, random),
            None => member.draw(scale, random),
        }
    }

    fn log_tails(&self, parameters: &[f64], cell: (f64, f64), scale: f64) -> f64 {
        log_tails(&F::new(parameters), cell, scale)
    }

    fn spread(&self, parameters: &[f64]) -> Option<f64> {
        F::new(parameters).spread()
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

/// The log-probability of an `interval`, and the expected statistics of a cell in it.
fn expected_statistics<F: Family>(
    member: &F,
    interval: (f64, f64),
    scale: f64,
) -> (f64, Statistics) {
    clip::<F>(interval)
        .map_or((LOG_ZERO, [0.0; 2]), |(low, high)| member.expected_statistics(low, high, scale))
}

impl<F: Family> VectorisedFamily for Vectorised<F, Exactly> {
    fn statistics_len(&self, _: usize) -> usize {
        3
    }

    fn add_log_densities(
        &self,
        parameters: &[f64],
        cells: &Cells,
        expected: &mut Vec<Statistics>,
        out: &mut [f64],
    ) {
        let member = F::new(parameters);
        add_exact(&member, cells, out);
        for (row, interval) in cells.censored() {
            let (log_probability, statistics) =
                expected_statistics(&member, interval, cells.scales[row]);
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
                        // A cell outside the support has weight 0 and NaN statistics: skip it.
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

    /// The unrecorded rows are the whole population less the recorded rows.
    fn add_unrecorded(&self, parameters: &[f64], rows: Unrecorded, sums: &mut [f64]) {
        let (member, everywhere) = (F::new(parameters), (f64::NEG_INFINITY, f64::INFINITY));
        for (weight, interval) in
            [(rows.all, everywhere), (rows.missing - rows.recorded, rows.window)]
        {
            if weight != 0.0 {
                let (_, [first, second]) = expected_statistics(&member, interval, rows.scale);
                sums.iter_mut()
                    .zip([1.0, first, second])
                    .for_each(|(sum, mean)| *sum += weight * mean);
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

    fn evidence(&self, parameters: &[f64], sums: &[f64], _: usize) -> f64 {
        F::new(parameters).evidence(as_sums(sums))
    }
}
