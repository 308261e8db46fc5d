//! The `parameters` of the network model, as a model document holds them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checks::{Extent, check_proportions};
use crate::error::{Error, Result};
use crate::formats::{check_names, json};
use crate::limits::Limits;
use crate::models::network::{NetworkModel, Rates};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BlockModelParameters)]
pub struct NetworkParameters {
    pub weights: Vec<f64>,
    #[serde(default)]
    pub bin_edges: Vec<f64>,
    /// By the source's group, the target's group and the bin: events per pair and unit of time.
    pub rates: Vec<Vec<Vec<f64>>>,
    #[serde(default)]
    pub nodes: Vec<String>,
    /// By node, then by group.
    #[serde(default)]
    pub memberships: Vec<Vec<f64>>,
    /// With degree correction, each node's event counts: sent and received, or one total if
    /// undirected. A pair's rate is multiplied by each node's count divided by the mean count.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees: Option<Vec<Vec<f64>>>,
}

impl NetworkParameters {
    pub fn new(model: &NetworkModel) -> Self {
        let (Rates { weights, rates }, groups) = (&model.rates, model.rates.groups());
        let over_time =
            |pair: usize| rates[pair..].iter().step_by(groups * groups).copied().collect();
        Self {
            weights: weights.clone(),
            bin_edges: model.clock.edges.clone(),
            rates: (0..groups)
                .map(|source| (source * groups..).take(groups).map(over_time).collect())
                .collect(),
            nodes: model.nodes.names.clone(),
            memberships: model.memberships.chunks(groups).map(<[f64]>::to_vec).collect(),
            degrees: model.degrees.clone(),
        }
    }

    pub fn read(text: &str, root: &str, directed: bool, limits: &Limits) -> Result<Self> {
        let written: Self = json::read_object(text, root)?;
        let at = |field: &str| format!("{root}/{field}");
        limits.check_components(written.weights.len()).map_err(|error| error.at(root))?;
        check_proportions(&written.weights, &at("weights"))?;
        let mut groups = Extent { length: Some(written.weights.len()), unit: "group" };
        let mut bins = Extent { length: written.bin_edges.len().checked_sub(1), unit: "bin" };
        groups.check(written.rates.len(), &at("rates"))?;
        for (source, row) in written.rates.iter().enumerate() {
            groups.check(row.len(), &at(&format!("rates/{source}")))?;
            for (target, rates) in row.iter().enumerate() {
                let pointer = at(&format!("rates/{source}/{target}"));
                bins.check(rates.len(), &pointer)?;
                if !rates.iter().all(|rate| (0.0..=1e150).contains(rate))
                    || (!directed && target < source && written.rates[target][source] != *rates)
                {
                    return Err(Error::field(
                        pointer,
                        "rates are 0 or more, and without direction the same both ways",
                    ));
                }
            }
        }
        if written.nodes.len() != written.memberships.len() {
            return Err(Error::field(
                at("memberships"),
                "`memberships` has an entry for each of `nodes`",
            ));
        } else if !written.nodes.is_empty() {
            check_names(&written.nodes, &at("nodes"))?;
        }
        for (node, membership) in written.memberships.iter().enumerate() {
            groups.check(membership.len(), &at(&format!("memberships/{node}")))?;
            check_proportions(membership, &at(&format!("memberships/{node}")))?;
        }
        let is_valid = |sides: &Vec<f64>| {
            sides.len() == 1 + usize::from(directed)
                && sides.iter().all(|degree| (0.0..=1e50).contains(degree))
        };
        if written.degrees.as_ref().is_some_and(|all| {
            all.len() != written.nodes.len()
                || !all.iter().all(is_valid)
                || all.iter().all(|sides| sides[0] == 0.0)
        }) {
            return Err(Error::field(
                at("degrees"),
                "`degrees` has each node's events: sent and received, or without direction all",
            ));
        }
        Ok(written)
    }

    pub fn bins(&self) -> usize {
        self.rates[0][0].len()
    }

    pub fn to_rates(&self) -> Rates {
        let of_bin = |bin| self.rates.iter().flatten().map(move |rates: &Vec<f64>| rates[bin]);
        Rates { weights: self.weights.clone(), rates: (0..self.bins()).flat_map(of_bin).collect() }
    }
}
