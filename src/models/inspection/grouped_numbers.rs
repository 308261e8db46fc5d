//! Where each group of rows lies in a column of numbers. One sort serves all groups.

use super::contrast::{Difference, FAINT, Place, Spread};
use super::grouped_rows::{Finding, GroupedRows, ODDNESS_OF_GAP, emphasis, others};

impl GroupedRows {
    /// Where each group's `numbers` lie among those of the rest. NaN is a gap.
    pub fn in_numbers(&mut self, numbers: &[f64]) -> Vec<Option<Finding>> {
        let counts = |cell: &(f64, usize)| cell.0.is_finite() && self.weights[cell.1] > 0.0;
        let mut cells = Vec::from_iter(numbers.iter().map(|x| x + 0.0).zip(0..).filter(counts));
        cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let ranked = Ranked::new(&cells, self);
        let totals = Vec::from_iter(ranked.steps.iter().map(|own| up_to(own, own.len())));
        let rest_moments = others(&ranked.moments);
        let find = |(group, comparable): (usize, Option<(f64, f64)>)| {
            Some(ranked.finding(group, rest_moments[group], comparable?))
        };
        let findings = Vec::from_iter(self.comparable(&totals).into_iter().enumerate().map(find));

        // A cell is as odd as its rank in its group is far from the middle.
        let mut places = vec![0; self.members.len()];
        for &(value, row) in &cells {
            let group = self.group_of[row];
            let Some(finding) = findings.get(group) else { continue };
            let (steps, place) = (&ranked.steps[group], &mut places[group]);
            *place += usize::from(ranked.values[steps[*place].0] < value);
            let [below, at_most] = [*place, *place + 1].map(|at| up_to(steps, at) / totals[group]);
            let distance = 2.0 * (below - 0.5).max(0.5 - at_most).max(0.0);
            self.oddness[row] += emphasis(finding) * distance * distance;
        }
        for row in (0..numbers.len()).filter(|&row| numbers[row].is_nan()) {
            self.oddness[row] +=
                findings.get(self.group_of[row]).map_or(0.0, emphasis) * ODDNESS_OF_GAP;
        }
        findings
    }
}

/// A value that a group has, as its place among all values, and the group's weight up to and with it.
type Step = (usize, f64);

/// The weight of the first `count` of a group's `steps`.
fn up_to(steps: &[Step], count: usize) -> f64 {
    count.checked_sub(1).map_or(0.0, |last| steps[last].1)
}

/// A column of numbers in ascending order. Weights are not divided by their total, so that whole
/// ones add up exactly, and a median is the same as by sorting the group's own cells.
struct Ranked {
    /// The distinct values.
    values: Vec<f64>,
    /// The weight of the cells below each value, and then that of all cells.
    below: Vec<f64>,
    /// For each group.
    steps: Vec<Vec<Step>>,
    /// Each group's part of the mean of all cells, which unlike their sum cannot overflow.
    moments: Vec<f64>,
}

impl Ranked {
    /// `cells` are ascending values, each with its row.
    fn new(cells: &[(f64, usize)], rows: &GroupedRows) -> Self {
        let total: f64 = cells.iter().map(|cell| rows.weights[cell.1]).sum();
        let (mut values, mut below, mut passed) = (Vec::new(), vec![0.0], 0.0);
        let mut steps = vec![Vec::<Step>::new(); rows.members.len()];
        let mut moments = vec![0.0; rows.members.len()];
        for (rank, run) in cells.chunk_by(|a, b| a.0 == b.0).enumerate() {
            for &(value, row) in run {
                let (group, weight) = (rows.group_of[row], rows.weights[row]);
                let own = &mut steps[group];
                match own.last_mut() {
                    Some(last) if last.0 == rank => last.1 += weight,
                    _ => own.push((rank, up_to(own, own.len()) + weight)),
                }
                moments[group] += value * (weight / total);
                passed += weight;
            }
            values.push(run[0].0);
            below.push(passed);
        }
        Self { values, below, steps, moments }
    }

    /// The spread of cells of a `total` weight, of which `at_most` gives the part up to each rank.
    fn spread(&self, at_most: impl Fn(usize) -> f64, total: f64, moment: f64) -> Spread {
        let first = |is_reached: &dyn Fn(f64) -> bool| {
            let (mut low, mut high) = (0, self.values.len() - 1);
            while low < high {
                let middle = low.midpoint(high);
                (low, high) =
                    if is_reached(at_most(middle)) { (low, middle) } else { (middle + 1, high) };
            }
            self.values[low]
        };
        let [low, lower_middle, high] =
            [0.1, 0.5, 0.9].map(|share| first(&|weight| weight >= share * total));
        let median = lower_middle.midpoint(first(&|weight| weight > 0.5 * total));
        Spread { low, median, high, mean: moment * (self.below[self.values.len()] / total) }
    }

    fn finding(&self, group: usize, rest_moment: f64, (rest_total, given): (f64, f64)) -> Finding {
        let steps = &self.steps[group];
        let total = up_to(steps, steps.len());
        let at_most = |rank: usize| up_to(steps, steps.partition_point(|step| step.0 <= rank));
        let own = self.spread(at_most, total, self.moments[group]);
        if rest_total == 0.0 {
            let difference = Difference::Numbers { place: Place::Within, own, rest: own };
            return Finding { strength: 0.0, difference, runner_up: None, is_clear: false, given };
        }
        let rest =
            self.spread(|rank| self.below[rank + 1] - at_most(rank), rest_total, rest_moment);

        // The group's greatest excess of low cells and of high ones, each with its value.
        let (mut lower, mut higher) = ((0.0, 0.0), (0.0, 0.0));
        for (at, &(rank, with)) in steps.iter().enumerate() {
            let excess = |own: f64, all: f64| own / total - (all - own) / rest_total;
            let low = excess(with, self.below[rank + 1]);
            let high = -excess(up_to(steps, at), self.below[rank]);
            lower = if low > lower.0 { (low, self.values[rank]) } else { lower };
            higher = if high > higher.0 { (high, self.values[rank]) } else { higher };
        }
        let strength = (lower.0 + higher.0).min(1.0);
        // Chance gives each excess about half of `noise`, which must not hide a plain shift.
        let noise = (total.recip() + rest_total.recip()).sqrt();
        let lesser = if lower.0 < higher.0 { &mut lower.0 } else { &mut higher.0 };
        *lesser = (*lesser - 0.5 * noise).max(0.0);
        let is_above = |a: Spread, b: Spread| (a.median, a.mean) > (b.median, b.mean);
        // A group that only lacks one of the rest's tails has a median that is neither high nor low.
        let rest_below = |count: usize| {
            (self.below[count] - count.checked_sub(1).map_or(0.0, at_most)) / rest_total
        };
        let is_central = own.median != rest.median
            && rest_below(self.values.partition_point(|&value| value < own.median)) > 0.42
            && rest_below(self.values.partition_point(|&value| value <= own.median)) < 0.58;
        let place = match Place::of(lower, higher) {
            Place::High if !is_central && is_above(own, rest) => Place::High,
            Place::Low if !is_central && is_above(rest, own) => Place::Low,
            // A sentence quotes the medians or the deciles, and so has to agree with them.
            _ if own.high - own.low > rest.high - rest.low => Place::Around,
            _ => Place::Within,
        };
        // The factors are the critical values of Smirnov's and Kuiper's tests at about 1 in 500.
        // A few rows beyond all others cannot reach the first, and are worth telling all the same.
        let is_beyond_chance = match place {
            Place::High | Place::Low => lower.0.max(higher.0) >= (1.85 * noise).min(1.0 - 1e-9),
            Place::Within | Place::Around => strength >= 2.2 * noise,
        };
        let is_clear = strength >= FAINT && is_beyond_chance;
        Finding {
            strength,
            difference: Difference::Numbers { place, own, rest },
            runner_up: None,
            is_clear,
            given,
        }
    }
}
