//! The `model` field of a mixture of exponential families.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::families::Kind;
use super::plan::MixturePlan;
use super::scorer;
use crate::error::Result;
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::registry::{Loaded, ModelType, Plan, Training};
use crate::models::shapes::Components;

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
    pub family: Option<Kind>,
    /// A family for each column named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub families: Option<BTreeMap<String, Kind>>,
    /// A family for each component, where there is one column.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component_families: Option<Vec<Kind>>,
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
    /// Each such field's name, with the column that it names.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let fields =
            [("exposure", &self.exposure), ("trials", &self.trials), ("event", &self.event)];
        fields.into_iter().filter_map(|(field, column)| Some((field, column.as_ref()?)))
    }
}

impl ModelType for MixtureSpec {
    const NAME: &'static str = "mixture";
    const IS_ADDITIVE: bool = true;

    fn side_columns(&self) -> Vec<String> {
        self.roles().map(|(_, column)| column.clone()).collect()
    }

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(MixturePlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, columns: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        scorer::import(self, parameters, columns, limits)
    }

    fn example() -> Value {
        json!({
            "name": "incidents",
            "model": {"type": Self::NAME, "components": 2, "families": {"faults": "poisson"}, "exposure": "months"},
            "columns": ["faults", "site", "months"],
            "data": [
                [0, "north", 12], [1, "north", 10], [2, "south", 24], [1, "north", 18],
                [9, "south", 6], [">20", "south", 12], [14, null, 9], [11, "north", 8]
            ]
        })
    }
}
