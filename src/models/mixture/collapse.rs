//! Tells valid components from empty ones and from spikes.
//!
//! The likelihood grows without bound as a component closes in on a few rows, and has many high
//! local peaks on the way there. A spike is far thinner than the other components in some
//! direction, *and* rests on few rows or on repeated values. Either alone is a real cluster.

use std::collections::BTreeSet;

use super::components::{ComponentModel, Components};
use super::distribution::{Mixture, Scratch};
use super::em::MixtureEm;
use crate::data::{BLOCK_ROWS, Block, Rows};
use crate::em::{Control, Halt, Run};
use crate::models::fitting::options::Assignment;
use crate::models::warning::{Collapse, ComponentKind, Warning};

/// A component is thin if the others' variance is more than this many times its own.
pub const THIN: f64 = 100.0;
/// A component rests on a repeated value if this share of its rows has that value in a column.
const REPEATED: f64 = 0.9;
/// The check of a thin component may stop once it has found this many of the component's rows.
const ENOUGH_MEMBERS: usize = 512;

/// What components of one kind provide so that spikes can be detected.
pub trait Spikes: ComponentModel {
    const KIND: ComponentKind;

    /// Where `component` is far thinner than the others. `None` if it is not thin, or if its
    /// variance is fixed or shared.
    fn thinness(&self, mixture: &Mixture<Self::Components>, component: usize) -> Option<Thinness>;

    /// Whether `component`, thin or not, fits only by a lucky pick among this number of `rows`.
    fn is_spurious(
        &self,
        _mixture: &Mixture<Self::Components>,
        _component: usize,
        _rows: f64,
    ) -> bool {
        false
    }

    /// Whether a floor or a prior bounds the likelihood, so repeated values may form a cluster.
    fn is_regularised(&self) -> bool {
        false
    }

    /// The columns in which the rows of `component` vary no more than rounding explains.
    fn flat_columns(
        &self,
        _components: &Self::Components,
        _component: usize,
        _statistics: &[f64],
    ) -> Vec<usize> {
        Vec::new()
    }
}

pub struct Thinness {
    /// The number of columns that a thin direction can be made of.
    pub dimensions: usize,
    /// The columns in which the component's marginal variance is rather thin too.
    pub columns: Vec<usize>,
    /// A row is evidence of the thinness if it has all the `needed` columns, or one of the
    /// `sufficient` ones. Any other row would fit however thin the component were.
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
    // Only this many others are compared, so that the cost is not quadratic in the components.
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
        let rows = self.rows;
        let least_weight = 1e-3 * self.rows.unit_weight() / rows.total_weight();
        let mut collapses: Vec<_> = (0..mixture.components.clusters())
            .map(|k| match mixture.weights[k] < least_weight && !self.is_weight_fixed(k) {
                true => Some(Collapse::Empty),
                false => self.model.is_floored(&mixture.components, k).then_some(Collapse::Floored),
            })
            .collect();
        // With every row labelled, a thin class is what the user said it is.
        if rows.is_fully_labelled() {
            return collapses;
        }
        let count = rows.total_weight().max(rows.len() as f64);
        for (k, collapse) in collapses.iter_mut().enumerate() {
            *collapse =
                collapse.or(self.model.is_spurious(mixture, k, count).then_some(Collapse::Spike));
        }
        let thin: Vec<_> = (0..collapses.len())
            .filter(|&k| collapses[k].is_none() && control.check() != Err(Halt::Canceled))
            .filter_map(|k| Some((k, self.model.thinness(mixture, k)?)))
            .collect();
        if thin.is_empty() {
            return collapses;
        }
        let supports = self.supports(mixture, &thin, control).unwrap_or_else(|_| {
            // With no time for a pass, estimate each component's rows from its mixing weight.
            let support = |&(k, _): &(usize, _)| Support {
                rows: mixture.weights[k] * count,
                members: Vec::new(),
            };
            thin.iter().map(support).collect()
        });
        for ((k, thinness), support) in thin.iter().zip(supports) {
            let rests_on_repeats = || {
                support.has_few_distinct(rows, thinness.dimensions)
                    || thinness.columns.iter().any(|&column| support.repeats_a_value(rows, column))
            };
            if support.is_scant(thinness.dimensions)
                || !self.model.is_regularised() && rests_on_repeats()
            {
                collapses[*k] = Some(Collapse::Spike);
            }
        }
        collapses
    }

    /// The `clusters`' flat columns in a finished `run`, or failing those their thin columns.
    pub fn collapsed_columns(
        &self,
        run: &Run<Mixture<M::Components>>,
        clusters: impl IntoIterator<Item = usize>,
    ) -> BTreeSet<usize> {
        let of_cluster = |k: usize| {
            let flat =
                self.model.flat_columns(&run.parameters.components, k, &run.expectation.statistics);
            match flat.is_empty().then(|| self.model.thinness(&run.parameters, k)).flatten() {
                Some(thinness) => thinness.columns,
                None => flat,
            }
        };
        clusters.into_iter().flat_map(of_cluster).collect()
    }

    /// The expected number of cells in the [`Spikes::flat_columns`] of their row's component.
    pub fn flat_cells(&self, run: &Run<Mixture<M::Components>>) -> f64 {
        let (components, statistics) = (&run.parameters.components, &run.expectation.statistics);
        let counts =
            self.model.counts(statistics).into_iter().take(components.clusters()).enumerate();
        counts
            .map(|(k, count)| {
                count * self.model.flat_columns(components, k, statistics).len() as f64
            })
            .sum()
    }

    /// A warning for each kind of collapse among the `collapses` of `run`, with column `names`.
    pub fn collapse_warnings(
        &self,
        run: &Run<Mixture<M::Components>>,
        collapses: &[Option<Collapse>],
        names: &[String],
    ) -> Vec<Warning> {
        let of_kind = |collapse| {
            let components = (0..collapses.len()).filter(|&k| collapses[k] == Some(collapse));
            let columns = self.collapsed_columns(run, components.clone());
            let columns = columns.into_iter().map(|column| names[column].clone()).collect();
            Warning::about(components, |components| Warning::Collapsed {
                components,
                columns,
                collapse,
                kind: M::KIND,
            })
        };
        [Collapse::Floored, Collapse::Spike, Collapse::Empty]
            .into_iter()
            .filter_map(of_kind)
            .collect()
    }

    fn supports(
        &self,
        mixture: &Mixture<M::Components>,
        thin: &[(usize, Thinness)],
        control: &Control,
    ) -> Result<Vec<Support>, Halt> {
        // Blocks are visited this far apart, since the rows may be sorted.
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
    /// Whether there are about `2 (dimensions + 1)` rows or fewer.
    fn is_scant(&self, dimensions: usize) -> bool {
        self.rows <= few_rows(dimensions) as f64 + 1.0
    }

    /// Whether there are `2 (dimensions + 1)` distinct rows or fewer.
    fn has_few_distinct(&self, rows: &Rows, dimensions: usize) -> bool {
        let few = few_rows(dimensions);
        // In one rounded column, even a large cluster may have only a handful of values.
        let may_be_repeats = dimensions > 1 || self.rows <= 10.0 * few as f64;
        let member_rows: f64 = self.members.iter().map(|&at| rows.weights()[at].max(1.0)).sum();
        may_be_repeats
            && member_rows > self.rows / 2.0
            && rows.distinct(self.members.iter().copied(), few + 1) <= few
    }

    fn repeats_a_value(&self, rows: &Rows, column: usize) -> bool {
        let (commonest, observed) = rows.commonest_weight(column, self.members.iter().copied());
        observed > 0.0 && commonest >= REPEATED * observed
    }
}

/// This many rows, or fewer, are too few to estimate a spread in this number of `dimensions`.
pub fn few_rows(dimensions: usize) -> usize {
    2 * (dimensions + 1)
}
