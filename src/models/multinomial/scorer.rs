//! The parameters of a multinomial mixture, and scoring with them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::estimator::State;
use super::spec::MultinomialSpec;
use crate::em::{Assignment, Expectation, Posterior};
use crate::error::Result;
use crate::formats::json::{self, OneOrMany};
use crate::limits::Limits;
use crate::models::extent::Extent;
use crate::models::matrix::Matrix;
use crate::models::memberships;
use crate::models::portrait::Portrait;
use crate::models::registry::{Loaded, ModelSpec, Parameters};
use crate::models::score::{Input, Output, Prediction, Scorer, Scoring};
use crate::models::simplex;
use crate::models::text::{Corpus, Topics, Vocabulary};
use crate::models::update::{Learned, Lesson};

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MultinomialMixtureParameters)]
pub struct MultinomialParameters {
    weights: Vec<f64>,
    vocabulary: Vec<String>,
    /// By component, then by term.
    probabilities: Vec<Vec<f64>>,
}

impl MultinomialParameters {
    pub(super) fn new(vocabulary: &Vocabulary, state: &State) -> Self {
        Self {
            weights: state.weights.clone(),
            vocabulary: vocabulary.terms.names.clone(),
            probabilities: state.topics.rows(),
        }
    }

    /// The terms and the parameters that are written at `root`.
    pub fn read(text: &str, root: &str, limits: &Limits) -> Result<(Vec<String>, State)> {
        let Self { weights, vocabulary, probabilities } = json::read_object(text, root)?;
        limits.check_components(probabilities.len()).map_err(|error| error.at(root))?;
        let topics =
            Topics::read(&probabilities, vocabulary.len(), &format!("{root}/probabilities"))?;
        Extent { length: Some(topics.count), unit: "component" }
            .check(weights.len(), &format!("{root}/weights"))?;
        simplex::check(&weights, &format!("{root}/weights"))?;
        Ok((vocabulary, State { weights, topics }))
    }
}

struct MultinomialScorer {
    spec: MultinomialSpec,
    vocabulary: Vocabulary,
    state: State,
    top_terms: Vec<Vec<String>>,
}

pub fn load(
    mut spec: MultinomialSpec,
    vocabulary: Vocabulary,
    state: State,
    document_shares: &[f64],
) -> Loaded {
    spec.components = Some(OneOrMany::One(state.weights.len().into()));
    let parameters = MultinomialParameters::new(&vocabulary, &state);
    let top_terms = state.topics.top_terms(&vocabulary, document_shares);
    Loaded {
        spec: ModelSpec::Multinomial(spec.clone()),
        parameters: Parameters::Multinomial(parameters),
        scorer: Box::new(MultinomialScorer { spec, vocabulary, state, top_terms }),
    }
}

impl Scorer for MultinomialScorer {
    fn input(&self) -> Input<'_> {
        Input::Documents { terms: &self.vocabulary.terms, top_terms: &self.top_terms }
    }

    fn components(&self) -> usize {
        self.state.weights.len()
    }

    fn outputs(&self) -> &'static [Output] {
        &[Output::Labels, Output::Probabilities, Output::LogDensity, Output::UnseenTerms]
    }

    fn row_cost(&self) -> f64 {
        1000.0 + 200.0 * self.components() as f64
    }

    fn numbers_held(&self) -> usize {
        3 * self.state.topics.probabilities.len() + self.vocabulary.terms.bytes() / 5
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Terms { terms: &self.vocabulary.terms, chances: &self.state.topics.probabilities }
    }

    fn learn(&self, lesson: &Lesson) -> Result<Learned> {
        super::resume::learn(&self.vocabulary, &self.state, self.spec.smoothing()?, lesson)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let (documents, unseen) = self.vocabulary.translate(scoring.query.table().texts()?);
        let (corpus, width) =
            (Corpus::new(documents, None, None), memberships::width(scoring, self.components()));
        let scores = Matrix::by_position(
            &corpus.rows,
            width,
            self.row_cost(),
            scoring.control,
            |block, posterior: &mut Posterior, out| {
                self.state.assign(
                    &corpus,
                    block,
                    f64::INFINITY,
                    Assignment::Unlabelled,
                    posterior,
                    &mut Expectation::default(),
                );
                memberships::write(posterior, self.components(), width, out);
                Ok(())
            },
        )?;
        Ok(Vocabulary::with_unseen(memberships::prediction(scoring, &scores), unseen, scoring))
    }
}
