//! The levels that a row's gaps may have, where other cells depend on those categories.
//!
//! Where the combinations are few, all are listed and a sum over them is exact. Otherwise they are
//! built up one category at a time, and thinned after each by the resampling of Fearnhead and
//! Clifford (2003). That keeps the likely ones and a sample of the others, with factors that leave
//! the sum unbiased. A model of one normal judges what is likely, and decides nothing else.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::dependencies::Dependencies;
use crate::models::components::gaussian::Normal;
use crate::models::encoder::EncodedRow;
use crate::numeric::{
    Cholesky, Layout, Symmetric, add_scaled, dot, low_discrepancy, squared_distance,
};

/// The power of the guide's weights by which several completions are chosen.
const HEDGE: f64 = 0.7;

/// One row's codes with its gaps completed.
#[derive(Clone)]
pub struct Completion {
    pub codes: Vec<usize>,
    /// The log of how many completions it stands for.
    pub log_factor: f64,
}

/// The model that guides the choice of completions.
#[derive(Clone, Debug)]
pub struct Guide {
    /// The distribution of the axes less their effects.
    pub normal: Normal,
    /// For each category with effects, their mean and covariance.
    effects: Vec<Option<(Vec<f64>, Symmetric)>>,
}

/// The categories that a row with these `codes` has to be completed in, parents first.
pub fn open_categories<'a>(
    dependencies: &'a Dependencies,
    codes: &'a [usize],
) -> impl Iterator<Item = usize> + 'a {
    dependencies
        .order
        .iter()
        .copied()
        .filter(|&category| codes[category] == 0 && dependencies.is_coupled(category))
}

/// A seed that depends on a row's cells alone, so that its answers do not depend on its batch.
pub fn seed_of(row: &EncodedRow) -> u64 {
    let mut hasher = DefaultHasher::new();
    row.codes.hash(&mut hasher);
    // Single precision hides the last bits, in which two ways to encode a row may differ.
    row.axes.iter().filter(|z| !z.is_nan()).for_each(|&z| (z as f32).to_bits().hash(&mut hasher));
    hasher.finish()
}

impl Guide {
    pub fn new(dependencies: &Dependencies, normal: Normal) -> Self {
        let axes = normal.mean.len();
        let moments = |category: usize| {
            let effects =
                || dependencies.nodes[category].effects.iter().zip(dependencies.shares(category));
            effects().next()?;
            let (mut mean, mut covariance) =
                (vec![0.0; axes], Symmetric::zeros(axes, Layout::Dense));
            effects().for_each(|(effect, &share)| add_scaled(&mut mean, share, effect));
            effects().for_each(|(effect, &share)| {
                covariance.add_outer(share, &crate::numeric::difference(effect, &mean))
            });
            Some((mean, covariance))
        };
        Self { effects: (0..dependencies.nodes.len()).map(moments).collect(), normal }
    }

    /// At `most` so many completions of `row`.
    pub fn complete(
        &self,
        dependencies: &Dependencies,
        row: &EncodedRow,
        most: usize,
        seed: u64,
    ) -> Vec<Completion> {
        let open = Vec::from_iter(open_categories(dependencies, &row.codes));
        // Each completion so far, with the log of its probability in the tree.
        let mut partial = vec![(Completion { codes: row.codes.clone(), log_factor: 0.0 }, 0.0)];
        for (step, &category) in open.iter().enumerate() {
            let levels = dependencies.nodes[category].levels();
            let of_children = |level: usize| {
                let seen =
                    dependencies.children(category).iter().filter(|&&child| row.codes[child] > 0);
                seen.map(|&child| dependencies.probability(child, level, row.codes[child] - 1).ln())
                    .sum::<f64>()
            };
            let of_children = Vec::from_iter((0..levels).map(of_children));
            let in_tree = |at: usize| {
                let ((completion, log), level) = (&partial[at / levels], at % levels);
                let parent = dependencies.parent_level(category, &completion.codes);
                let share =
                    dependencies.group_shares(category)[dependencies.nodes[category].group(level)];
                log + of_children[level]
                    + dependencies.log_factor(category, parent, level)
                    + share.ln()
            };
            let logs = Vec::from_iter((0..partial.len() * levels).map(in_tree));
            let kept = if logs.len() <= most {
                Vec::from_iter((0..logs.len()).map(|at| (at, 1.0)))
            } else {
                let mut weights = logs.clone();
                self.add_log_densities(dependencies, row, &partial, &open[step..], &mut weights);
                for (weights, (completion, _)) in weights.chunks_mut(levels).zip(&partial) {
                    weights.iter_mut().for_each(|weight| *weight += completion.log_factor);
                }
                // One completion is a draw. Several hedge against the guide's errors.
                let power = if most == 1 { 1.0 } else { HEDGE };
                let top = weights.iter().copied().fold(f64::MIN, f64::max);
                weights
                    .iter_mut()
                    .for_each(|weight| *weight = (power * (*weight - top)).max(-600.0).exp());
                resample(
                    &weights,
                    most,
                    low_discrepancy((seed.rotate_left(7 * step as u32) >> 40) as usize),
                )
            };
            let extend = |(at, probability): (usize, f64)| {
                let mut completion = partial[at / levels].0.clone();
                (completion.codes[category], completion.log_factor) =
                    (at % levels + 1, completion.log_factor - probability.ln());
                (completion, logs[at])
            };
            partial = kept.into_iter().map(extend).collect();
        }
        partial.into_iter().map(|(completion, _)| completion).collect()
    }

    /// Adds the log-density of the row's axes to `out`, which has each `partial` completion with each
    /// level of the first `open` category. The effects of the later ones count as noise.
    fn add_log_densities(
        &self,
        dependencies: &Dependencies,
        row: &EncodedRow,
        partial: &[(Completion, f64)],
        open: &[usize],
        out: &mut [f64],
    ) {
        let seen = Vec::from_iter((0..row.axes.len()).filter(|&axis| !row.axes[axis].is_nan()));
        if seen.is_empty() || self.effects.iter().all(Option::is_none) {
            return;
        }
        let (mut mean, mut covariance) =
            (self.normal.mean.clone(), self.normal.matrix().with_layout(Layout::Dense));
        for (shift, spread) in open[1..].iter().filter_map(|&later| self.effects[later].as_ref()) {
            add_scaled(&mut mean, 1.0, shift);
            covariance.add_scaled(1.0, spread);
        }
        let Some(factor) = Cholesky::new(covariance.select(&seen)) else { return };
        let whiten =
            |axes: &[f64]| whitened(&factor, &Vec::from_iter(seen.iter().map(|&axis| axes[axis])));
        let node = &dependencies.nodes[open[0]];
        let effects = Vec::from_iter(node.effects.iter().map(|effect| whiten(effect)));
        for ((completion, _), out) in partial.iter().zip(out.chunks_mut(node.levels())) {
            let mut residual = crate::numeric::difference(&row.axes, &mean);
            dependencies.add_effects(&completion.codes, -1.0, &mut residual);
            let residual = whiten(&residual);
            let length = dot(&residual, &residual);
            for (level, out) in out.iter_mut().enumerate() {
                *out -=
                    effects.get(level).map_or(length, |effect| squared_distance(&residual, effect))
                        / 2.0;
            }
        }
    }
}

/// `vector` in units in which the dense `covariance` is the identity.
pub fn whitened(covariance: &Cholesky, vector: &[f64]) -> Vec<f64> {
    let rows = covariance.whitener().chunks_exact(vector.len()).enumerate();
    rows.map(|(at, row)| dot(&row[..=at], vector)).collect()
}

/// Chooses `count` indices with probabilities in proportion to the `weights`, but at most 1. Each
/// comes with that probability. `offset` is uniform from 0 to 1.
pub fn resample(weights: &[f64], count: usize, offset: f64) -> Vec<(usize, f64)> {
    let (mut threshold, mut certain) = (f64::INFINITY, 0);
    loop {
        let light: f64 = weights.iter().filter(|&&weight| weight < threshold).sum();
        threshold = threshold.min(light / (count - certain) as f64);
        let heavy = weights.iter().filter(|&&weight| weight >= threshold).count();
        if heavy == certain || heavy >= count {
            break;
        }
        certain = heavy;
    }
    let mut left = offset;
    let choose = |(at, weight): (usize, &f64)| {
        let probability = (weight / threshold).min(1.0);
        left -= probability;
        (left < 0.0).then(|| {
            left += 1.0;
            (at, probability)
        })
    };
    let chosen = Vec::from_iter(weights.iter().enumerate().filter_map(choose));
    if chosen.is_empty() {
        vec![(crate::numeric::arg_max(weights.iter().copied()), 1.0)]
    } else {
        chosen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampling_keeps_heavy_weights_and_leaves_sums_unbiased() {
        let (weights, mut sums) = ([50.0, 0.2, 9.0, 1.0, 0.5, 2.0, 0.3], [0.0; 7]);
        for trial in 0..1000 {
            let chosen = resample(&weights, 4, (f64::from(trial) + 0.5) / 1000.0);
            assert!(chosen.len() == 4 && chosen.contains(&(0, 1.0)) && chosen.contains(&(2, 1.0)));
            chosen.into_iter().for_each(|(at, probability)| sums[at] += 1e-3 / probability);
        }
        assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 0.02), "{sums:?}");
    }
}
