//! A stored multinomial mixture as an estimator again. Its vocabulary stays as it is.

use super::estimator::{Candidate, State};
use super::scorer::MultinomialParameters;
use crate::data::Documents;
use crate::error::Result;
use crate::models::registry::Parameters;
use crate::models::simplex;
use crate::models::text::{Corpus, Topics, Vocabulary};
use crate::models::update::{Learned, Lesson, Resumed, placeholder_rows};

struct ResumedMixture<'a> {
    candidate: Candidate<'a>,
    vocabulary: &'a Vocabulary,
}

pub fn learn(
    vocabulary: &Vocabulary,
    state: &State,
    smoothing: f64,
    lesson: &Lesson,
) -> Result<Learned> {
    let (corpus, unseen) = match lesson.batch() {
        Some(batch) => {
            let (documents, unseen) = vocabulary.translate(batch.query.table().texts()?);
            (Corpus::new(documents, batch.weights.as_deref(), batch.labels.as_deref()), unseen)
        }
        None => {
            let rows = placeholder_rows(3, lesson.weight());
            (Corpus { documents: Documents::default(), rows, words: 0.0 }, Vec::new())
        }
    };
    let candidate = Candidate {
        corpus: &corpus,
        // Only starts look at more than their number.
        term_shares: &vec![0.0; vocabulary.terms.len()],
        components: state.weights.len(),
        smoothing,
        assignment: lesson.state.assignment(),
        given: Some(state),
        longest: f64::INFINITY,
        is_resumed: true,
    };
    let mut learned = lesson.run(&ResumedMixture { candidate, vocabulary }, state)?;
    learned.warnings.extend(Vocabulary::unseen_warning(&unseen));
    Ok(learned)
}

impl<'a> Resumed for ResumedMixture<'a> {
    type Estimator = Candidate<'a>;

    fn estimator(&self) -> &Candidate<'a> {
        &self.candidate
    }

    fn counts(&self, statistics: &[f64]) -> Vec<f64> {
        statistics[..self.candidate.components].to_vec()
    }

    fn softened(&self, state: &State, lifted: &[bool]) -> State {
        let mut weights = state.weights.clone();
        simplex::lift(&mut weights, lifted, |_| false);
        let topics = Topics::from_counts(&state.topics.probabilities, state.topics.count, 1e-15);
        State { weights, topics }
    }

    fn check(&self, statistics: &[f64]) -> Result<(), String> {
        let (sizes, counts) = statistics.split_at(self.candidate.components);

        let is_wrong = |(count, size): (&f64, &f64)| !(0.0..=1e30 * size).contains(count);
        match counts.iter().zip(sizes.iter().cycle()).position(is_wrong) {
            Some(at) => Err(format!("number {} is no count of a term", sizes.len() + at)),
            None => Ok(()),
        }
    }

    fn write(&self, state: State) -> Parameters {
        Parameters::Multinomial(MultinomialParameters::new(self.vocabulary, &state))
    }
}
