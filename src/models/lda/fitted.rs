//! A fitted LDA model, which infers new documents' topic shares.

use std::sync::Arc;

use super::alpha;
use super::em::State;
use super::inference::{Effort, Inference};
use crate::em::{Control, Halt};
use crate::models::error::Result;
use crate::models::matrix::Matrix;
use crate::models::plot_data::PlotData;
use crate::models::scoring::{Predict, Schema, Scores, Scoring};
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
        let (width, normaliser) =
            (Scores::PROBABILITIES + self.alpha.len(), alpha::log_normaliser(&self.alpha));
        Matrix::by_position(
            &corpus.rows,
            width,
            2000.0 * width as f64,
            control,
            |block, inference: &mut Inference, out| {
                for (row, out) in out.chunks_exact_mut(width).enumerate() {
                    let bound = inference.run(
                        &self.topics,
                        &self.alpha,
                        &corpus.entry(block, row),
                        None,
                        THOROUGH,
                        control,
                    )?;
                    if bound.is_finite() {
                        let (gamma, total) =
                            (&inference.gamma, inference.gamma.iter().sum::<f64>());
                        (out[Scores::LOG_DENSITY], out[Scores::LABEL]) =
                            (normaliser + bound, arg_max(gamma.iter().copied()) as f64);
                        out[Scores::PROBABILITIES..]
                            .iter_mut()
                            .zip(gamma)
                            .for_each(|(out, gamma)| *out = gamma / total);
                    }
                }
                Ok(())
            },
        )
    }
}

impl Predict for Lda {
    fn schema(&self) -> Schema {
        self.state.topics.schema(&self.vocabulary, 2000.0 * self.state.alpha.len() as f64)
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

    fn plot_data(&self) -> PlotData<'_> {
        PlotData::Terms {
            terms: &self.vocabulary.terms,
            probabilities: &self.state.topics.probabilities,
        }
    }
}
