//! A request for mixing weights that depend on columns, whatever the components are.

use crate::models::design::{Design, DesignMatrix};
use crate::models::mixture::Membership;
use crate::models::warning::Warning;

pub struct MembershipRequest {
    pub design: Design,
    /// The coefficients' initial values and fixed mask are empty, or `[K][p]` for the one size that is fitted.
    pub initial: Vec<Option<f64>>,
    pub fixed: Vec<bool>,
}

impl MembershipRequest {
    /// Suits the design to the weighted rows of its `matrix`, and warns of columns that add nothing.
    pub fn fitted_to(
        self,
        matrix: &mut DesignMatrix,
        weights: &[f64],
    ) -> (Membership, Option<Warning>) {
        Membership::new(&self.design, matrix, weights, self.initial, self.fixed)
    }
}
