//! Ordinary tables on which a mixture's likelihood is unbounded. Row `i` is from group `i % 2`.

use rand::RngExt;

use super::data::{normals, random};
use super::{Rows, numbers};

fn two_groups(rows: usize, seed: u64, row: impl Fn(f64, &[f64]) -> Vec<f64>) -> Rows {
    normals(rows, 4, seed).iter().enumerate().map(|(at, z)| row((at % 2) as f64, z)).collect()
}

/// `x2` is a refund, which the first group never gets.
pub fn exact_zeros(seed: u64) -> Rows {
    two_groups(300, seed, |group, z| {
        vec![20.0 + 6.0 * group + z[0], group * ((900.0 + 150.0 * z[1]).round() / 100.0)]
    })
}

/// `x3` is a flag that tells the groups.
pub fn flagged(seed: u64) -> Rows {
    two_groups(240, seed, |group, z| vec![6.0 * group + z[0], z[1] - 4.0 * group, group])
}

/// `x1` is rounded so coarsely that the first group has one value.
pub fn rounded(seed: u64) -> Rows {
    two_groups(300, seed, |group, z| {
        vec![5.0 * (2.0 + 6.0 * group + (0.1 + group) * z[0]).round(), 5.0 * group + z[1]]
    })
}

/// `x3` has three cells.
pub fn nearly_empty(seed: u64) -> Rows {
    let mut rows = two_groups(200, seed, |group, z| vec![8.0 * group + z[0], z[1], z[2]]);
    rows[3..].iter_mut().for_each(|row| row[2] = f64::NAN);
    rows
}

/// Answers coded 1 and 2. Each is the group's own nine times in ten.
pub fn items(seed: u64) -> Rows {
    let mut random = random(seed);
    let mut answer = |at: usize| 1.0 + f64::from(random.random_bool([0.1, 0.9][at % 2]));
    (0..400).map(|at| (0..7).map(|_| answer(at)).collect()).collect()
}

/// Groups that are 5 standard deviations apart in every column.
pub fn wide(rows: usize, columns: usize, seed: u64) -> Rows {
    let shift =
        |(at, row): (usize, &Vec<f64>)| row.iter().map(|z| z + 5.0 * (at % 2) as f64).collect();
    normals(rows, columns, seed).iter().enumerate().map(shift).collect()
}

/// The share of the rows that are in the commoner group of their component.
pub fn purity(labels: &serde_json::Value) -> f64 {
    let mut counts = std::collections::BTreeMap::<i64, [usize; 2]>::new();
    let labels = numbers(labels);
    for (at, &label) in labels.iter().enumerate() {
        counts.entry(label as i64).or_default()[at % 2] += 1;
    }
    counts.values().map(|&[a, b]| a.max(b)).sum::<usize>() as f64 / labels.len() as f64
}
