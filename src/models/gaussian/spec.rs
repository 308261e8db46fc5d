//! The `model` field of a Gaussian mixture.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::mean_constraint::MeanConstraint;
use super::structure::Structure;
use super::{parameters, plan};
use crate::error::Result;
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::registry::{Loaded, ModelType, Plan, Training};
use crate::models::shapes::Components;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    #[default]
    GaussianMixture,
}

/// A mixture of normal distributions. Without `components` it tries 1 to 9.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GaussianMixture)]
pub struct GaussianSpec {
    #[serde(default)]
    #[schema(inline)]
    r#type: Tag,
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// `full` by default.
    #[schema(value_type = Option<Covariances>)]
    pub covariance: Option<OneOrMany<Covariance>>,
    /// Adds Fraley and Raftery's conjugate prior, which keeps components from collapsing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub prior: bool,
    /// Adds a uniform component that takes the scattered rows.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub noise: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_constraint: Option<MeanConstraint>,
}

/// A covariance structure, or a list to choose among.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
#[allow(dead_code, reason = "only describes the field")]
enum Covariances {
    One(Covariance),
    Many(Vec<Covariance>),
}

macro_rules! covariance_names {
    ($($variant:ident $name:tt,)+) => {
        /// The letters say whether volume, shape and orientation are Equal, Varying or the
        /// Identity. `full` is VVV, `tied` EEE, `diag` VVI and `spherical` VII. `auto` tries all 14.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        pub enum Covariance { $(#[serde(rename = $name)] $variant,)+ }

        impl Covariance {
            const ALL: &[Self] = &[$(Self::$variant,)+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }
        }
    };
}

covariance_names! {
    Full "full", Tied "tied", Diag "diag", Spherical "spherical", Auto "auto",
    Eii "EII", Vii "VII", Eei "EEI", Vei "VEI", Evi "EVI", Vvi "VVI", Eee "EEE",
    Vee "VEE", Eve "EVE", Vve "VVE", Eev "EEV", Vev "VEV", Evv "EVV", Vvv "VVV",
}

impl Covariance {
    pub fn structure(self) -> Structure {
        Structure::from_letters(match self {
            Self::Full | Self::Auto => "VVV",
            Self::Tied => "EEE",
            Self::Diag => "VVI",
            Self::Spherical => "VII",
            lettered => lettered.name(),
        })
    }

    fn lettered() -> &'static [Self] {
        &Self::ALL[Self::ALL.len() - 14..]
    }
}

impl GaussianSpec {
    /// The structures to try, each once, spelled as they were first asked for.
    pub fn covariances(&self) -> Vec<Covariance> {
        let asked = self.covariance.as_ref().map_or(&[Covariance::Full][..], OneOrMany::as_slice);
        let mut names: Vec<Covariance> = Vec::new();
        for name in asked {
            let expanded =
                if *name == Covariance::Auto { Covariance::lettered() } else { &[*name] };
            for name in expanded {
                if names.iter().all(|seen| seen.structure() != name.structure()) {
                    names.push(*name);
                }
            }
        }
        names
    }

    /// This request, narrowed to one candidate.
    pub fn chosen(&self, components: usize, covariance: Covariance) -> Self {
        Self {
            components: Some(OneOrMany::One(components.into())),
            covariance: Some(OneOrMany::One(covariance)),
            ..self.clone()
        }
    }
}

impl ModelType for GaussianSpec {
    const NAME: &'static str = "gaussian_mixture";
    const IS_ADDITIVE: bool = true;

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(plan::GaussianPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        parameters::import(self, parameters, limits)
    }

    fn example() -> Value {
        json!({
            "name": "geyser",
            "model": {"type": Self::NAME, "components": 2, "covariance": "tied"},
            "columns": ["eruptions", "waiting"],
            "data": [
                [3.6, 79], [1.8, 54], [3.333, 74], [2.283, 62], [4.533, 85], [2.883, 55],
                [4.7, 88], [3.6, 85], [1.95, 51], [4.35, 85], [1.833, 54], [3.917, 84]
            ]
        })
    }
}
