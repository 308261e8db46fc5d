//! Topics to start from, by sweeps of collapsed inference in `f32`.
//!
//! Variational EM soon locks each document to a few topics, and each rare term to one. Collapsed
//! sweeps keep both loose, so they reach better optima, and each costs less.

use std::mem::take;

use rand::RngExt;
use rayon::prelude::*;

use super::polling::Polling;
use crate::em::{Control, Halt};
use crate::models::text::{Corpus, Topics};
use crate::numeric::collapsed::{Document, SCRATCH_ROWS, Sweep, narrow, width};
use crate::numeric::{Aligned, Isa, Random, autovectorize};

/// The prior of the shares during the sweeps.
pub const ALPHA: f64 = 0.1;
/// The sweeps clamp the fit's smoothing `eta` to this range.
const ETA: (f64, f64) = (0.01, 0.1);
const SWEEPS: usize = 60;
/// The counts are extrapolated past each sweep's result by this share of the sweep's change.
pub const MOMENTUM: f64 = 0.9;
/// An extrapolated count is at least this share of the sweep's result.
pub const FLOOR: f64 = 0.3;
/// The least entries per term in each shard, to be worth the shard's own table of terms.
const ENTRIES_PER_TERM: usize = 16;
const MOST_SHARDS: usize = 16;

/// Topics from sweeps that start at a random assignment. A time limit cuts the sweeps short.
pub fn topics(
    corpus: &Corpus,
    (terms, topics): (usize, usize),
    eta: f64,
    random: &mut Random,
    control: &Control,
) -> Result<Topics, Halt> {
    let mut sweeper = Sweeper::new(corpus, (terms, topics), eta, random);
    Halt::unless_time_limit((0..SWEEPS).try_for_each(|sweep| {
        // No momentum while the random assignment is undone, nor in the last sweep.
        let has_momentum = (2..SWEEPS - 1).contains(&sweep);
        sweeper.sweep(if has_momentum { MOMENTUM as f32 } else { 0.0 }, control)
    }))?;
    let rows = sweeper.terms.counts.chunks_exact(sweeper.width).take(terms);
    let in_weights = |&count: &f32| f64::from(count) * sweeper.document_weight;
    let counts = Vec::from_iter(rows.flat_map(|row| &row[..topics]).map(in_weights));
    Ok(Topics::from_counts(&counts, topics, eta))
}

/// The bytes that the sweeps of one start hold, with the topics that they return.
pub fn memory(corpus: &Corpus, (terms, topics): (usize, usize)) -> f64 {
    let rows = (2 + shard_count(corpus, terms)) * terms + 2 * corpus.rows.len();
    4.0 * rows as f64 * width(Isa::best(), topics) as f64 + 24.0 * terms as f64 * topics as f64
}

/// Depends on the data alone, so that the sums have the same bits at any thread count.
fn shard_count(corpus: &Corpus, terms: usize) -> usize {
    let affordable = corpus.documents.entry_count() / (ENTRIES_PER_TERM * terms);
    1 << affordable.clamp(1, MOST_SHARDS).ilog2()
}

/// Expected counts of words in each topic, `[rows][width]`.
struct Counts {
    /// The counts that the latest sweep found.
    counts: Aligned<f32>,
    /// The counts with momentum, for the next sweep to read.
    ahead: Aligned<f32>,
}

struct Sweeper<'a> {
    corpus: &'a Corpus,
    topics: usize,
    width: usize,
    /// The weight that counts as one document: the mean weight if that is below 1, so that even the
    /// least smoothing does not swamp small weights.
    document_weight: f64,
    eta: f32,
    /// `eta` times the number of terms.
    smoothing: f32,
    terms: Counts,
    documents: Counts,
    /// For each shard of the documents, its part of the next counts of the terms.
    shards: Vec<Aligned<f32>>,
}

impl<'a> Sweeper<'a> {
    fn new(
        corpus: &'a Corpus,
        (terms, topics): (usize, usize),
        eta: f64,
        random: &mut Random,
    ) -> Self {
        let document_weight = corpus.rows.mean_weight().min(1.0);
        let (width, eta) =
            (width(Isa::best(), topics), (eta / document_weight).clamp(ETA.0, ETA.1) as f32);
        let (mut by_term, mut by_document) =
            (Aligned::zeros(terms * width), Aligned::zeros(corpus.rows.len() * width));
        for (position, &weight) in corpus.rows.weights().iter().enumerate() {
            let weight = narrow(weight / document_weight);
            for &(term, count) in corpus.terms_at(position) {
                let (topic, count) = (random.random_range(0..topics), narrow(count));
                by_term[term as usize * width + topic] += weight * count;
                by_document[position * width + topic] += count;
            }
        }
        Self {
            corpus,
            topics,
            width,
            document_weight,
            eta,
            smoothing: eta * terms as f32,
            terms: Counts { ahead: by_term.clone(), counts: by_term },
            documents: Counts { ahead: by_document.clone(), counts: by_document },
            shards: vec![Aligned::zeros(terms * width); shard_count(corpus, terms)],
        }
    }

    fn sweep(&mut self, momentum: f32, control: &Control) -> Result<(), Halt> {
        let (corpus, width, inverse_totals) = (self.corpus, self.width, &self.inverse_totals());
        let term_counts = &self.terms.ahead;
        let sweep = Sweep { term_counts, inverse_totals, alpha: ALPHA as f32, eta: self.eta };
        let (isa, shard_len) = (Isa::best(), corpus.rows.len().div_ceil(self.shards.len()));
        let [counts, ahead] = [&mut self.documents.counts, &mut self.documents.ahead]
            .map(|table| table.par_chunks_mut(shard_len * width));
        let shards = counts.zip(ahead).zip(&mut self.shards).enumerate();
        shards.try_for_each(|(shard, ((counts, ahead), term_sums))| {
            let scratch = &mut Aligned::zeros(SCRATCH_ROWS * width);
            let rows = counts.chunks_exact_mut(width).zip(ahead.chunks_exact_mut(width));
            let mut polling = Polling::default();
            for (position, (counts, ahead)) in (shard * shard_len..).zip(rows) {
                let terms = corpus.terms_at(position);
                let weight = narrow(corpus.rows.weights()[position] / self.document_weight);
                polling.check((1 + terms.len()) * width, control)?;
                let document = Document { terms, weight, counts: ahead };
                let next = sweep.assign(isa, &document, term_sums, scratch);
                advance(counts, ahead, next, momentum);
            }
            Ok(())
        })?;
        self.collect_shards(momentum);
        Ok(())
    }

    /// `[width]`: one over each topic's smoothed total, and 0 in the padding.
    fn inverse_totals(&self) -> Vec<f32> {
        // In `f64`, so that a large vocabulary's rare terms are not rounded away.
        let mut totals = vec![f64::from(self.smoothing); self.width];
        autovectorize(
            #[inline(always)]
            || {
                for row in self.terms.ahead.chunks_exact(self.width) {
                    totals.iter_mut().zip(row).for_each(|(sum, &count)| *sum += f64::from(count));
                }
            },
        );
        totals[self.topics..].fill(f64::INFINITY);
        totals.iter().map(|total| total.recip() as f32).collect()
    }

    /// Sums the shards into the counts of the terms, and clears the shards.
    fn collect_shards(&mut self, momentum: f32) {
        let [total, others @ ..] = &mut self.shards[..] else { return };
        for other in others {
            total.iter_mut().zip(other.iter_mut()).for_each(|(sum, part)| *sum += take(part));
        }
        let Counts { counts, ahead } = &mut self.terms;
        advance(counts, ahead, total, momentum);
        total.fill(0.0);
    }
}

/// Replaces `counts` by `next`, and sets `ahead` to their extrapolation by `momentum`.
fn advance(counts: &mut [f32], ahead: &mut [f32], next: &[f32], momentum: f32) {
    autovectorize(
        #[inline(always)]
        || {
            for ((count, ahead), &next) in counts.iter_mut().zip(ahead).zip(next) {
                *ahead = (next + momentum * (next - *count)).max(FLOOR as f32 * next);
                *count = next;
            }
        },
    );
}
