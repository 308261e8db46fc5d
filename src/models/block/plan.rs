//! Checks a request for a block model, runs its candidates, and reports.

use super::clock::Clock;
use super::estimator::{Candidate, Problem, State};
use super::events::EventRows;
use super::network::Network;
use super::parameters::BlockParameters;
use super::scorer::load;
use super::spec::{BlockSpec, Inference};
use super::spectral::Embeddings;
use crate::data::Levels;
use crate::em::{
    Assignment, Control, Criterion, Halt, Selection, Settings, Standing, StopReason, expect,
    fit_one, select,
};
use crate::error::{Error, Result};
use crate::formats::json::OneOrMany;
use crate::models::choice::{Counts, falling, limit_warnings};
use crate::models::document::{self, FitSummary};
use crate::models::fixed::Pointer;
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::warning::{Concern, Warning};

pub const COLUMNS: [&str; 3] = ["source", "target", "time"];

pub struct BlockPlan {
    spec: BlockSpec,
    options: Options,
    counts: Counts,
    problem: Problem,
    given: Option<State>,
    clock: Clock,
    nodes: Levels,
    columns: Vec<String>,
    warnings: Vec<Warning>,
}

impl BlockPlan {
    pub fn new(mut spec: BlockSpec, training: &Training) -> Result<Self> {
        let Training { table, roles, options, limits, .. } = training;
        check_options(training)?;
        let rows = EventRows { table, places: places(training)? };
        let times = rows.times()?;
        let weights = roles.read_weights(table)?;
        let weight = |row: usize| weights.as_ref().map_or(1.0, |weights| weights[row]);
        let seen = times.iter().enumerate().filter(|own| weight(own.0) > 0.0);
        let mut span = seen.fold([f64::MAX, f64::MIN], |[first, last], (_, &time)| {
            [first.min(time), last.max(time)]
        });
        let read = |text| BlockParameters::read(text, "/init", spec.is_directed(), limits);
        let written = training.init.as_ref().map(|init| read(init.parameters)).transpose()?;

        // Rates that only start the fit may be stretched over another window. Fixed ones may not.
        let mut edges =
            written.as_ref().map(|own| &own.bin_edges[..]).filter(|_| spec.bins.is_none());
        let holds_rates = training.fixed.iter().any(|pointer| pointer == "/rates");
        match edges {
            Some(&[first, .., last])
                if holds_rates
                    || spec.period.is_none()
                        && spec.window.is_none()
                        && first <= span[0]
                        && span[1] <= last =>
            {
                span = if spec.period.is_none() { [first, last] } else { span };
            }
            Some(&[0.0, .., last]) if spec.period == Some(last) => {}
            _ => edges = None,
        }
        spec.bins =
            spec.bins.take().or(written.as_ref().map(|own| OneOrMany::One(own.bins().into())));
        let events = (0..table.rows).map(weight).sum::<f64>() as usize;
        let clock = Clock::new(&spec, span, events, edges.map(|edges| (edges, "/init/bin_edges")))?;
        if written.as_ref().is_some_and(|own| own.bins() != clock.widths.len()) {
            return Err(Error::field(
                "/init/rates",
                format!("`bins` asks for {} rates in each block", clock.widths.len()),
            ));
        }
        let mut nodes = Levels::default();
        let (events, warnings) = rows.events(&times, weights.as_deref(), &clock, &mut nodes)?;
        if events.is_empty() {
            return Err(Error::data("there is no event between two different nodes"));
        }
        let mut counts = Counts::new(
            spec.components.as_ref(),
            written.as_ref().map(|own| (own.weights.len(), "init")),
            None,
            limits,
        )?;
        counts.limit(nodes.len(), Standing::TooFewRows, |count| {
            format!("{count} groups need as many nodes, and the events have {}", nodes.len())
        })?;
        let (most, all) = (counts.most() as f64, counts.to_fit.iter().sum::<usize>() as f64);
        let per_run = nodes.len() as f64 + most * (1 + clock.widths.len()) as f64;
        limits
            .check_memory(130.0 * table.rows as f64 + 8.0 * per_run * (80.0 * most + 4.0 * all))?;

        let mut network = Network::new(&events, nodes.len(), spec.is_directed());
        if spec.degree_correction {
            network.correct_degrees(0, network.mean_degree());
        }
        let mut problem = Problem {
            log_activities: network.log_activities(),
            network,
            widths: clock.widths.clone(),
            embeddings: Embeddings { rank: counts.most() + 1, made: Default::default() },
            holds_weights: false,
            holds_rates: false,
            seed: options.settings.seed,
        };
        for pointer in Pointer::all(&training.fixed) {
            let pointer = pointer?;
            match (pointer.field, pointer.rest.is_empty()) {
                ("weights", true) => problem.holds_weights = true,
                ("rates", true) => problem.holds_rates = true,
                _ => {
                    return Err(
                        pointer.error("cannot be fixed; `/weights` and `/rates` can, whole")
                    );
                }
            }
        }
        Ok(Self {
            given: written.map(|written| start_of(&written, &nodes)),
            columns: rows.places.iter().map(|&place| table.columns[place].name.clone()).collect(),
            options: *options,
            spec,
            counts,
            problem,
            clock,
            nodes,
            warnings,
        })
    }

    /// The mean-field search chooses among candidates, and sampling then refines the winner.
    fn run(
        &self,
        control: &Control,
    ) -> Result<(FitSummary, Vec<document::Candidate>, Selection<State>), Halt> {
        let (settings, wants_sampling) =
            (&self.options.settings, self.spec.inference == Inference::Gibbs);
        let (problem, given) = (&self.problem, self.given.as_ref());
        let candidate = |&groups| Candidate {
            problem,
            groups,
            is_sampled: wants_sampling && given.is_some(),
            given,
        };
        let candidates: Vec<_> = self.counts.to_fit.iter().map(candidate).collect();
        let mut selection =
            select(&candidates, Counts::one_smaller, Criterion::Icl, settings, control)?;
        let (table, winner) =
            (self.counts.table(&candidates, &selection), candidates[selection.winner]);
        if wants_sampling
            && !winner.is_sampled
            && winner.groups > 1
            && selection.stop_reason != StopReason::TimeLimit
        {
            let sampled =
                Candidate { is_sampled: true, given: Some(&selection.run.parameters), ..winner };
            // A first pass on trial, since the mean-field fit is the better answer if time runs out.
            match expect(&sampled, &selection.run.parameters, control) {
                Err(Halt::TimeLimit) => selection.stop_reason = StopReason::TimeLimit,
                _ => {
                    selection =
                        fit_one(sampled, &Settings { starts: Some(1), ..*settings }, control)?
                }
            }
        }
        Ok((FitSummary::of(&winner, &selection), table, selection))
    }
}

fn check_options(training: &Training) -> Result<()> {
    let Training { options, roles, .. } = training;
    options.refuse_standard_errors("block_model")?;
    let (pointer, detail) = match options.asked_criterion {
        Some(Criterion::Aic | Criterion::Bic) => {
            ("/options/criterion", "has only a bound on its likelihood, so it takes `icl`")
        }
        _ if options.assignment == Assignment::Hard => {
            ("/options/algorithm", "takes no `hard`; its `inference` is `gibbs` or `variational`")
        }
        _ if roles.labels.is_some() => (
            "/labels",
            "groups nodes and not rows, so rows take no labels; start it from `init.memberships`",
        ),
        _ => return Ok(()),
    };
    Err(Error::unsupported(format!("a `block_model` {detail}")).at(pointer))
}

/// The columns in `use`; or else those with the usual names; or else the only three.
fn places(training: &Training) -> Result<[usize; 3]> {
    let Training { table, roles, .. } = training;
    match (COLUMNS.map(|name| table.find(name)), &roles.used) {
        ([Some(source), Some(target), Some(time)], None) => Ok([source, target, time]),
        _ => roles.columns(table)?.try_into().map_err(|_| {
            Error::data(
                "rows are `source`, `target` and `time`; name them so, or list the three in `use`",
            )
        }),
    }
}

/// A node that `written` does not place starts with the groups' weights.
fn start_of(written: &BlockParameters, nodes: &Levels) -> State {
    let mut memberships = vec![&written.weights; nodes.len()];
    for (name, own) in written.nodes.iter().zip(&written.memberships) {
        nodes.index(name).into_iter().for_each(|node| memberships[node] = own);
    }
    State {
        rates: written.to_rates(),
        memberships: memberships.into_iter().flatten().copied().collect(),
        step: 0,
    }
}

impl Plan for BlockPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let (summary, table, selection) = self.run(control)?;
        let (found, network) = (&selection.run.parameters.rates, &self.problem.network);
        let (groups, order) = (found.groups(), falling(&found.weights, self.given.is_some()));
        let statistics = &selection.run.sums.statistics;
        let memberships =
            statistics[statistics.len() - network.nodes * groups..].chunks_exact(groups);
        let over_time = |source: usize, target: usize| {
            found.rates[source * groups + target..]
                .iter()
                .step_by(groups * groups)
                .copied()
                .collect()
        };
        let degrees = |node| network.sides.iter().map(|side| side.degree(node)).collect();
        let parameters = BlockParameters {
            weights: order.iter().map(|&group| found.weights[group]).collect(),
            bin_edges: self.clock.edges.clone(),
            rates: order
                .iter()
                .map(|&source| order.iter().map(|&target| over_time(source, target)).collect())
                .collect(),
            nodes: self.nodes.names,
            memberships: memberships
                .map(|own| order.iter().map(|&group| own[group].min(1.0)).collect())
                .collect(),
            degrees: self.spec.degree_correction.then(|| (0..network.nodes).map(degrees).collect()),
        };
        let mut warnings =
            [self.warnings, limit_warnings(&selection, &self.options.settings, &table)].concat();
        let empty =
            (0..groups).filter(|&group| parameters.weights[group] * (network.nodes as f64) < 1e-3);
        warnings.extend(
            Concern::ComponentEmpty.about_components(empty, "no nodes; try fewer components"),
        );
        Ok(Fitted {
            update_state: None,
            loaded: load(self.spec, self.clock, parameters),
            columns: self.columns,
            component_names: None,
            summary,
            candidates: table,
            warnings,
            standard_errors: Default::default(),
            trace: selection.run.trace,
            tail: None,
        })
    }
}
