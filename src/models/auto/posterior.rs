//! What all components make of one row, and from that of each of its axes and categories.
//!
//! The row's gaps in coupled categories are [completed](super::completions) in several ways, and its
//! missing axes are integrated out. What remains is a weight for each completion and component.
//! Leaving out one more cell then has a closed form, so one pass serves all cells of the row.

use std::ops::Range;

use super::completions::{Completion, open_categories, resample};
use super::joint::Joint;
use super::lanes::{self, LANES, Lanes};
use super::tables::Tables;
use crate::models::components::categories::normalised;
use crate::models::encoder::{EncodedRow, Encoding};
use crate::numeric::moments::packed;
use crate::numeric::{
    Cholesky, Isa, LN_TAU, LOG_ZERO, Layout, Symmetric, add_scaled, autovectorize, elementwise,
    log_weight, sum,
};

/// The most completions of a row. Up to this many combinations of levels, answers are exact.
pub const MOST_COMPLETIONS: usize = 32;
/// About how many pairs of a completion and a level are scored for a category with many levels.
const MOST_PAIRS: usize = 1_024;
/// The patterns of missing axes whose curvatures are kept.
const KEPT_PATTERNS: usize = 4;
/// The posterior probability within its member below which a normal is left out of a prediction.
const NEGLIGIBLE: f64 = 1e-5;

/// One normal in the distribution of a z-score.
#[derive(Clone, Copy)]
pub struct Term {
    pub member: usize,
    /// The weights of each member's terms add up to 1.
    pub weight: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// It must be used with one model only, since it keeps what it can from row to row.
#[derive(Default)]
pub struct Posterior {
    row: EncodedRow,
    pub completions: Vec<Completion>,
    /// The axes that the row lacks. The next three fields depend on these alone.
    pub missing: Vec<usize>,
    /// `[vectors][packed]`: the precisions, [swept](lanes::sweep) on the missing axes.
    swept: Vec<Lanes>,
    /// `[padded]`: the log of each weight times the peak of the observed axes' normal.
    log_peaks: Vec<f64>,
    /// By category, `[levels][vectors]`: each effect's squared length under the swept precision. Made on demand.
    curvatures: Vec<Vec<Lanes>>,
    /// The curvatures of the last few patterns of missing axes, since predictions go back and forth among them.
    earlier: Vec<(Vec<usize>, Vec<Vec<Lanes>>)>,
    /// `[completions][axes]`: the sum of the levels' effects.
    offsets: Vec<f64>,
    /// `[completions][vectors][axes]`: the swept precision times the residual. At a missing axis
    /// that is minus its conditional residual.
    gradients: Vec<Lanes>,
    /// `[completions][padded]`
    log_joints: Vec<f64>,
    weights: Vec<f64>,
    scores: Vec<f64>,
    vector: Vec<Lanes>,
}

impl Posterior {
    /// `seed` chooses among the completions, if they are too many.
    pub fn condition(&mut self, joint: &Joint, row: &EncodedRow, seed: u64) {
        let (tables, dependencies, axes) = (joint.tables(), &*joint.dependencies, row.axes.len());
        self.row.clone_from(row);
        self.set_missing(tables, dependencies.nodes.len());
        self.completions = match open_categories(dependencies, &row.codes).next() {
            Some(_) => joint.guide().complete(dependencies, row, MOST_COMPLETIONS, seed),
            None => vec![Completion { codes: row.codes.clone(), log_factor: 0.0 }],
        };
        let (count, padded, triangle) = (self.completions.len(), tables.padded(), packed(axes, 0));
        self.offsets.clear();
        self.offsets.resize(count * axes, 0.0);
        self.gradients.resize(count * padded / LANES * axes, [0.0; LANES]);
        self.log_joints.resize(count * padded, 0.0);
        let swept = if self.missing.is_empty() { &tables.precisions } else { &self.swept };
        for (at, Completion { codes, log_factor }) in self.completions.iter().enumerate() {
            let (offset, logs) = (
                &mut self.offsets[at * axes..][..axes],
                &mut self.log_joints[at * padded..][..padded],
            );
            dependencies.add_effects(codes, 1.0, offset);
            logs.copy_from_slice(&self.log_peaks);
            let mut shared = *log_factor;
            autovectorize(
                #[inline(always)]
                || {
                    for (category, &code) in codes.iter().enumerate().filter(|(_, code)| **code > 0)
                    {
                        let parent = dependencies.parent_level(category, codes);
                        shared += dependencies.log_factor(category, parent, code - 1);
                        add_scaled(
                            logs,
                            1.0,
                            tables.logs(
                                dependencies.codes.place(
                                    category,
                                    dependencies.nodes[category].group(code - 1) + 1,
                                ),
                            ),
                        );
                        if let Some(link) = dependencies.codes.link_of(category) {
                            add_scaled(
                                logs,
                                1.0,
                                tables.logs(dependencies.codes.place(link, parent + 1)),
                            );
                        }
                    }
                },
            );
            for (vector, logs) in logs.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                for (axis, (residual, mean)) in
                    self.vector.iter_mut().zip(&tables.means[vector * axes..]).enumerate()
                {
                    let cell = row.axes[axis] - offset[axis];
                    *residual =
                        if cell.is_nan() { [0.0; LANES] } else { mean.map(|mean| cell - mean) };
                }
                let gradient = &mut self.gradients[(at * padded / LANES + vector) * axes..][..axes];
                let distances =
                    lanes::multiply(&swept[vector * triangle..], &self.vector, gradient);
                logs.iter_mut()
                    .zip(distances)
                    .for_each(|(log, distance)| *log += shared - distance / 2.0);
            }
        }
    }

    fn set_missing(&mut self, tables: &Tables, categories: usize) {
        let axes = &self.row.axes;
        let missing = (0..axes.len()).filter(|&axis| axes[axis].is_nan());
        if !self.log_peaks.is_empty() && missing.clone().eq(self.missing.iter().copied()) {
            return;
        }
        let last = std::mem::replace(&mut self.missing, missing.collect());
        self.earlier.push((last, std::mem::take(&mut self.curvatures)));
        match self.earlier.iter().position(|(pattern, _)| *pattern == self.missing) {
            Some(at) => self.curvatures = self.earlier.remove(at).1,
            None => _ = self.earlier.drain(..self.earlier.len().saturating_sub(KEPT_PATTERNS)),
        }
        self.vector.resize(axes.len(), [0.0; LANES]);
        self.curvatures.resize(categories, Vec::new());
        self.log_peaks.clone_from(&tables.log_peaks);
        if self.missing.is_empty() {
            return;
        }
        self.swept.clone_from(&tables.precisions);
        let mut pivots = vec![[0.0; LANES]; self.missing.len()];
        for (matrix, peaks) in self
            .swept
            .chunks_exact_mut(packed(axes.len(), 0))
            .zip(self.log_peaks.chunks_exact_mut(LANES))
        {
            lanes::sweep(matrix, &self.missing, &mut self.vector, &mut pivots);
            elementwise::ln(Isa::best(), pivots.as_flattened_mut());
            for logs in &pivots {
                peaks.iter_mut().zip(logs).for_each(|(peak, log)| *peak += (LN_TAU - log) / 2.0);
            }
        }
    }

    /// The log of each component's weight times its density of the row.
    pub fn log_joints(&self, joint: &Joint) -> impl Iterator<Item = f64> {
        let logs = |k: usize| self.log_joints[k..].iter().step_by(self.log_peaks.len()).copied();
        // A row with no cells has the density 1, which a sample of completions would only come near.
        let is_empty = self.missing.len() == self.row.axes.len()
            && self.row.codes.iter().all(|&code| code == 0);
        joint.residual.weights.iter().enumerate().map(move |(k, &weight)| {
            let top = logs(k).fold(f64::MIN, f64::max);
            if is_empty {
                log_weight(weight)
            } else {
                top + logs(k)
                    .filter(|log| *log > top - 40.0)
                    .map(|log| (log - top).exp())
                    .sum::<f64>()
                    .ln()
            }
        })
    }

    /// `[completions][components]`: the posterior probabilities among these `components`.
    pub fn weights(&self, components: Range<usize>) -> Vec<f64> {
        let logs = self
            .log_joints
            .chunks_exact(self.log_peaks.len())
            .flat_map(|logs| &logs[components.clone()]);
        let top = logs.clone().fold(f64::MIN, |top, &log| top.max(log));
        let mut weights = Vec::from_iter(logs.map(|log| (log - top).max(LOG_ZERO)));
        elementwise::exp(Isa::best(), &mut weights);
        normalised(weights)
    }

    /// Whether all completions of a row with these `cells` are summed over.
    pub fn is_exact(joint: &Joint, encoding: &Encoding, cells: &[f64]) -> bool {
        let gaps =
            (0..cells.len()).filter(|&column| !encoding.variables[column].is_known(cells[column]));
        let open = gaps
            .flat_map(|column| encoding.categories_of(column))
            .filter(|&at| joint.dependencies.is_coupled(at));
        open.fold(1_usize, |all, at| all.saturating_mul(joint.dependencies.nodes[at].levels()))
            <= MOST_COMPLETIONS
    }

    fn swept<'a>(&'a self, tables: &'a Tables, vector: usize) -> &'a [Lanes] {
        let triangle = packed(self.row.axes.len(), 0);
        &(if self.missing.is_empty() { &tables.precisions } else { &self.swept })
            [vector * triangle..][..triangle]
    }

    fn gradient(&self, completion: usize, vector: usize) -> &[Lanes] {
        let axes = self.row.axes.len();
        &self.gradients[(completion * self.log_peaks.len() / LANES + vector) * axes..][..axes]
    }

    /// The row's axes under one completion and component, with each missing one at its conditional mean.
    pub fn completed_axes(&self, joint: &Joint, completion: usize, component: usize) -> Vec<f64> {
        let (mut axes, gradient) =
            (self.row.axes.clone(), self.gradient(completion, component / LANES));
        for &axis in &self.missing {
            axes[axis] = joint.normals()[component].mean[axis]
                + self.offsets[completion * axes.len() + axis]
                - gradient[axis][component % LANES];
        }
        axes
    }

    /// The conditional covariance of the missing axes in one component.
    pub fn missing_covariance(&self, joint: &Joint, component: usize) -> Option<Cholesky> {
        let swept = self.swept(joint.tables(), component / LANES);
        let cell = |a: usize, b: usize| {
            -swept[packed(self.missing[a.max(b)], self.missing[a.min(b)])][component % LANES]
        };
        Cholesky::new(Symmetric::from_fn(self.missing.len(), Layout::Dense, cell))
    }

    /// The distribution of an `axis` under each of the `members`, given the rest of the row. Only the
    /// completions that `is_kept` count, unless there is none.
    pub fn terms(
        &mut self,
        joint: &Joint,
        members: &[Range<usize>],
        axis: usize,
        is_kept: impl Fn(&[usize]) -> bool,
    ) -> Vec<Term> {
        let (tables, own, axes) = (joint.tables(), self.row.axes[axis], self.row.axes.len());
        let (padded, mut weights, mut pivots) =
            (tables.padded(), std::mem::take(&mut self.weights), std::mem::take(&mut self.scores));
        pivots.clear();
        pivots.extend(
            (0..padded / LANES)
                .flat_map(|vector| self.swept(tables, vector)[packed(axis, axis)])
                .map(|pivot| pivot.abs().max(1e-30)),
        );
        weights.clone_from(&self.log_joints);
        if !own.is_nan() {
            // Dividing by the cell's conditional density leaves the density of the rest of the row.
            let mut logs = pivots.clone();
            elementwise::ln(Isa::best(), &mut logs);
            for (at, weights) in weights.chunks_exact_mut(LANES).enumerate() {
                let (first, gradient) = (
                    at * LANES % padded,
                    &self.gradient(at * LANES / padded, at % (padded / LANES))[axis],
                );
                for (lane, weight) in weights.iter_mut().enumerate() {
                    *weight += (gradient[lane] * gradient[lane] / pivots[first + lane]
                        - logs[first + lane])
                        / 2.0;
                }
            }
        }
        if self.completions.iter().any(|completion| is_kept(&completion.codes)) {
            let each = weights.chunks_exact_mut(padded).zip(&self.completions);
            each.filter(|(_, completion)| !is_kept(&completion.codes))
                .for_each(|(weights, _)| weights.fill(LOG_ZERO));
        }
        exponentiate_by_member(&mut weights, members, padded);
        let mut terms = Vec::with_capacity(padded);
        for (member, components) in members.iter().enumerate() {
            let (first, mut total) = (terms.len(), 0.0);
            for (at, k) in
                (0..self.completions.len()).flat_map(|at| components.clone().map(move |k| (at, k)))
            {
                let weight = weights[at * padded + k];
                if weight > NEGLIGIBLE {
                    let gradient = self.gradient(at, k / LANES)[axis][k % LANES];
                    let (mean, variance) = match own.is_nan() {
                        true => (
                            tables.means[k / LANES * axes + axis][k % LANES]
                                + self.offsets[at * axes + axis]
                                - gradient,
                            pivots[k],
                        ),
                        false => (own - gradient / pivots[k], pivots[k].recip()),
                    };
                    terms.push(Term { member, weight, mean, deviation: variance.sqrt() });
                    total += weight;
                }
            }
            terms[first..].iter_mut().for_each(|term| term.weight /= total);
        }
        (self.weights, self.scores) = (weights, pivots);
        terms
    }

    /// `[members][levels]`: the probabilities of a category's levels, given the rest of the row.
    pub fn levels(&mut self, joint: &Joint, members: &[Range<usize>], category: usize) -> Vec<f64> {
        let (levels, padded) =
            (joint.dependencies.nodes[category].levels(), joint.tables().padded());
        self.find_curvatures(joint, category);
        // Where nothing else is completed, any one completion gives the exact answer for all levels.
        let is_alone =
            open_categories(&joint.dependencies, &self.row.codes).all(|open| open == category);
        let most = if is_alone { 1 } else { (MOST_PAIRS / levels).max(2) };
        let chosen = match self.completions.len() <= most || is_alone {
            true => Vec::from_iter((0..self.completions.len().min(most)).map(|at| (at, 1.0))),
            false => {
                let components = joint.residual.weights.len();
                let shares = self.weights(0..components);
                resample(
                    &Vec::from_iter(shares.chunks(components).map(|shares| sum(shares) + 1e-200)),
                    most,
                    0.5,
                )
            }
        };
        let count = chosen.len();
        let is_completed = !is_alone && self.row.codes[category] == 0;
        let (mut scores, mut weights) =
            (std::mem::take(&mut self.scores), std::mem::take(&mut self.weights));
        weights.clear();
        for &(at, probability) in &chosen {
            let log_factor = -probability.ln();
            weights.extend(
                self.log_joints[at * padded..][..padded].iter().map(|log| log + log_factor),
            );
        }
        scores.resize(count * levels * padded, 0.0);
        let (mut tops, mut totals) = (vec![0.0; padded], vec![0.0; count * padded]);
        let each = scores
            .chunks_exact_mut(levels * padded)
            .zip(weights.chunks_exact_mut(padded))
            .zip(totals.chunks_exact_mut(padded));
        for (((scores, weights), totals), &(at, _)) in each.zip(&chosen) {
            self.write_scores(joint, category, at, scores);
            let current =
                self.completions[at].codes[category].checked_sub(1).filter(|_| !is_completed);
            autovectorize(
                #[inline(always)]
                || {
                    tops.fill(f64::MIN);
                    for scores in scores.chunks_exact(padded) {
                        tops.iter_mut().zip(scores).for_each(|(top, &score)| {
                            *top = if score > *top { score } else { *top }
                        });
                    }
                    scores
                        .chunks_exact_mut(padded)
                        .for_each(|scores| add_scaled(scores, -1.0, &tops));
                },
            );
            // Dividing by the probability of the row's level leaves the density of the rest of the row.
            current
                .into_iter()
                .for_each(|level| add_scaled(weights, -1.0, &scores[level * padded..]));
            elementwise::exp(Isa::best(), scores);
            match current {
                Some(_) => totals.fill(1.0),
                None => {
                    scores.chunks_exact(padded).for_each(|scores| add_scaled(totals, 1.0, scores))
                }
            }
        }
        exponentiate_by_member(&mut weights, members, padded);
        weights.iter_mut().zip(&totals).for_each(|(weight, total)| *weight /= total);
        let mut probabilities = vec![0.0; members.len() * levels];
        autovectorize(
            #[inline(always)]
            || {
                for level in 0..levels {
                    tops.fill(0.0);
                    for (at, weights) in weights.chunks_exact(padded).enumerate() {
                        let scores = &scores[(at * levels + level) * padded..][..padded];
                        tops.iter_mut()
                            .zip(weights)
                            .zip(scores)
                            .for_each(|((sum, weight), score)| *sum += weight * score);
                    }
                    for (member, components) in members.iter().enumerate() {
                        probabilities[member * levels + level] = sum(&tops[components.clone()]);
                    }
                }
            },
        );
        for own in probabilities.chunks_exact_mut(levels) {
            let total = sum(own).max(f64::MIN_POSITIVE);
            own.iter_mut().for_each(|probability| *probability /= total);
        }
        (self.scores, self.weights) = (scores, weights);
        probabilities
    }

    fn find_curvatures(&mut self, joint: &Joint, category: usize) {
        let (tables, effects) = (joint.tables(), &joint.dependencies.nodes[category].effects);
        if !self.curvatures[category].is_empty() || effects.is_empty() {
            return;
        }
        let (vectors, mut product) = (tables.padded() / LANES, self.vector.clone());
        let mut curvatures = std::mem::take(&mut self.curvatures[category]);
        for effect in effects {
            let spread =
                Vec::from_iter(self.observed(effect).into_iter().map(|shift| [shift; LANES]));
            curvatures.extend(
                (0..vectors).map(|vector| {
                    lanes::multiply(self.swept(tables, vector), &spread, &mut product)
                }),
            );
        }
        self.curvatures[category] = curvatures;
    }

    /// `effect` with zeros at the missing axes.
    fn observed(&self, effect: &[f64]) -> Vec<f64> {
        effect
            .iter()
            .zip(&self.row.axes)
            .map(|(&shift, own)| if own.is_nan() { 0.0 } else { shift })
            .collect()
    }

    /// `[levels][padded]`: the log-density of one `completion` with each level of a category in place
    /// of its own, less a constant for each component.
    fn write_scores(&self, joint: &Joint, category: usize, completion: usize, out: &mut [f64]) {
        let (tables, dependencies, codes) =
            (joint.tables(), &*joint.dependencies, &self.completions[completion].codes);
        let (node, padded, axes) =
            (&dependencies.nodes[category], tables.padded(), self.row.axes.len());
        let parent = dependencies.parent_level(category, codes);
        let children = dependencies.children(category).iter().filter(|&&child| codes[child] > 0);
        let children =
            Vec::from_iter(children.map(|&child| (child, dependencies.codes.link_of(child))));
        // `[vectors][axes]`: the gradient as it is without the effect of the completion's own level.
        let mut gradients = Vec::new();
        if let Some(effect) = node.effects.get(codes[category].wrapping_sub(1)) {
            let spread =
                Vec::from_iter(self.observed(effect).into_iter().map(|shift| [shift; LANES]));
            gradients.resize(padded / LANES * axes, [0.0; LANES]);
            for (vector, gradient) in gradients.chunks_exact_mut(axes).enumerate() {
                lanes::multiply(self.swept(tables, vector), &spread, gradient);
                add_scaled(
                    gradient.as_flattened_mut(),
                    1.0,
                    self.gradient(completion, vector).as_flattened(),
                );
                self.missing.iter().for_each(|&axis| gradient[axis] = [0.0; LANES]);
            }
        }
        autovectorize(
            #[inline(always)]
            || {
                for (level, out) in out.chunks_exact_mut(padded).enumerate() {
                    let of_children = children
                        .iter()
                        .map(|&(child, _)| dependencies.log_factor(child, level, codes[child] - 1));
                    out.fill(
                        dependencies.log_factor(category, parent, level) + of_children.sum::<f64>(),
                    );
                    add_scaled(
                        out,
                        1.0,
                        tables.logs(dependencies.codes.place(category, node.group(level) + 1)),
                    );
                    for link in children.iter().filter_map(|child| child.1) {
                        add_scaled(
                            out,
                            1.0,
                            tables.logs(dependencies.codes.place(link, level + 1)),
                        );
                    }
                    for (vector, (out, gradient)) in out
                        .as_chunks_mut::<LANES>()
                        .0
                        .iter_mut()
                        .zip(gradients.chunks_exact(axes))
                        .enumerate()
                    {
                        let (slopes, curvatures) = (
                            lanes::combine(&node.effects[level], gradient),
                            &self.curvatures[category][level * padded / LANES + vector],
                        );
                        for lane in 0..LANES {
                            out[lane] += slopes[lane] - curvatures[lane] / 2.0;
                        }
                    }
                }
            },
        );
    }
}

/// Turns `logs`, which are `[completions][padded]`, into weights whose greatest in each member is 1.
fn exponentiate_by_member(logs: &mut [f64], members: &[Range<usize>], padded: usize) {
    for components in members {
        let top = logs
            .chunks_exact(padded)
            .flat_map(|logs| &logs[components.clone()])
            .fold(f64::MIN, |top, &log| top.max(log));
        for logs in logs.chunks_exact_mut(padded) {
            logs[components.clone()].iter_mut().for_each(|log| *log = (*log - top).max(LOG_ZERO));
        }
    }
    elementwise::exp(Isa::best(), logs);
}
