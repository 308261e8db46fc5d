//! The type `kmeans`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{Extent, check_magnitudes, check_size, one_size, present};
use super::fixed::Pointer;
use crate::contract::model_type::{Abilities, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::NumericData;
use crate::models::kmeans::{Centres, KMeansProblem};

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
    components: Option<OneOrMany<Whole>>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
// Otherwise a Gaussian mixture's parameters would match this schema too.
#[serde(deny_unknown_fields)]
pub struct KMeansParameters {
    /// By component, then by column.
    means: Vec<Vec<f64>>,
}

impl ModelType for KMeansSpec {
    const NAME: &'static str = "kmeans";
    const ABILITIES: Abilities<Centres> = Abilities::PREDICT.update();
    type Model = Centres;
    type Parameters = KMeansParameters;

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let (places, warning) = training.numeric_columns()?;
        let data = training.explain(NumericData::new(training.batch(&places)))?;
        let initial =
            read_means(training.init_text(), "/init", Some(places.len()), training.limits)?;
        let sizes = training
            .sizes(&self.components, (!initial.is_empty()).then_some((initial.len(), "init")))?;
        let fixed = read_fixed(training.fixed, &initial, places.len())?;
        let problem =
            KMeansProblem::new(data, sizes, initial, fixed, training.options, training.limits)?;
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
    ) -> Result<Centres> {
        let means: Option<Vec<_>> =
            read_means(text, "/parameters", None, limits)?.into_iter().collect();
        let missing =
            || Error::field("/parameters/means", "`parameters` needs a mean for every component");
        let means = means.filter(|means| !means.is_empty()).ok_or_else(missing)?;
        check_size(&self.components, means.len(), limits)?;
        Ok(Centres::new(&means))
    }

    fn write(&mut self, centres: &Centres) -> KMeansParameters {
        self.components = one_size(centres.count());
        KMeansParameters { means: centres.means() }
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

/// Reads the means at `root`: none, or for each component a mean or null.
fn read_means(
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

/// For each cell of the `initial` means, whether it is fixed.
fn read_fixed(
    pointers: &[String],
    initial: &[Option<Vec<f64>>],
    width: usize,
) -> Result<Vec<bool>> {
    let mut fixed = vec![false; initial.len() * width];
    for pointer in Pointer::all(pointers) {
        let pointer = pointer?;
        let [components, columns] = pointer.ranges([initial.len(), width])?;
        if pointer.field != "means"
            || initial.is_empty()
            || initial[components.clone()].contains(&None)
        {
            return Err(pointer.points_at_nothing());
        }
        components.for_each(|component| fixed[component * width..][columns.clone()].fill(true));
    }
    Ok(fixed)
}
