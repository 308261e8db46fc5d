//! The parameters of LDA, and inferring new documents' topic shares.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::alpha;
use super::estimator::State;
use super::inference::{Effort, Inference};
use super::spec::LdaSpec;
use crate::em::{Control, Halt};
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany};
use crate::limits::Limits;
use crate::models::extent::Extent;
use crate::models::matrix::Matrix;
use crate::models::memberships::{self, LABEL, LOG_DENSITY, PROBABILITIES};
use crate::models::portrait::Portrait;
use crate::models::registry::{Loaded, ModelSpec, Parameters};
use crate::models::score::{Input, Output, Prediction, Scorer, Scoring};
use crate::models::text::{Corpus, Topics, Vocabulary};
use crate::numeric::arg_max;

const THOROUGH: Effort = Effort { updates: 200, tolerance: 1e-4 };

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LdaParameters {
    vocabulary: Vec<String>,
    /// By topic, then by term.
    topics: Vec<Vec<f64>>,
    alpha: Vec<f64>,
}

pub fn check_alpha(alpha: &[f64], pointer: &str) -> Result<()> {
    let is_valid = alpha.iter().all(|own| alpha::RANGE.contains(own));
    is_valid.then_some(()).ok_or_else(|| Error::field(pointer, "`alpha` must be from 1e-4 to 1e6"))
}

impl LdaParameters {
    /// The terms and the parameters that are written at `root`.
    pub fn read(text: &str, root: &str, limits: &Limits) -> Result<(Vec<String>, State)> {
        let Self { vocabulary, topics, alpha } = json::read_object(text, root)?;
        limits.check_components(topics.len()).map_err(|error| error.at(root))?;
        let topics = Topics::read(&topics, vocabulary.len(), &format!("{root}/topics"))?;
        Extent { length: Some(topics.count), unit: "topic" }
            .check(alpha.len(), &format!("{root}/alpha"))?;
        check_alpha(&alpha, &format!("{root}/alpha"))?;
        Ok((vocabulary, State { topics, alpha, gammas: None }))
    }
}

impl State {
    /// Each document's bound, main topic and expected shares.
    pub fn scores(&self, corpus: &Corpus, control: &Control) -> Result<Matrix, Halt> {
        let (width, normaliser) =
            (PROBABILITIES + self.alpha.len(), alpha::log_normaliser(&self.alpha));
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
                        (out[LOG_DENSITY], out[LABEL]) =
                            (normaliser + bound, arg_max(gamma.iter().copied()) as f64);
                        out[PROBABILITIES..]
                            .iter_mut()
                            .zip(gamma)
                            .for_each(|(out, own)| *out = own / total);
                    }
                }
                Ok(())
            },
        )
    }
}

struct LdaScorer {
    vocabulary: Vocabulary,
    state: State,
    top_terms: Vec<Vec<String>>,
}

pub fn load(
    mut spec: LdaSpec,
    vocabulary: Vocabulary,
    state: State,
    document_shares: &[f64],
) -> Loaded {
    spec.components = Some(OneOrMany::One(state.alpha.len().into()));
    let parameters = LdaParameters {
        vocabulary: vocabulary.terms.names.clone(),
        topics: state.topics.rows(),
        alpha: state.alpha.clone(),
    };
    let top_terms = state.topics.top_terms(&vocabulary, document_shares);
    Loaded {
        spec: ModelSpec::Lda(spec),
        parameters: Parameters::Lda(parameters),
        scorer: Box::new(LdaScorer { vocabulary, state, top_terms }),
    }
}

impl Scorer for LdaScorer {
    fn input(&self) -> Input<'_> {
        Input::Documents { terms: &self.vocabulary.terms, top_terms: &self.top_terms }
    }

    fn components(&self) -> usize {
        self.state.alpha.len()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Labels, Output::Probabilities, Output::LogDensity, Output::UnseenTerms]
    }

    fn row_cost(&self) -> f64 {
        2000.0 * self.components() as f64
    }

    fn numbers_held(&self) -> usize {
        3 * self.state.topics.probabilities.len() + self.vocabulary.terms.bytes() / 5
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Terms { terms: &self.vocabulary.terms, chances: &self.state.topics.probabilities }
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let (documents, unseen) = self.vocabulary.translate(scoring.query.table().texts()?);
        let longest = documents.iter().map(<[_]>::len).max().unwrap_or(0);
        scoring.limits.check_memory(
            8.0 * self.components() as f64 * (documents.len() + 4 * longest) as f64,
        )?;
        let scores = self.state.scores(&Corpus::new(documents, None, None), scoring.control)?;
        Ok(Vocabulary::with_unseen(memberships::prediction(scoring, &scores), unseen, scoring))
    }
}
