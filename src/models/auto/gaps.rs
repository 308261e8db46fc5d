//! Where the training rows had their gaps, so that drawn rows can have theirs in like places.
//!
//! Each column's gaps depend on at most one other column: on its level, on how large it is, or on
//! whether it has a gap too. This is used for drawing alone.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::models::encoder::Variable;

/// The number of classes that [`class_of`] puts cells in.
pub const CLASSES: usize = 12;
/// About how many pairs of cells the search looks at.
const SEARCH_PAIRS: usize = 20_000_000;

/// One column's gaps.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ColumnGaps)]
pub struct Gaps {
    /// The share of the training rows that had one.
    pub share: f64,
    /// The place of the column that they depend on.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub column: Option<usize>,
    /// The share for each class of that column's cells. The first class is a gap.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shares: Vec<f64>,
}

/// A coarse class of a `cell`: 0 for a gap, or one of the commonest levels, or a range of z-scores.
pub fn class_of(variable: &Variable, cell: f64) -> usize {
    match (variable, variable.z_score(cell)) {
        _ if cell.is_nan() => 0,
        (Variable::Time(_), _) => 1 + variable.level(0, cell) / 3,
        (Variable::Number(_), z) if !z.is_nan() => 1 + (2.5 * z + 5.0).clamp(0.0, 9.5) as usize,
        (Variable::Number(_), _) if variable.transform().is_some() => CLASSES - 1,
        _ => (1 + variable.level(0, cell)).min(CLASSES - 1),
    }
}

impl Gaps {
    /// The gaps of each column, which has this share of them. `rows` are a sample, with their weights.
    pub(super) fn fit(
        variables: &[Variable],
        shares: &[f64],
        rows: &[Vec<f64>],
        weights: &[f64],
    ) -> Vec<Self> {
        let gappy = shares.iter().filter(|&&share| share > 0.0).count();
        let count =
            if gappy == 0 { 0 } else { rows.len().min(SEARCH_PAIRS / (gappy * variables.len())) };
        let of_column = |(column, variable): (usize, &Variable)| {
            Vec::from_iter(rows[..count].iter().map(|row| class_of(variable, row[column]) as u8))
        };
        let classes = Vec::from_iter(variables.iter().enumerate().map(of_column));
        let unit = weights[..count].iter().sum::<f64>() / count as f64;
        let fit = |(own, &share): (usize, &f64)| {
            let mut best = (Self { share, column: None, shares: Vec::new() }, 0.0);
            // Gaps are drawn in the order of the columns, so a later column's gaps are not yet known.
            for other in (0..variables.len())
                .filter(|&other| share > 0.0 && (other < own || shares[other] == 0.0))
            {
                let mut counts = [[0.0; 2]; CLASSES];
                for ((&class, &own), weight) in
                    classes[other].iter().zip(&classes[own]).zip(weights)
                {
                    counts[usize::from(class)][usize::from(own == 0)] += weight / unit;
                }
                let shares =
                    counts.map(|[seen, lacking]| (lacking + 0.1 * share) / (seen + lacking + 0.1));
                let of_class = |(&[seen, lacking], own): (&[f64; 2], f64)| {
                    // The penalty is that of BIC.
                    seen * ((1.0 - own) / (1.0 - share)).ln() + lacking * (own / share).ln()
                        - (1.0 + seen + lacking).ln() / 2.0
                };
                let gain: f64 = counts.iter().zip(shares).map(of_class).sum();
                if gain > best.1 {
                    best = (Self { share, column: Some(other), shares: shares.into() }, gain);
                }
            }
            best.0
        };
        shares.par_iter().enumerate().map(fit).collect()
    }

    pub fn is_valid(&self, columns: usize) -> bool {
        self.shares.iter().chain([&self.share]).all(|share| (0.0..=1.0).contains(share))
            && self.column.map_or(self.shares.is_empty(), |column| {
                column < columns && self.shares.len() == CLASSES
            })
    }
}
