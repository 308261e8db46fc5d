//! The `model` field of PCA, and its written parameters.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::plan::PcaPlan;
use super::scorer::PcaScorer;
use super::subspace::Subspace;
use super::validation::Validation;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::extent::{Extent, check_magnitudes, check_variance};
use crate::models::registry::{Loaded, ModelSpec, ModelType, Parameters, Plan, Training};
use crate::models::shapes::Components;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    Pca,
}

/// A normal whose covariance has low rank plus equal noise in every column.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Pca)]
pub struct PcaSpec {
    #[schema(inline)]
    r#type: Tag,
    /// The rank. A list is chosen by cross-validation; left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// What cross-validation holds out; `cells` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validation: Option<Validation>,
    /// Of the cross-validation.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<u32>, default = 5, minimum = 2, maximum = 100)]
    pub folds: Option<Whole>,
}

/// Parameters as users write them, whole or in part.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Given {
    pub mean: Option<Vec<f64>>,
    pub loadings: Option<Vec<Vec<f64>>>,
    pub noise_variance: Option<f64>,
}

impl Given {
    pub fn read(text: &str, root: &str, width: Option<usize>, limits: &Limits) -> Result<Self> {
        let given: Self = json::read_object(text, root)?;
        let mut columns = Extent { length: width, unit: "column" };
        let mut axes = Extent { length: None, unit: "component" };
        if let Some(mean) = &given.mean {
            columns.check(mean.len(), &format!("{root}/mean"))?;
            check_magnitudes(mean, &format!("{root}/mean"))?;
        }
        if let Some(loadings) = &given.loadings {
            columns.check(loadings.len(), &format!("{root}/loadings"))?;
            for (column, row) in loadings.iter().enumerate() {
                axes.check(row.len(), &format!("{root}/loadings/{column}"))?;
                check_magnitudes(row, &format!("{root}/loadings/{column}"))?;
            }
            if axes.length >= columns.length {
                let detail =
                    "`loadings` has a row for each column, and fewer components than columns";
                return Err(Error::field(format!("{root}/loadings"), detail));
            }
        }
        limits.check_columns(columns.length.unwrap_or(0)).map_err(|error| error.at(root))?;
        let pointer = format!("{root}/noise_variance");
        given.noise_variance.map(|variance| check_variance(variance, &pointer)).transpose()?;
        Ok(given)
    }

    pub fn rank(&self) -> Option<usize> {
        self.loadings.as_ref().map(|loadings| loadings[0].len())
    }
}

impl PcaSpec {
    pub fn with_model(self, model: Subspace) -> Loaded {
        Loaded {
            spec: ModelSpec::Pca(Self {
                components: Some(OneOrMany::One(model.rank().into())),
                ..self
            }),
            parameters: Parameters::Pca(model.parameters()),
            scorer: Box::new(PcaScorer::new(model)),
        }
    }
}

impl ModelType for PcaSpec {
    const NAME: &'static str = "pca";

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(PcaPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        let Given {
            mean: Some(mean),
            loadings: Some(loadings),
            noise_variance: Some(noise_variance),
        } = Given::read(parameters, "/parameters", None, limits)?
        else {
            let detail = "`parameters` needs `mean`, `loadings` and `noise_variance`";
            return Err(Error::field("/parameters", detail));
        };
        Counts::new(
            self.components.as_ref(),
            Some((loadings[0].len(), "parameters")),
            None,
            limits,
        )?;
        Ok(self.with_model(Subspace::new(mean, loadings.concat(), noise_variance)))
    }

    fn example() -> Value {
        json!({
            "name": "sensors",
            "model": {"type": Self::NAME, "components": 1},
            "columns": ["inlet", "core", "outlet"],
            "data": [
                [20.1, 40.3, 30.0], [22.0, 43.8, 33.2], [18.2, null, 27.1],
                [25.1, 50.4, 37.3], [21.0, 41.7, null], [19.3, 38.9, 28.8]
            ]
        })
    }
}
