//! The type `grouped_multinomial`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::fixed::Pointer;
use super::formula::{Mistake, parse};
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::error::{Error, Result, quote, quote_all, unknown};
use crate::formats::json::{self, escape_pointer};
use crate::limits::Limits;
use crate::models::Parameter;
use crate::models::grouped::{GroupedMultinomial, GroupedProblem, Pools, random_proportions};
use crate::numeric::random;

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
    categories: Map<String, Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GroupedMultinomialParameters)]
pub struct GroupedParameters {
    /// By name. They add up to 1.
    #[serde(default)]
    #[schema(value_type = HashMap<String, f64>, required)]
    proportions: Map<String, Value>,
}

impl ModelType for GroupedSpec {
    const NAME: &'static str = "grouped_multinomial";
    const ABILITIES: Abilities<GroupedMultinomial> =
        Abilities::PREDICT.impute_and_sample().query().sample_given().standard_errors(pointers);
    const REFUSES: &'static [(Feature, &'static str)] =
        &[(Feature::Labels, "a `grouped_multinomial` has no components to label")];
    type Model = GroupedMultinomial;
    type Parameters = GroupedParameters;

    fn takes_as_text(&self, _: &str) -> bool {
        true
    }

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let pools = read_pools(&self.categories, training.limits)?;
        let places = training.roles.columns(training.data)?;
        let columns = training.names(&places);
        if columns.len() != 1 {
            let names = quote_all(columns);
            return Err(Error::data(format!(
                "this model takes one column of categories; pick it with `use` from: {names}"
            )));
        }
        let initial = read_proportions(&pools, training.init_text(), "/init")?;
        let mut fixed = vec![false; initial.len()];
        for pointer in Pointer::all(training.fixed) {
            pointer?.fix(&mut fixed, &initial, |at| pointer_to(&pools, at))?;
        }
        let problem = training.explain(GroupedProblem::new(
            training.batch(&places),
            pools,
            initial,
            fixed,
            training.options,
        ))?;
        Ok(Plan::new(self, columns, move |_, control| problem.fit(control)))
    }

    fn import(
        &mut self,
        text: &str,
        _: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<GroupedMultinomial> {
        let pools = read_pools(&self.categories, limits)?;
        let proportions: Option<_> =
            read_proportions(&pools, text, "/parameters")?.into_iter().collect();
        let missing =
            || Error::field("/parameters/proportions", "`parameters` needs every proportion");
        Ok(GroupedMultinomial::new(pools, proportions.ok_or_else(missing)?))
    }

    fn write(&mut self, model: &GroupedMultinomial) -> GroupedParameters {
        let values = model.proportions.iter().map(|&value| Value::from(value));
        GroupedParameters {
            proportions: model.pools.names.names.iter().cloned().zip(values).collect(),
        }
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

fn pointer_to(pools: &Pools, proportion: usize) -> String {
    format!("/proportions/{}", escape_pointer(&pools.names.names[proportion]))
}

fn pointers(model: &GroupedMultinomial, part: Parameter) -> Vec<String> {
    match part {
        Parameter::Weight(proportion) => vec![pointer_to(&model.pools, proportion)],
        _ => vec!["/proportions".to_owned()],
    }
}

fn read_pools(formulas: &Map<String, Value>, limits: &Limits) -> Result<Pools> {
    const POINTER: &str = "/model/categories";
    let mut pools = Pools::default();
    for (category, formula) in formulas {
        let pointer = format!("{POINTER}/{}", escape_pointer(category));
        let formula = match formula {
            Value::String(text) => text.clone(),
            Value::Number(number) => number.to_string(),
            _ => {
                return Err(Error::field(
                    pointer,
                    "a category's probability is a formula, such as \"p^2 + 2*p*r\"",
                ));
            }
        };
        let explain = |Mistake { character, problem }| {
            Error::field(
                &pointer,
                format!("at character {character} of {}: {problem}", quote(&formula)),
            )
        };
        pools.products.push(parse(&formula, &mut pools.names).map_err(explain)?);
        pools.categories.add(category);
        limits.check_components(pools.names.len()).map_err(|error| error.at(POINTER))?;
    }
    if pools.names.len() < 2 {
        return Err(Error::field(
            POINTER,
            "the formulas need at least two named proportions, since those add up to 1",
        ));
    }
    // A polynomial that is 1 at random points is 1 everywhere.
    for stream in 0..4 {
        let proportions = random_proportions(pools.names.len(), &mut random(0, stream));
        let total: f64 = pools.probabilities(&proportions).iter().sum();
        if !(0.999_999..=1.000_001).contains(&total) {
            let at = pools
                .names
                .names
                .iter()
                .zip(&proportions)
                .take(8)
                .map(|(name, value)| format!("{} = {value:.3}", quote(name)));
            let detail = format!(
                "the categories' probabilities must add up to 1 whenever the proportions do, \
                 but they add up to {total:.6} at {}",
                at.collect::<Vec<_>>().join(", ")
            );
            return Err(Error::field(POINTER, detail));
        }
    }
    Ok(pools)
}

/// The proportions written at `root`, whole or in part.
fn read_proportions(pools: &Pools, text: &str, root: &str) -> Result<Vec<Option<f64>>> {
    let mut given = vec![None; pools.names.len()];
    let pointer = format!("{root}/proportions");
    for (name, value) in json::read_object::<GroupedParameters>(text, root)?.proportions {
        let pointer = format!("{pointer}/{}", escape_pointer(&name));
        let at = pools.names.index(&name).ok_or_else(|| {
            Error::field(&pointer, unknown("proportion", &name, &pools.names.names))
        })?;
        let value = value.as_f64().filter(|value| (0.0..=1.0).contains(value));
        given[at] =
            Some(value.ok_or_else(|| {
                Error::field(pointer, "a proportion is a number between 0 and 1")
            })?);
    }
    let total: f64 = given.iter().flatten().sum();
    if total > 1.0 + 1e-6 || (total < 1.0 - 1e-6 && !given.contains(&None)) {
        return Err(Error::field(
            pointer,
            format!("the proportions must add up to 1, not {total}"),
        ));
    }
    Ok(given)
}
