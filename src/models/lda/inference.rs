//! The variational posterior of one document's topic shares: a Dirichlet with parameters `gamma`.

use special::Gamma;

use super::alpha::log_normaliser;
use crate::em::{Control, Halt};
use crate::models::text::{Entry, Topics};
use crate::numeric::products::{add_dots, add_product};
use crate::numeric::{Aligned, Isa, Panel, ROW_GROUP};

/// When to stop a document's updates.
#[derive(Clone, Copy)]
pub struct Effort {
    pub updates: usize,
    /// The share of its words that an update may still move between topics.
    pub tolerance: f64,
}

/// Results for the latest document. Its terms lie along the vector lanes.
#[derive(Default)]
pub struct Inference {
    pub gamma: Vec<f64>,
    /// The expected logs of the shares.
    pub log_shares: Vec<f64>,
    /// The exponentials of `log_shares`, over the greatest.
    pulls: Vec<f64>,
    /// `[K][stride]`: each topic's chance of each of the document's terms.
    chances: Aligned,
    /// `[stride]` each: the sum over topics of pull times chance, and the count over that.
    totals: Aligned,
    ratios: Aligned,
    next: Vec<f64>,
}

impl Inference {
    /// Improves on `start`, or on even shares. Returns the lower bound on the document's
    /// log-probability, less the normaliser of `alpha`.
    pub fn run(
        &mut self,
        topics: &Topics,
        alpha: &[f64],
        document: &Entry,
        start: Option<&[f64]>,
        effort: Effort,
        control: &Control,
    ) -> Result<f64, Halt> {
        let (count, terms, isa) = (topics.count, document.terms, Isa::best());
        let stride = terms.len().max(1).next_multiple_of(ROW_GROUP);
        let chances = self.chances.first(count * stride);
        chances.fill(0.0);
        for (lane, &(term, _)) in terms.iter().enumerate() {
            let row = &topics.probabilities[term as usize * count..][..count];
            chances[lane..]
                .iter_mut()
                .step_by(stride)
                .zip(row)
                .for_each(|(cell, &chance)| *cell = chance);
        }
        let chances = Panel { cells: chances, stride };
        self.gamma.clear();
        self.gamma
            .extend((0..count).map(|k| {
                start.map_or(alpha[k] + document.length / count as f64, |start| start[k])
            }));
        let (totals, ratios) = (self.totals.first(stride), self.ratios.first(stride));
        ratios.fill(0.0);

        let (mut updates, mut moved) = (0, f64::INFINITY);
        let top = loop {
            if count * stride > 20_000 || updates == 0 {
                control.check()?;
            }
            self.log_shares.clear();
            self.log_shares.extend(self.gamma.iter().map(|gamma| gamma.digamma()));
            let top = self.log_shares.iter().copied().fold(f64::MIN, f64::max);
            self.pulls.clear();
            // The floor keeps products clear of denormals.
            self.pulls.extend(self.log_shares.iter().map(|log| (log - top).max(-300.0).exp()));
            totals.fill(0.0);
            add_product(isa, 1.0, &self.pulls, chances, totals);
            for ((ratio, total), entry) in ratios.iter_mut().zip(totals.iter()).zip(terms) {
                *ratio = entry.1 / total.max(1e-250);
            }
            if updates == effort.updates || moved <= effort.tolerance * document.length {
                break top;
            }
            self.next.clear();
            self.next.resize(count, 0.0);
            add_dots(isa, chances, Panel { cells: ratios, stride }, &mut self.next);
            (updates, moved) = (updates + 1, 0.0);
            for (k, gamma) in self.gamma.iter_mut().enumerate() {
                let next = alpha[k] + self.pulls[k] * self.next[k];
                moved += (next - std::mem::replace(gamma, next)).abs() / 2.0;
            }
        };

        let of_all = self.gamma.iter().sum::<f64>().digamma();
        self.log_shares.iter_mut().for_each(|log| *log -= of_all);
        let words: f64 =
            terms.iter().zip(totals.iter()).map(|(entry, total)| entry.1 * total.ln()).sum();
        let shares: f64 = (0..count).map(|k| (alpha[k] - self.gamma[k]) * self.log_shares[k]).sum();
        Ok(document.log_coefficient + words + document.length * (top - of_all) + shares
            - log_normaliser(&self.gamma))
    }

    /// Adds `weight` times the document's expected count of each term in each topic to `counts`.
    pub fn add_counts(&self, topics: &Topics, document: &Entry, weight: f64, counts: &mut [f64]) {
        for (&(term, _), ratio) in document.terms.iter().zip(self.ratios.iter()) {
            let at = term as usize * topics.count;
            for ((count, chance), pull) in
                counts[at..].iter_mut().zip(&topics.probabilities[at..]).zip(&self.pulls)
            {
                *count += weight * ratio * pull * chance;
            }
        }
    }
}
