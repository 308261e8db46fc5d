//! The network model, whose type is `block_model`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{check_size, one_size};
use super::fixed::Pointer;
pub use super::network_parameters::NetworkParameters;
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::{Cell, Components, Numbers};
use crate::data;
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::network::{
    Clock, InitialValues, NetworkModel, NetworkProblem, NetworkRequest, read_time, read_times,
};

const COLUMNS: [&str; 3] = ["source", "target", "time"];
const MOST_BINS: usize = 10_000;

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    BlockModel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Inference {
    /// Refines the mean-field fit by sampling the groups together. The default.
    #[default]
    Gibbs,
    /// Takes the nodes' groups as independent, which is faster.
    Variational,
}

/// Groups of nodes, from timed events between them. Rows are `source`, `target` and `time`.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = BlockModel)]
pub struct NetworkSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried, and ICL chooses.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// Whether an event from a to b differs from one from b to a.
    #[schema(default = true)]
    directed: Option<bool>,
    /// The start and the end of observation. Left out, the first and the last event.
    #[schema(value_type = Option<Vec<Cell>>, min_items = 2, max_items = 2)]
    window: Option<[Value; 2]>,
    /// The time bins, each with its own rates: a number of equal bins, or a list of their edges.
    #[schema(value_type = Option<Numbers>)]
    bins: Option<OneOrMany<serde_json::Number>>,
    /// Folds time onto a cycle of this length: 86400 for a day of ISO 8601 times.
    #[serde(skip_serializing_if = "Option::is_none")]
    period: Option<f64>,
    /// Scales each node's rates by its own activity, so that groups do not merely reflect activity.
    #[serde(default)]
    degree_correction: bool,
    /// How the nodes' groups are inferred; `gibbs` by default.
    #[serde(default)]
    inference: Inference,
}

impl ModelType for NetworkSpec {
    const NAME: &'static str = "block_model";
    const ABILITIES: Abilities<NetworkModel> = Abilities::PREDICT;
    const REFUSES: &'static [(Feature, &'static str)] = &[
        (
            Feature::LikelihoodCriterion,
            "a `block_model` has only a bound on its likelihood, so it takes `icl`",
        ),
        (
            Feature::HardAssignment,
            "a `block_model` takes no `hard`; its `inference` is `gibbs` or `variational`",
        ),
        (
            Feature::Labels,
            "a `block_model` groups nodes and not rows, so rows take no labels; start it from \
             `init.memberships`",
        ),
    ];
    type Model = NetworkModel;
    type Parameters = NetworkParameters;

    fn takes_as_text(&self, _: &str) -> bool {
        true
    }

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        let places = places(training)?;
        let batch = training.batch(&places);
        let times = training.explain(read_times(batch))?;
        let read =
            |text| NetworkParameters::read(text, "/init", self.is_directed(), training.limits);
        let (written, [fixes_weights, fixes_rates]) =
            (training.init.map(read).transpose()?, read_fixed(training.fixed)?);

        let seen = times.iter().enumerate().filter(|&(row, _)| batch.weight(row) > 0.0);
        let mut span = seen.fold([f64::MAX, f64::MIN], |[first, last], (_, &time)| {
            [first.min(time), last.max(time)]
        });
        // Initial rates may be stretched over a different window, but fixed rates may not.
        let mut edges =
            written.as_ref().map(|written| &written.bin_edges[..]).filter(|_| self.bins.is_none());
        let has_free_window = self.period.is_none() && self.window.is_none();
        match edges {
            Some(&[first, .., last])
                if fixes_rates || has_free_window && first <= span[0] && span[1] <= last =>
            {
                span = if self.period.is_none() { [first, last] } else { span };
            }
            Some(&[0.0, .., last]) if self.period == Some(last) => {}
            _ => edges = None,
        }
        self.bins = self
            .bins
            .take()
            .or(written.as_ref().map(|written| OneOrMany::One(written.bins().into())));
        let clock = self.clock(
            span,
            batch.total_weight() as usize,
            edges.map(|edges| (edges, "/init/bin_edges")),
        )?;
        if written.as_ref().is_some_and(|written| written.bins() != clock.widths.len()) {
            let detail = format!("`bins` asks for {} rates in each block", clock.widths.len());
            return Err(Error::field("/init/rates", detail));
        }

        let request = NetworkRequest {
            sizes: training.sizes(
                &self.components,
                written.as_ref().map(|written| (written.weights.len(), "init")),
            )?,
            clock,
            is_directed: self.is_directed(),
            corrects_degrees: self.degree_correction,
            is_sampled: self.inference == Inference::Gibbs,
            initial: written.map(|written| InitialValues {
                rates: written.to_rates(),
                memberships: written.nodes.into_iter().zip(written.memberships).collect(),
            }),
            fixes_weights,
            fixes_rates,
            settings: training.options.settings,
        };
        let problem =
            training.explain(NetworkProblem::new(batch, &times, request, training.limits))?;
        Ok(Plan::new(self, training.names(&places), move |like, control| {
            problem.fit(like, control)
        }))
    }

    fn import(
        &mut self,
        text: &str,
        columns: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<NetworkModel> {
        let written = NetworkParameters::read(text, "/parameters", self.is_directed(), limits)?;
        check_size(&self.components, written.weights.len(), limits)?;
        let edges = &written.bin_edges;
        let (Some(&first), Some(&last), false) =
            (edges.first(), edges.last(), written.nodes.is_empty())
        else {
            let detail = "`parameters` needs `bin_edges`, `nodes` and `memberships`";
            return Err(Error::field("/parameters", detail));
        };
        if self.degree_correction != written.degrees.is_some() {
            let detail = "`degree_correction` and `degrees` go together";
            return Err(Error::field("/model/degree_correction", detail));
        }
        columns.get_or_insert_with(|| COLUMNS.map(String::from).to_vec());
        Ok(NetworkModel {
            clock: self.clock([first, last], 0, Some((edges, "/parameters/bin_edges")))?,
            is_directed: self.is_directed(),
            rates: written.to_rates(),
            nodes: written.nodes.iter().map(String::as_str).collect(),
            memberships: written.memberships.concat(),
            degrees: written.degrees,
        })
    }

    fn write(&mut self, model: &NetworkModel) -> NetworkParameters {
        (self.components, self.directed) =
            (one_size(model.rates.groups()), Some(model.is_directed));
        self.window.get_or_insert(model.clock.window.map(Into::into));
        self.bins.get_or_insert(OneOrMany::One(model.clock.widths.len().into()));
        NetworkParameters::new(model)
    }

    /// New events have a window of their own, and only the number of bins carries over to it.
    fn for_refit(&mut self, model: &NetworkModel) {
        self.window = None;
        if self.period.is_none() {
            self.bins = Some(OneOrMany::One(model.clock.widths.len().into()));
        }
    }

    fn example() -> Value {
        json!({
            "model": {"type": Self::NAME, "components": 2, "directed": false, "bins": 1, "window": [0, 10]},
            "columns": ["source", "target", "time"],
            "data": [
                ["a", "b", 1], ["b", "c", 2], ["c", "a", 3], ["a", "b", 5], ["c", "b", 8], ["a", "c", 9],
                ["x", "y", 1], ["y", "z", 4], ["z", "x", 5], ["x", "y", 6], ["z", "y", 7], ["x", "z", 9]
            ]
        })
    }
}

impl NetworkSpec {
    fn is_directed(&self) -> bool {
        self.directed.unwrap_or(true)
    }

    /// `span` is the default window. `edges`, given with their JSON pointer, override `bins`.
    fn clock(&self, span: [f64; 2], events: usize, edges: Option<(&[f64], &str)>) -> Result<Clock> {
        let time = |value: &Value| {
            let number = value.as_f64().map_or(data::Cell::Missing, data::Cell::Number);
            read_time(value.as_str().map_or(number, data::Cell::Text))
        };
        let window = self
            .window
            .as_ref()
            .map_or(Some(span), |[start, end]| Some([time(start)?, time(end)?]));
        let Some(window) = window.filter(|[start, end]| end - start > 1e-100) else {
            let detail = "`window` is a start and a later end, as numbers or in ISO 8601; give it \
                          where all events have one time";
            return Err(Error::field("/model/window", detail));
        };
        if self.period.is_some_and(|period| !(1e-100..=1e100).contains(&period)) {
            return Err(Error::field("/model/period", "`period` must be above 0"));
        }
        let [first, last] = self.period.map_or(window, |period| [0.0, period]);
        let evenly = |bins: f64| {
            (0..bins as usize)
                .map(|bin| first + (last - first) * bin as f64 / bins)
                .chain([last])
                .collect()
        };
        let (edges, pointer): (Vec<f64>, _) = match (edges, &self.bins) {
            (Some((edges, pointer)), _) => (edges.to_vec(), pointer),
            (_, Some(OneOrMany::Many(edges))) => {
                (edges.iter().filter_map(|edge| edge.as_f64()).collect(), "/model/bins")
            }
            (_, Some(OneOrMany::One(bins))) => {
                let bins = bins
                    .as_f64()
                    .filter(|bins| bins.fract() == 0.0 && (1.0..=MOST_BINS as f64).contains(bins));
                let detail = "`bins` is a whole number from 1 to 10000, or a list of edges";
                (evenly(bins.ok_or_else(|| Error::field("/model/bins", detail))?), "/model/bins")
            }
            // As for a histogram, the best number of bins grows with the cube root of the events.
            (_, None) => {
                (evenly(((events as f64).cbrt() / 2.0).round().clamp(1.0, 24.0)), "/model/window")
            }
        };
        if edges.len() > MOST_BINS + 1
            || !edges.is_sorted_by(|a, b| a < b)
            || (edges.first(), edges.last()) != (Some(&first), Some(&last))
        {
            let detail = format!("the bins' edges must rise from {first} to {last}");
            return Err(Error::field(pointer, detail));
        }
        Ok(Clock::new(window, self.period, edges))
    }
}

/// The columns in `use`; or else those with the usual names; or else the only three.
fn places(Training { data, roles, .. }: &Training) -> Result<[usize; 3]> {
    let detail = "rows are `source`, `target` and `time`; name them so, or list the three in `use`";
    match (COLUMNS.map(|name| data.find(name)), &roles.used) {
        ([Some(source), Some(target), Some(time)], None) => Ok([source, target, time]),
        _ => roles.columns(data)?.try_into().map_err(|_| Error::data(detail)),
    }
}

/// Whether the weights are fixed, and whether the rates are.
fn read_fixed(pointers: &[String]) -> Result<[bool; 2]> {
    let mut fixed = [false; 2];
    for pointer in Pointer::all(pointers) {
        let pointer = pointer?;
        let place = ["weights", "rates"]
            .iter()
            .position(|&field| field == pointer.field && pointer.rest.is_empty());
        fixed[place.ok_or_else(|| {
            pointer.error("cannot be fixed; `/weights` and `/rates` can, whole")
        })?] = true;
    }
    Ok(fixed)
}
