//! Constant, collinear and never observed columns, which are left out of EM.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// `column = centre + sum of slope * (other - its centre)`
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Dependence {
    pub column: usize,
    pub centre: f64,
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = DependenceTerm)]
pub struct Term {
    pub column: usize,
    pub centre: f64,
    pub slope: f64,
}

impl Dependence {
    pub fn predict(&self, value_of: impl Fn(usize) -> f64) -> f64 {
        let terms =
            self.terms.iter().map(|term| term.slope * (value_of(term.column) - term.centre));
        self.centre + terms.sum::<f64>()
    }
}

/// A column that follows from the others, but for an error of this `variance`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SetAside {
    pub dependence: Dependence,
    pub variance: f64,
    /// Whether the column was never observed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_empty: bool,
}

impl SetAside {
    pub fn constant(column: usize, centre: f64, variance: f64) -> Self {
        let dependence = Dependence { column, centre, terms: Vec::new() };
        Self { dependence, variance, is_empty: false }
    }

    pub fn column(&self) -> usize {
        self.dependence.column
    }

    pub fn is_collinear(&self) -> bool {
        !self.dependence.terms.is_empty()
    }
}
