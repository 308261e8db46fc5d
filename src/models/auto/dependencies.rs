//! What all components share of how the categories go with each other and with the axes.
//!
//! Each category has at most one parent, so the categories form a tree (Chow and Liu 1968), and a
//! table gives its levels' probabilities for each level of the parent. A component tilts that table
//! by a factor for each level. Each level also shifts the mean of the axes by its *effect*.
//!
//! With no parents and no effects, this is a mixture of normals and independent categories.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::Block;
use crate::models::components::categories::{Categories, Codes, Link, normalised};
use crate::models::encoder::Unknown;
use crate::numeric::{add_scaled, nearest_index, sum};

/// The most cells of a table whose logs are all computed beforehand.
const DENSE_CELLS: usize = 1 << 15;

/// One category.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CategoryNode)]
pub struct Node {
    /// The weight of the training rows that have each level.
    pub counts: Vec<f64>,
    /// How many `probabilities` a component has for it. The last stands for all further levels.
    pub groups: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub parent: Option<Edge>,
    /// By level, then by axis: what the level adds to the mean.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effects: Vec<Vec<f64>>,
}

/// How a category depends on its parent.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CategoryEdge)]
pub struct Edge {
    /// The parent's place among the categories.
    pub category: usize,
    /// The pseudo-counts that shrink each row of the table toward the category's own shares.
    pub smoothing: f64,
    /// By the parent's level: levels of the category, ascending. Any other has a count of 0.
    pub levels: Vec<Vec<u32>>,
    /// The weight of the training rows that have each of those pairs.
    pub counts: Vec<Vec<f64>>,
}

impl Node {
    /// A category of which nothing is known but its number of levels, and whether the last is reserved.
    pub fn plain((levels, has_reserved): (usize, bool)) -> Self {
        let counts = (0..levels).map(|level| f64::from(level + usize::from(has_reserved) < levels));
        Self { counts: counts.collect(), groups: levels, parent: None, effects: Vec::new() }
    }

    pub fn levels(&self) -> usize {
        self.counts.len()
    }

    /// About how much memory the tables take that follow from it.
    pub fn derived_bytes(&self) -> usize {
        16 * (self.parent.as_ref().map_or(1, |edge| edge.levels.len()) * self.levels())
            .min(DENSE_CELLS)
    }

    pub fn shares(&self) -> Vec<f64> {
        normalised(self.counts.iter().map(|count| count + Unknown::PSEUDO_COUNT).collect())
    }

    #[inline]
    pub fn group(&self, level: usize) -> usize {
        level.min(self.groups - 1)
    }

    /// If it has effects, subtracts those of each row's level from `axes`, which is `[axes][stride]`.
    /// `version` gives the node whose effects count for a row.
    pub(super) fn subtract_effects<'a>(
        &self,
        codes: &[f64],
        version: impl Fn(usize) -> &'a Self,
        stride: usize,
        axes: &mut [f64],
    ) {
        for (row, &code) in codes.iter().enumerate().take_while(|_| !self.effects.is_empty()) {
            let effect = version(row).effects.get(nearest_index(code).wrapping_sub(1));
            effect
                .into_iter()
                .flatten()
                .enumerate()
                .for_each(|(axis, shift)| axes[axis * stride + row] -= shift);
        }
    }
}

/// What follows from a [`Node`].
#[derive(Debug, Default)]
struct Derived {
    shares: Vec<f64>,
    group_shares: Vec<f64>,
    /// For each level of the parent, its counts plus the smoothing.
    totals: Vec<f64>,
    /// `[the parent's levels][levels]`: [`Dependencies::log_factor`], unless the table is large.
    logs: Vec<f64>,
    children: Vec<usize>,
}

#[derive(Debug)]
pub struct Dependencies {
    pub nodes: Vec<Node>,
    /// The categories, with each parent before its children.
    pub order: Vec<usize>,
    /// The columns of the mixture's categories.
    pub codes: Arc<Codes>,
    derived: Vec<Derived>,
}

impl Dependencies {
    /// Whether `nodes` can be those of categories with these numbers of `levels`, beside so many `axes`.
    pub fn are_valid(nodes: &[Node], levels: &[usize], axes: usize) -> bool {
        let are_counts = |counts: &[f64]| counts.iter().all(|count| (0.0..1e100).contains(count));
        let is_table = |edge: &Edge, own: usize| {
            let is_row = |(listed, counts): (&Vec<u32>, &Vec<f64>)| {
                listed.len() == counts.len()
                    && listed.is_sorted_by(|a, b| a < b)
                    && listed.last().is_none_or(|&last| (last as usize) < own)
                    && are_counts(counts)
            };
            levels
                .get(edge.category)
                .is_some_and(|&rows| edge.levels.len() == rows && edge.counts.len() == rows)
                && (1e-30..1e100).contains(&edge.smoothing)
                && edge.levels.iter().zip(&edge.counts).all(is_row)
        };
        let is_valid = |(node, &own): (&Node, &usize)| {
            let is_effect = |effect: &Vec<f64>| {
                effect.len() == axes && effect.iter().all(|shift| shift.abs() < 1e6)
            };
            node.levels() == own
                && are_counts(&node.counts)
                && (1..=own).contains(&node.groups)
                && node.parent.as_ref().is_none_or(|edge| {
                    is_table(edge, own) && edge.levels.len() * node.groups <= DENSE_CELLS
                })
                && (node.effects.is_empty()
                    || axes > 0 && node.effects.len() == own && node.effects.iter().all(is_effect))
        };
        nodes.len() == levels.len()
            && nodes.iter().zip(levels).all(is_valid)
            && parents_first(nodes).len() == nodes.len()
    }

    pub fn new(nodes: Vec<Node>) -> Self {
        let derive = |node: &Node| {
            let (shares, mut group_shares) = (node.shares(), vec![0.0; node.groups]);
            shares
                .iter()
                .enumerate()
                .for_each(|(level, share)| group_shares[node.group(level)] += share);
            let totals = node
                .parent
                .iter()
                .flat_map(|edge| edge.counts.iter().map(|counts| sum(counts) + edge.smoothing));
            Derived { shares, group_shares, totals: totals.collect(), ..Derived::default() }
        };
        let (derived, order) = (nodes.iter().map(derive).collect(), parents_first(&nodes));
        let mut own = Self { nodes, order, codes: Codes::new([], Vec::new()), derived };
        let (mut links, mut row) = (Vec::new(), Vec::new());
        for category in 0..own.nodes.len() {
            let (node, rows) = (&own.nodes[category], own.derived[category].totals.len());
            let (is_dense, mut logs, mut ratios) =
                (rows * node.levels() <= DENSE_CELLS, Vec::new(), Vec::new());
            for parent in (0..rows.max(1)).filter(|_| is_dense || node.groups > 1) {
                own.write_factors(category, parent, &mut row);
                logs.extend(row.iter().filter(|_| is_dense).map(|factor| factor.ln()));
                ratios.push(vec![0.0; node.groups]);
                row.iter()
                    .enumerate()
                    .for_each(|(level, factor)| ratios[parent][node.group(level)] += factor);
            }
            own.derived[category].logs = logs;
            if let Some(edge) = &node.parent {
                own.derived[edge.category].children.push(category);
                links.extend((node.groups > 1).then_some(Link { child: category, ratios }));
            }
        }
        Self { codes: Codes::new(own.nodes.iter().map(|node| node.groups), links), ..own }
    }

    /// Whether the mixture's rows are the encoded rows as they are.
    pub fn is_empty(&self) -> bool {
        (0..self.nodes.len()).all(|category| self.is_plain(category))
    }

    /// Whether a category is wholly in the components' hands.
    pub fn is_plain(&self, category: usize) -> bool {
        let node = &self.nodes[category];
        node.parent.is_none() && node.groups == node.levels() && !self.is_coupled(category)
    }

    /// Whether other cells depend on a category, so that a gap in it has to be summed over.
    pub fn is_coupled(&self, category: usize) -> bool {
        !self.nodes[category].effects.is_empty() || !self.children(category).is_empty()
    }

    pub fn children(&self, category: usize) -> &[usize] {
        &self.derived[category].children
    }

    pub fn parent(&self, category: usize) -> Option<usize> {
        self.nodes[category].parent.as_ref().map(|edge| edge.category)
    }

    /// The level of a category's parent among these `codes`, or 0 if it has no parent.
    #[inline]
    pub fn parent_level(&self, category: usize, codes: &[usize]) -> usize {
        self.parent(category).map_or(0, |parent| codes[parent] - 1)
    }

    pub fn shares(&self, category: usize) -> &[f64] {
        &self.derived[category].shares
    }

    pub fn group_shares(&self, category: usize) -> &[f64] {
        &self.derived[category].group_shares
    }

    /// The probability of `level` in all rows, given the level of the `parent`.
    pub fn probability(&self, category: usize, parent: usize, level: usize) -> f64 {
        let Derived { shares, totals, .. } = &self.derived[category];
        let Some(edge) = &self.nodes[category].parent else { return shares[level] };
        let count = edge.levels[parent]
            .binary_search(&(level as u32))
            .map_or(0.0, |at| edge.counts[parent][at]);
        (count + edge.smoothing * shares[level]) / totals[parent]
    }

    /// The log of the part of a level's probability that all components share: [`Self::probability`]
    /// over the share of the level's group.
    #[inline]
    pub fn log_factor(&self, category: usize, parent: usize, level: usize) -> f64 {
        let (node, Derived { logs, group_shares, .. }) =
            (&self.nodes[category], &self.derived[category]);
        let computed =
            || (self.probability(category, parent, level) / group_shares[node.group(level)]).ln();
        logs.get(parent * node.levels() + level).copied().unwrap_or_else(computed)
    }

    /// That part for each level, without the log.
    fn write_factors(&self, category: usize, parent: usize, out: &mut Vec<f64>) {
        let (node, Derived { shares, group_shares, totals, .. }) =
            (&self.nodes[category], &self.derived[category]);
        out.clone_from(shares);
        if let Some(edge) = &node.parent {
            out.iter_mut().for_each(|share| *share *= edge.smoothing / totals[parent]);
            let pairs = edge.levels[parent].iter().zip(&edge.counts[parent]);
            pairs.for_each(|(&level, count)| out[level as usize] += count / totals[parent]);
        }
        out.iter_mut()
            .enumerate()
            .for_each(|(level, factor)| *factor /= group_shares[node.group(level)]);
    }

    /// Numbers in proportion to the probability of each level in a `component`, given the level of the `parent`.
    pub fn write_weights(
        &self,
        (categories, component): (&Categories, usize),
        category: usize,
        parent: usize,
        out: &mut Vec<f64>,
    ) {
        let (node, tilts) = (&self.nodes[category], categories.of(component, category));
        self.write_factors(category, parent, out);
        out.iter_mut().enumerate().for_each(|(level, weight)| *weight *= tilts[node.group(level)]);
    }

    /// Adds `factor` times the effects of the levels with these `codes` to the `axes`.
    pub fn add_effects(&self, codes: &[usize], factor: f64, axes: &mut [f64]) {
        for (node, code) in self.nodes.iter().zip(codes) {
            node.effects
                .get(code.wrapping_sub(1))
                .into_iter()
                .for_each(|effect| add_scaled(axes, factor, effect));
        }
    }

    /// Writes a block of encoded rows as the mixture's rows: the axes less the levels' effects, the
    /// code of each level's group, and the columns of the links.
    ///
    /// `completed` is the block with levels drawn for its gaps. Such a level has its effect and is a
    /// parent, but stays a gap. `effects` gives a row's dependencies, which may be those of its fold.
    pub fn write_residuals<'a>(
        &self,
        block: &Block,
        completed: &Block,
        effects: impl Fn(usize) -> &'a Self,
        out: &mut [f64],
    ) {
        let (stride, axes) = (block.panel.stride, block.width() - self.nodes.len());
        out[..axes * stride].copy_from_slice(&block.panel.cells[..axes * stride]);
        for (category, node) in self.nodes.iter().enumerate() {
            let codes = block.column(axes + category);
            let groups = out[(axes + category) * stride..].iter_mut().zip(codes);
            groups.for_each(|(out, code)| *out = code.min(node.groups as f64));
            if let Some((link, parent)) = self.codes.link_of(category).zip(self.parent(category)) {
                let parents =
                    out[(axes + link) * stride..].iter_mut().zip(completed.column(axes + parent));
                parents.zip(codes).for_each(|((out, &parent), &code)| {
                    *out = if code == 0.0 { 0.0 } else { parent }
                });
            }
            let codes = &completed.column(axes + category)[..block.len()];
            node.subtract_effects(codes, |row| &effects(row).nodes[category], stride, out);
        }
    }

    /// Adds the [`Self::log_factor`] of each level of a block of encoded rows to that row's sum.
    pub fn add_log_factors(&self, block: &Block, sums: &mut [f64]) {
        let axes = block.width() - self.nodes.len();
        for category in (0..self.nodes.len()).filter(|&category| !self.is_plain(category)) {
            let parents = self.parent(category).map(|parent| block.column(axes + parent));
            for (row, (sum, &code)) in
                sums.iter_mut().zip(block.column(axes + category)).enumerate()
            {
                let parent = parents.map_or(1, |parents| nearest_index(parents[row]));
                if code > 0.0 && parent > 0 {
                    *sum += self.log_factor(category, parent - 1, nearest_index(code) - 1);
                }
            }
        }
    }
}

/// The nodes that a root reaches, each after its parent. Those on a cycle are not among them.
fn parents_first(nodes: &[Node]) -> Vec<usize> {
    let children = |parent: Option<usize>| {
        (0..nodes.len())
            .filter(move |&at| nodes[at].parent.as_ref().map(|edge| edge.category) == parent)
    };
    let (mut order, mut done) = (Vec::from_iter(children(None)), 0);
    while done < order.len() && order.len() < nodes.len() {
        order.extend(children(Some(order[done])));
        done += 1;
    }
    order
}
