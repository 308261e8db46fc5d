//! The `parameters` of a block model, as a model document holds them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::sweep::Rates;
use crate::error::{Error, Result};
use crate::formats::{check_names, json};
use crate::limits::Limits;
use crate::models::extent::Extent;
use crate::models::simplex;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BlockModelParameters)]
pub struct BlockParameters {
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
    /// With degree correction, each node's events: sent and received, or without direction all.
    /// A pair's rate is multiplied by each one's over the mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub degrees: Option<Vec<Vec<f64>>>,
}

impl BlockParameters {
    pub fn read(text: &str, root: &str, directed: bool, limits: &Limits) -> Result<Self> {
        let own: Self = json::read_object(text, root)?;
        let at = |field: &str| format!("{root}/{field}");
        limits.check_components(own.weights.len()).map_err(|error| error.at(root))?;
        simplex::check(&own.weights, &at("weights"))?;
        let mut groups = Extent { length: Some(own.weights.len()), unit: "group" };
        let mut bins = Extent { length: own.bin_edges.len().checked_sub(1), unit: "bin" };
        groups.check(own.rates.len(), &at("rates"))?;
        for (source, row) in own.rates.iter().enumerate() {
            groups.check(row.len(), &at(&format!("rates/{source}")))?;
            for (target, rates) in row.iter().enumerate() {
                let pointer = at(&format!("rates/{source}/{target}"));
                bins.check(rates.len(), &pointer)?;
                if !rates.iter().all(|rate| (0.0..=1e150).contains(rate))
                    || (!directed && target < source && own.rates[target][source] != *rates)
                {
                    return Err(Error::field(
                        pointer,
                        "rates are 0 or more, and without direction the same both ways",
                    ));
                }
            }
        }
        if own.nodes.len() != own.memberships.len() {
            return Err(Error::field(
                at("memberships"),
                "`memberships` has an entry for each of `nodes`",
            ));
        } else if !own.nodes.is_empty() {
            check_names(&own.nodes, &at("nodes"))?;
        }
        for (node, shares) in own.memberships.iter().enumerate() {
            groups.check(shares.len(), &at(&format!("memberships/{node}")))?;
            simplex::check(shares, &at(&format!("memberships/{node}")))?;
        }
        let is_valid = |own: &Vec<f64>| {
            own.len() == 1 + usize::from(directed)
                && own.iter().all(|degree| (0.0..=1e50).contains(degree))
        };
        if own.degrees.as_ref().is_some_and(|all| {
            all.len() != own.nodes.len()
                || !all.iter().all(is_valid)
                || all.iter().all(|own| own[0] == 0.0)
        }) {
            return Err(Error::field(
                at("degrees"),
                "`degrees` has each node's events: sent and received, or without direction all",
            ));
        }
        Ok(own)
    }

    pub fn bins(&self) -> usize {
        self.rates[0][0].len()
    }

    pub fn to_rates(&self) -> Rates {
        let of_bin = |bin| self.rates.iter().flatten().map(move |rates: &Vec<f64>| rates[bin]);
        Rates { weights: self.weights.clone(), rates: (0..self.bins()).flat_map(of_bin).collect() }
    }
}
