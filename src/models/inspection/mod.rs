//! Views of a fitted model that do not depend on its type.

pub mod contrast;
pub mod marginals;
pub mod structure;
