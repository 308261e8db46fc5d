//! Chooses each category's parent, by how well it predicts a row that is left out of their table.

use hashbrown::HashMap;
use rayon::prelude::*;

use super::dependencies::{Edge, Node};
use crate::em::{Control, Halt};
use crate::numeric::arg_max;

/// About how many pairs of cells are counted in the search. Beyond that, it skips rows.
const SEARCH_PAIRS: usize = 50_000_000;
/// The most cells of a table that lists every pair, so that updates can learn of new ones.
const FULL_TABLE: usize = 1_024;

/// Each category's codes, and the rows' weights in units of one observation.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub codes: &'a [Vec<u32>],
    pub weights: &'a [f64],
    /// The weight of one observation.
    pub unit: f64,
}

impl Sample<'_> {
    /// The counts of the pairs of levels of `parent` and `child`, in every so many rows.
    fn table(self, nodes: &[Node], [parent, child]: [usize; 2], step: usize) -> Edge {
        let (rows, columns) = (nodes[parent].levels(), nodes[child].levels());
        let pairs =
            self.codes[parent].iter().zip(&self.codes[child]).zip(self.weights).step_by(step);
        let mut edge = Edge {
            category: parent,
            smoothing: 1.0,
            levels: vec![Vec::new(); rows],
            counts: vec![Vec::new(); rows],
        };
        if rows * columns <= FULL_TABLE {
            // With a row and a column for the gaps, the loop needs no branch.
            let mut counts = vec![0.0; (rows + 1) * (columns + 1)];
            pairs.for_each(|((&a, &b), weight)| {
                counts[a as usize * (columns + 1) + b as usize] += weight
            });
            edge.levels.fill((0..columns as u32).collect());
            edge.counts = counts.chunks(columns + 1).skip(1).map(|row| row[1..].to_vec()).collect();
            return edge;
        }
        let mut counts = HashMap::<_, f64>::new();
        for ((a, b), weight) in pairs.filter(|&((&a, &b), &weight)| a > 0 && b > 0 && weight > 0.0)
        {
            *counts.entry((a - 1, b - 1)).or_default() += weight;
        }
        let mut counts = Vec::from_iter(counts);
        counts.sort_unstable_by_key(|pair| pair.0);
        for ((a, b), count) in counts {
            edge.levels[a as usize].push(b);
            edge.counts[a as usize].push(count);
        }
        edge
    }

    /// The table of `parent` and `child` in the rows' own weights, with this `smoothing`.
    pub fn edge(self, nodes: &[Node], pair: [usize; 2], smoothing: f64) -> Edge {
        let mut edge = Edge { smoothing, ..self.table(nodes, pair, 1) };
        edge.counts.iter_mut().flatten().for_each(|count| *count *= self.unit);
        edge
    }
}

/// The smoothing under which a table best predicts each of its rows from the others, and the nats
/// by which it then beats the child's own shares. `all` are the child's counts in all rows.
fn best_smoothing(table: &Edge, all: &[f64]) -> (f64, f64) {
    let levels = all.len();
    let mut margins = vec![0.0; levels];
    let pairs = || table.levels.iter().zip(&table.counts);
    pairs()
        .flat_map(|(listed, counts)| listed.iter().zip(counts))
        .for_each(|(&level, count)| margins[level as usize] += count);
    let total: f64 = margins.iter().sum();
    // The table also stands for the rows that lack the parent, and misleads where those differ from
    // the others by more than chance.
    let whole: f64 = all.iter().sum();
    let share = |count: f64, total: f64| (count + 0.5) / (total + 0.5 * levels as f64);
    let misfit: f64 = all
        .iter()
        .zip(&margins)
        .map(|(&count, &seen)| count * (share(count, whole) / share(seen, total)).ln())
        .sum();
    let misfit = (misfit - levels as f64 * (whole / total.max(1.0) - 1.0)).max(0.0);
    let gain = |smoothing: f64| {
        let of_row = |(listed, counts): (&Vec<u32>, &Vec<f64>)| {
            let rows: f64 = counts.iter().sum();
            let of_pair = |(&level, &count): (&u32, &f64)| {
                let own = count.min(1.0);
                let share =
                    (margins[level as usize] - own + 0.5) / (total - own + 0.5 * levels as f64);
                count * (((count - own) / share + smoothing) / (rows - own + smoothing)).ln()
            };
            listed.iter().zip(counts).filter(|(_, count)| **count > 0.0).map(of_pair).sum::<f64>()
        };
        (smoothing, pairs().map(of_row).sum::<f64>() - misfit)
    };
    let tried = [0.01, 0.1, 0.5, 2.0, 8.0, 32.0, 128.0].map(gain);
    tried[arg_max(tried.map(|(_, gain)| gain))]
}

/// Gives the `nodes` their parents by Prim's algorithm. Each tree starts at the category with the
/// most levels, since a fine category tells a coarse one. Returns each category's gain in nats, from
/// the edges that it is part of.
pub fn grow(nodes: &mut [Node], sample: Sample, control: &Control) -> Result<Vec<f64>, Halt> {
    let count = nodes.len();
    let step = (count * count / 2 * sample.weights.len()).div_ceil(SEARCH_PAIRS).max(1);
    // The best of so many unrelated pairs gains about this much by chance.
    let least_gain = 2.0 + (count as f64).ln();
    let counts_of = |(codes, node): (&Vec<u32>, &Node)| {
        let mut counts = vec![0.0; node.levels() + 1];
        codes
            .iter()
            .zip(sample.weights)
            .step_by(step)
            .for_each(|(&code, weight)| counts[code as usize] += weight);
        counts.split_off(1)
    };
    let own = Vec::from_iter(sample.codes.iter().zip(&*nodes).map(counts_of));
    // A category that many rows lack is a root only if no other is left.
    let seen = |category: usize| own[category].iter().sum::<f64>();
    let most = (0..count).map(seen).fold(0.0, f64::max);
    let rank = |category: usize| {
        if seen(category) > 0.75 * most {
            own[category].len() as f64
        } else {
            seen(category) / most
        }
    };
    // For each category that is not yet in a tree: its best parent so far, the smoothing and the gain.
    let mut waiting = Vec::from_iter((0..count).map(|child| (child, None, least_gain)));
    let mut gains = vec![0.0; count];
    while !waiting.is_empty() {
        control.check()?;
        let best = match waiting.iter().any(|(_, parent, _)| parent.is_some()) {
            true => arg_max(waiting.iter().map(|&(_, _, gain)| gain)),
            false => arg_max(waiting.iter().map(|&(child, ..)| rank(child))),
        };
        let (added, parent, gain) = waiting.remove(best);
        if let Some((parent, smoothing)) = parent {
            nodes[added].parent =
                Some(sample.edge(nodes, [parent, added], smoothing * sample.unit));
            [parent, added].into_iter().for_each(|end| gains[end] += gain * step as f64);
        }
        waiting.par_iter_mut().with_min_len(8).for_each(|(child, parent, best)| {
            let (smoothing, gain) =
                best_smoothing(&sample.table(nodes, [added, *child], step), &own[*child]);
            if gain > *best {
                (*parent, *best) = (Some((added, smoothing)), gain);
            }
        });
    }
    Ok(gains)
}
