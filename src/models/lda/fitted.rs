//! A fitted LDA model, which infers new documents' topic shares.

use std::sync::Arc;

use super::em::State;
use super::inference::{Effort, Inference, Model};
use crate::data::Block;
use crate::em::{Control, Halt};
use crate::models::error::Result;
use crate::models::inspection::structure::ModelStructure;
use crate::models::scoring::abilities::{Predict, Schema, Scores, Scoring};
use crate::models::scoring::matrix::Matrix;
use crate::models::text::{Corpus, Vocabulary};
use crate::numeric::arg_max;

const THOROUGH: Effort = Effort { updates: 200, tolerance: 1e-4 };

pub struct Lda {
    pub vocabulary: Arc<Vocabulary>,
    pub state: State,
}

impl State {
    /// Each document's bound, main topic and expected shares.
    pub fn scores(&self, corpus: &Corpus, control: &Control) -> Result<Matrix, Halt> {
        let (width, model) =
            (Scores::PROBABILITIES + self.alpha.len(), Model::new(&self.topics, &self.alpha));
        let score_block = |block: &Block, inference: &mut Inference, out: &mut [f64]| {
            for (row, out) in out.chunks_exact_mut(width).enumerate() {
                let document = corpus.entry(block, row);
                let bound = inference.run(&model, &document, None, THOROUGH, control)?;
                if bound.is_finite() {
                    let (gamma, total) = (&inference.gamma, inference.gamma.iter().sum::<f64>());
                    out[Scores::LOG_DENSITY] = bound;
                    out[Scores::LABEL] = arg_max(gamma.iter().copied()) as f64;
                    let shares = out[Scores::PROBABILITIES..].iter_mut();
                    shares.zip(gamma).for_each(|(share, gamma)| *share = gamma / total);
                }
            }
            Ok(())
        };
        Matrix::by_position(&corpus.rows, width, self.document_cost(), control, score_block)
    }

    /// Rough nanoseconds to score a document.
    fn document_cost(&self) -> f64 {
        2000.0 * self.alpha.len() as f64
    }
}

impl Predict for Lda {
    fn schema(&self) -> Schema {
        self.state.topics.schema(&self.vocabulary, self.state.document_cost())
    }

    fn predict(&self, scoring: &Scoring) -> Result<Scores> {
        let (documents, unseen) = self.vocabulary.translate(scoring.batch.texts()?);
        let longest = documents.iter().map(<[_]>::len).max().unwrap_or(0);
        scoring.limits.check_memory(
            8.0 * self.state.alpha.len() as f64 * (documents.len() + 4 * longest) as f64,
        )?;
        let memberships =
            self.state.scores(&Corpus::new(documents, None, None), scoring.control)?;
        Ok(Vocabulary::scores(&memberships, unseen, scoring))
    }

    fn structure(&self) -> ModelStructure<'_> {
        ModelStructure::Terms {
            terms: &self.vocabulary.terms,
            probabilities: &self.state.topics.probabilities,
        }
    }
}
