//! One mixture that is the mean of a few members, each fitted on its own.
//!
//! A fine member sees rows that fall between groups, and a coarse one sees a small group of odd
//! rows that a fine one takes for its own. Scores and filled cells therefore weigh all members alike.

use std::ops::Range;
use std::sync::OnceLock;

use super::model::{Parameters, WorkingMemory};
use super::rarity::Rarity;
use crate::data::{Block, Rows};
use crate::em::{Control, Halt};
use crate::models::components::categories::Categories;
use crate::models::components::gaussian::Gaussians;
use crate::models::matrix::Matrix;
use crate::models::mixture::{Components, Mixture, Product, Proportions, Responsibilities};
use crate::models::options::Assignment;
use crate::models::tail_table::TailTable;
use crate::numeric::LN_TAU;

/// What the rarity of single cells counts for in a score, beside the joint density.
const RARITY_WEIGHT: f64 = 0.5;

#[derive(Clone)]
pub struct Ensemble {
    pub mixture: Parameters,
    /// The components of each member.
    pub members: Vec<Range<usize>>,
    /// For each column of a row, its entropy within a component and given the others.
    entropies: Vec<f64>,
    rarity: OnceLock<Rarity>,
}

impl Ensemble {
    /// `sizes` cut the components into members, whose weights each add up to the same.
    pub fn new(mixture: Parameters, sizes: &[usize]) -> Self {
        let Product { first: gaussians, second: categories, split } = &mixture.components;
        let mean = |of: &dyn Fn(usize) -> f64| -> f64 {
            mixture.weights.iter().enumerate().map(|(k, weight)| weight * of(k)).sum()
        };
        let of_axis = |axis| {
            mean(&|k| {
                (1.0 + LN_TAU - gaussians.normals[k].covariance.inverse().get(axis, axis).ln())
                    / 2.0
            })
        };
        let of_category = |column| {
            mean(&|k| categories.of(k, column).iter().map(|chance| -chance * chance.ln()).sum())
        };
        let entropies = (0..*split)
            .map(of_axis)
            .chain((0..categories.codes.columns()).map(of_category))
            .collect();
        let mut end = 0;
        let members = sizes
            .iter()
            .map(|size| {
                end += size;
                end - size..end
            })
            .collect();
        Self { mixture, members, entropies, rarity: OnceLock::new() }
    }

    pub fn of(members: &[Parameters]) -> Self {
        let all =
            members.iter().flat_map(|member| (0..member.weights.len()).map(move |k| (member, k)));
        let sizes = Vec::from_iter(members.iter().map(|member| member.weights.len()));
        Self::new(gather(&Vec::from_iter(all), (members.len() as f64).recip()), &sizes)
    }

    /// Each member as a mixture of its own.
    pub fn split(&self) -> Vec<Parameters> {
        let member = |range: &Range<usize>| {
            gather(
                &Vec::from_iter(range.clone().map(|k| (&self.mixture, k))),
                self.members.len() as f64,
            )
        };
        self.members.iter().map(member).collect()
    }

    /// The members' mean log-density of `row`. Leaves [`Self::even_posterior`] in `posterior`.
    fn mean_log_density(
        &self,
        found: &Responsibilities,
        row: usize,
        posterior: &mut Vec<f64>,
    ) -> f64 {
        let (count, mut log_densities) = (self.members.len() as f64, 0.0);
        posterior.clear();
        for member in &self.members {
            let top = member.clone().map(|k| found.log_joint(k, row)).fold(f64::MIN, f64::max);
            posterior.extend(member.clone().map(|k| (found.log_joint(k, row) - top).exp()));
            let total: f64 = posterior[member.clone()].iter().sum();
            posterior[member.clone()].iter_mut().for_each(|chance| *chance /= count * total);
            log_densities += top + (count * total).ln();
        }
        log_densities / count
    }

    /// Each component's posterior probability within its member, over the number of members.
    pub fn even_posterior(&self, found: &Responsibilities, row: usize) -> Vec<f64> {
        let mut posterior = Vec::new();
        self.mean_log_density(found, row, &mut posterior);
        posterior
    }

    /// The anomaly scores by position. `surprises` are by position too, or empty.
    ///
    /// A score is the members' mean of minus the log-density of the standard values, without the
    /// transforms' slopes: a large amount is not odd just because large amounts are spread thin. The
    /// cells' [`Rarity`] adds to that. A missing cell adds what such a cell adds on average, so that rows with different cells compare.
    pub fn scores(
        &self,
        rows: &Rows,
        surprises: &[f64],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        let (mixture, split) = (&self.mixture, self.mixture.components.split);
        let rarity = self.rarity.get_or_init(|| Rarity::new(mixture));
        let of_block = |block: &Block, scratch: &mut WorkingMemory, out: &mut [f64]| {
            let (found, mut posterior) = (
                mixture.responsibilities(&(), block, Assignment::Unlabelled, scratch, control)?,
                Vec::new(),
            );
            out.iter_mut().enumerate().for_each(|(row, score)| {
                *score = -self.mean_log_density(found, row, &mut posterior)
            });
            rarity.add(block, RARITY_WEIGHT, out);
            let columns = block.panel.cells.chunks_exact(block.panel.stride).zip(&self.entropies);
            for (column, (cells, entropy)) in columns.enumerate() {
                let is_missing =
                    |cell: f64| if column < split { cell.is_nan() } else { cell == 0.0 };
                out.iter_mut()
                    .zip(cells)
                    .filter(|(_, cell)| is_missing(**cell))
                    .for_each(|(score, _)| *score += entropy);
            }
            Ok(())
        };
        let row_cost = mixture.components.row_cost(&()) + 10.0 * mixture.weights.len() as f64;
        let mut scores = Matrix::by_position(rows, 1, row_cost, control, of_block)?.cells;
        scores.iter_mut().zip(surprises).for_each(|(score, surprise)| *score += surprise);
        Ok(scores)
    }
}

/// The table that ranks rows by these anomaly `scores`. It holds them negated, like log-densities.
pub fn tail_table(scores: &[f64], weights: &[f64]) -> TailTable {
    TailTable::new(scores.iter().map(|score| -score).zip(weights.iter().copied()).collect())
}

/// The mixture of these components of other mixtures, with their weights times `factor`.
fn gather(parts: &[(&Parameters, usize)], factor: f64) -> Parameters {
    let Product { second, split, .. } = &parts[0].0.components;
    let normals = parts.iter().map(|(mixture, k)| mixture.components.first.normals[*k].clone());
    let levels = |at: usize, column| parts[at].0.components.second.of(parts[at].1, column).to_vec();
    Mixture {
        weights: Proportions::new(
            parts.iter().map(|(mixture, k)| mixture.weights[*k] * factor).collect(),
        ),
        components: Product {
            first: Gaussians::new(normals.collect(), None),
            second: Categories::new(&second.codes, parts.len(), levels),
            split: *split,
        },
    }
}
