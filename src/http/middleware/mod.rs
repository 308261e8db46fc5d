//! What every request passes through before and after its handler.

pub mod access;
pub mod accounting;
pub mod observe;
pub mod shutdown;
