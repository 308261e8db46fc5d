//! What a name stands for, and the rules for its pin that every store shares.

use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Code, Error, quote};

/// A name, and the model that answers for it.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Name {
    pub name: String,
    pub model_id: String,
    /// False where the name means its newest model.
    pub pinned: bool,
}

pub fn no_name(name: &str) -> Error {
    Error::new(Code::ModelNotFound, format!("no model has the name {}", quote(name)))
}

/// The refusal to delete a model to which `name` is pinned.
pub fn still_pinned(name: &str, model_id: &str) -> Error {
    let detail = format!(
        "the name {} is pinned to the model {model_id}, so nothing was deleted; \
         unpin it first, or pin it to another model",
        quote(name)
    );
    Error::new(Code::ModelPinned, detail)
}
