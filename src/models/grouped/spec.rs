//! The `model` field of a grouped multinomial.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::plan::GroupedPlan;
use super::pools::Pools;
use super::scorer::GroupedScorer;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::models::registry::{Loaded, ModelSpec, ModelType, Parameters, Plan, Training};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    GroupedMultinomial,
}

/// One column of categories, whose probabilities are formulas in proportions that add up to 1.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GroupedMultinomial)]
pub struct GroupedSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Each category's probability as a sum of products, such as `p^2 + 2*p*r`.
    #[schema(value_type = HashMap<String, String>)]
    pub categories: Map<String, Value>,
}

impl GroupedSpec {
    pub fn with_model(self, pools: Pools, proportions: &[f64]) -> Loaded {
        Loaded {
            parameters: Parameters::Grouped(pools.write(proportions)),
            scorer: Box::new(GroupedScorer::new(pools, proportions)),
            spec: ModelSpec::Grouped(self),
        }
    }
}

impl ModelType for GroupedSpec {
    const NAME: &'static str = "grouped_multinomial";

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(GroupedPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        let pools = Pools::read(&self.categories, limits)?;
        let proportions: Option<Vec<f64>> =
            pools.read_proportions(parameters, "/parameters")?.into_iter().collect();
        let missing =
            || Error::field("/parameters/proportions", "`parameters` needs every proportion");
        Ok(self.with_model(pools, &proportions.ok_or_else(missing)?))
    }

    fn example() -> Value {
        json!({
            "name": "alleles",
            "model": {
                "type": Self::NAME,
                "categories": {"A": "a^2 + 2*a*o", "B": "b^2 + 2*b*o", "AB": "2*a*b", "O": "o^2"}
            },
            "columns": ["blood_group"],
            "data": ["A", "B", "AB", "O"],
            "weights": [420, 100, 40, 440]
        })
    }
}
