//! The variational posterior of one document's topic shares: a Dirichlet with parameters `gamma`.

use super::dirichlet::{expected_logs, log_normaliser};
use super::polling::Polling;
use crate::em::{Control, Halt};
use crate::models::text::{Entry, Topics};
use crate::numeric::products::{add_dots, add_product};
use crate::numeric::{
    Aligned, Isa, Panel, ROW_GROUP, autovectorize, dot, elementwise, sparse_rows,
};

/// When to stop a document's updates.
#[derive(Clone, Copy)]
pub struct Effort {
    pub updates: usize,
    /// Updates stop once one moves no more than this share of the document's words between topics.
    pub tolerance: f64,
}

/// The model that documents are inferred under.
pub struct Model<'a> {
    topics: &'a Topics,
    alpha: &'a [f64],
    log_normaliser: f64,
}

impl<'a> Model<'a> {
    pub fn new(topics: &'a Topics, alpha: &'a [f64]) -> Self {
        Self { topics, alpha, log_normaliser: log_normaliser(alpha, &mut Vec::new()) }
    }
}

/// Results for the latest document. Its terms lie along the vector lanes.
#[derive(Default)]
pub struct Inference {
    /// `[K]`
    pub gamma: Vec<f64>,
    /// `[K]`: the expected logs of the shares.
    pub log_shares: Vec<f64>,
    /// `[K]`: the exponentials of `log_shares`, divided by the greatest of them.
    shares: Vec<f64>,
    /// `[K][stride]`: each topic's probability of each of the document's terms. The padding is
    /// finite, and has a ratio of 0.
    probabilities: Aligned,
    /// `[terms]`: the count of each term.
    counts: Vec<f64>,
    /// `[stride]` each: the sum over topics of share times probability, and `counts` over that.
    totals: Aligned,
    ratios: Aligned,
    scratch: Vec<f64>,
    polling: Polling,
}

impl Inference {
    /// Improves on `start`, or on even shares. Returns the lower bound on the document's
    /// log-probability.
    pub fn run(
        &mut self,
        model: &Model,
        document: &Entry,
        start: Option<&[f64]>,
        effort: Effort,
        control: &Control,
    ) -> Result<f64, Halt> {
        let stride = document.terms.len().max(1).next_multiple_of(ROW_GROUP);
        self.gather(model.topics, document.terms, stride);
        self.gamma.clear();
        match start {
            Some(gamma) => self.gamma.extend(gamma),
            None => {
                let words = document.length / model.alpha.len() as f64;
                self.gamma.extend(model.alpha.iter().map(|alpha| alpha + words));
            }
        }
        let mut greatest_log = self.weigh_terms(stride, control)?;
        for _ in 0..effort.updates {
            let moved = self.update_gamma(model.alpha, stride);
            greatest_log = self.weigh_terms(stride, control)?;
            if moved <= effort.tolerance * document.length {
                break;
            }
        }

        let log_totals = &mut self.totals[..document.terms.len()];
        elementwise::ln(Isa::best(), log_totals);
        let of_words = dot(&self.counts, log_totals) + document.length * greatest_log;
        let each_topic = model.alpha.iter().zip(&self.gamma).zip(&self.log_shares);
        let of_shares: f64 = each_topic.map(|((alpha, gamma), log)| (alpha - gamma) * log).sum();
        let normalisers = model.log_normaliser - log_normaliser(&self.gamma, &mut self.scratch);
        Ok(document.log_coefficient + of_words + of_shares + normalisers)
    }

    /// Adds `weight` times the document's expected count of each term in each topic to `counts`,
    /// which is `[V][K]`.
    pub fn add_counts(&self, topics: &Topics, document: &Entry, weight: f64, counts: &mut [f64]) {
        let rows = document.terms.iter().zip(self.ratios.iter());
        let rows = rows.map(|(&(term, _), ratio)| (term as usize, weight * ratio));
        sparse_rows::add_products(Isa::best(), rows, &topics.probabilities, &self.shares, counts);
    }

    fn gather(&mut self, topics: &Topics, terms: &[(u32, f64)], stride: usize) {
        let panel = self.probabilities.first(topics.count * stride);
        sparse_rows::transpose(Isa::best(), &topics.probabilities, topics.count, terms, panel);
        self.counts.clear();
        self.counts.extend(terms.iter().map(|entry| entry.1));
        self.ratios.first(stride)[terms.len()..].fill(0.0);
    }

    /// Brings `log_shares`, `shares`, `totals` and `ratios` in line with `gamma`. Returns the
    /// greatest of `log_shares`.
    fn weigh_terms(&mut self, stride: usize, control: &Control) -> Result<f64, Halt> {
        let Self { gamma, log_shares, shares, probabilities, counts, totals, ratios, .. } = self;
        let (isa, cells) = (Isa::best(), &probabilities[..gamma.len() * stride]);
        self.polling.check(cells.len(), control)?;
        expected_logs(gamma, log_shares);
        let greatest =
            log_shares.iter().fold(f64::MIN, |top, &log| if log > top { log } else { top });
        shares.clear();
        // The floor keeps products clear of denormals.
        shares.extend(log_shares.iter().map(|log| (log - greatest).max(-300.0)));
        elementwise::exp(isa, shares);

        let totals = totals.first(stride);
        totals.fill(0.0);
        add_product(isa, 1.0, shares, Panel { cells, stride }, totals);
        autovectorize(
            #[inline(always)]
            || {
                for ((ratio, total), count) in ratios.iter_mut().zip(&*totals).zip(&*counts) {
                    *ratio = count / total.max(1e-250);
                }
            },
        );
        Ok(greatest)
    }

    /// Returns how many words moved between topics.
    fn update_gamma(&mut self, alpha: &[f64], stride: usize) -> f64 {
        let probabilities = Panel { cells: &self.probabilities[..alpha.len() * stride], stride };
        let (ratios, dots) = (Panel { cells: &self.ratios[..stride], stride }, &mut self.scratch);
        dots.clear();
        dots.resize(alpha.len(), 0.0);
        add_dots(Isa::best(), probabilities, ratios, dots);
        let mut change = 0.0;
        for (k, gamma) in self.gamma.iter_mut().enumerate() {
            let next = alpha[k] + self.shares[k] * dots[k];
            change += (next - std::mem::replace(gamma, next)).abs();
        }
        change / 2.0
    }
}
