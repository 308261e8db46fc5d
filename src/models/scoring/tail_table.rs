//! The distribution of some rows' log-densities, in a few thousand quantiles.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::sync::Arc;

/// The most by which a probability is overstated. Tables of up to 2,000 rows are thus exact.
const ABSOLUTE_ERROR: f64 = 0.00049;
/// The same limit as a share of the probability. The lowest 200 rows of any table are thus exact.
const RELATIVE_ERROR: f64 = 0.005;
/// Log-densities this near are ties, since equal ones may be summed in different orders.
const TIE: f64 = 1e-11;
const WORTH_THREADS: usize = 50_000;

#[derive(Clone, Debug)]
pub struct TailTable {
    /// The quantiles, ascending.
    log_densities: Arc<[f64]>,
    /// For each quantile, the share of the weight that lies below the next one.
    probabilities: Arc<[f64]>,
}

impl TailTable {
    /// The table for each row's log-density and weight.
    pub fn new(mut rows: Vec<(f64, f64)>) -> Self {
        rows.retain(|&(log_density, weight)| log_density.is_finite() && weight > 0.0);
        let order = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1));
        sort(&mut rows, order);
        let mut total = 0.0;
        for (_, weight) in &mut rows {
            total += std::mem::replace(weight, total);
        }
        Self::of_ascending(rows.into_iter(), total)
    }

    /// The table for rows of equal weight, in half the memory.
    pub fn unweighted(mut rows: Vec<f64>) -> Self {
        rows.retain(|log_density| log_density.is_finite());
        sort(&mut rows, f64::total_cmp);
        let total = rows.len() as f64;
        let ranked = rows.into_iter().enumerate().map(|(rank, value)| (value, rank as f64));
        Self::of_ascending(ranked, total)
    }

    /// The table for ascending log-densities, each with the weight of the rows before it.
    fn of_ascending(rows: impl DoubleEndedIterator<Item = (f64, f64)>, total: f64) -> Self {
        let (mut knots, mut rows) = (Vec::<(f64, f64)>::new(), rows.rev().peekable());
        while let Some((log_density, below)) = rows.next() {
            if rows.peek().is_some_and(|lower| lower.0 == log_density) {
                continue;
            }
            let share = below / total;
            let allowed = ABSOLUTE_ERROR.min(RELATIVE_ERROR * share);
            if knots.last().is_none_or(|above| above.1 - share > allowed) {
                knots.push((log_density, share));
            }
        }
        knots.reverse();
        Self::from_shares_below(&knots)
    }

    /// The table for ascending log-densities, each with the share of the weight strictly below it.
    pub fn from_shares_below(knots: &[(f64, f64)]) -> Self {
        let up_to_next = knots.iter().skip(1).map(|knot| knot.1).chain([1.0]);
        let finite = knots.iter().map(|knot| knot.0).zip(up_to_next);
        let (log_densities, probabilities): (Vec<_>, Vec<_>) =
            finite.filter(|knot| knot.0.is_finite()).unzip();
        Self { log_densities: log_densities.into(), probabilities: probabilities.into() }
    }

    /// `None` unless both lists ascend and are equally long, and the probabilities end at 1.
    pub fn from_quantiles(log_densities: Arc<[f64]>, probabilities: Arc<[f64]>) -> Option<Self> {
        let is_valid = log_densities.len() == probabilities.len()
            && log_densities.is_sorted()
            && probabilities.is_sorted()
            && probabilities.first().is_none_or(|&first| first >= 0.0)
            && probabilities.last().is_none_or(|&last| last == 1.0);
        is_valid.then_some(Self { log_densities, probabilities })
    }

    pub fn into_quantiles(self) -> (Arc<[f64]>, Arc<[f64]>) {
        (self.log_densities, self.probabilities)
    }

    /// The share of the weight at or below `log_density`. NaN, which an impossible row has, is
    /// below all values. An empty table gives 1.
    pub fn probability(&self, log_density: f64) -> f64 {
        self.look_up([log_density])[0]
    }

    /// Replaces each of the `log_densities` by its [`Self::probability`].
    pub fn rank(&self, log_densities: &mut [f64]) {
        let (whole, rest) = log_densities.as_chunks_mut::<8>();
        whole.iter_mut().for_each(|cells| *cells = self.look_up(*cells));
        rest.iter_mut().for_each(|cell| *cell = self.probability(*cell));
    }

    /// [`Self::rank`] with a tail that goes on below the lowest quantile, and is never 0. It falls
    /// exponentially, at the rate at which the lowest tenth of the table does, and by e each nat at most.
    pub fn rank_beyond(&self, log_densities: &mut [f64]) {
        let given = log_densities.to_vec();
        self.rank(log_densities);
        if !log_densities.contains(&0.0) {
            return;
        }
        let (start, lowest) = (self.quantile(0.1), self.quantile(0.0));
        let excesses = self.masses().take_while(|&(at, _)| at < start);
        let scale = (excesses.map(|(at, mass)| mass * (start - at)).sum::<f64>() / 0.1).max(1.0);
        // Rows that tie for the lowest place say nothing of how rare a lower one is.
        let least =
            self.masses().map(|(_, mass)| mass).filter(|&mass| mass > 0.0).fold(1.0, f64::min);
        for (tail, given) in log_densities.iter_mut().zip(given).filter(|(tail, _)| **tail == 0.0) {
            // Far out the exponent is compressed, so that it still falls where it would underflow.
            let exponent = ((lowest - given) / scale).clamp(0.0, 1e100);
            let exponent = if exponent < 400.0 {
                exponent
            } else {
                400.0 + (exponent - 400.0).ln_1p().min(230.0)
            };
            *tail = (least.min(0.05) * (-exponent).exp()).max(f64::MIN_POSITIVE);
        }
    }

    /// Interleaves `N` binary searches, since each step of a single one waits for memory.
    fn look_up<const N: usize>(&self, log_densities: [f64; N]) -> [f64; N] {
        let (quantiles, reach) =
            (&self.log_densities[..], log_densities.map(|log| log + TIE * (1.0 + log.abs())));
        if quantiles.is_empty() {
            return [1.0; N];
        }
        let (mut found, mut span) = ([0; N], quantiles.len());
        while span > 1 {
            let half = span / 2;
            for (found, reach) in found.iter_mut().zip(reach) {
                *found =
                    select_unpredictable(quantiles[*found + half] <= reach, *found + half, *found);
            }
            span -= half;
        }
        std::array::from_fn(|at| {
            if quantiles[found[at]] <= reach[at] { self.probabilities[found[at]] } else { 0.0 }
        })
    }

    /// The lowest log-density that has more than this `share` of the weight at or below it.
    pub fn quantile(&self, share: f64) -> f64 {
        let at = self.probabilities.partition_point(|&probability| probability <= share);
        self.log_densities.get(at).copied().unwrap_or(f64::MIN)
    }

    /// The share of the weight whose own probability is at most `probability`. Ties make it less.
    pub fn share_up_to(&self, probability: f64) -> f64 {
        let count = self.probabilities.partition_point(|&own| own <= probability);
        self.probabilities[..count].last().copied().unwrap_or(0.0)
    }

    /// Each quantile with the share of the weight that it stands for.
    fn masses(&self) -> impl Iterator<Item = (f64, f64)> {
        let before = [0.0].into_iter().chain(self.probabilities.iter().copied());
        let steps = self.probabilities.iter().zip(before).map(|(to, from)| to - from);
        self.log_densities.iter().copied().zip(steps)
    }

    /// The table of the rows of all `parts`, each of which has the weight beside it.
    pub fn merged<'a>(parts: impl IntoIterator<Item = (&'a Self, f64)>) -> Self {
        let masses = |(table, weight): (&'a Self, f64)| {
            table.masses().map(move |(at, mass)| (at, weight * mass))
        };
        Self::new(parts.into_iter().flat_map(masses).collect())
    }

    /// The table after a change of parameters. Each of the `probes` is one row's log-density before
    /// and after. A quantile equal to the first moves to the second. Otherwise the slightest fall
    /// would rank a common value below all of its own repeats.
    pub fn following(&self, probes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut targets = vec![f64::NAN; self.log_densities.len()];
        for (before, after) in probes {
            let slack = TIE * (1.0 + before.abs());
            let first = self.log_densities.partition_point(|&quantile| quantile < before - slack);
            let tied = self.log_densities[first..]
                .iter()
                .take_while(|&&quantile| quantile <= before + slack);
            targets[first..][..tied.count()]
                .iter_mut()
                .for_each(|target| *target = target.min(after));
        }
        if targets.iter().all(|target| target.is_nan()) {
            return self.clone();
        }
        let moved = self
            .masses()
            .zip(targets)
            .map(|((at, mass), target)| (if target.is_finite() { target } else { at }, mass));
        Self::new(moved.collect())
    }

    pub fn bytes(&self) -> usize {
        2 * size_of_val(&self.log_densities[..])
    }
}

/// Partitions `values` among the threads for the standard sort, which is twice as quick as rayon's.
fn sort<T: Send>(values: &mut [T], order: impl Fn(&T, &T) -> Ordering + Copy + Sync) {
    fn in_parts<T: Send>(
        values: &mut [T],
        parts: usize,
        order: impl Fn(&T, &T) -> Ordering + Copy + Sync,
    ) {
        if parts < 2 || values.len() < WORTH_THREADS {
            return values.sort_unstable_by(order);
        }
        let (lower, _, upper) = values.select_nth_unstable_by(values.len() / 2, order);
        rayon::join(|| in_parts(lower, parts / 2, order), || in_parts(upper, parts / 2, order));
    }
    in_parts(values, rayon::current_num_threads(), order);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn ties_and_weights_are_counted_exactly() {
        let table = TailTable::new(vec![(2.0, 1.0), (1.0, 2.0), (2.0, 3.0), (5.0, 4.0)]);
        let at = [f64::NAN, 0.5, 1.0, 1.5, 2.0 - 1e-14, 3.0, 5.0, 6.0];
        assert_eq!(at.map(|at| table.probability(at)), [0.0, 0.0, 0.2, 0.2, 0.6, 0.6, 1.0, 1.0]);
    }

    #[test]
    fn a_large_table_is_small_and_within_its_error() {
        let mut values = standard_normals(100_000, &mut random(3, 0));
        let table = TailTable::unweighted(values.clone());
        assert!(table.log_densities.len() < 4_000);
        values.sort_by(f64::total_cmp);
        for (rank, &value) in values.iter().enumerate() {
            let truth = (rank + 1) as f64 / 1e5;
            let excess = table.probability(value) - truth;
            assert!((0.0..=ABSOLUTE_ERROR.min(RELATIVE_ERROR * truth)).contains(&excess));
        }
    }

    #[test]
    fn many_merges_stay_near_the_table_of_all_rows() {
        let values = standard_normals(50_000, &mut random(4, 0));
        let mut table = TailTable::unweighted(Vec::new());
        for (done, batch) in values.chunks(100).enumerate() {
            let new = TailTable::unweighted(batch.to_vec());
            table = TailTable::merged([(&table, done as f64), (&new, 1.0)]);
        }
        for cut in [-3.0, -2.33, -1.0, 0.5] {
            let truth = values.iter().filter(|&&value| value <= cut).count() as f64 / 5e4;
            let found = table.probability(cut);
            assert!((found / truth - 1.0).abs() < 0.03, "{found} for {truth}");
        }
    }
}
