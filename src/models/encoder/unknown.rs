//! The cells that a column has no place for.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The cells that a column has no place for: levels that it does not list, or text among numbers.
/// Such a cell is an outcome with a probability of its own, and says nothing of the rest of its row.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = UnknownCells)]
pub struct Unknown {
    /// The probability that a cell is of this kind.
    pub probability: f64,
    /// How many different values share that probability.
    pub values: usize,
}

impl Unknown {
    /// The pseudo-count of such cells. It is well under 1, so that one is rarer than any that was seen.
    pub const PSEUDO_COUNT: f64 = 0.1;

    /// For so many `rows`, of which this `share` had so many different unknown `values`.
    pub fn new(share: f64, rows: usize, values: usize) -> Self {
        let rows = rows as f64;
        let probability = (share * rows + Self::PSEUDO_COUNT) / (rows + 2.0 * Self::PSEUDO_COUNT);
        Self { probability, values: values + 1 }
    }

    pub fn is_valid(self) -> bool {
        self.probability > 0.0 && self.probability < 1.0 && self.values > 0
    }

    /// Minus the log of the probability of any one unknown value.
    pub fn rarity(self) -> f64 {
        (self.values as f64).ln() - self.probability.ln()
    }
}
