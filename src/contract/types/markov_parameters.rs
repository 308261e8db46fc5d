//! The `parameters` of a hidden Markov model: as a document holds them, and as users write them.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::checks::{Extent, check_proportions};
use super::fixed::Pointer;
use super::gaussian_parameters::GaussianParameters;
use super::mixture_parameters::MixtureParameters;
use crate::data::Calendar;
use crate::error::{Error, Result};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::markov::{Chain, HiddenMarkov, StatedChain};
use crate::numeric::Layout;

#[derive(Clone, Debug, Serialize, ToSchema)]
// OpenAPI Generator tries the schemas by name, and must come to this one before a Gaussian mixture.
#[schema(as = ChainParameters, title = "HiddenMarkovParameters")]
pub struct MarkovParameters {
    /// The probability of each state at the first row of a sequence.
    initial: Vec<f64>,
    /// `[i][j]` is the probability of moving from state i to state j.
    transitions: Vec<Vec<f64>>,
    /// Each state's share of the training rows.
    weights: Vec<f64>,
    /// By state, then by normal column. Those are the columns that `components` lacks, in their order.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    means: Option<Vec<Vec<f64>>>,
    /// The diagonals of the covariances.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    variances: Option<Vec<Vec<f64>>>,
    /// A matrix for each state. Absent where the structure is axis-aligned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    covariances: Option<Vec<Vec<Vec<f64>>>>,
    /// For each state, the other columns' families, as in a `mixture`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<HashMap<String, HashMap<String, Value>>>>, nullable = false)]
    components: Option<Vec<Map<String, Value>>>,
    /// How the column of `time` was written, if as text.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    calendar: Option<Calendar>,
}

impl MarkovParameters {
    pub fn new(model: &HiddenMarkov) -> Self {
        let (chain, is_dense) = (&model.chain, model.structure.layout() == Layout::Dense);
        let normals = model.normals.as_ref().map(|own| GaussianParameters::new(own, is_dense));
        let (means, variances, covariances) = normals.map_or((None, None, None), |own| {
            (Some(own.means), Some(own.variances), own.covariances)
        });
        Self {
            initial: chain.initial.clone(),
            transitions: chain.transitions.chunks(chain.states()).map(<[f64]>::to_vec).collect(),
            weights: chain.shares.clone(),
            means,
            variances,
            covariances,
            components: model.families.as_ref().map(|own| MixtureParameters::new(own).components),
            calendar: model.roles.calendar.clone(),
        }
    }
}

/// Parameters from `init` or an import, whole or in part.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stated {
    initial: Option<Vec<f64>>,
    transitions: Option<Vec<Vec<f64>>>,
    weights: Option<Vec<f64>>,
    means: Option<Vec<Value>>,
    variances: Option<Vec<Value>>,
    covariances: Option<Vec<Value>>,
    components: Option<Vec<Value>>,
    pub calendar: Option<Calendar>,
    #[serde(skip)]
    pub states: Option<usize>,
}

impl Stated {
    pub fn read(text: &str, root: &str, limits: &Limits) -> Result<Self> {
        let (stated, mut states): (Self, _) =
            (json::read_object(text, root)?, Extent { length: None, unit: "state" });
        states.check_any(&stated.transitions, &format!("{root}/transitions"))?;
        for (field, list) in [
            ("means", &stated.means),
            ("variances", &stated.variances),
            ("covariances", &stated.covariances),
            ("components", &stated.components),
        ] {
            states.check_any(list, &format!("{root}/{field}"))?;
        }
        let rows = stated
            .transitions
            .iter()
            .flatten()
            .enumerate()
            .map(|(from, row)| (format!("transitions/{from}"), row));
        let lists = [("initial", &stated.initial), ("weights", &stated.weights)]
            .into_iter()
            .filter_map(|(field, list)| Some((field.to_owned(), list.as_ref()?)));
        for (field, list) in lists.chain(rows) {
            states.check(list.len(), &format!("{root}/{field}"))?;
            check_proportions(list, &format!("{root}/{field}"))?;
        }
        limits.check_components(states.length.unwrap_or(0)).map_err(|error| error.at(root))?;
        Ok(Self { states: states.length, ..stated })
    }

    /// Even mixing weights, with which a part of the emissions is the start of a mixture.
    fn as_mixture(&self, is_given: bool, mut fields: Value) -> String {
        fields["weights"] = json!(
            self.states.filter(|_| is_given).map(|states| vec![(states as f64).recip(); states])
        );
        fields.to_string()
    }

    pub fn has_normals(&self) -> bool {
        self.means.is_some() || self.variances.is_some() || self.covariances.is_some()
    }

    /// The normals, as the JSON of a `gaussian_mixture`'s parameters.
    pub fn normals(&self) -> String {
        self.as_mixture(self.has_normals(), json!({"means": self.means, "variances": self.variances, "covariances": self.covariances}))
    }

    /// The families, as the JSON of a `mixture`'s parameters.
    pub fn families(&self) -> String {
        self.as_mixture(self.components.is_some(), json!({"components": self.components}))
    }

    /// The chain's values, and which of them the `pointers` fix. Those into the emissions are passed over.
    pub fn start(&self, pointers: &[String]) -> Result<StatedChain> {
        let states = self.states.unwrap_or(0);
        let mut chain = StatedChain {
            initial: self.initial.clone().unwrap_or_default(),
            transitions: self.transitions.as_ref().map_or(Vec::new(), |rows| rows.concat()),
            fixed: vec![false; Chain::statistics_len(states)],
        };
        for pointer in Pointer::all(pointers) {
            let pointer = pointer?;
            match pointer.field {
                "initial" if self.initial.is_some() => {
                    chain.fixed[pointer.ranges([states])?[0].clone()].fill(true)
                }
                "transitions" if self.transitions.is_some() => {
                    let [sources, targets] = pointer.ranges([states, states])?;
                    sources.for_each(|from| {
                        chain.fixed[(1 + from) * states..][targets.clone()].fill(true)
                    });
                }
                "means" | "variances" | "covariances" if self.has_normals() => {}
                "components" if self.components.is_some() => {}
                _ => return Err(pointer.points_at_nothing()),
            }
        }
        Ok(chain)
    }

    /// The chain of an import. Without `weights`, a state's share is that of a long sequence.
    pub fn chain(&self) -> Result<Chain> {
        const STEPS: usize = 200;
        let (Some(initial), Some(transitions)) = (&self.initial, &self.transitions) else {
            return Err(Error::field(
                "/parameters",
                "`parameters` needs `initial` and `transitions`",
            ));
        };
        let chain = Chain {
            initial: initial.clone(),
            transitions: transitions.concat(),
            shares: Vec::new(),
        };
        let visits = || {
            let steps = std::iter::successors(Some(initial.clone()), |now| {
                Some(chain.advanced(now).collect())
            });
            let add = |sums: Vec<f64>, now: Vec<f64>| {
                sums.iter().zip(now).map(|(sum, own)| sum + own / STEPS as f64).collect()
            };
            steps.take(STEPS).fold(vec![0.0; initial.len()], add)
        };
        Ok(Chain { shares: self.weights.clone().unwrap_or_else(visits), ..chain })
    }
}
