//! The type `pca`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{Extent, check_magnitudes, check_size, check_variance, one_size};
use super::fixed::Pointer;
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::NumericData;
use crate::models::pca::{FixedMask, InitialValues, PcaProblem, PcaRequest, Subspace, Validation};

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
    /// The rank, or a list to choose from by cross-validation. Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// What cross-validation holds out; `cells` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    validation: Option<Validation>,
    /// The number of cross-validation folds.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<u32>, default = 5, minimum = 2, maximum = 100)]
    folds: Option<Whole>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct PcaParameters {
    mean: Vec<f64>,
    /// By column, then by component. Components are orthogonal, the longest first.
    loadings: Vec<Vec<f64>>,
    noise_variance: f64,
}

impl ModelType for PcaSpec {
    const NAME: &'static str = "pca";
    const ABILITIES: Abilities<Subspace> =
        Abilities::PREDICT.impute_and_sample().query().sample_given();
    const REFUSES: &'static [(Feature, &'static str)] = &[
        (Feature::Labels, "a `pca` model has no clusters to label"),
        (
            Feature::HardAssignment,
            "a `pca` model has no clusters to assign rows to, so `hard` has no meaning",
        ),
    ];
    type Model = Subspace;
    type Parameters = PcaParameters;

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let folds = self.folds.map_or(5, Whole::get);
        if !(2..=100).contains(&folds) {
            return Err(Error::field("/model/folds", "`folds` must be from 2 to 100"));
        }
        let (places, warning) = training.numeric_columns()?;
        let data = training.explain(NumericData::new(training.batch(&places)))?;
        let initial =
            read_values(training.init_text(), "/init", Some(places.len()), training.limits)?;
        let fixed = read_fixed(training.fixed, &initial)?;
        let implied = initial.loadings.as_ref().map(|loadings| (loadings[0].len(), "init"));
        let (ranks, validation) =
            (training.sizes(&self.components, implied)?, self.validation.unwrap_or_default());
        let request = PcaRequest { ranks, initial, fixed, validation, folds };
        let problem = PcaProblem::new(data, request, training.options, training.limits)?;
        Ok(Plan {
            warnings: Vec::from_iter(warning),
            ..Plan::new(self, training.names(&places), move |like, control| {
                problem.fit(like, control)
            })
        })
    }

    fn import(
        &mut self,
        text: &str,
        _: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<Subspace> {
        let InitialValues { mean, loadings, noise_variance } =
            read_values(text, "/parameters", None, limits)?;
        let (Some(mean), Some(loadings), Some(noise_variance)) = (mean, loadings, noise_variance)
        else {
            let detail = "`parameters` needs `mean`, `loadings` and `noise_variance`";
            return Err(Error::field("/parameters", detail));
        };
        check_size(&self.components, loadings[0].len(), limits)?;
        Ok(Subspace::new(mean, loadings.concat(), noise_variance))
    }

    fn write(&mut self, model: &Subspace) -> PcaParameters {
        self.components = one_size(model.rank());
        let loadings = model.loadings.chunks(model.rank()).map(<[f64]>::to_vec).collect();
        PcaParameters { mean: model.mean.clone(), loadings, noise_variance: model.noise_variance }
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

/// Reads the parameters at `root`, whole or in part.
fn read_values(
    text: &str,
    root: &str,
    width: Option<usize>,
    limits: &Limits,
) -> Result<InitialValues> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct StatedParameters {
        mean: Option<Vec<f64>>,
        loadings: Option<Vec<Vec<f64>>>,
        noise_variance: Option<f64>,
    }
    let given: StatedParameters = json::read_object(text, root)?;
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
            let detail = "`loadings` has a row for each column, and fewer components than columns";
            return Err(Error::field(format!("{root}/loadings"), detail));
        }
    }
    limits.check_columns(columns.length.unwrap_or(0)).map_err(|error| error.at(root))?;
    let pointer = format!("{root}/noise_variance");
    given.noise_variance.map(|variance| check_variance(variance, &pointer)).transpose()?;
    Ok(InitialValues {
        mean: given.mean,
        loadings: given.loadings,
        noise_variance: given.noise_variance,
    })
}

fn read_fixed(pointers: &[String], initial: &InitialValues) -> Result<FixedMask> {
    let mut fixed = FixedMask::default();
    for pointer in Pointer::all(pointers) {
        let pointer = pointer?;
        let flag = match pointer.field {
            "mean" if initial.mean.is_some() => &mut fixed.mean,
            "loadings" if initial.loadings.is_some() => &mut fixed.loadings,
            "noise_variance" if initial.noise_variance.is_some() => &mut fixed.noise_variance,
            _ => return Err(pointer.points_at_nothing()),
        };
        if !pointer.rest.is_empty() {
            let problem = "is a part; `pca` fixes `/mean`, `/loadings` or `/noise_variance` whole";
            return Err(pointer.error(problem));
        }
        *flag = true;
    }
    Ok(fixed)
}
