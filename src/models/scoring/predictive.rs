//! The distribution of one cell given the other cells of its row. Every answer about a cell comes
//! from it, so that a fill, a quantile and a surprise cannot disagree.

use super::abilities::Scoring;
use super::matrix::Matrix;
use crate::models::error::Result;
use crate::models::warning::Warning;

pub trait Predictive {
    /// A number's mean, or the index of the likeliest level.
    fn expected(&self) -> f64;

    /// The least number that has this `share` of the probability at or below it. NaN for a category.
    fn quantile(&self, share: f64) -> f64;

    /// For a category, the probability of each level that the model lists. They add up to 1.
    /// Empty for a number.
    fn probabilities(&self) -> Vec<f64>;

    /// Minus the log of the tail probability of the row's own cell. NaN where that is a gap.
    fn surprise(&self) -> f64;
}

/// Which cells of each row to predict, and what to keep of their distributions.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// Modelled columns. Each is predicted from all other cells of the row, the other targets too.
    pub targets: &'a [usize],
    /// A column that counts as a gap in every row, to see what difference its cells make.
    pub hidden: Option<usize>,
    /// How many numbers are kept for each row, over all targets.
    pub width: usize,
    /// Takes a target's index in `targets` and its distribution, and writes into the row's numbers.
    pub write: &'a Write<'a>,
}

pub trait Conditional: Send + Sync {
    /// A row of `question.width` numbers for each row, in the order of the input. What
    /// `question.write` did not write is NaN, as is all of a row that the model cannot answer for.
    fn query(&self, scoring: &Scoring, question: Question) -> Result<(Matrix, Vec<Warning>)>;
}

type Write<'a> = dyn Fn(usize, &dyn Predictive, &mut [f64]) + Sync + 'a;
