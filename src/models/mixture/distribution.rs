//! A mixture as a distribution: its rows' responsibilities and densities.

use super::components::Components;
use super::mixing::Proportions;
use super::responsibilities::Responsibilities;
use crate::data::{Block, Rows};
use crate::em::{Control, Expectation, Halt};
use crate::models::fitting::options::Assignment;
use crate::models::scoring::abilities::{Output, Scores, Scoring};
use crate::models::scoring::matrix::Matrix;

#[derive(Clone, Debug)]
pub struct Mixture<C> {
    /// The weights of the clusters, and then that of any noise.
    pub weights: Proportions,
    pub components: C,
}

/// One thread's working memory, which holds the results for the latest block.
pub struct Scratch<C: Components> {
    pub responsibilities: Responsibilities,
    pub components: C::Scratch,
}

impl<C: Components> Default for Scratch<C> {
    fn default() -> Self {
        Self { responsibilities: Default::default(), components: Default::default() }
    }
}

impl<C: Components> Mixture<C> {
    /// Finds the responsibilities of a block's rows, and adds their log-likelihood to `sums`.
    pub fn assign(
        &self,
        context: &C::Context,
        block: &Block,
        assignment: Assignment,
        scratch: &mut Scratch<C>,
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let log_joint = scratch.responsibilities.log_joint_mut(self.weights.len(), block);
        self.weights.log_weights(block, log_joint);
        self.components.add_log_densities(
            context,
            block,
            &mut scratch.components,
            log_joint,
            control,
        )?;
        scratch.responsibilities.assign(block, assignment, sums);
        Ok(())
    }

    /// The responsibilities of a block's rows, for callers that do not need the log-likelihood.
    pub fn responsibilities<'s>(
        &self,
        context: &C::Context,
        block: &Block,
        assignment: Assignment,
        scratch: &'s mut Scratch<C>,
        control: &Control,
    ) -> Result<&'s Responsibilities, Halt> {
        self.assign(context, block, assignment, scratch, &mut Expectation::default(), control)?;
        Ok(&scratch.responsibilities)
    }

    /// A component's index, or -1 for the noise.
    pub fn label(&self, component: usize) -> i32 {
        if component < self.components.clusters() { component as i32 } else { -1 }
    }

    /// The columns of [`Scores::of_memberships`] that `scoring` wants, by position.
    pub fn memberships(
        &self,
        context: &C::Context,
        rows: &Rows,
        scoring: &Scoring,
    ) -> Result<Matrix, Halt> {
        self.first_memberships(context, rows, self.membership_width(scoring), scoring.control)
    }

    pub fn membership_width(&self, scoring: &Scoring) -> usize {
        Scores::PROBABILITIES
            + if scoring.wants(Output::Probabilities) { self.weights.len() } else { 0 }
    }

    /// Writes as many of a row's memberships as `out` has room for, unless the row is impossible.
    #[inline]
    pub fn write_memberships(&self, found: &Responsibilities, row: usize, out: &mut [f64]) {
        let Some(log_density) = found.log_density(row) else { return };
        out[Scores::LOG_DENSITY] = log_density;
        if out.len() > Scores::LABEL {
            out[Scores::LABEL] = self.label(found.likeliest(row)).into();
            let (panel, probabilities) = (found.panel(), out[Scores::PROBABILITIES..].iter_mut());
            probabilities
                .enumerate()
                .for_each(|(k, out)| *out = panel.cells[k * panel.stride + row]);
        }
    }

    /// The rows' log-densities by position, with NaN for an impossible row.
    pub fn log_densities(
        &self,
        context: &C::Context,
        rows: &Rows,
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        Ok(self.first_memberships(context, rows, Scores::LOG_DENSITY + 1, control)?.cells)
    }

    /// The rows' labels by position.
    pub fn labels(
        &self,
        context: &C::Context,
        rows: &Rows,
        control: &Control,
    ) -> Result<Vec<Option<i32>>, Halt> {
        Ok(self.first_memberships(context, rows, Scores::LABEL + 1, control)?.labels(Scores::LABEL))
    }

    fn first_memberships(
        &self,
        context: &C::Context,
        rows: &Rows,
        width: usize,
        control: &Control,
    ) -> Result<Matrix, Halt> {
        let row_cost = self.components.row_cost(context);
        Matrix::by_position(rows, width, row_cost, control, |block, scratch, out| {
            let found =
                self.responsibilities(context, block, Assignment::Unlabelled, scratch, control)?;
            for (row, out) in out.chunks_exact_mut(width).enumerate() {
                self.write_memberships(found, row, out);
            }
            Ok(())
        })
    }

    /// Hands `take` each block with its responsibilities, in order.
    pub fn for_each_block(
        &self,
        context: &C::Context,
        rows: &Rows,
        control: &Control,
        mut take: impl FnMut(&Block, &Responsibilities),
    ) -> Result<(), Halt> {
        let mut scratch = Scratch::default();
        for block in rows.blocks() {
            control.check()?;
            take(
                &block,
                self.responsibilities(context, &block, Assignment::Soft, &mut scratch, control)?,
            );
        }
        Ok(())
    }

    /// The mixture with cluster `order[k]` in place `k`. Any noise stays last.
    pub fn permuted(&self, order: &[usize]) -> Self {
        let weights = order.iter().map(|&k| &self.weights[k]).chain(&self.weights[order.len()..]);
        Self {
            weights: Proportions::new(weights.copied().collect()).with_logistic(
                self.weights.logistic.as_ref().map(|logistic| logistic.permuted(order)),
            ),
            components: self.components.permuted(order),
        }
    }

    /// Other `components`, with the same weights.
    pub fn with<D>(&self, components: D) -> Mixture<D> {
        Mixture { weights: self.weights.clone(), components }
    }
}
