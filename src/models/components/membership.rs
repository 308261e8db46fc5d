//! A request for mixing weights that depend on columns, whatever the components are.

use crate::models::design::{Design, DesignMatrix};
use crate::models::mixture::Membership;
use crate::models::warning::Warning;

pub struct MembershipRequest {
    pub design: Design,
    /// The coefficients' initial values and fixed flags: empty, or `[K][p]` for the only size.
    pub initial: Vec<Option<f64>>,
    pub fixed: Vec<bool>,
}

impl MembershipRequest {
    /// Fits the design to the weighted rows of its `matrix`, and warns of aliased columns.
    pub fn fitted_to(
        self,
        matrix: &mut DesignMatrix,
        weights: &[f64],
    ) -> (Membership, Option<Warning>) {
        Membership::new(&self.design, matrix, weights, self.initial, self.fixed)
    }
}
