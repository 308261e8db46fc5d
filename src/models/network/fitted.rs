//! A fitted network model, which looks up known nodes and places new ones by their events.

use super::clock::Clock;
use super::events::{read_events, read_times};
use super::graph::Network;
use super::rates::Rates;
use super::sweep::sweep;
use crate::data::{Levels, spelling};
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, Result};
use crate::models::fitting::predecessor::Predecessor;
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{Input, Output, Predict, Schema, Scores, Scoring};
use crate::models::scoring::matrix::Matrix;
use crate::models::warning::Warning;
use crate::numeric::arg_max;

/// Mean-field sweeps over the new nodes, which may also have events with each other.
const SWEEPS: usize = 10;

pub struct NetworkModel {
    pub clock: Clock,
    pub is_directed: bool,
    pub rates: Rates,
    pub nodes: Levels,
    /// `[nodes][groups]`
    pub memberships: Vec<f64>,
    /// With degree correction, each node's degrees: outgoing and incoming, or one if undirected.
    pub degrees: Option<Vec<Vec<f64>>>,
}

/// The names of some nodes, their memberships, and any warnings.
type Placed = (Vec<String>, Vec<f64>, Vec<Warning>);

impl NetworkModel {
    fn look_up(&self, batch: Batch) -> Result<Placed> {
        let (mut names, mut memberships, groups) = (Vec::new(), Vec::new(), self.rates.groups());
        for row in 0..batch.table.rows {
            let node = spelling(batch.column(0).cell(row)).and_then(|name| self.nodes.find(&name));
            let node = node.ok_or_else(|| batch.cell_error(row, 0, CellProblem::UnknownNode))?;
            names.push(self.nodes.names[node].clone());
            memberships.extend(&self.memberships[node * groups..][..groups]);
        }
        Ok((names, memberships, Vec::new()))
    }

    /// Each new node is taken to have been present for the whole window, with no events but these.
    fn place(&self, Scoring { batch, limits, control, .. }: &Scoring) -> Result<Placed> {
        let (mut nodes, known) = (self.nodes.clone(), self.nodes.len());
        let (events, warnings) =
            read_events(*batch, &read_times(*batch)?, &self.clock, &mut nodes)?;
        limits.check_answer((nodes.len() * self.rates.groups()) as f64)?;
        let mut network = Network::new(&events, nodes.len(), self.is_directed);
        if let Some(degrees) = &self.degrees {
            let mean = degrees.iter().map(|sides| sides[0]).sum::<f64>() / known as f64;
            for (index, side) in network.sides.iter_mut().enumerate() {
                side.activity
                    .iter_mut()
                    .zip(degrees)
                    .for_each(|(activity, sides)| *activity = sides[index] / mean);
            }
            network.correct_degrees(known, mean);
        }
        let mut memberships =
            [self.memberships.clone(), self.rates.weights.repeat(nodes.len() - known)].concat();
        for _ in 0..SWEEPS {
            sweep(
                &network,
                &self.rates,
                &self.clock.widths,
                &mut memberships,
                known,
                control,
                |_, _| {},
            )?;
        }
        Ok((nodes.names.split_off(known), memberships.split_off(self.memberships.len()), warnings))
    }
}

impl Predict for NetworkModel {
    fn schema(&self) -> Schema {
        let (components, rates) = (self.rates.groups(), self.rates.rates.len());
        Schema {
            input: Input::Events { node: self.nodes.names[0].clone(), time: self.clock.window[0] },
            components,
            outputs: &[Output::Labels, Output::Probabilities],
            row_cost: (100 * components + 10 * self.nodes.len() + 10 * rates) as f64,
            numbers_held: 3 * (rates + self.memberships.len()) + self.nodes.bytes() / 3,
        }
    }

    /// The batch has one column of known nodes, or the three columns of events.
    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (nodes, cells, warnings) = if scoring.batch.places.len() == 1 {
            self.look_up(scoring.batch)?
        } else {
            self.place(scoring)?
        };
        let memberships = Matrix { width: self.rates.groups(), cells };
        let label = |membership: &[f64]| {
            (!membership[0].is_nan()).then(|| arg_max(membership.iter().copied()) as i32)
        };
        Ok(Scores {
            labels: scoring.wants(Output::Labels).then(|| memberships.rows().map(label).collect()),
            probabilities: scoring.wants(Output::Probabilities).then_some(memberships),
            nodes: Some(nodes),
            warnings,
            ..Scores::default()
        })
    }

    fn as_predecessor(&self, _: &Scoring) -> Result<Predecessor> {
        let groups = self.memberships.chunks_exact(self.rates.groups());
        let groups = groups.map(|membership| arg_max(membership.iter().copied()));
        let groups = self.nodes.names.iter().cloned().zip(groups).collect();
        Ok(Predecessor { groups, ..Predecessor::default() })
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Rates {
            edges: &self.clock.edges,
            rates: &self.rates.rates,
            is_directed: self.is_directed,
        }
    }
}
