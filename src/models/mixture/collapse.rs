//! Tells valid components from empty ones and from spikes.
//!
//! The likelihood grows without bound as a component closes in on a few rows, and has many high
//! local peaks on the way there. A spike is far thinner than the other components in some
//! direction, *and* rests on few rows or on repeated values. Either alone is a real cluster.

use super::components::{ComponentModel, Components};
use super::distribution::{Mixture, Scratch};
use super::em::MixtureEm;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt};
use crate::models::options::Assignment;
use crate::models::warning::{Collapse, ComponentKind, Warning};

/// The ratio of variances from which a component is thin.
pub const THIN: f64 = 100.0;
/// The share of a component's rows with one value in a column from which it rests on that value.
const REPEATED: f64 = 0.9;
/// A component with this many rows of its own has shown what they are like.
const ENOUGH_MEMBERS: usize = 512;

/// What it takes to tell a spike among components of this kind.
pub trait Spikes: ComponentModel {
    const KIND: ComponentKind;

    /// Where `component` is far thinner than the others. `None` if it is nowhere, or if the fit was
    /// not free to make it so.
    fn thinness(&self, mixture: &Mixture<Self::Components>, component: usize) -> Option<Thinness>;
}

pub struct Thinness {
    /// The number of columns that a thin direction can be made of.
    pub dimensions: usize,
    /// The columns in which the component is rather thin by themselves.
    pub columns: Vec<usize>,
    /// A row speaks for the thinness if it has all of `needed`, or one of `sufficient`. Any other
    /// row would fit however thin the component were.
    pub needed: Vec<usize>,
    pub sufficient: Vec<usize>,
}

impl Thinness {
    fn is_shown_by(&self, block: &Block, row: usize) -> bool {
        let is_seen = |&column: &usize| !block.cell(row, column).is_nan();
        block.missing_runs.is_empty()
            || self.needed.iter().all(is_seen)
            || self.sufficient.iter().any(is_seen)
    }
}

/// The geometric mean of how much wider the other components are, from each one's weight and
/// ratio. `None` where they have no weight.
pub fn against_others(others: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    // The first few stand for all, so that the cost does not grow with the square of their number.
    const COMPARED: usize = 12;
    let (sum, total) = (others.take(COMPARED)).fold((0.0, 0.0), |(sum, total), (weight, ratio)| {
        (sum + weight * ratio.ln(), total + weight)
    });
    (total > 0.0).then(|| (sum / total).exp())
}

impl<M: Spikes> MixtureEm<'_, M> {
    /// How each cluster has collapsed, if it has. It may take a pass over the rows.
    pub fn collapses(
        &self,
        mixture: &Mixture<M::Components>,
        control: &Control,
    ) -> Vec<Option<Collapse>> {
        let (rows, floored) = (self.rows, self.model.floored(&mixture.components));
        let least_weight = 1e-3 * self.row_weight() / rows.total_weight();
        let mut collapses: Vec<_> = (0..mixture.components.clusters())
            .map(|k| match mixture.weights[k] < least_weight && !self.is_weight_fixed(k) {
                true => Some(Collapse::Empty),
                false => (floored.get(k) == Some(&true)).then_some(Collapse::Floored),
            })
            .collect();
        // With every row labelled, a thin class is what the user said it is.
        if rows.is_fully_labelled() {
            return collapses;
        }
        let thin: Vec<_> = (0..collapses.len())
            .filter(|&k| collapses[k].is_none() && control.check() != Err(Halt::Canceled))
            .filter_map(|k| Some((k, self.model.thinness(mixture, k)?)))
            .collect();
        if thin.is_empty() {
            return collapses;
        }
        let supports = self.supports(mixture, &thin, control).unwrap_or_else(|_| {
            // With no time for a pass, the weights must tell.
            let count = rows.total_weight().max(rows.len() as f64);
            let support = |&(k, _): &(usize, _)| Support {
                rows: mixture.weights[k] * count,
                members: Vec::new(),
            };
            thin.iter().map(support).collect()
        });
        for ((k, thinness), support) in thin.iter().zip(supports) {
            if support.is_scant(rows, thinness.dimensions)
                || thinness.columns.iter().any(|&column| support.repeats_a_value(rows, column))
            {
                collapses[*k] = Some(Collapse::Spike);
            }
        }
        collapses
    }

    /// A warning for each kind of collapse among `collapses`.
    pub fn collapse_warnings(collapses: &[Option<Collapse>]) -> impl Iterator<Item = Warning> {
        [Collapse::Floored, Collapse::Spike, Collapse::Empty].into_iter().filter_map(|kind| {
            let components = (0..collapses.len()).filter(|&k| collapses[k] == Some(kind));
            Warning::about(components, |components| Warning::Collapsed(components, kind, M::KIND))
        })
    }

    /// The weight of one row. A weight above 1 stands for repeats of it.
    pub fn row_weight(&self) -> f64 {
        self.rows.weights().iter().copied().fold(1.0, f64::min)
    }

    fn supports(
        &self,
        mixture: &Mixture<M::Components>,
        thin: &[(usize, Thinness)],
        control: &Control,
    ) -> Result<Vec<Support>, Halt> {
        // Blocks from all over come first, since the rows may be sorted.
        const STRIDE: usize = 61;
        let (mut supports, mut scratch) =
            (vec![Support::default(); thin.len()], Scratch::default());
        let enough = ENOUGH_MEMBERS.max(4 * self.rows.width());
        for index in (0..STRIDE).flat_map(|first| (first..self.rows.block_count()).step_by(STRIDE))
        {
            control.check()?;
            let (block, context) = (self.rows.block(index), self.model.context());
            let found = mixture.responsibilities(
                context,
                &block,
                Assignment::Soft,
                &mut scratch,
                control,
            )?;
            let each = supports.iter_mut().zip(thin);
            for (support, (component, thinness)) in
                each.filter(|(support, _)| support.members.len() < enough)
            {
                for row in (0..block.len()).filter(|&row| thinness.is_shown_by(&block, row)) {
                    let (responsibility, weight) = (found.of(*component)[row], block.weights[row]);
                    support.rows += responsibility / weight.min(1.0);
                    support.members.extend(
                        (responsibility > weight / 2.0).then_some(index * BLOCK_ROWS + row),
                    );
                }
            }
            if supports.iter().all(|support| support.members.len() >= enough) {
                break;
            }
        }
        Ok(supports)
    }
}

/// The rows that a component rests on.
#[derive(Clone, Default)]
struct Support {
    /// The expected number of rows, where a weight above 1 counts as repeats.
    rows: f64,
    /// The positions of the rows that are more likely than not to belong to the component.
    members: Vec<usize>,
}

impl Support {
    /// Whether there are about `2 (dimensions + 1)` rows or fewer, not counting repeats.
    fn is_scant(&self, rows: &Rows, dimensions: usize) -> bool {
        let few = 2 * (dimensions + 1);
        // In one rounded column, even a large cluster may have only a handful of values.
        let may_be_repeats = dimensions > 1 || self.rows <= 10.0 * few as f64;
        let member_rows: f64 = self.members.iter().map(|&at| rows.weights()[at].max(1.0)).sum();
        self.rows <= few as f64 + 1.0
            || may_be_repeats
                && member_rows > self.rows / 2.0
                && rows.distinct(self.members.iter().copied(), few + 1) <= few
    }

    fn repeats_a_value(&self, rows: &Rows, column: usize) -> bool {
        let cell = |&position: &usize| (rows.cell(position, column), rows.weights()[position]);
        let mut cells: Vec<_> =
            self.members.iter().map(cell).filter(|cell| !cell.0.is_nan()).collect();
        cells.sort_by(|a, b| a.0.total_cmp(&b.0));
        let weight = |cells: &[(f64, f64)]| cells.iter().map(|cell| cell.1).sum::<f64>();
        let total = weight(&cells);
        cells.chunk_by(|a, b| a.0 == b.0).any(|same| weight(same) >= REPEATED * total)
    }
}
