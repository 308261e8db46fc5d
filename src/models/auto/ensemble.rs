//! One mixture that is the mean of a few members, each fitted on its own.
//!
//! A fine member sees rows that fall between groups, and a coarse one sees a small group of odd
//! rows that a fine one takes for its own. Scores therefore weigh all members alike.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::dependencies::Dependencies;
use super::joint::Joint;
use super::priors::Parameters;
use super::rarity::Rarity;
use crate::data::{BLOCK_ROWS, Block, MissingRun, Rows};
use crate::em::{Control, Expectation, Halt};
use crate::models::components::categories::Categories;
use crate::models::components::gaussian::Gaussians;
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{
    Components, Mixture, Product, Proportions, Responsibilities, Scratch,
};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::tail_table::TailTable;
use crate::numeric::softmax::softmax;
use crate::numeric::{Aligned, Isa, LN_TAU, add_scaled};

/// What the rarity of single cells counts for in a score, beside the joint density.
pub const RARITY_WEIGHT: f64 = 0.5;
/// Nanoseconds of scoring that are worth handing to another thread.
const TASK_NS: f64 = 5e5;

#[derive(Clone)]
pub struct Ensemble {
    pub mixture: Mixture<Joint>,
    /// The components of each member.
    pub members: Vec<Range<usize>>,
    /// For each column of a row, its entropy within a component and given the others.
    pub(super) entropies: Vec<f64>,
    rarity: OnceLock<Rarity>,
}

impl Ensemble {
    /// `sizes` cut the components into members, whose weights each add up to the same.
    pub fn new(dependencies: Arc<Dependencies>, mixture: Parameters, sizes: &[usize]) -> Self {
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
            mean(&|k| categories.of(k, column).iter().map(|share| -share * share.ln()).sum())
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
        let mixture = Mixture {
            weights: mixture.weights.clone(),
            components: Joint::new(dependencies, mixture),
        };
        Self { mixture, members, entropies, rarity: OnceLock::new() }
    }

    pub fn of(dependencies: &Arc<Dependencies>, members: &[Parameters]) -> Self {
        let all =
            members.iter().flat_map(|member| (0..member.weights.len()).map(move |k| (member, k)));
        let sizes = Vec::from_iter(members.iter().map(|member| member.weights.len()));
        Self::new(
            dependencies.clone(),
            gather(dependencies, &Vec::from_iter(all), (members.len() as f64).recip()),
            &sizes,
        )
    }

    /// Each member as a mixture of its own, under these `dependencies`.
    pub fn split(&self, dependencies: &Dependencies) -> Vec<Parameters> {
        let member = |range: &Range<usize>| {
            let parts = range.clone().map(|k| (&self.mixture.components.residual, k));
            gather(dependencies, &Vec::from_iter(parts), self.members.len() as f64)
        };
        self.members.iter().map(member).collect()
    }

    /// The anomaly scores by position. `surprises` are by position too, or empty.
    pub fn scores(
        &self,
        rows: &Rows,
        surprises: &[f64],
        control: &Control,
    ) -> Result<Vec<f64>, Halt> {
        Ok(self.evaluate(rows, surprises, 0, control)?.scores)
    }

    /// The [`Self::scores`] and what else the same pass gives, with so many columns of `memberships`.
    pub fn evaluate(
        &self,
        rows: &Rows,
        surprises: &[f64],
        memberships: usize,
        control: &Control,
    ) -> Result<Evaluation, Halt> {
        let mixture = &self.mixture;
        let of_block =
            |scratch: &mut (Scratch<Joint>, Aligned),
             (index, (scores, out)): (usize, (&mut [f64], &mut [f64]))| {
                control.check()?;
                let (block, mut sums) = (&rows.block(index), Expectation::default());
                mixture.assign(
                    &(),
                    block,
                    Assignment::Unlabelled,
                    &mut scratch.0,
                    &mut sums,
                    control,
                )?;
                let found = &scratch.0.responsibilities;
                self.add_scores(block, found, &mut scratch.1, scores);
                for row in (0..block.len()).filter(|_| memberships > 0) {
                    mixture.write_memberships(
                        found,
                        row,
                        &mut out[row * memberships..][..memberships],
                    );
                }
                Ok([sums.log_likelihood, sums.classified])
            };
        let mut scores = surprises.to_vec();
        scores.resize(rows.len(), 0.0);
        // Each block has a part of the matrix, however narrow that is.
        let part = (BLOCK_ROWS * memberships).max(1);
        let mut cells = vec![f64::NAN; (rows.len() * memberships).max(rows.block_count())];
        let row_cost = mixture.components.row_cost(&()) + 10.0 * mixture.weights.len() as f64;
        let blocks = scores.par_chunks_mut(BLOCK_ROWS).zip(cells.par_chunks_mut(part)).enumerate();
        let blocks = blocks.with_min_len((TASK_NS / row_cost) as usize / BLOCK_ROWS + 1);
        let sums: Vec<_> =
            blocks.map_init(Default::default, of_block).collect::<Result<_, Halt>>()?;
        let [log_likelihood, classified] = [0, 1].map(|at| sums.iter().map(|sums| sums[at]).sum());
        Ok(Evaluation {
            scores,
            memberships: (memberships > 0).then_some(Matrix { width: memberships, cells }),
            sums: Expectation { log_likelihood, classified, ..Expectation::default() },
        })
    }

    /// A score is the members' mean of minus the log-density of the z-scores, without the
    /// transforms' slopes: a large amount is not odd just because large amounts are spread thin. The
    /// cells' [`Rarity`] adds to that. A missing cell adds what such a cell adds on average, so that
    /// rows with different cells compare.
    fn add_scores(
        &self,
        block: &Block,
        found: &Responsibilities,
        scratch: &mut Aligned,
        scores: &mut [f64],
    ) {
        let (count, stride) = (self.members.len() as f64, block.panel.stride);
        for member in &self.members {
            let (log_densities, posterior) =
                scratch.first((1 + member.len()) * stride).split_at_mut(stride);
            softmax(
                Isa::best(),
                found.log_joints(member.clone()),
                block.weights,
                posterior,
                log_densities,
            );
            add_scaled(scores, -count.recip(), log_densities);
        }
        // A member's weights add up to its share of the whole.
        let log_count = count.ln();
        scores.iter_mut().for_each(|score| *score -= log_count);
        self.rarity.get_or_init(|| Rarity::new(&self.mixture)).add(block, RARITY_WEIGHT, scores);

        for MissingRun { rows, missing } in block.missing_runs {
            let entropy: f64 = missing.iter().map(|&axis| self.entropies[axis]).sum();
            scores[rows.clone()].iter_mut().for_each(|score| *score += entropy);
        }
        for (column, &entropy) in
            self.entropies.iter().enumerate().skip(self.mixture.components.axes())
        {
            let each = scores.iter_mut().zip(block.column(column));
            each.for_each(|(score, &code)| *score += if code == 0.0 { entropy } else { 0.0 });
        }
    }
}

/// What an ensemble makes of some rows, by position.
pub struct Evaluation {
    pub scores: Vec<f64>,
    pub memberships: Option<Matrix>,
    /// The log-likelihoods under the whole mixture, with no statistics.
    pub sums: Expectation,
}

/// The table that ranks rows by these anomaly `scores`. It holds them negated, like log-densities.
pub fn tail_table(scores: &[f64], weights: &[f64]) -> TailTable {
    if weights.iter().all(|&weight| weight == 1.0) {
        return TailTable::unweighted(scores.iter().map(|score| -score).collect());
    }
    TailTable::new(scores.iter().map(|score| -score).zip(weights.iter().copied()).collect())
}

/// The mixture of these components of other mixtures, with their weights times `factor`.
fn gather(dependencies: &Dependencies, parts: &[(&Parameters, usize)], factor: f64) -> Parameters {
    let normals = parts.iter().map(|(mixture, k)| mixture.components.first.normals[*k].clone());
    let levels = |at: usize, column| parts[at].0.components.second.of(parts[at].1, column).to_vec();
    Mixture {
        weights: Proportions::new(
            parts.iter().map(|(mixture, k)| mixture.weights[*k] * factor).collect(),
        ),
        components: Product {
            first: Gaussians::new(normals.collect(), None),
            second: Categories::new(&dependencies.codes, parts.len(), levels),
            split: parts[0].0.components.split,
        },
    }
}
