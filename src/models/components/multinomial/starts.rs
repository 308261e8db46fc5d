//! Starts for multinomial components, by deterministic annealing (Ueda and Nakano 1998).
//!
//! A long document is certain of its component from the first step, and then holds that component
//! in place. A document that is treated as short can still change components.

use rand::RngExt;

use super::model::{MultinomialModel, Multinomials};
use crate::data::Rows;
use crate::em::{Control, Halt, Initialize, RestartPolicy, warm_up};
use crate::models::fitting::options::Assignment;
use crate::models::mixture::{Mixture, MixtureEm, Proportions, Starts};
use crate::models::text::Topics;
use crate::numeric::{Random, draw_index};

/// Annealing begins by treating every document as this many words long.
const FIRST_LENGTH: f64 = 3.0;
/// The factor by which that length grows with each step.
const COOLING: f64 = 1.08;
const MOST_STEPS: f64 = 120.0;

type Estimate = Mixture<Multinomials>;

impl Starts for MultinomialModel<'_> {
    /// The component of the fit that a cluster copies, and its weight there.
    type Cluster = (usize, f64);

    fn size(&self) -> (usize, usize) {
        (self.components, self.components)
    }

    fn has_meaningful_order(&self) -> bool {
        self.initial.is_some()
    }

    fn has_whole_start(&self) -> bool {
        self.initial.is_some()
    }

    /// When some documents are labelled, annealing has little left to find, so few starts do.
    fn adjust_policy(&self, usual: RestartPolicy, _: &Rows) -> RestartPolicy {
        if usual == RestartPolicy::Many { RestartPolicy::Few } else { usual }
    }

    fn random_start(
        em: &MixtureEm<Self>,
        number: usize,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        match em.model.initial {
            Some(initial) if number == 0 => Ok(initial.clone()),
            None if em.restart_policy() == RestartPolicy::Single => {
                Ok(em.model.seeded(0.0, random))
            }
            _ => {
                let start =
                    em.model.seeded(if number.is_multiple_of(2) { 0.01 } else { 0.3 }, random);
                em.model.anneal(start, FIRST_LENGTH * (1 << (number % 4)) as f64, random, control)
            }
        }
    }

    fn fallback_start(
        em: &MixtureEm<Self>,
        random: &mut Random,
        _: &Control,
    ) -> Result<Estimate, Halt> {
        Ok(em.model.initial.cloned().unwrap_or_else(|| em.model.seeded(0.1, random)))
    }

    fn clusters(
        _: &MixtureEm<Self>,
        fit: &Estimate,
        _: &Control,
    ) -> Result<Vec<Self::Cluster>, Halt> {
        Ok(fit.weights.iter().copied().enumerate().collect())
    }

    /// Adds a twin of a large cluster.
    fn split(
        _: &MixtureEm<Self>,
        clusters: &mut Vec<Self::Cluster>,
        random: &mut Random,
    ) -> Result<(), Halt> {
        let weights: Vec<f64> = clusters.iter().map(|(_, weight)| *weight).collect();
        clusters.push((clusters[draw_index(&weights, random)].0, 0.0));
        Ok(())
    }

    /// Drops a small cluster.
    fn merge(
        _: &MixtureEm<Self>,
        clusters: &mut Vec<Self::Cluster>,
        _: &Estimate,
        random: &mut Random,
    ) -> Result<(), Halt> {
        let smallness: Vec<f64> =
            clusters.iter().map(|(_, weight)| 1.0 / (weight + 1e-9)).collect();
        clusters.swap_remove(draw_index(&smallness, random));
        Ok(())
    }

    fn start_from(
        em: &MixtureEm<Self>,
        clusters: Vec<Self::Cluster>,
        fit: &Estimate,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        let order: Vec<usize> = clusters.into_iter().map(|(component, _)| component).collect();
        let mut counts = fit.components.topics.reordered(&order).probabilities;
        counts.iter_mut().for_each(|count| *count *= random.random_range(0.7..1.3));
        let start = with_even_weights(Topics::from_counts(&counts, order.len(), 1e-12));
        em.model.anneal(
            start,
            FIRST_LENGTH * random.random_range(1.0..3.5_f64).exp(),
            random,
            control,
        )
    }

    fn sort_key(&self, _: &Multinomials, _: usize) -> Vec<f64> {
        Vec::new()
    }
}

fn with_even_weights(topics: Topics) -> Estimate {
    Mixture { weights: Proportions::even(topics.count), components: topics.into() }
}

impl MultinomialModel<'_> {
    fn seeded(&self, pull: f64, random: &mut Random) -> Estimate {
        with_even_weights(Topics::seeded(
            self.corpus,
            self.term_shares,
            self.components,
            pull,
            random,
        ))
    }

    fn anneal(
        &self,
        start: Estimate,
        first_length: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<Estimate, Halt> {
        let rows = &self.corpus.rows;
        let span = (self.corpus.words / rows.total_weight() / first_length).max(2.0).ln();
        let steps = (span / COOLING.ln()).min(MOST_STEPS);
        // Without smoothing, a probability that reached 0 here could never come back.
        let em = MixtureEm::new(
            Self { smoothing: self.smoothing.max(1e-3), ..*self },
            rows,
            Assignment::Soft,
        );
        warm_up(&em, start, steps as usize, control, |step, Mixture { weights, components }| {
            // Even weights keep a component from emptying before it has found its documents, and
            // noise lets components that have become identical separate again.
            *weights = Proportions::even(self.components);
            components
                .topics
                .logs
                .iter_mut()
                .for_each(|log| *log += random.random_range(-0.01..0.01));
            components.longest = first_length * (span * step as f64 / steps).exp();
        })
    }
}
