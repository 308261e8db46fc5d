//! The `model` field of the type `mixture`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::mixing::MEMBERSHIP;
use crate::contract::shapes::Components;
use crate::formats::json::{OneOrMany, Whole};
use crate::models::components::families::FamilyKind;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    Mixture,
}

/// What an `event` column holds for a time that is still running, and for one that was observed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum EventCoding {
    ZeroOne,
    OneTwo,
}

/// A mixture for counts, lifetimes, categories and numbers together. A column with no family is
/// `gaussian` for numbers, `bernoulli` for booleans and `categorical` for text. The times that an
/// `event` or an `entry` is about are `weibull`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Mixture)]
pub struct MixtureSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// The family of every column that `families` does not name, or of a regression's response.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub family: Option<FamilyKind>,
    /// A family for each column named.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub families: Option<BTreeMap<String, FamilyKind>>,
    /// A family for each component, where there is one column. One may be `never`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub component_families: Option<Vec<FamilyKind>>,
    /// The column that the mean of a Poisson or a negative binomial is multiplied by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<String>,
    /// The column with the number of trials of a binomial.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<String>,
    /// The column that is 1 where a time was observed, and 0 where it was still running.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// Left out, `zero_one`, unless the fit sees a 2 and no 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_coding: Option<EventCoding>,
    /// The column with the time at which each row came under observation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<String>,
    /// For each column named, `[lower, upper]`: rows outside were never recorded. Either may be null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashMap<String, Vec<Option<f64>>>>)]
    pub truncation: Option<BTreeMap<String, [Option<f64>; 2]>>,
    /// A count that is added to every level of `bernoulli` and `categorical` columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub smoothing: Option<f64>,
    /// The columns that the mixing weights depend on, by multinomial logistic regression.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub membership: Option<Vec<String>>,
}

impl MixtureSpec {
    /// The name of each field that names a covariate, with that column.
    pub fn roles(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let fields = [
            ("exposure", &self.exposure),
            ("trials", &self.trials),
            ("entry", &self.entry),
            ("event", &self.event),
        ];
        let single =
            fields.into_iter().filter_map(|(field, column)| Some((field, column.as_ref()?)));
        single.chain(self.membership.iter().flatten().map(|column| (MEMBERSHIP, column)))
    }
}
