//! Starts for a block model. Moving one node at a time cannot split or merge a group, so these do.

use rand::RngExt;

use super::estimator::{Candidate, State};
use super::spectral::Likeness;
use super::sweep::Rates;
use crate::em::{Control, Estimator, Halt, Origin};
use crate::models::seeds::Spacing;
use crate::numeric::{Factored, Random, Symmetric, arg_max, draw_index};

/// The part of each node that a start spreads over all groups, so that no rate begins at 0.
const BLUR: f64 = 0.05;

impl Candidate<'_> {
    pub fn start_from(
        &self,
        origin: Origin<State>,
        random: &mut Random,
        control: &Control,
    ) -> Result<State, Halt> {
        let (nodes, groups) = (self.problem.network.nodes, self.groups);
        let labels = match origin {
            Origin::Fresh(number) if groups > 1 && number % 5 < 4 => {
                self.clusters(number, groups, groups + number % 2, random, control)?
            }
            Origin::Fresh(_) | Origin::Hasty => {
                (0..nodes).map(|_| random.random_range(0..groups)).collect()
            }
            Origin::Neighbour(state) | Origin::Borrowed(state, _) => {
                self.rearranged(state, random, control)?
            }
        };
        let share = |label: usize, group: usize| {
            BLUR / groups as f64 + if label == group { 1.0 - BLUR } else { 0.0 }
        };
        let memberships: Vec<f64> = labels
            .into_iter()
            .flat_map(|label| (0..groups).map(move |group| share(label, group)))
            .collect();
        let even = || Rates {
            weights: vec![(groups as f64).recip(); groups],
            rates: vec![self.problem.overall_rate(); self.problem.widths.len() * groups * groups],
        };
        let rough = State {
            rates: self.given.map_or_else(even, |given| given.rates.clone()),
            memberships: [].into(),
            step: 0,
        };
        let statistics = [self.statistics_of(&memberships, control)?, memberships].concat();
        Ok(self.maximize(&rough, &statistics, control)?.parameters)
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
        let (problem, bins) = (self.problem, self.problem.widths.len());
        let likeness = if bins == 1 {
            Likeness::Whom
        } else {
            [Likeness::Whom, Likeness::WhomAndWhen, Likeness::When][turn % 3]
        };
        let seeder = problem.embeddings.seeder(&problem.network, bins, likeness, axes, control)?;
        let metric = Factored::new(Symmetric::from_diagonal(vec![1.0; seeder.width()]))
            .ok_or(Halt::Breakdown)?;
        seeder.partition(count, &metric, Spacing::Greedy, random, control)
    }

    /// Merges two groups if the fit already has enough, and splits until it has.
    fn rearranged(
        &self,
        state: &State,
        random: &mut Random,
        control: &Control,
    ) -> Result<Vec<usize>, Halt> {
        let mut count = state.rates.groups();
        let mut labels: Vec<usize> =
            state.memberships.chunks_exact(count).map(|own| arg_max(own.iter().copied())).collect();
        if count == self.groups {
            count -= 1;
            let (leaving, target) = (random.random_range(0..=count), random.random_range(0..count));
            // The last group takes the place that is left.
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
