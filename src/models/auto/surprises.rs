//! How surprising each cell of a row is, where another cell may be the wrong one.
//!
//! One wrong cell makes all that go with it look wrong too. So a cell's tail probability is averaged
//! over two cases: that the others are right, and that one of them is a value from some other row.
//! Each case counts by how well it explains those other cells.

use super::predictive::CellDistribution;
use super::predictor::Predictor;
use crate::models::scoring::reasons::log_sum;

/// The prior probability that a given other cell is wrong. It also bounds the surprise where only two
/// cells disagree, since either may be the one.
const SLIP: f64 = 1e-4;
/// The surprise from which a cell is worth a second look.
const NOTABLE: f64 = 3.0;
/// The surprise from which a cell may be the wrong one. Below it, that case has next to no weight.
const SUSPECT: f64 = 5.0;
/// The most other cells that are tried as the wrong one.
const MOST_SUSPECTS: usize = 3;

impl Predictor<'_> {
    /// The cells of the row that surprise, the most surprising first.
    fn suspects(&mut self) -> Vec<usize> {
        let mut found = Vec::from_iter(self.plain_surprises().into_iter().enumerate());
        found.retain(|&(column, surprise)| {
            self.model.encoding.variables[column].is_known(self.cells[column]) && surprise > SUSPECT
        });
        found.sort_by(|a, b| b.1.total_cmp(&a.1));
        found.into_iter().map(|(column, _)| column).collect()
    }

    fn plain_surprises(&mut self) -> Vec<f64> {
        self.model.encoding.simple_first().for_each(|column| _ = self.plain_surprise(column));
        self.surprises.clone()
    }

    /// [`Self::surprise`] of each cell.
    pub fn surprises(&mut self) -> Vec<f64> {
        (0..self.hastily(Self::plain_surprises).len()).map(|column| self.surprise(column)).collect()
    }

    /// The cell's surprise if all others are right.
    fn plain_surprise(&mut self, column: usize) -> f64 {
        if self.surprises[column].is_nan() && !self.cells[column].is_nan() {
            self.surprises[column] = self.unreconciled(column).surprise();
        }
        self.surprises[column]
    }

    /// The distribution of `column` where the cell in `hidden` is a gap.
    fn without(&mut self, column: usize, hidden: usize) -> CellDistribution<'_> {
        let cell = std::mem::replace(&mut self.cells[hidden], f64::NAN);
        let distribution = self.unreconciled(column);
        self.cells[hidden] = cell;
        distribution
    }

    /// Minus the log of the tail probability of the cell in `column`. NaN for a gap.
    pub fn surprise(&mut self, column: usize) -> f64 {
        self.hastily(|own| own.allowing_for_slips(column))
    }

    /// Every cell of the row may be needed, so all share one pass.
    pub fn hastily<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_hasty = std::mem::replace(&mut self.is_hasty, true);
        let outcome = work(self);
        self.is_hasty = was_hasty;
        outcome
    }

    fn allowing_for_slips(&mut self, column: usize) -> f64 {
        let plain = self.plain_surprise(column);
        if plain.is_nan()
            || plain <= NOTABLE
            || !self.model.encoding.variables[column].is_known(self.cells[column])
        {
            return plain;
        }
        // Each case's log-weight, and the surprise under it.
        let mut cases = vec![(0.0, plain)];
        for other in
            self.suspects().into_iter().filter(|&other| other != column).take(MOST_SUSPECTS)
        {
            let (in_row, alone) = (
                self.without(other, column).log_likelihood(),
                self.model.log_marginal(other, self.cells[other]),
            );
            cases.push((SLIP.ln() + alone - in_row, self.without(column, other).surprise()));
        }
        let surprise = log_sum(cases.iter().map(|case| case.0))
            - log_sum(cases.iter().map(|(log, surprise)| log - surprise));
        if surprise.is_nan() { plain } else { surprise.max(0.0) }
    }
}
