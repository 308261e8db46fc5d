//! The `model` field of the type `mixture`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::mixing::MEMBERSHIP;
use crate::contract::shapes::Components;
use crate::formats::json::{OneOrMany, Whole};
use crate::models::components::families::FamilyKind;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    #[default]
    Mixture,
}

/// The codes in an `event` column: first for a right-censored time, then for an observed one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum EventCoding {
    ZeroOne,
    OneTwo,
}

/// A mixture for counts, lifetimes, categories and numbers together. A column with no family is
/// `gaussian` for numbers, `bernoulli` for booleans and `categorical` for text. With `event` or
/// `entry`, the column of times is `weibull` by default.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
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
    /// The column that is 1 where a time was observed, and 0 where it is right-censored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// Left out, `zero_one`, or `one_two` if the `event` column has a 2 and no 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event_coding: Option<EventCoding>,
    /// The column with the time at which each row came under observation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entry: Option<String>,
    /// For each column named, `[lower, upper]`: rows outside went unrecorded. Either may be null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HashMap<String, Vec<Option<f64>>>>)]
    pub truncation: Option<BTreeMap<String, [Option<f64>; 2]>>,
    /// A pseudo-count added to every level of `bernoulli` and `categorical` columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0)]
    pub smoothing: Option<f64>,
    /// The columns that the mixing weights depend on, by multinomial logistic regression.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub membership: Option<Vec<String>>,
}

impl MixtureSpec {
    /// The spec with a `family` and `families`, and no other field.
    pub fn of_families(family: Option<FamilyKind>, families: BTreeMap<String, FamilyKind>) -> Self {
        Self { family, families: Some(families), ..Self::default() }
    }

    /// Each covariate, as the field that names it and its column.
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
