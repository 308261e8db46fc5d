//! Builds the graph for the network model, fits its candidates, and reports the winner.

use super::clock::Clock;
use super::em::{NetworkEm, Shared, State};
use super::events::read_events;
use super::fitted::NetworkModel;
use super::graph::Network;
use super::rates::Rates;
use super::spectral::Embeddings;
use crate::data::Levels;
use crate::em::{Control, Criterion, Driver, Halt, Settings, StopReason, e_step};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{ModelError, Resource, Result};
use crate::models::fitting::predecessor::{Contingency, Predecessor};
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::{Sizes, by_falling_weight};
use crate::models::warning::Warning;
use crate::numeric::arg_max;

pub struct NetworkRequest {
    pub sizes: Sizes,
    pub clock: Clock,
    pub is_directed: bool,
    pub corrects_degrees: bool,
    /// Whether Gibbs sampling refines the mean-field fit.
    pub is_sampled: bool,
    pub initial: Option<InitialValues>,
    pub fixes_weights: bool,
    pub fixes_rates: bool,
    pub settings: Settings,
}

pub struct InitialValues {
    pub rates: Rates,
    /// Some nodes with their memberships. The others start with the groups' weights.
    pub memberships: Vec<(String, Vec<f64>)>,
}

pub struct NetworkProblem {
    request: NetworkRequest,
    shared: Shared,
    nodes: Levels,
    warnings: Vec<Warning>,
}

impl NetworkProblem {
    /// `times` are those of the batch's events.
    pub fn new(
        batch: Batch,
        times: &[f64],
        mut request: NetworkRequest,
        limits: &Limits,
    ) -> Result<Self> {
        let (mut nodes, sizes, widths) =
            (Levels::default(), &mut request.sizes, request.clock.widths.clone());
        let (events, warnings) = read_events(batch, times, &request.clock, &mut nodes)?;
        if events.is_empty() {
            return Err(ModelError::NoEvents);
        }
        sizes.limit(nodes.len(), nodes.len(), Resource::Nodes)?;
        let (most, all) = (sizes.most() as f64, sizes.total() as f64);
        let per_run = nodes.len() as f64 + most * (1 + widths.len()) as f64;
        limits
            .check_memory(130.0 * times.len() as f64 + 8.0 * per_run * (80.0 * most + 4.0 * all))?;
        let mut network = Network::new(&events, nodes.len(), request.is_directed);
        if request.corrects_degrees {
            network.correct_degrees(0, network.mean_degree());
        }
        let shared = Shared {
            log_activities: network.log_activities(),
            network,
            widths,
            embeddings: Embeddings { rank: sizes.most() + 1, made: Default::default() },
            fixes_weights: request.fixes_weights,
            fixes_rates: request.fixes_rates,
            seed: request.settings.seed,
        };
        Ok(Self { request, shared, nodes, warnings })
    }

    /// The mean-field search chooses among candidates, and sampling then refines the winner.
    pub fn fit(
        self,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<NetworkModel>> {
        let Self { request: NetworkRequest { sizes, is_sampled, settings, .. }, shared, .. } =
            &self;
        let initial = self.request.initial.as_ref().map(|initial| self.start(initial));
        let candidate = |&groups| NetworkEm {
            shared,
            groups,
            is_sampled: *is_sampled && initial.is_some(),
            initial: initial.as_ref(),
        };
        let candidates: Vec<_> = sizes.to_fit.iter().map(candidate).collect();
        let mut selection = Driver::new(*settings, control).select(
            &candidates,
            &Sizes::one_smaller,
            Criterion::Icl,
        )?;
        let (em, table) = (candidates[selection.winner], sizes.table(1, &selection.outcomes));
        if *is_sampled
            && !em.is_sampled
            && em.groups > 1
            && selection.stop_reason != StopReason::TimeLimit
        {
            let sampled =
                NetworkEm { is_sampled: true, initial: Some(&selection.run.parameters), ..em };
            // Try one pass first. If time runs out in it, the mean-field fit is the better answer.
            match e_step(&sampled, &selection.run.parameters, control) {
                Err(Halt::TimeLimit) => selection.stop_reason = StopReason::TimeLimit,
                _ => {
                    selection = Driver::new(Settings { starts: Some(1), ..*settings }, control)
                        .fit(&sampled)?
                }
            }
        }

        let (network, groups, statistics) =
            (&shared.network, em.groups, &selection.run.expectation.statistics);
        let memberships =
            statistics[statistics.len() - network.nodes * groups..].chunks_exact(groups);
        let mut order =
            by_falling_weight(&selection.run.parameters.rates.weights, initial.is_some());
        if let Some(predecessor) = like {
            let pairs =
                self.nodes.names.iter().zip(memberships.clone()).filter_map(|(name, new)| {
                    Some((*predecessor.groups.get(name)?, arg_max(new.iter().copied()), 1.0))
                });
            order = Contingency::new(groups, pairs).order(&order, |_, _| true);
        }
        let rates = selection.run.parameters.rates.permuted(&order);
        let memberships = memberships
            .flat_map(|membership| order.iter().map(|&group| membership[group].min(1.0)))
            .collect();
        let degrees = |node| network.sides.iter().map(|side| side.degree(node)).collect();
        let degrees =
            self.request.corrects_degrees.then(|| (0..network.nodes).map(degrees).collect());
        let mut fit = FitResult::new(&em, selection, table, settings, self.warnings.clone());
        let empty = (0..groups).filter(|&group| shared.is_empty_group(rates.weights[group]));
        fit.warnings.extend(Warning::about(empty, Warning::EmptyGroups));
        let NetworkRequest { clock, is_directed, .. } = self.request;
        Ok(fit.map(|_| NetworkModel {
            clock,
            is_directed,
            rates,
            nodes: self.nodes,
            memberships,
            degrees,
        }))
    }

    fn start(&self, InitialValues { rates, memberships }: &InitialValues) -> State {
        let mut by_node = vec![&rates.weights; self.nodes.len()];
        for (name, membership) in memberships {
            self.nodes.index(name).inspect(|&node| by_node[node] = membership);
        }
        State {
            rates: rates.clone(),
            memberships: by_node.into_iter().flatten().copied().collect(),
            step: 0,
        }
    }
}
