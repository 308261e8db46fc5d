//! The `model` field of the type `mixture`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::api::shapes::Components;
use crate::formats::json::{OneOrMany, Whole};
use crate::models::components::families::FamilyKind;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    Mixture,
}

/// A mixture for counts, lifetimes, categories and numbers together. A column with no family is
/// `gaussian` for numbers, `bernoulli` for booleans and `categorical` for text.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Mixture)]
pub struct MixtureSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// The family of every column that `families` does not name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub family: Option<FamilyKind>,
    /// A family for each column named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub families: Option<BTreeMap<String, FamilyKind>>,
    /// A family for each component, where there is one column.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component_families: Option<Vec<FamilyKind>>,
    /// The column that a Poisson rate is multiplied by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<String>,
    /// The column with the number of trials of a binomial.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<String>,
    /// The column that is 1 where a time was observed, and 0 where it was still running.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
}

impl MixtureSpec {
    /// The name of each field that names a side column, with that column.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let fields =
            [("exposure", &self.exposure), ("trials", &self.trials), ("event", &self.event)];
        fields.into_iter().filter_map(|(field, column)| Some((field, column.as_ref()?)))
    }
}
