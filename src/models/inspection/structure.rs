//! What a model is made of: distributions of columns, regressions, topics or rates. The code that
//! reads, fills, compares, describes and plots rows depends on this, and not on the model's type.

use super::marginals::{Marginals, Observation, Values, exact_observations};
use crate::data::Levels;
use crate::models::batch::Batch;
use crate::models::design::{Coefficients, Predictor};
use crate::models::error::Result;

#[derive(Clone, Copy)]
pub enum ModelStructure<'a> {
    Columns(&'a dyn Marginals),
    Regressions(RegressionLines<'a>),
    /// `probabilities` is `[terms][components]`.
    Terms {
        terms: &'a Levels,
        probabilities: &'a [f64],
    },
    /// `rates` is `[bins][groups][groups]`.
    Rates {
        edges: &'a [f64],
        rates: &'a [f64],
        is_directed: bool,
    },
    /// Baselines of metrics over time, which only the model's parameters describe.
    Series,
}

/// A mixture of regressions. Columns are given by their places among the model's.
#[derive(Clone, Copy)]
pub struct RegressionLines<'a> {
    pub response: usize,
    /// The levels of a failure and of a success, where the response is text.
    pub outcomes: Option<&'a Levels>,
    /// The exposure or the trials.
    pub scale: Option<usize>,
    pub link: Link,
    pub weights: &'a [f64],
    pub coefficients: &'a Coefficients,
    pub membership: Option<&'a Coefficients>,
}

/// How a mean follows from a linear predictor.
#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Identity,
    Log,
    Logit,
}

impl Link {
    /// The mean per unit of exposure, or per trial. The log link is capped so its square is finite.
    #[inline(always)]
    pub fn mean(self, linear: f64) -> f64 {
        match self {
            Self::Identity => linear,
            Self::Log => linear.min(230.0).exp(),
            Self::Logit => (1.0 + (-linear).exp()).recip(),
        }
    }
}

impl<'a> RegressionLines<'a> {
    /// What is counted, for the column named `response`: `churn=yes` if it is text.
    pub fn event(self, response: &str) -> String {
        let success = self.outcomes.and_then(|outcomes| outcomes.names.last());
        success.map_or(response.to_owned(), |level| format!("{response}={level}"))
    }

    fn predictor(self, column: usize) -> Option<&'a Predictor> {
        let mut designs = [Some(self.coefficients), self.membership].into_iter().flatten();
        designs.find_map(|coefficients| coefficients.design.predictor_at(column))
    }
}

impl<'a> ModelStructure<'a> {
    /// Whether the model's rows are cells in columns.
    pub fn has_columns(self) -> bool {
        matches!(self, Self::Columns(_) | Self::Regressions(_))
    }

    pub fn levels(self, column: usize) -> Option<&'a Levels> {
        match self {
            Self::Columns(marginals) if let Values::Levels(levels) = marginals.values(column) => {
                Some(levels)
            }
            Self::Regressions(lines) if column == lines.response => lines.outcomes,
            Self::Regressions(lines) => lines.predictor(column)?.levels.as_deref(),
            _ => None,
        }
    }

    /// See [`Marginals::fixed_values`].
    pub fn fixed_values(self, column: usize) -> &'a [f64] {
        if let Self::Columns(marginals) = self { marginals.fixed_values(column) } else { &[] }
    }

    /// See [`Marginals::transitions`].
    pub fn transitions(self) -> Option<&'a [f64]> {
        if let Self::Columns(marginals) = self { marginals.transitions() } else { None }
    }

    /// The coefficients of the mixing weights, where those depend on columns.
    pub fn membership(self) -> Option<&'a Coefficients> {
        match self {
            Self::Columns(marginals) => marginals.membership(),
            Self::Regressions(lines) => lines.membership,
            _ => None,
        }
    }

    /// A column's cells by row, with `None` for a missing one.
    pub fn observations(self, batch: Batch, column: usize) -> Result<Vec<Option<Observation>>> {
        match self {
            Self::Columns(marginals) => marginals.observations(batch, column),
            Self::Regressions(lines) if let Some(predictor) = lines.predictor(column) => {
                Ok(exact_observations(&predictor.read(batch, &mut Vec::new())?))
            }
            _ if let Some(outcomes) = self.levels(column) => {
                Ok(exact_observations(&outcomes.read(batch.column(column), &mut Vec::new())))
            }
            _ => Ok(exact_observations(batch.numbers(column)?)),
        }
    }

    /// A column's cells as numbers, with NaN for a missing or censored cell.
    pub fn exact_cells(self, batch: Batch, column: usize) -> Result<Vec<f64>> {
        let value = |cell: Option<Observation>| {
            cell.filter(|cell| cell.is_exact()).map_or(f64::NAN, |cell| cell.low)
        };
        Ok(self.observations(batch, column)?.into_iter().map(value).collect())
    }
}
