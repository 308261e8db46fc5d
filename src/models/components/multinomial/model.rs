//! Multinomial components: their densities of documents, their statistics and their M-step.

use crate::data::{Block, Rows};
use crate::em::{Control, Halt, Step};
use crate::models::error::ImpossibleStatistics;
use crate::models::mixture::{
    ComponentModel, Components, Mixture, OnlineComponents, Responsibilities, Spikes, StepCosts,
    Thinness,
};
use crate::models::text::{Corpus, Topics};
use crate::models::warning::ComponentKind;
use crate::numeric::{LOG_ZERO, add_scaled};

#[derive(Clone, Debug)]
pub struct Multinomials {
    pub topics: Topics,
    /// Longer documents are tempered to count as this many words. Infinite except during annealing.
    pub longest: f64,
}

impl From<Topics> for Multinomials {
    fn from(topics: Topics) -> Self {
        Self { topics, longest: f64::INFINITY }
    }
}

impl Components for Multinomials {
    type Context = Corpus;
    type Scratch = ();

    fn clusters(&self) -> usize {
        self.topics.count
    }

    fn row_cost(&self, _: &Corpus) -> f64 {
        1000.0 + 200.0 * self.topics.count as f64
    }

    fn add_log_densities(
        &self,
        corpus: &Corpus,
        block: &Block,
        (): &mut (),
        out: &mut [f64],
        _: &Control,
    ) -> Result<(), Halt> {
        let mut logs = vec![0.0; self.topics.count];
        for row in 0..block.len() {
            let document = corpus.entry(block, row);
            logs.fill(0.0);
            for &(term, count) in document.terms {
                add_scaled(
                    &mut logs,
                    count,
                    &self.topics.logs[term as usize * self.topics.count..],
                );
            }
            let power = (self.longest / document.length).min(1.0);
            for (out, &log) in out[row..].iter_mut().step_by(block.panel.stride).zip(&logs) {
                // Even a fraction of an impossible word is impossible.
                *out += if log < 1e-40 * LOG_ZERO { LOG_ZERO } else { power * log };
                *out += document.log_coefficient;
            }
        }
        Ok(())
    }

    fn permuted(&self, order: &[usize]) -> Self {
        self.topics.reordered(order).into()
    }
}

/// The statistics are each component's count of documents, and then its counts of terms, `[V][K]`.
#[derive(Clone, Copy)]
pub struct MultinomialModel<'a> {
    pub corpus: &'a Corpus,
    pub components: usize,
    pub terms: usize,
    pub smoothing: f64,
    /// Each term's share of all words. Only starts use it.
    pub term_shares: &'a [f64],
    pub initial: Option<&'a Mixture<Multinomials>>,
}

impl ComponentModel for MultinomialModel<'_> {
    type Components = Multinomials;

    fn context(&self) -> &Corpus {
        self.corpus
    }

    fn statistics_len(&self) -> usize {
        self.components * (1 + self.terms)
    }

    fn costs(&self, _: &Rows) -> StepCosts {
        StepCosts {
            e_step: self.corpus.documents.entry_count() as f64
                * (6.0 + 0.6 * self.components as f64),
            m_step: 2000.0 + 12.0 * self.statistics_len() as f64,
        }
    }

    fn accumulate(
        &self,
        _: &Multinomials,
        block: &Block,
        (): &mut (),
        responsibilities: &Responsibilities,
        statistics: &mut [f64],
        _: &Control,
    ) -> Result<(), Halt> {
        let (sizes, counts) = statistics.split_at_mut(self.components);
        let mut weights = vec![0.0; self.components];
        for row in 0..block.len() {
            weights
                .iter_mut()
                .enumerate()
                .for_each(|(component, weight)| *weight = responsibilities.of(component)[row]);
            add_scaled(sizes, 1.0, &weights);
            for &(term, count) in self.corpus.entry(block, row).terms {
                add_scaled(&mut counts[term as usize * self.components..], count, &weights);
            }
        }
        Ok(())
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        statistics[..self.components].to_vec()
    }

    fn m_step(
        &self,
        current: &Multinomials,
        statistics: &[f64],
        _: f64,
        _: &Control,
    ) -> Result<Step<Multinomials>, Halt> {
        let counts = &statistics[self.components..];
        let topics = Topics::from_counts(counts, self.components, self.smoothing);
        Ok(Step {
            gain: current.topics.gain(&topics, counts, self.smoothing),
            parameters: topics.into(),
        })
    }

    /// Clamped, since a start may have zeros that the prior forbids. The first M-step removes them.
    fn log_prior(&self, multinomials: &Multinomials) -> f64 {
        multinomials.topics.log_prior(self.smoothing).max(1e-40 * LOG_ZERO)
    }

    /// A multinomial has no variance to lose.
    fn is_floored(&self, _: &Multinomials, _: usize) -> bool {
        false
    }

    fn free_parameters(&self) -> usize {
        self.components * (self.terms - 1)
    }
}

impl Spikes for MultinomialModel<'_> {
    const KIND: ComponentKind = ComponentKind::Multinomial;

    /// Probabilities are at most 1, so no component can be a spike.
    fn thinness(&self, _: &Mixture<Multinomials>, _: usize) -> Option<Thinness> {
        None
    }
}

impl OnlineComponents for MultinomialModel<'_> {
    /// Counts of terms do not depend on the parameters.
    fn recentre(&self, _: &Multinomials, _: &Multinomials, _: &mut [f64]) {}

    fn gain(&self, from: &Multinomials, to: &Multinomials, statistics: &[f64], _: f64) -> f64 {
        from.topics.gain(&to.topics, &statistics[self.components..], 0.0)
    }

    fn smoothed(&self, multinomials: &Multinomials) -> Multinomials {
        Topics::from_counts(&multinomials.topics.probabilities, self.components, 1e-15).into()
    }

    fn check(&self, statistics: &[f64], _: f64) -> Result<(), ImpossibleStatistics> {
        let (sizes, counts) = statistics.split_at(self.components);
        let is_wrong = |(count, size): (&f64, &f64)| !(0.0..=1e30 * size).contains(count);
        let wrong = counts.iter().zip(sizes.iter().cycle()).position(is_wrong);
        wrong.map_or(Ok(()), |at| Err(ImpossibleStatistics::NotACount { index: sizes.len() + at }))
    }

    fn permuted_statistics(&self, statistics: &[f64], order: &[usize]) -> Vec<f64> {
        statistics
            .chunks_exact(self.components)
            .flat_map(|row| order.iter().map(|&k| row[k]))
            .collect()
    }
}
