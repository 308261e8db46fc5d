//! Fits the [`Dependencies`] with a model of one normal, before any mixture is fitted.

use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;

use super::completions::Guide;
use super::dependencies::{Dependencies, Node};
use super::effects::Residuals;
use super::folds::{FOLDS, weight_without};
use super::problem::AutoProblem;
use super::residuals::{completed_rows, filled, residual_rows, weights_by_code};
use super::tree::{self, Sample};
use crate::data::{BLOCK_ROWS, Rows};
use crate::em::{Control, Halt, warm_up};
use crate::models::components::gaussian::{Gaussians, Normal, Shrinkage};
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Mixture, MixtureEm, Proportions};
use crate::numeric::{Layout, Symmetric, add_scaled, nearest_index, random};

/// The rounds of backfitting. Gaps slow it down, so a table that has some takes twice as many.
const ROUNDS: usize = 6;
/// The most levels of a category that each component has its own probabilities for.
const MOST_GROUPS: usize = 100;
/// The same for averaged mixtures, which have far more components.
const MOST_AVERAGED_GROUPS: usize = 32;

/// The dependencies, and the rows that the mixtures learn from under them.
pub struct Pilot {
    pub dependencies: Arc<Dependencies>,
    /// The dependencies that were fitted without each fold of the rows. Empty where those are the same.
    pub folds: Vec<Arc<Dependencies>>,
    /// The residual rows, in the positions of the encoded ones. A row's effects are those of its
    /// fold, so that its residual is as large as a fresh row's would be.
    pub rows: Rows,
    /// The categories that a mixture may start from the levels of, the most telling first.
    pub strata: Vec<usize>,
}

impl AutoProblem {
    /// The pilot of these encoded `rows`, which learns from them with the weights that are `kept`.
    pub(super) fn pilot(
        &self,
        rows: &Rows,
        kept: &[f64],
        control: &Control,
    ) -> Result<Pilot, Halt> {
        let plain = |dependencies, rows| Pilot {
            dependencies,
            folds: Vec::new(),
            rows,
            strata: Vec::new(),
        };
        if let Some(joint) = self.request.initial.as_ref().map(|initial| initial.joint()) {
            return Ok(plain(joint.dependencies.clone(), joint.residual_rows(rows)));
        }
        let (axes, has_tree) = (self.encoding.axes(), self.is_averaged() || rows.is_labelled());
        let most_groups = if self.is_averaged() { MOST_AVERAGED_GROUPS } else { MOST_GROUPS };
        let node = |(category, &(levels, _)): (usize, &(usize, bool))| {
            let mut counts = weights_by_code(rows, axes + category);
            counts.resize(levels + 1, 0.0);
            Node {
                counts: counts.split_off(1),
                groups: levels.min(most_groups),
                parent: None,
                effects: Vec::new(),
            }
        };
        let mut nodes: Vec<_> =
            self.encoding.categories().into_par_iter().enumerate().map(node).collect();
        if !has_tree || nodes.is_empty() {
            let dependencies = Arc::new(Dependencies::new(nodes));
            let residuals = residual_rows(rows, rows, &dependencies, &[]);
            return Ok(plain(dependencies, residuals));
        }

        // The weights of a subsample stand for rows that it does not show.
        let unit =
            if rows.len() < self.rows.len() { rows.mean_weight() } else { rows.unit_weight() };
        let (codes, weights) =
            (codes_of(rows, axes), Vec::from_iter(kept.iter().map(|weight| weight / unit)));
        let sample = Sample { codes: &codes, weights: &weights, unit };
        let mut gains = tree::grow(&mut nodes, sample, control)?;
        for node in &mut nodes {
            // A component's statistics would need a count for each of such a parent's levels.
            if node.parent.as_ref().is_some_and(|edge| edge.levels.len() > most_groups) {
                node.groups = 1;
            }
        }
        let mut fit = Backfit {
            problem: self,
            rows: &rows.with_weights(kept),
            sample,
            completed: rows.clone(),
            control,
        };
        let has_effects = self.is_averaged() && self.encoding.real_axes() > 0;
        let (normal, of_effects) = fit.run(&mut nodes, has_effects)?;
        add_scaled(&mut gains, weights.iter().sum(), &of_effects);

        let mut strata = Vec::from_iter((0..nodes.len()).filter(|&at| {
            nodes[at].groups == nodes[at].levels()
                && nodes[at].counts.iter().filter(|&&count| count > 0.0).count() > 1
        }));
        strata.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        let dependencies = Arc::new(Dependencies::new(nodes));
        let folds =
            if dependencies.is_empty() { Vec::new() } else { fit.folds(&dependencies, &normal)? };
        let rows = residual_rows(rows, &fit.completed, &dependencies, &folds);
        Ok(Pilot { dependencies, folds, rows, strata })
    }
}

struct Backfit<'a> {
    problem: &'a AutoProblem,
    rows: &'a Rows,
    sample: Sample<'a>,
    /// The rows, with levels drawn for their gaps.
    completed: Rows,
    control: &'a Control,
}

impl Backfit<'_> {
    /// Stochastic EM. Each round fits the normal to the residuals, backfits the effects of the `nodes`,
    /// and may draw the missing levels again. Returns the normal, and the gains of the effects.
    fn run(&mut self, nodes: &mut [Node], has_effects: bool) -> Result<(Normal, Vec<f64>), Halt> {
        let (axes, seed) = (self.problem.encoding.axes(), self.problem.options.settings.seed);
        let has_gaps =
            self.rows.has_missing() || self.sample.codes.iter().any(|codes| codes.contains(&0));
        let rounds = if has_effects { ROUNDS * (1 + usize::from(has_gaps)) } else { 1 };
        let shrinkage = Shrinkage::new(self.problem.rounding.clone());
        let identity = Symmetric::from_diagonal(vec![1.0; axes]).with_layout(Layout::Dense);
        let (mut normal, mut gains) =
            (Normal::new(vec![0.0; axes], identity)?, vec![0.0; nodes.len()]);
        // Coarse categories go first, so that a fine one within them only adds what they miss.
        let mut order = Vec::from_iter(0..nodes.len());
        order.sort_by_key(|&category| nodes[category].levels());
        for round in 0..rounds {
            if has_effects {
                let rows = self.residual_axes(nodes);
                let diagonal =
                    normal.matrix().with_layout(Layout::Diagonal).with_layout(Layout::Dense);
                let pseudo_counts = self.sample.unit
                    * axes as f64
                    * self.problem.request.purpose.settings().shrinkage;
                let em = MixtureEm::new(
                    shrinkage.model(1, diagonal, pseudo_counts),
                    &rows,
                    Assignment::Unlabelled,
                );
                let one = Mixture {
                    weights: Proportions::even(1),
                    components: Gaussians::new(vec![normal], None),
                };
                normal =
                    warm_up(&em, one, 1, self.control, |_, _| {})?.components.normals.remove(0);
                let completed = &codes_of(&self.completed, axes);
                let cells = filled(&rows, &normal, self.control)?;
                gains = Residuals { cells, covariance: &normal.covariance, completed }.backfit(
                    nodes,
                    &order,
                    self.sample,
                );
            }
            if has_gaps && (round % 3 == 2 || round + 1 == rounds) {
                let dependencies = Dependencies::new(nodes.to_vec());
                let guide = Guide::new(&dependencies, normal.clone());
                self.completed = completed_rows(self.rows, &dependencies, &guide, |position, _| {
                    random(seed.wrapping_add(round as u64), position as u64).random()
                });
            }
        }
        Ok((normal, gains))
    }

    /// The axes alone, less the effects of the `nodes`.
    fn residual_axes(&self, nodes: &[Node]) -> Rows {
        let axes = self.problem.encoding.axes();
        self.rows.map(axes, |first, block, out| {
            let (completed, stride) =
                (self.completed.block(first / BLOCK_ROWS), block.panel.stride);
            out.copy_from_slice(&block.panel.cells[..out.len()]);
            for (category, node) in nodes.iter().enumerate() {
                node.subtract_effects(
                    &completed.column(axes + category)[..block.len()],
                    |_| node,
                    stride,
                    out,
                );
            }
        })
    }

    /// The `dependencies` as they are without each fold of the rows.
    fn folds(
        &self,
        dependencies: &Dependencies,
        normal: &Normal,
    ) -> Result<Vec<Arc<Dependencies>>, Halt> {
        let (nodes, completed) =
            (&dependencies.nodes, &codes_of(&self.completed, normal.mean.len()));
        let shifting = Vec::from_iter(
            (0..nodes.len()).filter(|&category| !nodes[category].effects.is_empty()),
        );
        let cells = if shifting.is_empty() {
            Vec::new()
        } else {
            filled(&self.residual_axes(nodes), normal, self.control)?
        };
        let residuals = Residuals { cells, covariance: &normal.covariance, completed };
        let without = |fold: usize| {
            self.control.check()?;
            let each = self.sample.weights.iter().zip(self.rows.origins());
            let weights =
                Vec::from_iter(each.map(|(&weight, &row)| weight_without(fold, row, weight)));
            let (sample, mut own, mut residuals) =
                (Sample { weights: &weights, ..self.sample }, nodes.clone(), residuals.clone());
            for (child, node) in own.iter_mut().enumerate() {
                node.parent = node
                    .parent
                    .as_ref()
                    .map(|edge| sample.edge(nodes, [edge.category, child], edge.smoothing));
            }
            for _ in 0..ROUNDS / 2 {
                residuals.backfit(&mut own, &shifting, sample);
            }
            Ok(Arc::new(Dependencies::new(own)))
        };
        (0..FOLDS).into_par_iter().map(without).collect()
    }
}

/// Each category's codes by position, in encoded rows that have so many `axes`.
fn codes_of(rows: &Rows, axes: usize) -> Vec<Vec<u32>> {
    let of_column = |column: usize| {
        rows.blocks()
            .flat_map(|block| &block.column(column)[..block.len()])
            .map(|&code| nearest_index(code) as u32)
            .collect()
    };
    (axes..rows.width()).map(of_column).collect()
}
