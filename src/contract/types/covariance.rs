//! The names of covariance structures.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::json::OneOrMany;
use crate::models::components::gaussian::Structure;

/// A covariance structure, or a list to choose among.
#[derive(ToSchema, Deserialize)]
#[serde(untagged)]
#[allow(dead_code, reason = "only describes the field")]
pub enum Covariances {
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
    /// The structures that were `asked` for, each once, spelled as they first were. By default, `full`.
    pub fn distinct(asked: &Option<OneOrMany<Self>>) -> Vec<Self> {
        let mut names: Vec<Self> = Vec::new();
        for name in asked.as_ref().map_or(&[Self::Full][..], OneOrMany::as_slice) {
            for name in
                if *name == Self::Auto { Self::lettered() } else { std::slice::from_ref(name) }
            {
                if names.iter().all(|seen| seen.structure() != name.structure()) {
                    names.push(*name);
                }
            }
        }
        names
    }

    pub fn structure(self) -> Structure {
        Structure::from_letters(match self {
            Self::Full | Self::Auto => "VVV",
            Self::Tied => "EEE",
            Self::Diag => "VVI",
            Self::Spherical => "VII",
            lettered => lettered.name(),
        })
    }

    /// The structures to fall back on if `full` collapses, simplest first.
    pub fn simpler_than_full(columns: usize) -> Vec<Self> {
        if columns > 1 { vec![Self::Eei, Self::Diag, Self::Tied] } else { vec![Self::Tied] }
    }

    /// The 14 structures, by their letters.
    pub fn lettered() -> &'static [Self] {
        &Self::ALL[Self::ALL.len() - 14..]
    }
}
