//! The kinds of component that a [mixture](super::mixture) can have.

pub mod categories;
pub mod families;
pub mod gaussian;
mod indicators;
pub mod multinomial;
pub mod regression;

mod membership;

pub use membership::MembershipRequest;
