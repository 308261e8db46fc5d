//! Starts for the network model. They split and merge groups, which moving single nodes cannot.

use rand::RngExt;

use super::em::{NetworkEm, Shared, State};
use super::rates::Rates;
use super::spectral::Similarity;
use crate::em::{Control, Criteria, Em, Expectation, Halt, Initialize, RestartPolicy, Start};
use crate::models::fitting::seeds::Spacing;
use crate::numeric::{Cholesky, Random, Symmetric, arg_max, draw_index};

/// The share of each node's membership that a start spreads over all groups, so no rate is 0.
const BLUR: f64 = 0.05;

impl NetworkEm<'_> {
    fn start_from(
        &self,
        start: Start<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let (nodes, groups) = (self.shared.network.nodes, self.groups);
        let labels = match start {
            Start::Random(number) if groups > 1 && number % 5 < 4 => {
                self.clusters(number, groups, groups + number % 2, random, control)?
            }
            Start::Random(_) | Start::Fallback => {
                (0..nodes).map(|_| random.random_range(0..groups)).collect()
            }
            Start::SplitMerge(state) | Start::Warm(state, _) => {
                self.rearranged(state, random, control)?
            }
        };
        let responsibility = |label: usize, group: usize| {
            BLUR / groups as f64 + if label == group { 1.0 - BLUR } else { 0.0 }
        };
        let memberships: Vec<f64> = labels
            .into_iter()
            .flat_map(|label| (0..groups).map(move |group| responsibility(label, group)))
            .collect();
        let even = || Rates {
            weights: vec![(groups as f64).recip(); groups],
            rates: vec![self.shared.overall_rate(); self.shared.widths.len() * groups * groups],
        };
        let rough = State {
            rates: self.initial.map_or_else(even, |initial| initial.rates.clone()),
            memberships: [].into(),
            step: 0,
        };
        let statistics = [self.statistics_of(&memberships, control)?, memberships].concat();
        Ok(self.m_step(&rough, &statistics, control)?.parameters)
    }

    /// Each node's nearest of `count` seeds, in the embedding that `turn` picks.
    fn clusters(
        &self,
        turn: usize,
        count: usize,
        axes: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let (shared, bins) = (self.shared, self.shared.widths.len());
        let similarity = if bins == 1 {
            Similarity::Partners
        } else {
            [Similarity::Partners, Similarity::PartnersAndTimes, Similarity::Times][turn % 3]
        };
        let seeder = shared.embeddings.seeder(&shared.network, bins, similarity, axes, control)?;
        let metric = Cholesky::new(Symmetric::from_diagonal(vec![1.0; seeder.width()]))
            .ok_or(Halt::Breakdown)?;
        seeder.partition(count, &metric, Spacing::Greedy, random, control)
    }

    /// Labels from a fit: merges two groups if it has enough, then splits until it has enough.
    fn rearranged(
        &self,
        state: &State,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let mut count = state.rates.groups();
        let mut labels: Vec<usize> = state
            .memberships
            .chunks_exact(count)
            .map(|membership| arg_max(membership.iter().copied()))
            .collect();
        if count == self.groups {
            count -= 1;
            let (leaving, target) = (random.random_range(0..=count), random.random_range(0..count));
            // The last group takes the number of the one that was merged away.
            labels.iter_mut().for_each(|label| {
                *label = if *label == leaving {
                    target
                } else if *label == count {
                    leaving
                } else {
                    *label
                }
            });
        }
        for new in count..self.groups {
            let mut sizes = vec![0.0; new];
            labels.iter().for_each(|&label| sizes[label] += 1.0);
            let parent = draw_index(&sizes, random);
            let finer = self.clusters(
                random.random_range(0..3),
                self.groups + 1,
                self.groups + 1,
                random,
                control,
            )?;
            let goes: Vec<bool> = (0..=self.groups).map(|_| random.random()).collect();
            let noise = if random.random_bool(0.3) { 0.5 } else { 0.05 };
            for (label, part) in labels.iter_mut().zip(finer).filter(|(label, _)| **label == parent)
            {
                *label = if goes[part] != random.random_bool(noise) { new } else { parent };
            }
        }
        Ok(labels)
    }
}

impl Initialize for NetworkEm<'_> {
    fn restart_policy(&self) -> RestartPolicy {
        if self.groups == 1 || self.initial.is_some() {
            RestartPolicy::Single
        } else {
            RestartPolicy::SplitMerge
        }
    }

    fn initialize(
        &self,
        start: Start<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<Option<State>, Halt> {
        match (start, self.initial) {
            (Start::Random(0) | Start::Fallback, Some(initial)) => Ok(Some(initial.clone())),
            (start, _) => self.start_from(start, random, control).map(Some),
        }
    }

    fn free_parameters(&self) -> usize {
        let (weights, rates) = self.free_weights_and_rates();
        weights + rates
    }

    /// The ICL of Daudin, Picard and Robin (2008): `n` is nodes for weights, and pairs for rates.
    fn criteria(&self, sums: &Expectation) -> Criteria {
        let (weights, rates) = self.free_weights_and_rates();
        let penalty = weights as f64 * (self.shared.network.nodes as f64).ln()
            + rates as f64 * self.shared.pair_count().ln();
        Criteria { icl: Some(penalty - 2.0 * sums.classified), ..Criteria::default() }
    }
}

impl NetworkEm<'_> {
    fn free_weights_and_rates(&self) -> (usize, usize) {
        let Shared { network, widths, fixes_weights, fixes_rates, .. } = self.shared;
        let cells = if network.is_directed() {
            self.groups * self.groups
        } else {
            self.groups * (self.groups + 1) / 2
        };
        let bins = widths.iter().filter(|&&width| width > 0.0).count();
        (
            if *fixes_weights { 0 } else { self.groups - 1 },
            if *fixes_rates { 0 } else { cells * bins },
        )
    }
}
