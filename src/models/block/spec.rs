//! The `model` field of a block model.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::plan::BlockPlan;
use super::scorer;
use crate::error::Result;
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::registry::{Loaded, ModelType, Plan, Training};
use crate::models::shapes::{Cell, Components, Numbers};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    BlockModel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Inference {
    /// Refines the mean-field fit by sampling the groups together. The default.
    #[default]
    Gibbs,
    /// Takes the nodes' groups as independent, which is faster.
    Variational,
}

/// Groups of nodes, from timed events between them. Rows are `source`, `target` and `time`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BlockModel)]
pub struct BlockSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried, and ICL chooses.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// Whether an event from a to b differs from one from b to a.
    #[schema(default = true)]
    pub directed: Option<bool>,
    /// The start and the end of observation. Left out, the first and the last event.
    #[schema(value_type = Option<Vec<Cell>>, min_items = 2, max_items = 2)]
    pub window: Option<[Value; 2]>,
    /// The number of equal bins with a rate of their own, or their edges.
    #[schema(value_type = Option<Numbers>)]
    pub bins: Option<OneOrMany<serde_json::Number>>,
    /// Folds time onto a cycle of this length: 86400 for a day of ISO 8601 times.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<f64>,
    /// Scales each node's rates by its own activity, so that groups are not just busy and quiet.
    #[serde(default)]
    pub degree_correction: bool,
    /// How the nodes' groups are inferred; `gibbs` by default.
    #[serde(default)]
    pub inference: Inference,
}

impl BlockSpec {
    pub fn is_directed(&self) -> bool {
        self.directed.unwrap_or(true)
    }
}

impl ModelType for BlockSpec {
    const NAME: &'static str = "block_model";

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(BlockPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        scorer::import(self, parameters, limits)
    }

    fn example() -> Value {
        json!({
            "model": {"type": Self::NAME, "components": 2, "directed": false, "bins": 1, "window": [0, 10]},
            "columns": ["source", "target", "time"],
            "data": [
                ["a", "b", 1], ["b", "c", 2], ["c", "a", 3], ["a", "b", 5], ["c", "b", 8], ["a", "c", 9],
                ["x", "y", 1], ["y", "z", 4], ["z", "x", 5], ["x", "y", 6], ["z", "y", 7], ["x", "z", 9]
            ]
        })
    }
}
