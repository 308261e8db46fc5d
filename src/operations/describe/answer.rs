//! The answer of `/describe`.

use serde::Serialize;
use utoipa::ToSchema;

use crate::contract::wording::Warning;

pub const MOST_TRAITS: usize = 8;

#[derive(Serialize, ToSchema)]
pub struct Description {
    /// In the order of the labels.
    pub(super) components: Vec<ComponentDescription>,
    /// About the rows that were sent.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub(super) warnings: Vec<Warning>,
}

#[derive(Default, Serialize, ToSchema)]
pub(super) struct ComponentDescription {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub name: Option<String>,
    /// Its share of the rows. For `pca`, its share of the variance.
    pub weight: f64,
    /// From rows: how many of them have its label.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub rows: Option<usize>,
    /// What sets it apart from the rest, the strongest first.
    pub traits: Vec<Trait>,
    /// From rows: the places of up to three typical ones, counted from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub examples: Option<Vec<usize>>,
    /// From rows with free text: how that text starts in each of the `examples`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub excerpts: Option<Vec<String>>,
}

#[derive(Default, Serialize, ToSchema)]
pub(super) struct Trait {
    /// For a model of text that is described with no rows, a term.
    pub column: String,
    /// For people. Its wording may change.
    pub text: String,
    /// From 0 to 1: the share of this component that lies in its typical values, minus the share of
    /// the rest that does. For `pca`, the column's absolute correlation with the component.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub strength: Option<f64>,
    /// The most over-represented level, if the column has levels or two values. It is empty for
    /// blank cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub level: Option<String>,
    /// The component's median, or its share of `level` or of rows with any of the `terms`. For a
    /// regression that is described with no rows, its coefficient.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub typical: Option<f64>,
    /// The same figure for the other components together.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub rest: Option<f64>,
    /// For free text: the words that most set the component apart, the strongest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub terms: Option<Vec<String>>,
}
