//! What the components of a [mixture](super::mixture) can be.

pub mod categories;
pub mod families;
pub mod gaussian;
mod indicators;
pub mod multinomial;
pub mod regression;

mod membership;

pub use membership::MembershipRequest;
