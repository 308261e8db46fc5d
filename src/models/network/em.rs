//! The network model with one number of groups, as the driver sees it. Nodes depend on each other,
//! so the E-step is a single block, and only the starts run in parallel.

use std::sync::Arc;

use super::graph::Network;
use super::rates::{Rates, split};
use super::spectral::Embeddings;
use super::sweep::{statistics, sweep};
use crate::data::ColumnSummary;
use crate::em::{Control, Em, Expectation, Halt, Step, Workload};
use crate::models::fitting::simplex;
use crate::numeric::{add_scaled, draw_index, random};

/// The least rate, as a share of the overall one. At 0, no node with such an event could join.
const LEAST_RATE: f64 = 1e-6;

/// Estimated nanoseconds that the sweeps of one sampled E-step may take.
const SAMPLING_COST: f64 = 2e7;

pub struct Shared {
    pub network: Network,
    pub widths: Vec<f64>,
    pub log_activities: f64,
    pub embeddings: Embeddings,
    pub fixes_weights: bool,
    pub fixes_rates: bool,
    pub seed: u64,
}

impl Shared {
    pub fn pair_count(&self) -> f64 {
        let nodes = self.network.nodes as f64;
        nodes * (nodes - 1.0) / if self.network.is_directed() { 1.0 } else { 2.0 }
    }

    /// Whether a group of this `weight` is expected to hold almost no nodes.
    pub fn is_empty_group(&self, weight: f64) -> bool {
        weight * (self.network.nodes as f64) < 1e-3
    }

    pub fn overall_rate(&self) -> f64 {
        self.network.total_weight / (self.pair_count() * self.widths.iter().sum::<f64>())
    }
}

#[derive(Clone, Debug)]
pub struct State {
    pub rates: Rates,
    /// `[n][K]`: the nodes' probabilities that the next E-step starts from.
    pub memberships: Arc<[f64]>,
    /// Picks the random numbers of a sampled E-step.
    pub step: u64,
}

#[derive(Clone, Copy)]
pub struct NetworkEm<'a> {
    pub shared: &'a Shared,
    pub groups: usize,
    pub is_sampled: bool,
    pub initial: Option<&'a State>,
}

impl NetworkEm<'_> {
    pub fn statistics_of(&self, memberships: &[f64], control: &Control) -> Result<Vec<f64>, Halt> {
        statistics(
            &self.shared.network,
            memberships,
            self.groups,
            self.shared.widths.len(),
            control,
        )
    }

    /// The length of the statistics, without the nodes' memberships that are appended to them.
    fn statistics_len(&self) -> usize {
        self.groups + self.groups.pow(2) * (1 + self.shared.widths.len())
    }

    fn m_step_cost(&self) -> f64 {
        1000.0 + 20.0 * self.statistics_len() as f64
    }

    fn sweep_cost(&self) -> f64 {
        let (network, groups) = (&self.shared.network, self.groups as f64);
        let (links, nodes) = (network.link_count() as f64, network.nodes as f64);
        let tallies = links.min(2.0 * nodes * self.shared.widths.len() as f64);
        links * (4.0 + 0.5 * groups)
            + tallies * groups * (3.0 + groups)
            + nodes * (50.0 + 20.0 * groups)
            + 3.0 * self.m_step_cost()
    }

    /// Gibbs sampling. Each draw of all nodes' groups gives exact statistics, so their mean keeps
    /// the dependence between nodes. Returns that mean, the nodes' probabilities, and the standard
    /// error of the expected log-likelihood.
    fn sample(&self, state: &State, control: &Control) -> Result<(Vec<f64>, Vec<f64>, f64), Halt> {
        let Shared { network, widths, seed, .. } = self.shared;
        let random = &mut random(*seed, (1 << 61) + state.step);
        let mut draw = |membership: &mut [f64]| {
            let group = draw_index(membership, random);
            membership.fill(0.0);
            membership[group] = 1.0;
        };
        let kept = (SAMPLING_COST / self.sweep_cost()).clamp(8.0, 4000.0) as usize;
        let mut groups = state.memberships.to_vec();
        groups.chunks_exact_mut(self.groups).for_each(&mut draw);
        let (mut sums, mut memberships, mut logs) =
            (vec![0.0; self.statistics_len()], vec![0.0; groups.len()], Vec::new());
        for number in 0..kept + kept / 4 {
            // The first sweeps are a burn-in.
            let weight = if number < kept / 4 { 0.0 } else { (kept as f64).recip() };
            sweep(network, &state.rates, widths, &mut groups, 0, control, |node, membership| {
                add_scaled(&mut memberships[node * self.groups..], weight, membership);
                draw(membership);
            })?;
            if weight > 0.0 {
                let drawn = self.statistics_of(&groups, control)?;
                add_scaled(&mut sums, weight, &drawn);
                logs.push(state.rates.expected_log_likelihood(&drawn, widths));
            }
        }
        // The standard error comes from four batch means, since successive sweeps are correlated.
        let means: Vec<f64> = logs
            .chunks_exact(kept / 4)
            .map(|stretch| stretch.iter().sum::<f64>() / stretch.len() as f64)
            .collect();
        Ok((sums, memberships, (ColumnSummary::of(&means, None).variance / 3.0).sqrt()))
    }
}

impl Em for NetworkEm<'_> {
    type Parameters = State;
    type Scratch = ();

    fn workload(&self) -> Workload {
        Workload {
            blocks: 1,
            total_weight: self.shared.network.total_weight,
            statistics_len: self.statistics_len(),
            e_step_cost: self.sweep_cost(),
            m_step_cost: self.m_step_cost(),
        }
    }

    /// The objective is the mean-field bound at the nodes' probabilities, however those were found.
    fn e_step(
        &self,
        state: &State,
        _: usize,
        _: &mut (),
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        let Shared { network, widths, log_activities, .. } = self.shared;
        let (mut memberships, mut sampled) = (state.memberships.to_vec(), None);
        if self.is_sampled {
            let (statistics, means, noise) = self.sample(state, control)?;
            (sampled, memberships, sums.sampling_error) = (Some(statistics), means, Some(noise));
        } else {
            sweep(network, &state.rates, widths, &mut memberships, 0, control, |_, _| {})?;
        }
        let independent = self.statistics_of(&memberships, control)?;
        let entropy: f64 = memberships.iter().filter(|&&p| p > 0.0).map(|p| -p * p.ln()).sum();
        sums.classified =
            log_activities + state.rates.expected_log_likelihood(&independent, widths);
        (sums.log_likelihood, sums.objective) =
            (sums.classified + entropy, sums.classified + entropy);
        sums.statistics = [sampled.unwrap_or(independent), memberships].concat();
        Ok(())
    }

    fn m_step(&self, state: &State, statistics: &[f64], _: &Control) -> Result<Step<State>, Halt> {
        let Shared { widths, fixes_weights, fixes_rates, network, .. } = self.shared;
        let (statistics, memberships) = statistics.split_at(self.statistics_len());
        let (sizes, pairs, counts) = split(statistics, self.groups);
        let (mut rates, groups, least) =
            (state.rates.clone(), self.groups, LEAST_RATE * self.shared.overall_rate());
        simplex::m_step(&mut rates.weights, sizes, |_| *fixes_weights);
        for (at, rate) in rates.rates.iter_mut().enumerate().filter(|_| !fixes_rates) {
            let (bin, cell) = (at / pairs.len(), at % pairs.len());
            // Without direction, both orders are added, so that the rates are exactly symmetric.
            let mirror =
                if network.is_directed() { cell } else { cell % groups * groups + cell / groups };
            let pairs_in_cell = pairs[cell] + pairs[mirror];
            // A group of one node has no pair within it, and its rate there stays as it was.
            if pairs_in_cell > 1e-9 && widths[bin] > 0.0 {
                *rate = ((counts[at] + counts[at - cell + mirror]) / (pairs_in_cell * widths[bin]))
                    .max(least);
            }
        }
        let gain = rates.expected_log_likelihood(statistics, widths)
            - state.rates.expected_log_likelihood(statistics, widths);
        Ok(Step {
            parameters: State { rates, memberships: memberships.into(), step: state.step + 1 },
            gain,
        })
    }

    fn is_degenerate(&self, state: &State) -> bool {
        !self.shared.fixes_weights
            && state.rates.weights.iter().any(|&weight| self.shared.is_empty_group(weight))
    }
}
