//! One cycle of the wall clock, such as a day, and how it is estimated.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::quantiles::{mean, median, quantiles};

/// The half-widths, in slots, that a cycle may be smoothed over.
const WIDTHS: [usize; 5] = [0, 1, 3, 8, 20];
/// The most cells of the table of periods by slots, for each row. Beyond that the rows are too scattered.
const MOST_CELLS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Cycle {
    /// In seconds.
    pub period: f64,
    /// What the cycle adds in each of its equal slots. The first starts with 1970, on a Thursday.
    pub values: Vec<f32>,
}

/// The slots since 1970 at the `local` time. They start a little early, so that a sample on the
/// edge of one stays in it when the clock jitters.
#[inline]
fn slots_since(local: f64, width: f64, step: f64) -> i64 {
    ((local + step.min(width) / 4.0) / width).floor() as i64
}

impl Cycle {
    pub fn slot_seconds(&self) -> f64 {
        self.period / self.values.len() as f64
    }

    /// `step` is the usual time between samples.
    #[inline]
    pub fn slot(&self, local: f64, step: f64) -> usize {
        slots_since(local, self.slot_seconds(), step).rem_euclid(self.values.len() as i64) as usize
    }

    #[inline]
    pub fn at(&self, local: f64, step: f64) -> f64 {
        self.values[self.slot(local, step)].into()
    }

    pub fn is_valid(&self) -> bool {
        (1e-6..1e12).contains(&self.period)
            && !self.values.is_empty()
            && self.values.iter().all(|value| value.abs() < 1e9)
    }
}

/// A cycle, and what it comes to at each row when the row's own period is left out.
pub struct Estimate {
    pub cycle: Cycle,
    pub held_out: Vec<f64>,
    /// The squared error that is left of held-out rows, as a share of that with no cycle.
    pub left: f64,
}

/// The means of some rows as a table of periods by slots, with NaN where there is no row.
struct Folded {
    slots: usize,
    means: Vec<f64>,
    /// Each row's cell.
    cells: Vec<usize>,
}

impl Folded {
    fn new(
        times: &[f64],
        values: &[f64],
        (period, slots): (f64, usize),
        step: f64,
    ) -> Option<Self> {
        let (mut sums, mut start) = (Vec::<(f64, f64)>::new(), None::<i64>);
        let mut cells = Vec::with_capacity(times.len());
        for (&local, value) in times.iter().zip(values) {
            let since = slots_since(local, period / slots as f64, step);
            let slot =
                start.map(|start| since - start).filter(|slot| (0..slots as i64).contains(slot));
            let slot = slot.unwrap_or_else(|| since.rem_euclid(slots as i64));
            if start.replace(since - slot) != Some(since - slot) {
                (sums.len() <= MOST_CELLS * times.len()).then_some(())?;
                sums.resize(sums.len() + slots, (0.0, 0.0));
            }
            let cell = sums.len() - slots + slot as usize;
            sums[cell] = (sums[cell].0 + value, sums[cell].1 + 1.0);
            cells.push(cell);
        }
        Some(Self {
            slots,
            means: sums.into_iter().map(|(sum, count)| sum / count).collect(),
            cells,
        })
    }

    /// Takes out and returns the usual rise from one cell to the next. Left in, it would look like a
    /// cycle that climbs all period and drops at its end.
    fn take_drift(&mut self) -> f64 {
        const LEAST_PERIODS: usize = 3;
        let later = self.means.iter().skip(self.slots);
        let rises = later.zip(&self.means).map(|(later, cell)| later - cell);
        let mut rises = Vec::from_iter(rises.filter(|rise| !rise.is_nan()));
        if rises.len() < LEAST_PERIODS * self.slots {
            return 0.0;
        }
        let drift = median(&mut rises) / self.slots as f64;
        self.means.iter_mut().enumerate().for_each(|(cell, mean)| *mean -= drift * cell as f64);
        drift
    }

    /// Tukey's median polish: the level of each period, unless all are to have one, and that of each slot.
    fn polish(&self, has_levels: bool) -> (Vec<f64>, Vec<f64>) {
        let overall = mean(self.means.iter().copied().filter(|cell| !cell.is_nan()));
        let (mut levels, mut shape) =
            (vec![overall; self.means.len() / self.slots], vec![0.0; self.slots]);
        let mut known = Vec::new();
        let mut centre = |cells: &mut dyn Iterator<Item = f64>| {
            known.clear();
            known.extend(cells.filter(|cell| !cell.is_nan()));
            median(&mut known)
        };
        for _ in 0..1 + usize::from(has_levels) {
            for (level, cells) in
                levels.iter_mut().zip(self.means.chunks(self.slots)).filter(|_| has_levels)
            {
                *level = centre(&mut cells.iter().zip(&shape).map(|(cell, shape)| cell - shape));
            }
            for (slot, shape) in shape.iter_mut().enumerate() {
                let cells = self.means[slot..].iter().step_by(self.slots);
                let cells = cells.zip(&levels).map(|(cell, level)| cell - level);
                // The median of two is their mean, which an outage would move, so no cycle breaks a tie.
                let is_even = cells.clone().filter(|cell| !cell.is_nan()).count() % 2 == 0;
                *shape = centre(&mut cells.chain(is_even.then_some(0.0)));
            }
        }
        (levels, shape)
    }
}

/// Replaces each cell of each row of `slots` by the sum of those within `width` of it, around the circle.
fn smooth(cells: &mut [[f64; 2]], slots: usize, width: usize) {
    let mut ring = Vec::new();
    for row in cells.chunks_mut(slots).filter(|_| width > 0) {
        ring.clear();
        ring.extend(row[slots - width..].iter().chain(&*row).chain(&row[..=width]).copied());
        let mut sums =
            ring[..=2 * width].iter().fold([0.0; 2], |sums, [a, b]| [sums[0] + a, sums[1] + b]);
        for ((out, leaving), entering) in row.iter_mut().zip(&ring).zip(&ring[2 * width + 1..]) {
            *out = sums;
            sums = [0, 1].map(|at| sums[at] + entering[at] - leaving[at]);
        }
    }
}

/// The cycle of this `shape`, a period and a number of slots, in the `values` at these local `times`.
/// It is smoothed as much as best predicts a period that is left out. With `has_levels`, each period
/// may lie at a level of its own.
pub fn estimate(
    times: &[f64],
    values: &[f64],
    shape: (f64, usize),
    step: f64,
    has_levels: bool,
) -> Option<Estimate> {
    let (mut folded, (period, slots)) = (Folded::new(times, values, shape, step)?, shape);
    let drift = if has_levels { folded.take_drift() } else { 0.0 };
    let (levels, medians) = folded.polish(has_levels);
    let about_level = folded
        .means
        .chunks(slots)
        .zip(&levels)
        .flat_map(|(cells, level)| cells.iter().map(move |cell| cell - level));
    let about_level = Vec::from_iter(about_level);
    let misses =
        about_level.iter().zip(medians.iter().cycle()).map(|(cell, median)| (cell - median).abs());
    // A cell that is far from its slot's median is replaced by that, so that an outage leaves no mark.
    let far = 2.0 * quantiles(misses.filter(|miss| !miss.is_nan()), [0.9])[0];
    let cleaned =
        about_level.iter().zip(medians.iter().cycle()).map(|(&cell, &median)| match cell {
            _ if cell.is_nan() => [0.0; 2],
            _ => [if (cell - median).abs() <= far { cell } else { median }, 1.0],
        });
    let cleaned = Vec::from_iter(cleaned);

    let targets = Vec::from_iter(
        values
            .iter()
            .zip(&folded.cells)
            .map(|(value, cell)| value - drift * *cell as f64 - levels[cell / slots]),
    );
    let [low, high] = quantiles(targets.iter().copied(), [0.01, 0.99]);
    let centre = mean(targets.iter().map(|target| target.clamp(low, high)));
    let most = (high - centre).max(centre - low);
    let loss = |errors: &mut dyn Iterator<Item = f64>| {
        mean(errors.map(|error| error.abs().min(most).powi(2)))
    };
    let plain = Some(loss(&mut targets.iter().map(|target| target - centre)))
        .filter(|&loss| loss > 1e-20)?;
    let of_width = |width: usize| {
        // Two passes weigh the nearer slots more.
        let (mut sums, mut totals) = (cleaned.clone(), vec![[0.0; 2]; slots]);
        [width, width / 2].into_iter().for_each(|width| smooth(&mut sums, slots, width));
        for row in sums.chunks(slots) {
            totals
                .iter_mut()
                .zip(row)
                .for_each(|(total, own)| *total = [total[0] + own[0], total[1] + own[1]]);
        }
        let ratio = |sum: f64, count: f64| if count > 0.5 { sum / count } else { 0.0 };
        let others = sums
            .iter()
            .zip(totals.iter().cycle())
            .map(|(own, all)| ratio(all[0] - own[0], all[1] - own[1]));
        let others = Vec::from_iter(others);
        let held_out = Vec::from_iter(folded.cells.iter().map(|&cell| others[cell]));
        let left =
            loss(&mut targets.iter().zip(&held_out).map(|(target, guess)| target - guess)) / plain;
        let values = totals.iter().map(|&[sum, count]| ratio(sum, count) as f32).collect();
        Estimate { cycle: Cycle { period, values }, held_out, left }
    };
    WIDTHS
        .into_iter()
        .filter(|width| 8 * width < slots)
        .map(of_width)
        .min_by(|a, b| a.left.total_cmp(&b.left))
}
