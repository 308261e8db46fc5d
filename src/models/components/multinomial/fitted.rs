//! A fitted multinomial mixture: its predictions, and its updates, which keep its vocabulary.

use std::sync::Arc;

use super::model::{MultinomialModel, Multinomials};
use crate::data::Documents;
use crate::models::error::Result;
use crate::models::inspection::structure::ModelStructure;
use crate::models::mixture::{Mixture, MixtureEm, Proportions};
use crate::models::scoring::abilities::{Predict, Schema, Scores, Scoring};
use crate::models::text::{Corpus, Topics, Vocabulary};
use crate::models::update::{Update, UpdateResult, UpdateTask};

pub struct MultinomialMixture {
    pub mixture: Mixture<Multinomials>,
    pub vocabulary: Arc<Vocabulary>,
    pub smoothing: f64,
}

impl MultinomialMixture {
    pub fn new(
        weights: Vec<f64>,
        topics: Topics,
        vocabulary: Arc<Vocabulary>,
        smoothing: f64,
    ) -> Self {
        Self {
            mixture: Mixture { weights: Proportions::new(weights), components: topics.into() },
            vocabulary,
            smoothing,
        }
    }

    pub fn topics(&self) -> &Topics {
        &self.mixture.components.topics
    }
}

impl Predict for MultinomialMixture {
    fn schema(&self) -> Schema {
        self.topics().schema(&self.vocabulary, 1000.0 + 200.0 * self.topics().count as f64)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (documents, unseen) = self.vocabulary.translate(scoring.batch.texts()?);
        let corpus = Corpus::new(documents, None, None);
        Ok(Vocabulary::scores(
            &self.mixture.memberships(&corpus, &corpus.rows, scoring)?,
            unseen,
            scoring,
        ))
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Terms {
            terms: &self.vocabulary.terms,
            probabilities: &self.topics().probabilities,
        }
    }
}

impl Update for MultinomialMixture {
    fn update(&self, task: UpdateTask) -> Result<UpdateResult<Self>> {
        let Self { mixture, vocabulary, smoothing } = self;
        let (corpus, unseen) = match task.batch() {
            Some(batch) => {
                let (documents, unseen) = vocabulary.translate(batch.texts()?);
                (Corpus::new(documents, batch.weights, batch.labels), unseen)
            }
            None => (
                Corpus {
                    documents: Documents::default(),
                    rows: task.placeholder_rows(3),
                    words: 0.0,
                },
                Vec::new(),
            ),
        };
        let model = MultinomialModel {
            corpus: &corpus,
            components: mixture.weights.len(),
            terms: vocabulary.terms.len(),
            smoothing: *smoothing,
            term_shares: &[],
            initial: Some(mixture),
        };
        let mut result =
            task.run(&MixtureEm::new(model, &corpus.rows, task.state.assignment()), mixture)?;
        result.warnings.extend(Vocabulary::unseen_warning(&unseen));
        Ok(result.map(|mixture| Self { mixture, vocabulary: vocabulary.clone(), ..*self }))
    }
}
