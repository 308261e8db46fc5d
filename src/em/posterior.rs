//! How a block's rows are shared among components: softly, wholly, or as their labels say.

use super::Expectation;
use crate::data::{Block, UNLABELLED};
use crate::numeric::softmax::softmax;
use crate::numeric::{Aligned, Isa, LOG_ZERO, arg_max};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    Soft,
    /// Each row goes wholly to its likeliest component.
    Hard,
    /// Softly, whatever the labels say.
    Unlabelled,
}

pub fn log_weight(weight: f64) -> f64 {
    weight.ln().max(LOG_ZERO)
}

/// A block's log-joints and what follows from them, each `[K][stride]`.
#[derive(Default)]
pub struct Posterior {
    log_joint: Aligned,
    shares: Aligned,
    log_density: Aligned,
    components: usize,
    stride: usize,
}

impl Posterior {
    /// Space for each component's log of weight times density, to fill before [`Self::assign`].
    pub fn log_joint_mut(&mut self, components: usize, block: &Block) -> &mut [f64] {
        (self.components, self.stride) = (components, block.panel.stride);
        self.log_joint.first(components * self.stride)
    }

    /// Shares out the rows, and adds their log-likelihood and objective to `sums`.
    pub fn assign(&mut self, block: &Block, assignment: Assignment, sums: &mut Expectation) {
        let (components, stride) = (self.components, self.stride);
        let log_joint = &self.log_joint[..components * stride];
        let shares = self.shares.first(components * stride);
        let log_density = self.log_density.first(stride);
        let totals = softmax(Isa::best(), log_joint, block.weights, shares, log_density);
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
            (0..components).for_each(|component| shares[component * stride + row] = 0.0);
            shares[owner * stride + row] = weight;
            objective += weight * log_joint[owner * stride + row];
        }
        sums.objective += objective;
    }

    /// `[stride]`: each row's weight times its posterior probability of `component`.
    pub fn shares(&self, component: usize) -> &[f64] {
        &self.shares[component * self.stride..][..self.stride]
    }

    pub fn is_possible(&self, component: usize, row: usize) -> bool {
        self.log_joint[component * self.stride + row] > LOG_ZERO / 2.0
    }

    pub fn likeliest(&self, row: usize) -> usize {
        arg_max((0..self.components).map(|component| self.log_joint[component * self.stride + row]))
    }

    /// `None` for a row that is impossible under the model.
    pub fn log_density(&self, row: usize) -> Option<f64> {
        Some(self.log_density[row]).filter(|&log_density| log_density > LOG_ZERO / 2.0)
    }
}
