//! The `model` field of k-means, and its written parameters.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::centres::Centres;
use super::plan::KMeansPlan;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::extent::{Extent, check_magnitudes, present};
use crate::models::registry::{Loaded, ModelSpec, ModelType, Parameters, Plan, Training};
use crate::models::shapes::Components;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
enum Tag {
    #[serde(rename = "kmeans")]
    KMeans,
}

/// Centres that minimise the squared distance to the rows, in the columns' own units.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = KMeans)]
pub struct KMeansSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
}

/// Reads the means at `root`: none, or for each component a mean or null.
pub fn read_means(
    text: &str,
    root: &str,
    width: Option<usize>,
    limits: &Limits,
) -> Result<Vec<Option<Vec<f64>>>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Written {
        means: Option<Vec<Option<Vec<f64>>>>,
    }
    let means = json::read_object::<Written>(text, root)?.means.unwrap_or_default();
    let mut columns = Extent { length: width, unit: "column" };
    for (k, mean) in present(&means) {
        let pointer = format!("{root}/means/{k}");
        columns.check(mean.len(), &pointer)?;
        limits.check_columns(mean.len()).map_err(|error| error.at(&pointer))?;
        check_magnitudes(mean, &pointer)?;
    }
    Ok(means)
}

pub fn load(centres: Centres) -> Loaded {
    let components = Some(OneOrMany::One(centres.count().into()));
    Loaded {
        spec: ModelSpec::KMeans(KMeansSpec { r#type: Tag::KMeans, components }),
        parameters: Parameters::KMeans(centres.parameters()),
        scorer: Box::new(centres),
    }
}

impl ModelType for KMeansSpec {
    const NAME: &'static str = "kmeans";
    const IS_ADDITIVE: bool = true;

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(KMeansPlan::new(&self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        let means: Option<Vec<_>> =
            read_means(parameters, "/parameters", None, limits)?.into_iter().collect();
        let missing =
            || Error::field("/parameters/means", "`parameters` needs a mean for every component");
        let means = means.filter(|means| !means.is_empty()).ok_or_else(missing)?;
        Counts::new(self.components.as_ref(), Some((means.len(), "parameters")), None, limits)?;
        Ok(load(Centres::new(&means)))
    }

    fn example() -> Value {
        json!({
            "name": "depots",
            "model": {"type": Self::NAME, "components": 2},
            "columns": ["east_km", "north_km"],
            "data": [[1, 2], [1.5, 1.8], [1, 0.6], [8, 8], [9, 11], [8.5, 9]]
        })
    }
}
