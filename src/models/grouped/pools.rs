//! The observed categories, each with the products that it pools.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::formula::{Mistake, Product, parse};
use crate::data::Levels;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::json::{self, escape_pointer};
use crate::limits::Limits;
use crate::numeric::{Random, random};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GroupedMultinomialParameters)]
pub struct GroupedParameters {
    /// By name. They add up to 1.
    #[serde(default)]
    #[schema(value_type = HashMap<String, f64>, required)]
    proportions: Map<String, Value>,
}

pub struct Pools {
    pub categories: Levels,
    /// By category.
    pub products: Vec<Vec<Product>>,
    /// Of the proportions.
    pub names: Levels,
}

impl Product {
    pub fn log_value(&self, proportions: &[f64]) -> f64 {
        self.coefficient.ln()
            + self.powers.iter().map(|&(name, power)| power * proportions[name].ln()).sum::<f64>()
    }
}

/// A point drawn evenly from all that add up to 1.
pub fn random_proportions(count: usize, random: &mut Random) -> Vec<f64> {
    use rand::RngExt;
    let draws: Vec<f64> =
        (0..count).map(|_| random.sample::<f64, _>(rand_distr::Exp1) + 1e-3).collect();
    let total: f64 = draws.iter().sum();
    draws.into_iter().map(|draw| draw / total).collect()
}

impl Pools {
    pub fn read(formulas: &Map<String, Value>, limits: &Limits) -> Result<Self> {
        const POINTER: &str = "/model/categories";
        let mut pools =
            Self { categories: Levels::default(), products: Vec::new(), names: Levels::default() };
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
                    "the categories' probabilities must add up to 1 whenever the proportions do, but they add up to {total:.6} at {}",
                    at.collect::<Vec<_>>().join(", ")
                );
                return Err(Error::field(POINTER, detail));
            }
        }
        Ok(pools)
    }

    /// Without underflow, however high the powers.
    pub fn log_probability(&self, category: usize, proportions: &[f64]) -> f64 {
        let logs = self.products[category].iter().map(|product| product.log_value(proportions));
        let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
        if top.is_finite() {
            top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
        } else {
            top
        }
    }

    pub fn probabilities(&self, proportions: &[f64]) -> Vec<f64> {
        (0..self.products.len())
            .map(|category| self.log_probability(category, proportions).exp())
            .collect()
    }

    pub fn write(&self, proportions: &[f64]) -> GroupedParameters {
        let values = proportions.iter().map(|&value| Value::from(value));
        GroupedParameters { proportions: self.names.names.iter().cloned().zip(values).collect() }
    }

    /// The proportions written at `root`, whole or in part.
    pub fn read_proportions(&self, text: &str, root: &str) -> Result<Vec<Option<f64>>> {
        let mut given = vec![None; self.names.len()];
        let pointer = format!("{root}/proportions");
        for (name, value) in json::read_object::<GroupedParameters>(text, root)?.proportions {
            let pointer = format!("{pointer}/{}", escape_pointer(&name));
            let at = self.names.index(&name).ok_or_else(|| {
                Error::field(&pointer, unknown("proportion", &name, &self.names.names))
            })?;
            let value = value.as_f64().filter(|value| (0.0..=1.0).contains(value));
            given[at] = Some(value.ok_or_else(|| {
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
}
