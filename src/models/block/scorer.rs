//! Looks up known nodes, and places new ones by their events.

use super::clock::Clock;
use super::events::EventRows;
use super::network::Network;
use super::parameters::BlockParameters;
use super::plan::COLUMNS;
use super::spec::BlockSpec;
use super::sweep::{Rates, sweep};
use crate::data::{Levels, spelling};
use crate::error::{Error, Result};
use crate::formats::json::OneOrMany;
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::matrix::Matrix;
use crate::models::portrait::Portrait;
use crate::models::registry::{Loaded, ModelSpec, Parameters};
use crate::models::score::{Input, Output, Prediction, Scorer, Scoring};
use crate::numeric::arg_max;

/// Mean-field sweeps over the new nodes, which may also have events with each other.
const SWEEPS: usize = 10;

struct BlockScorer {
    clock: Clock,
    directed: bool,
    rates: Rates,
    nodes: Levels,
    memberships: Vec<f64>,
    degrees: Option<Vec<Vec<f64>>>,
}

pub fn import(spec: BlockSpec, text: &str, limits: &Limits) -> Result<Loaded> {
    let parameters = BlockParameters::read(text, "/parameters", spec.is_directed(), limits)?;
    Counts::new(
        spec.components.as_ref(),
        Some((parameters.weights.len(), "parameters")),
        None,
        limits,
    )?;
    let edges = &parameters.bin_edges;
    let (Some(&first), Some(&last), false) =
        (edges.first(), edges.last(), parameters.nodes.is_empty())
    else {
        return Err(Error::field(
            "/parameters",
            "`parameters` needs `bin_edges`, `nodes` and `memberships`",
        ));
    };
    if spec.degree_correction != parameters.degrees.is_some() {
        return Err(Error::field(
            "/model/degree_correction",
            "`degree_correction` and `degrees` go together",
        ));
    }
    let clock = Clock::new(&spec, [first, last], 0, Some((edges, "/parameters/bin_edges")))?;
    Ok(load(spec, clock, parameters))
}

pub fn load(mut spec: BlockSpec, clock: Clock, parameters: BlockParameters) -> Loaded {
    spec.components = Some(OneOrMany::One(parameters.weights.len().into()));
    spec.directed = Some(spec.is_directed());
    spec.window.get_or_insert(clock.window.map(Into::into));
    spec.bins.get_or_insert(OneOrMany::One(parameters.bins().into()));
    let scorer = BlockScorer {
        clock,
        directed: spec.is_directed(),
        rates: parameters.to_rates(),
        nodes: parameters.nodes.iter().map(String::as_str).collect(),
        memberships: parameters.memberships.concat(),
        degrees: parameters.degrees.clone(),
    };
    Loaded {
        spec: ModelSpec::Block(spec),
        parameters: Parameters::Block(parameters),
        scorer: Box::new(scorer),
    }
}

impl BlockScorer {
    fn look_up(&self, scoring: &Scoring) -> Result<(Vec<String>, Vec<f64>)> {
        let (table, groups) = (scoring.query.table(), self.components());
        let (mut names, mut memberships) = (Vec::new(), Vec::new());
        for row in 0..table.rows {
            let node = spelling(table.columns[0].cell(row)).and_then(|name| self.nodes.find(&name));
            let node = node.ok_or_else(|| {
                table.cell_error(row, 0, "the model has no such node; POST its events to place it")
            })?;
            names.push(self.nodes.names[node].clone());
            memberships.extend(&self.memberships[node * groups..][..groups]);
        }
        Ok((names, memberships))
    }

    /// Each new node is taken to have been present for the whole window, with no events but these.
    fn place(
        &self,
        rows: &EventRows,
        scoring: &Scoring,
        prediction: &mut Prediction,
    ) -> Result<(Vec<String>, Vec<f64>)> {
        let (mut nodes, known) = (self.nodes.clone(), self.nodes.len());
        let events;
        (events, prediction.warnings) =
            rows.events(&rows.times()?, None, &self.clock, &mut nodes)?;
        scoring.limits.check_answer((nodes.len() * self.components()) as f64)?;
        let mut network = Network::new(&events, nodes.len(), self.directed);
        if let Some(degrees) = &self.degrees {
            let mean = degrees.iter().map(|own| own[0]).sum::<f64>() / known as f64;
            for (index, side) in network.sides.iter_mut().enumerate() {
                side.activity
                    .iter_mut()
                    .zip(degrees)
                    .for_each(|(activity, own)| *activity = own[index] / mean);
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
                scoring.control,
                |_, _| {},
            )?;
        }
        Ok((nodes.names.split_off(known), memberships.split_off(self.memberships.len())))
    }
}

impl Scorer for BlockScorer {
    fn input(&self) -> Input<'_> {
        Input::Events { node: &self.nodes.names[0], time: self.clock.window[0] }
    }

    fn columns(&self) -> usize {
        3
    }

    fn column_names(&self) -> Option<Vec<String>> {
        Some(COLUMNS.map(String::from).to_vec())
    }

    fn components(&self) -> usize {
        self.rates.groups()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Labels, Output::Probabilities]
    }

    fn row_cost(&self) -> f64 {
        (100 * self.components() + 10 * self.nodes.len() + 10 * self.rates.rates.len()) as f64
    }

    fn numbers_held(&self) -> usize {
        3 * (self.rates.rates.len() + self.memberships.len()) + self.nodes.bytes() / 3
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Rates {
            edges: &self.clock.edges,
            rates: &self.rates.rates,
            is_directed: self.directed,
        }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let mut prediction = Prediction::default();
        let (nodes, cells) = match *scoring.query.places() {
            [source, target, time] => self.place(
                &EventRows { table: scoring.query.table(), places: [source, target, time] },
                scoring,
                &mut prediction,
            )?,
            _ => self.look_up(scoring)?,
        };
        let shares = Matrix { width: self.components(), cells };
        let label = |own: &[f64]| (!own[0].is_nan()).then(|| arg_max(own.iter().copied()) as i32);
        prediction.labels =
            scoring.wants(Output::Labels).then(|| shares.rows().map(label).collect());
        Ok(Prediction {
            nodes: Some(nodes),
            probabilities: scoring.wants(Output::Probabilities).then_some(shares),
            ..prediction
        })
    }
}
