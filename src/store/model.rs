//! The rules for a model's name that every store shares.

use std::num::NonZeroUsize;

use crate::error::{Code, Error, Result, quote};

/// The condition under which a model becomes the newest version of its name.
pub struct CompareAndSwap {
    /// The id that the name must still resolve to. If the name is pinned, the pin moves too.
    pub follows: Option<String>,
    /// How many of the versions that updates made to keep, the new one included. Fits, imports and
    /// pinned versions stay beside them.
    pub keep: NonZeroUsize,
}

impl CompareAndSwap {
    pub(super) const UNCONDITIONAL: Self = Self { follows: None, keep: NonZeroUsize::MAX };

    pub(super) fn check(&self, served: Option<&str>) -> Result<()> {
        if self.follows.as_deref().is_none_or(|id| Some(id) == served) {
            return Ok(());
        }
        let detail =
            "another request changed this name first, and nothing was added; send it again";
        Err(Error::new(Code::UpdateConflict, detail))
    }
}

pub fn no_model(reference: &str) -> Error {
    Error::new(Code::ModelNotFound, format!("no model has the id or name {}", quote(reference)))
}
