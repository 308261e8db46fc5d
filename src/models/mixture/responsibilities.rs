//! How a block's rows are assigned to components: soft, hard, or as their labels say.

use std::ops::Range;

use crate::data::{Block, UNLABELLED};
use crate::em::Expectation;
use crate::models::fitting::options::Assignment;
use crate::numeric::softmax::softmax;
use crate::numeric::{Aligned, Isa, LOG_ZERO, Panel, arg_max};

/// The results for the latest block.
#[derive(Default)]
pub struct Responsibilities {
    /// `[K][stride]`: the log of each component's weight times its density.
    log_joint: Aligned,
    /// `[K][stride]`: each row's weight times its posterior probability of the component.
    weighted: Aligned,
    /// `[stride]`
    log_density: Aligned,
    components: usize,
    stride: usize,
}

impl Responsibilities {
    /// Space for the log-joints, to fill before [`Self::assign`].
    pub(super) fn log_joint_mut(&mut self, components: usize, block: &Block) -> &mut [f64] {
        (self.components, self.stride) = (components, block.panel.stride);
        self.log_joint.first(components * self.stride)
    }

    /// Computes the responsibilities, and adds the rows' log-likelihood and objective to `sums`.
    pub(super) fn assign(&mut self, block: &Block, assignment: Assignment, sums: &mut Expectation) {
        let (components, stride) = (self.components, self.stride);
        let log_joint = &self.log_joint[..components * stride];
        let weighted = self.weighted.first(components * stride);
        let log_density = self.log_density.first(stride);
        let totals = softmax(Isa::best(), log_joint, block.weights, weighted, log_density);
        sums.log_likelihood += totals.log_density;
        sums.classified += totals.best_log_joint;
        if assignment == Assignment::Unlabelled
            || assignment == Assignment::Soft && block.labels.is_empty()
        {
            sums.objective += totals.log_density;
            return;
        }
        let mut objective = 0.0;
        for (row, &weight) in block.weights[..block.len()].iter().enumerate() {
            let owner = match (block.labels.get(row), assignment) {
                (Some(&label), _) if label != UNLABELLED => label as usize,
                (_, Assignment::Hard) => {
                    arg_max((0..components).map(|k| log_joint[k * stride + row]))
                }
                _ => {
                    objective += weight * log_density[row];
                    continue;
                }
            };
            (0..components).for_each(|component| weighted[component * stride + row] = 0.0);
            weighted[owner * stride + row] = weight;
            objective += weight * log_joint[owner * stride + row];
        }
        sums.objective += objective;
    }

    /// Takes each row's `posterior` of each component from elsewhere. The rows have weight 1.
    #[inline]
    pub fn set(
        &mut self,
        components: usize,
        block: &Block,
        posterior: impl Fn(usize, usize) -> f64,
    ) {
        (self.components, self.stride) = (components, block.panel.stride);
        for (component, out) in
            self.weighted.first(components * self.stride).chunks_exact_mut(self.stride).enumerate()
        {
            let (rows, padding) = out.split_at_mut(block.len());
            rows.iter_mut().enumerate().for_each(|(row, out)| *out = posterior(row, component));
            padding.fill(0.0);
        }
    }

    /// `[stride]`: each row's weight times its posterior probability of `component`.
    pub fn of(&self, component: usize) -> &[f64] {
        &self.weighted[component * self.stride..][..self.stride]
    }

    /// [`Self::of`] for all components.
    pub fn panel(&self) -> Panel<'_> {
        Panel { cells: &self.weighted[..self.components * self.stride], stride: self.stride }
    }

    /// `[components][stride]`: [`Self::log_joint`] for all rows.
    pub fn log_joints(&self, components: Range<usize>) -> &[f64] {
        &self.log_joint[components.start * self.stride..components.end * self.stride]
    }

    /// Lets a start put responsibilities of its own in place of those of `component`.
    pub fn of_mut(&mut self, component: usize) -> &mut [f64] {
        &mut self.weighted[component * self.stride..][..self.stride]
    }

    /// The log of the weight of `component` times its density of `row`.
    pub fn log_joint(&self, component: usize, row: usize) -> f64 {
        self.log_joint[component * self.stride + row]
    }

    pub fn is_possible(&self, component: usize, row: usize) -> bool {
        self.log_joint[component * self.stride + row] > LOG_ZERO / 2.0
    }

    #[inline]
    pub fn likeliest(&self, row: usize) -> usize {
        let log_joints = &self.log_joint[row..];
        arg_max((0..self.components).map(|component| log_joints[component * self.stride]))
    }

    /// `None` for a row that is impossible under the model.
    pub fn log_density(&self, row: usize) -> Option<f64> {
        Some(self.log_density[row]).filter(|&log_density| log_density > LOG_ZERO / 2.0)
    }
}
