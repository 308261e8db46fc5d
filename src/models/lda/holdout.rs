//! Held-out perplexity by document completion: half of a document's words give its topic shares,
//! and the other half are scored. The variational bound is not used: it loosens with more topics.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::em::State;
use crate::em::{Control, Halt};
use crate::models::scoring::abilities::Scores;
use crate::models::text::Corpus;
use crate::numeric::{dot, random};

/// One document in this many is held out.
const ONE_IN: usize = 5;

pub struct Holdout {
    pub training: Corpus,
    seen: Corpus,
    hidden: Corpus,
}

impl Holdout {
    pub fn new(corpus: &Corpus, seed: u64) -> Self {
        let random = &mut random(seed, u64::MAX - 1);
        let mut positions: Vec<usize> =
            (0..corpus.rows.len()).filter(|&at| !corpus.terms_at(at).is_empty()).collect();
        positions.shuffle(random);
        let (mut kept, mut held_out) =
            (vec![0.0; corpus.documents.len()], vec![0.0; corpus.documents.len()]);
        for (turn, position) in positions.into_iter().enumerate() {
            let weights = if turn % ONE_IN == 1 { &mut held_out } else { &mut kept };
            weights[corpus.number_at(position)] = corpus.rows.weights()[position];
        }
        let mut rests = Vec::new();
        let seen = corpus.documents.map(|document, (term, count)| {
            (held_out[document] > 0.0).then_some(())?;
            let heads = rand_distr::Binomial::new(count.ceil() as u64, 0.5)
                .map_or(0, |coin| random.sample(coin));
            let part = count * heads as f64 / count.ceil();
            rests.push(count - part);
            Some((term, part))
        });
        let mut rests = rests.into_iter();
        let hidden = corpus.documents.map(|document, (term, _)| {
            (held_out[document] > 0.0).then(|| (term, rests.next().unwrap_or(0.0)))
        });
        Self {
            training: Corpus::new(corpus.documents.clone(), Some(&kept), None),
            seen: Corpus::new(seen, Some(&held_out), None),
            hidden: Corpus::new(hidden, Some(&held_out), None),
        }
    }

    /// `None` where no word was hidden.
    pub fn perplexity(&self, state: &State, control: &Control) -> Result<Option<f64>, Halt> {
        let mut total = 0.0;
        for (position, scores) in state.scores(&self.seen, control)?.rows().enumerate() {
            let probability = |term: u32| {
                dot(
                    &scores[Scores::PROBABILITIES..],
                    &state.topics.probabilities[term as usize * state.topics.count..],
                )
            };
            let logs = self
                .hidden
                .terms_at(position)
                .iter()
                .map(|&(term, count)| count * probability(term).ln());
            total += self.hidden.rows.weights()[position] * logs.sum::<f64>();
        }
        Ok(Some((-total / self.hidden.words).exp()).filter(|perplexity| perplexity.is_finite()))
    }
}
