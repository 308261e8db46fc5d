//! The statistics of the [`Dependencies`], which add over rows as those of the mixtures do.
//!
//! For each category that is not plain they are: the count of each level, the count of each pair that
//! its table lists, and for each level the sum of its effect as the rows would have it. A row's
//! residual is shared evenly among the categories with effects, as in EM for an additive model.

use super::dependencies::{Dependencies, Node};
use crate::data::Rows;
use crate::numeric::{add_scaled, dot, nearest_index, sum};

impl Node {
    fn pair_counts(&self) -> impl Iterator<Item = &f64> {
        self.parent.iter().flat_map(|edge| edge.counts.iter().flatten())
    }

    fn statistics_len(&self) -> usize {
        self.levels()
            + self.pair_counts().count()
            + self.effects.iter().map(Vec::len).sum::<usize>()
    }
}

impl Dependencies {
    fn learners(&self) -> impl Iterator<Item = (usize, &Node)> {
        self.nodes.iter().enumerate().filter(|(category, _)| !self.is_plain(*category))
    }

    pub(super) fn statistics_len(&self) -> usize {
        self.learners().map(|(_, node)| node.statistics_len()).sum()
    }

    /// About how many free parameters they have.
    pub(super) fn parameters(&self) -> usize {
        let of_node = |(_, node): (usize, &Node)| {
            let effects = node.effects.iter().skip(1).map(Vec::len).sum::<usize>();
            node.levels() - node.groups
                + node
                    .pair_counts()
                    .filter(|&&count| count > 0.0)
                    .count()
                    .saturating_sub(node.groups)
                + effects
        };
        self.learners().map(of_node).sum()
    }

    /// The statistics from which [`Self::estimate`] gives these dependencies.
    pub(super) fn statistics_of_fit(&self) -> Vec<f64> {
        let mut statistics = Vec::new();
        for (_, node) in self.learners() {
            statistics.extend(node.counts.iter().chain(node.pair_counts()));
            statistics.extend(
                node.effects
                    .iter()
                    .zip(&node.counts)
                    .flat_map(|(effect, count)| effect.iter().map(move |shift| count * shift)),
            );
        }
        statistics
    }

    /// The statistics of encoded `rows`, whose `residuals` the mixture expects to have this `mean`.
    pub(super) fn statistics(&self, rows: &Rows, residuals: &Rows, mean: &[f64]) -> Vec<f64> {
        let (axes, sharers) =
            (mean.len(), self.nodes.iter().filter(|node| !node.effects.is_empty()).count() as f64);
        let level = |position: usize, category: usize| {
            nearest_index(rows.cell(position, axes + category)).checked_sub(1)
        };
        let mut statistics = Vec::new();
        for (category, node) in self.learners() {
            let (mut counts, mut sums) =
                (vec![0.0; node.levels()], vec![0.0; node.effects.len() * axes]);
            let mut pairs = Vec::from_iter(
                node.parent.iter().flat_map(|edge| &edge.counts).map(|row| vec![0.0; row.len()]),
            );
            for (position, &weight) in rows.weights().iter().enumerate() {
                let Some(own) = level(position, category) else { continue };
                counts[own] += weight;
                if let Some((edge, parent)) = node
                    .parent
                    .as_ref()
                    .and_then(|edge| Some((edge, level(position, edge.category)?)))
                    && let Ok(at) = edge.levels[parent].binary_search(&(own as u32))
                {
                    pairs[parent][at] += weight;
                }
                for (axis, shift) in node.effects.get(own).into_iter().flatten().enumerate() {
                    let residual = residuals.cell(position, axis) - mean[axis];
                    sums[own * axes + axis] +=
                        weight * (shift + if residual.is_nan() { 0.0 } else { residual / sharers });
                }
            }
            statistics.extend(counts.into_iter().chain(pairs.into_iter().flatten()).chain(sums));
        }
        statistics
    }

    /// The dependencies that suit these `statistics`. `None` where no rows can have given them.
    pub(super) fn estimate(&self, mut statistics: &[f64]) -> Option<Self> {
        let mut nodes = self.nodes.clone();
        for (category, old) in self.learners() {
            let node = &mut nodes[category];
            let rows = node.parent.iter_mut().flat_map(|edge| &mut edge.counts);
            for counts in [&mut node.counts].into_iter().chain(rows) {
                let sums = statistics.split_off(..counts.len())?;
                counts.copy_from_slice(sums);
            }
            // One pseudo-count at the old effect keeps a level that has no rows where it was.
            for (effect, count) in node.effects.iter_mut().zip(&node.counts) {
                let sums = statistics.split_off(..effect.len())?;
                effect
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(shift, sum)| *shift = (*shift + sum) / (1.0 + count));
            }
            // A change that all levels share is the components' to learn.
            let change = |axis: usize| {
                let changes =
                    node.effects.iter().zip(&old.effects).map(|(new, old)| new[axis] - old[axis]);
                dot(&Vec::from_iter(changes), &node.counts)
                    / sum(&node.counts).max(f64::MIN_POSITIVE)
            };
            let shared = Vec::from_iter((0..old.effects.first().map_or(0, Vec::len)).map(change));
            node.effects.iter_mut().for_each(|effect| add_scaled(effect, -1.0, &shared));
        }
        let (levels, axes) = (
            Vec::from_iter(nodes.iter().map(Node::levels)),
            nodes.iter().find_map(|node| node.effects.first()).map_or(0, Vec::len),
        );
        Self::are_valid(&nodes, &levels, axes).then(|| Self::new(nodes))
    }
}
