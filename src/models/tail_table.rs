//! The distribution of some rows' log-densities, in a few thousand numbers.

use rayon::slice::ParallelSliceMut;

/// A share is overstated by no more than this, nor by more than [`RELATIVE_ERROR`] of itself.
/// So it is exact for up to 2,000 rows, and for the lowest 200 of any number.
const ABSOLUTE_ERROR: f64 = 0.00049;
const RELATIVE_ERROR: f64 = 0.005;
const WORTH_THREADS: usize = 50_000;

#[derive(Clone, Debug)]
pub struct TailTable {
    /// An ascending log-density, and the share of weight strictly below it.
    knots: Vec<(f64, f64)>,
}

impl TailTable {
    /// The table for each row's log-density and weight.
    pub fn new(mut rows: Vec<(f64, f64)>) -> Self {
        let order = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1));
        if rows.len() > WORTH_THREADS {
            rows.par_sort_unstable_by(order);
        } else {
            rows.sort_unstable_by(order);
        }
        let mut total = 0.0;
        for (_, weight) in &mut rows {
            total += std::mem::replace(weight, total);
        }
        Self::of_ascending(rows.into_iter(), total)
    }

    /// The table for rows of equal weight, in half the memory.
    pub fn unweighted(mut rows: Vec<f64>) -> Self {
        if rows.len() > WORTH_THREADS {
            rows.par_sort_unstable_by(f64::total_cmp);
        } else {
            rows.sort_unstable_by(f64::total_cmp);
        }
        let total = rows.len() as f64;
        Self::of_ascending(
            rows.into_iter().enumerate().map(|(rank, log_density)| (log_density, rank as f64)),
            total,
        )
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
        Self { knots }
    }

    /// NaN, the density of an impossible row, is below all.
    pub fn share_below(&self, log_density: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot.0 < log_density);
        self.knots.get(next).map_or(1.0, |knot| knot.1)
    }

    pub fn to_bits(&self) -> Vec<[u64; 2]> {
        self.knots.iter().map(|knot| [knot.0, knot.1].map(f64::to_bits)).collect()
    }

    pub fn from_bits(knots: Vec<[u64; 2]>) -> Self {
        Self { knots: knots.into_iter().map(|knot| knot.map(f64::from_bits).into()).collect() }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.knots.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{random, standard_normals};

    #[test]
    fn ties_and_weights_are_counted_exactly() {
        let table = TailTable::new(vec![(2.0, 1.0), (1.0, 2.0), (2.0, 3.0), (5.0, 4.0)]);
        let shares = [f64::NAN, 1.0, 1.5, 2.0, 3.0, 5.0, 6.0].map(|at| table.share_below(at));
        assert_eq!(shares, [0.0, 0.0, 0.2, 0.2, 0.6, 0.6, 1.0]);
    }

    #[test]
    fn a_large_table_is_small_and_within_its_error() {
        let mut values = standard_normals(100_000, &mut random(3, 0));
        let table = TailTable::unweighted(values.clone());
        assert!(table.knots.len() < 4_000);
        values.sort_by(f64::total_cmp);
        for (rank, &value) in values.iter().enumerate() {
            let truth = rank as f64 / 1e5;
            let excess = table.share_below(value) - truth;
            assert!((0.0..=ABSOLUTE_ERROR.min(RELATIVE_ERROR * truth)).contains(&excess));
        }
    }
}
