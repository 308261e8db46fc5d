//! What a model may store of a column without giving one row away. docs/privacy.md gives the rules.
//!
//! These rules count rows and never weights, since a heavy row is still one person.

use crate::data::{Column, spelling};

/// The fewest rows that must have a value before a model may store it.
pub const LEAST_ROWS: usize = 2;

/// The rows that have one value in a column.
#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub value: f64,
    pub weight: f64,
    pub rows: usize,
    /// Whether at least [`LEAST_ROWS`] rows have exactly this value, not counting rows merged in.
    pub is_shared: bool,
}

/// The finite values of `cells` that have a weight, ascending and each once.
pub fn tally(cells: impl IntoIterator<Item = (f64, f64)>) -> Vec<Count> {
    let mut cells = Vec::from_iter(cells.into_iter().filter(|c| c.0.is_finite() && c.1 > 0.0));
    cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let count = |equal: &[(f64, f64)]| Count {
        value: equal[0].0 + 0.0,
        weight: equal.iter().map(|cell| cell.1).sum(),
        rows: equal.len(),
        is_shared: equal.len() >= LEAST_ROWS,
    };
    cells.chunk_by(|a, b| a.0 == b.0).map(count).collect()
}

/// Merges each value that could be recovered into its nearest remaining neighbour. Those are the
/// values of a single row that are the lowest or highest, or lie between shared or extreme ones.
pub fn without_lone_values(counts: &[Count]) -> Vec<Count> {
    let is_end = |at: usize| at == 0 || at + 1 == counts.len();
    let hides_others = |at: usize| counts.get(at).is_some_and(|c| !c.is_shared && !is_end(at));
    let stays = |&at: &usize| {
        counts[at].is_shared || !is_end(at) && (hides_others(at - 1) || hides_others(at + 1))
    };
    let mut kept = Vec::from_iter((0..counts.len()).filter(stays).map(|at| Count {
        weight: 0.0,
        rows: 0,
        ..counts[at]
    }));
    let Some(last) = kept.len().checked_sub(1) else { return kept };
    let mut at = 0;
    for count in counts {
        while at < last && kept[at + 1].value - count.value <= count.value - kept[at].value {
            at += 1;
        }
        kept[at].weight += count.weight;
        kept[at].rows += count.rows;
    }
    kept
}

/// Weighted values that are safe to store in place of `counts`, ascending. Each is shared, or lies
/// midway between two neighbours, and at least two rows reach the lowest and the highest. The
/// result is empty if there are fewer than four rows and all their values differ.
pub fn coarsened(counts: &[Count]) -> Vec<(f64, f64)> {
    let kept = without_lone_values(counts);
    let coarsen = |(at, count): (usize, &Count)| {
        let other = match kept.get(at + 1) {
            _ if count.is_shared => return (count.value, count.weight),
            Some(next) if !next.is_shared => next,
            _ => &kept[at - 1],
        };
        (count.value / 2.0 + other.value / 2.0, count.weight)
    };
    let mut values = Vec::from_iter(kept.iter().enumerate().map(coarsen));
    crate::data::add_repeats(&mut values);
    values
}

/// Where to show one row's `value`: at the end of `range`, or 1/8, 1/4 or 1/2 of its width beyond,
/// whichever the value passes last. That reveals that the row is an outlier, but not its value.
pub fn stepped_toward(value: f64, range: [f64; 2]) -> f64 {
    let end = value.clamp(range[0], range[1]);
    let steps = [0.5, 0.25, 0.125].map(|part| part * (range[1] - range[0]));
    let step = steps.into_iter().find(|&step| (value - end).abs() > step);
    end + step.unwrap_or(0.0).copysign(value - end)
}

/// How a stored message names the cell in `row`: by its text only if other rows have it too.
pub fn mention(column: &Column, row: usize) -> String {
    let alike = (0..column.len()).filter(|&other| column.cell(other) == column.cell(row));
    match spelling(column.cell(row)) {
        Some(text) if alike.take(LEAST_ROWS).count() == LEAST_ROWS => text.into_owned(),
        _ => format!("(row {row})"),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn coarsened_values(cells: &[f64]) -> Vec<(f64, f64)> {
        coarsened(&tally(cells.iter().map(|&cell| (cell, 1.0))))
    }

    #[test]
    fn shared_values_stay_and_the_others_move() {
        assert_eq!(coarsened_values(&[0.0, 0.0, 3.0, 4.0, 4.0, 90.0]), [(0.0, 2.0), (4.0, 4.0)]);
        assert_eq!(coarsened_values(&[1.0, 2.0, 4.0, 8.0, 900.0]), [(3.0, 2.0), (6.0, 3.0)]);
        assert_eq!(coarsened_values(&[1.0, 2.0, 4.0]), []);
        assert_eq!(
            [-3.0, 5.0, 8.5, 1e9].map(|x| stepped_toward(x, [0.0, 8.0])),
            [-2.0, 5.0, 8.0, 12.0]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_value_of_one_row_is_left(cells in prop::collection::vec(0..60_u8, 4..80)) {
            let cells = Vec::from_iter(cells.into_iter().map(f64::from));
            let values = coarsened_values(&cells);
            let rows = |test: &dyn Fn(f64) -> bool| cells.iter().filter(|&&x| test(x)).count();
            prop_assert!(values.iter().all(|value| rows(&|x| x == value.0) != 1));
            prop_assert!(rows(&|x| x <= values[0].0) >= 2);
            prop_assert!(rows(&|x| x >= values[values.len() - 1].0) >= 2);
            prop_assert_eq!(values.iter().map(|value| value.1).sum::<f64>(), cells.len() as f64);
        }
    }
}
