//! What sets each group of rows apart in a column, counted from the rows and not from a model.
//!
//! Strengths are those of [`super::contrast`]. Rows are only a sample, so a finding also says
//! whether it is more than chance gives.

use super::contrast::{Difference, FAINT};

/// A group has no finding in a column that less than this share of its rows have.
const LEAST_GIVEN: f64 = 0.1;
/// What a gap adds to a row's oddness, where a cell at the edge of its group adds 1.
pub(super) const ODDNESS_OF_GAP: f64 = 0.5;

/// Rows with the group that each is in.
pub struct GroupedRows {
    /// For each group, its rows that have weight. The last group holds the noise, which is part of
    /// every other group's rest.
    pub(super) members: Vec<Vec<usize>>,
    /// Each row's group. A row with no label is among the noise, with no weight.
    pub(super) group_of: Vec<usize>,
    /// How many rows each row counts as.
    pub(super) weights: Vec<f64>,
    /// Each group's total weight.
    pub(super) sizes: Vec<f64>,
    /// How unlike its group each row is, summed over the columns seen so far.
    pub(super) oddness: Vec<f64>,
}

/// How one group differs from the rest in one column.
#[derive(Clone, Copy)]
pub struct Finding {
    pub strength: f64,
    pub difference: Difference,
    /// A second level that is clear too, and at least half as over-represented as the first.
    pub runner_up: Option<Difference>,
    /// Whether the difference is both large enough to tell, and larger than chance makes it.
    pub is_clear: bool,
    /// The share of the rows that have a cell, in the group or in the rest, whichever is lower.
    pub given: f64,
}

/// For each of some `values`, the sum of the others. Subtracting from the total would lose a small
/// sum beside a large value.
pub(super) fn others(values: &[f64]) -> Vec<f64> {
    let (mut sums, mut before, mut after) = (vec![0.0; values.len()], 0.0, 0.0);
    for (at, back) in (0..values.len()).zip((0..values.len()).rev()) {
        sums[at] += before;
        sums[back] += after;
        (before, after) = (before + values[at], after + values[back]);
    }
    sums
}

/// The log-likelihood ratio for two shares that differ, each given with its number of rows. By
/// chance it exceeds `x` with a probability of under `exp(-x)`.
pub(super) fn evidence(own: (f64, f64), rest: (f64, f64)) -> f64 {
    let pooled = (own.0 * own.1 + rest.0 * rest.1) / (own.1 + rest.1);
    let term =
        |share: f64, of: f64| if share > 0.0 && of > 0.0 { share * (share / of).ln() } else { 0.0 };
    let side =
        |(share, rows): (f64, f64)| rows * (term(share, pooled) + term(1.0 - share, 1.0 - pooled));
    side(own) + side(rest)
}

/// The [`evidence`] that the best of so many `choices` reaches by chance in under 1 in 100 columns.
pub(super) fn evidence_needed(choices: usize) -> f64 {
    (choices.max(1) as f64).ln() + 4.0
}

/// The columns that set a group apart count most towards which of its rows are typical.
pub(super) fn emphasis(finding: &Option<Finding>) -> f64 {
    0.1 + finding.map_or(0.0, |finding| finding.strength)
}

impl GroupedRows {
    /// `labels` are those of a model with so many `groups`, where a negative one is noise. Whole
    /// `weights` are counts. Others are scaled to add up to the number of rows.
    pub fn new(labels: &[Option<i32>], groups: usize, weights: Option<Vec<f64>>) -> Self {
        let mut weights = weights.unwrap_or_else(|| vec![1.0; labels.len()]);
        if weights.iter().any(|weight| weight.fract() != 0.0) {
            let mean = weights.iter().sum::<f64>() / weights.len() as f64;
            weights.iter_mut().for_each(|weight| *weight /= mean);
        }
        let group = |label: &Option<i32>| {
            label.and_then(|label| usize::try_from(label).ok()).unwrap_or(groups).min(groups)
        };
        let group_of = Vec::from_iter(labels.iter().map(group));
        let (mut members, mut sizes) = (vec![Vec::new(); groups + 1], vec![0.0; groups + 1]);
        for (row, &group) in group_of.iter().enumerate() {
            if labels[row].is_some() && weights[row] > 0.0 {
                members[group].push(row);
                sizes[group] += weights[row];
            } else {
                weights[row] = 0.0;
            }
        }
        Self { members, group_of, weights, sizes, oddness: vec![0.0; labels.len()] }
    }

    /// The number of groups, without the noise.
    pub fn groups(&self) -> usize {
        self.members.len() - 1
    }

    /// A group's share of the weight of all rows.
    pub fn share(&self, group: usize) -> f64 {
        self.sizes[group] / self.sizes.iter().sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// Whether all rows are in one group, which then has no rest and is compared with itself.
    pub fn is_one_group(&self) -> bool {
        self.members.iter().filter(|rows| !rows.is_empty()).count() <= 1
    }

    /// For each group, `None` where it cannot be compared, and otherwise the weight of the rest's
    /// cells and [`Finding::given`]. `own` is the weight of each group's cells.
    pub(super) fn comparable(&self, own: &[f64]) -> Vec<Option<(f64, f64)>> {
        let (rest, rest_sizes, is_alone) = (others(own), others(&self.sizes), self.is_one_group());
        let compare = |group: usize| {
            let given =
                Some(own[group] / self.sizes[group]).filter(|&given| given >= LEAST_GIVEN)?;
            match is_alone {
                true => Some((0.0, given)),
                false => (rest[group] > 0.0)
                    .then(|| (rest[group], given.min(rest[group] / rest_sizes[group]))),
            }
        };
        (0..self.groups()).map(compare).collect()
    }

    /// Each group's most over-represented level, among those that `is_told`. `level_of` gives a
    /// row's level, which is under `count`, or `None` for a gap.
    pub fn in_levels(
        &mut self,
        level_of: impl Fn(usize) -> Option<usize>,
        count: usize,
        is_told: impl Fn(usize) -> bool,
    ) -> Vec<Option<Finding>> {
        let (mut of_all, mut totals) = (vec![0.0; count], vec![0.0; self.members.len()]);
        for (row, &weight) in self.weights.iter().enumerate() {
            if let Some(level) = level_of(row) {
                of_all[level] += weight;
                totals[self.group_of[row]] += weight;
            }
        }
        let (mut of_group, mut findings) = (vec![0.0; count], Vec::new());
        for (group, comparable) in self.comparable(&totals).into_iter().enumerate() {
            let (rows, total, mut seen) = (&self.members[group], totals[group], Vec::new());
            for (level, row) in rows.iter().filter_map(|&row| Some((level_of(row)?, row))) {
                seen.extend((of_group[level] == 0.0).then_some(level));
                of_group[level] += self.weights[row];
            }
            let finding = comparable.and_then(|(rest_total, given)| {
                let shares = |&level: &usize| {
                    let (own, rest) = (of_group[level], of_all[level] - of_group[level]);
                    let rest = if rest_total > 0.0 { rest / rest_total } else { own / total };
                    (level, own / total, rest.clamp(0.0, 1.0))
                };
                // Where no level is over-represented, the commonest one wins.
                let excess = |&(_, own, rest): &(usize, f64, f64)| own - rest + 1e-9 * own;
                // A rare outcome, such as fraud, matters where it is several times as common.
                let is_clear = |&(_, own, rest): &(usize, f64, f64)| {
                    (own - rest >= FAINT || own - rest >= FAINT / 3.0 && own >= 3.0 * rest)
                        && evidence((own, total), (rest, rest_total)) >= evidence_needed(count - 1)
                };
                let best_but = |taken: Option<usize>| {
                    let told = seen.iter().filter(|&&level| is_told(level) && Some(level) != taken);
                    told.map(shares).rev().max_by(|a, b| excess(a).total_cmp(&excess(b)))
                };
                let difference = |(level, own, rest): (usize, f64, f64)| Difference::Level {
                    level: level as f64,
                    own,
                    rest,
                };
                let first = best_but(None)?;
                let second = best_but(Some(first.0))
                    .filter(|second| is_clear(second) && 2.0 * excess(second) >= excess(&first));
                Some(Finding {
                    strength: (first.1 - first.2).max(0.0),
                    difference: difference(first),
                    runner_up: second.map(difference),
                    is_clear: is_clear(&first),
                    given,
                })
            });
            for &row in rows {
                let oddness = level_of(row).map(|level| 1.0 - of_group[level] / total);
                self.oddness[row] += emphasis(&finding) * oddness.unwrap_or(ODDNESS_OF_GAP);
            }
            seen.into_iter().for_each(|level| of_group[level] = 0.0);
            findings.push(finding);
        }
        findings
    }

    /// Counts one dimension of a vector, which is not described, towards the rows' oddness. The
    /// typical rows are then those nearest to their group's centre.
    pub fn add_dimension(&mut self, numbers: &[f64]) {
        let cells = || numbers.iter().copied().enumerate().filter(|cell| !cell.1.is_nan());
        let scale = cells().fold(f64::MIN_POSITIVE, |scale, cell| scale.max(cell.1.abs()));
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); self.members.len()];
        for (row, value) in cells() {
            let (sum, weight) = (&mut sums[self.group_of[row]], self.weights[row]);
            *sum = (sum.0 + weight * (value / scale), sum.1 + weight);
        }
        let centres = Vec::from_iter(sums.iter().map(|(sum, weight)| sum / weight));
        let square = |row: usize| (numbers[row] / scale - centres[self.group_of[row]]).powi(2);
        let variance = cells().map(|cell| square(cell.0)).sum::<f64>() / numbers.len() as f64;
        for (row, oddness) in self.oddness.iter_mut().enumerate() {
            *oddness += match numbers[row].is_nan() {
                true => 1.0 + ODDNESS_OF_GAP,
                false => square(row) / variance.max(f64::MIN_POSITIVE),
            };
        }
    }

    /// Up to `count` of a group's least odd rows, the most typical first.
    pub fn typical_rows(&self, group: usize, count: usize) -> Vec<usize> {
        let mut rows = self.members[group].clone();
        rows.sort_by(|&a, &b| self.oddness[a].total_cmp(&self.oddness[b]));
        // Rows that are exactly as odd are mostly copies, so those come after all others.
        let runs = || rows.chunk_by(|&a, &b| self.oddness[a] == self.oddness[b]);
        let copies = runs().flat_map(|run| &run[1..]);
        runs().map(|run| &run[0]).chain(copies).copied().take(count).collect()
    }
}
