//! The mixing weights of `init` or an import: `weights`, or the coefficients of `membership`.

use super::coefficients::{Field, Stated, whole};
use super::fixed::Pointer;
use crate::error::{Error, Result};
use crate::models::components::MembershipRequest;
use crate::models::design::{Coefficients, Design};
use crate::models::mixture::{Logistic, Proportions};

pub const MEMBERSHIP: &str = "membership";

/// The `init` and `fixed` of a fit, as the model type's own `Values` and `Mask`.
pub struct StatedStart<Values, Mask> {
    pub initial: Values,
    pub fixed: Mask,
    pub membership: Option<MembershipRequest>,
}

impl<Values: Default, Mask: Default> StatedStart<Values, Mask> {
    /// For a fit with no initial values, of any size. With a `design` the weights are logistic.
    pub fn unstated(design: Option<Design>) -> Self {
        let request = |design| MembershipRequest { design, initial: Vec::new(), fixed: Vec::new() };
        Self { initial: Values::default(), fixed: Mask::default(), membership: design.map(request) }
    }
}

/// The initial values and the fixed mask of the mixing weights.
pub struct Mixing {
    pub weights: Vec<Option<f64>>,
    pub fixed_weights: Vec<bool>,
    pub membership: Option<MembershipRequest>,
}

impl Mixing {
    /// Reads the stated weights and membership coefficients, with none fixed yet.
    pub fn read(
        (weights, membership): (&Option<Vec<f64>>, &Stated),
        design: Option<Design>,
        components: usize,
        root: &str,
    ) -> Result<Self> {
        if design.is_none() && membership.is_some() {
            let detail = "these coefficients need `membership` in `model`, with their columns";
            return Err(Error::field(format!("{root}/{MEMBERSHIP}"), detail));
        }
        let weights = match weights {
            Some(weights) => weights.iter().copied().map(Some).collect(),
            None => vec![(components == 1).then_some(1.0); components],
        };
        let request = |design: Design| -> Result<_> {
            let initial = field(&design).read(membership, components, root)?;
            Ok(MembershipRequest { design, fixed: vec![false; initial.len()], initial })
        };
        let membership = design.map(request).transpose()?;
        Ok(Self { weights, fixed_weights: vec![false; components], membership })
    }

    /// Fixes what `pointer` covers. Returns false if it is not into `weights` or `membership`.
    pub fn fix(&mut self, pointer: &Pointer) -> Result<bool> {
        match (pointer.field, &mut self.membership) {
            ("weights", None) => {
                pointer.fix(&mut self.fixed_weights, &self.weights, |k| format!("/weights/{k}"))?;
            }
            ("weights", Some(_)) => {
                return Err(pointer.error("follows from `membership`; fix the coefficients there"));
            }
            (MEMBERSHIP, Some(MembershipRequest { design, initial, fixed })) => {
                pointer.fix(fixed, initial, field(design).pointers())?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    pub fn import(self) -> Result<Proportions> {
        let weights = whole(self.weights, |_| "/weights".to_owned())?;
        let logistic = self.membership.map(|MembershipRequest { design, initial, .. }| {
            let values = whole(initial, field(&design).pointers())?;
            Ok(Logistic(Coefficients { design: design.into(), values }))
        });
        logistic.transpose().map(|logistic| Proportions::new(weights).with_logistic(logistic))
    }
}

fn field(design: &Design) -> Field<'_> {
    Field { name: MEMBERSHIP, design }
}

/// The JSON pointer to the membership coefficient at this place.
pub fn membership_pointers(weights: &Proportions, at: usize) -> Vec<String> {
    weights
        .logistic
        .iter()
        .map(|Logistic(coefficients)| field(&coefficients.design).pointers()(at))
        .collect()
}
