//! The answer of `/describe`.

use serde::Serialize;
use utoipa::ToSchema;

pub const MOST_TRAITS: usize = 8;

#[derive(Serialize, ToSchema)]
pub struct Description {
    /// In the order of the labels.
    pub(super) components: Vec<ComponentDescription>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct ComponentDescription {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub name: Option<String>,
    /// Its share of the rows. For `pca`, its share of the variance.
    pub weight: f64,
    /// What sets it apart from the rest, the strongest first.
    pub traits: Vec<Trait>,
}

#[derive(Default, Serialize, ToSchema)]
pub(super) struct Trait {
    /// For a model of text, a term.
    pub column: String,
    /// For people. Its wording may change.
    pub text: String,
    /// From 0 to 1: the share of this component that lies in its typical values, minus the share of
    /// the rest that does. For `pca`, the column's absolute correlation with the component.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub strength: Option<f64>,
    /// The most over-represented level, if the column has levels or two values.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub level: Option<String>,
    /// The component's median, or its share of `level`. For a regression, its coefficient.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub typical: Option<f64>,
    /// The same figure for the other components together.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub rest: Option<f64>,
}
