//! The type `lda`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{Extent, check_size, one_size};
use super::text::{self, read_corpus, read_topics, read_vocabulary};
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::{Components, Numbers};
use crate::data::Splitting;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::lda::{ALPHA_RANGE, Lda, LdaProblem, State};
use crate::models::text::{Filter, Topics};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    Lda,
}

/// Topics of documents: each document mixes the topics in shares of its own.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = Lda)]
pub struct LdaSpec {
    #[schema(inline)]
    r#type: Tag,
    /// The number of topics, or a list to choose from by held-out perplexity. Left out, 1 to 9.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// The Dirichlet prior on topic shares: one number, or one per topic. Left out, it is learned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Numbers>)]
    alpha: Option<OneOrMany<f64>>,
    /// A pseudo-count added to every term in every topic.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(default = 0.1, exclusive_minimum = 0)]
    eta: Option<f64>,
    /// Terms to leave out.
    #[serde(skip_serializing_if = "Option::is_none")]
    stop_words: Option<Vec<String>>,
    /// Leaves out the terms that occur in fewer documents than this.
    #[serde(skip_serializing_if = "Option::is_none")]
    min_documents: Option<u64>,
    /// Leaves out the terms that occur in more than this share of the documents.
    #[serde(skip_serializing_if = "Option::is_none")]
    max_document_share: Option<f64>,
    /// How to split Chinese, Japanese, Thai and similar text into terms. Left out, it is `spaces`
    /// if the documents have spaces between their words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(in crate::contract) split: Option<Splitting>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LdaParameters {
    vocabulary: Vec<String>,
    /// By topic, then by term.
    topics: Vec<Vec<f64>>,
    alpha: Vec<f64>,
}

impl ModelType for LdaSpec {
    const NAME: &'static str = "lda";
    const READS_DOCUMENTS: bool = true;
    const ABILITIES: Abilities<Lda> = Abilities::PREDICT;
    const REFUSES: &'static [(Feature, &'static str)] = &[
        (
            Feature::Labels,
            "a document mixes its topics, and belongs to none; `multinomial_mixture` takes labels",
        ),
        (
            Feature::HardAssignment,
            "a document mixes its topics, and belongs to none, so `hard` has no meaning",
        ),
        text::NO_FIXED,
    ];
    type Model = Lda;
    type Parameters = LdaParameters;

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let (eta, alpha) =
            (self.eta.unwrap_or(0.1), self.alpha.as_ref().map(|alpha| alpha.as_slice().to_vec()));
        if !(1e-15..=1e15).contains(&eta) {
            return Err(Error::field("/model/eta", "`eta` is a count from 1e-15 to 1e15"));
        }
        check_alpha(alpha.as_deref().unwrap_or_default(), "/model/alpha")?;
        let (data, columns) = read_corpus(training, self.filter())?;
        let initial =
            training.init.map(|text| read_values(text, "/init", training.limits)).transpose()?;
        let initial = initial.map(|(terms, state)| {
            // The prior has no density at 0, so the initial probabilities must be positive.
            let topics = state.topics.carried_to(&terms, &data.vocabulary);
            State {
                topics: Topics::from_counts(&topics.probabilities, topics.count, 1e-30),
                ..state
            }
        });
        let by_alpha = alpha.as_ref().map(Vec::len).filter(|&count| count > 1);
        let implied = initial.as_ref().map(|state| state.topics.count).or(by_alpha);
        let mut sizes = training.sizes(&self.components, implied.map(|count| (count, "init")))?;
        if implied.is_none() {
            data.limit(&mut sizes)?;
        }
        if by_alpha.is_some_and(|count| sizes.to_fit != [count]) {
            return Err(Error::field("/model/alpha", "give one `alpha`, or one for each topic"));
        }
        let problem =
            LdaProblem { data, sizes, eta, alpha, initial, settings: training.options.settings };
        problem.check_memory(training.limits)?;
        Ok(Plan::new(self, columns, move |like, control| problem.fit(like, control)))
    }

    fn import(&mut self, text: &str, _: &mut Option<Vec<String>>, limits: &Limits) -> Result<Lda> {
        let (terms, state) = read_values(text, "/parameters", limits)?;
        check_size(&self.components, state.topics.count, limits)?;
        Ok(Lda { vocabulary: read_vocabulary(&terms, self.filter())?, state })
    }

    fn write(&mut self, Lda { vocabulary, state }: &Lda) -> LdaParameters {
        self.components = one_size(state.topics.count);
        LdaParameters {
            vocabulary: vocabulary.terms.names.clone(),
            topics: state.topics.rows(),
            alpha: state.alpha.clone(),
        }
    }

    fn example() -> Value {
        json!({"model": {"type": Self::NAME, "components": 2}, "data": text::EXAMPLE})
    }
}

impl LdaSpec {
    fn filter(&self) -> Filter<'_> {
        let Self { min_documents, max_document_share, .. } = *self;
        Filter {
            splitting: self.split.unwrap_or_default(),
            stop_words: self.stop_words.as_deref(),
            min_documents,
            max_document_share,
        }
    }
}

/// The terms and the parameters that are written at `root`.
fn read_values(text: &str, root: &str, limits: &Limits) -> Result<(Vec<String>, State)> {
    let LdaParameters { vocabulary, topics, alpha } = json::read_object(text, root)?;
    limits.check_components(topics.len()).map_err(|error| error.at(root))?;
    let topics = read_topics(&topics, vocabulary.len(), &format!("{root}/topics"))?;
    Extent { length: Some(topics.count), unit: "topic" }
        .check(alpha.len(), &format!("{root}/alpha"))?;
    check_alpha(&alpha, &format!("{root}/alpha"))?;
    Ok((vocabulary, State { topics, alpha, gammas: None }))
}

fn check_alpha(alpha: &[f64], pointer: &str) -> Result<()> {
    let is_valid = alpha.iter().all(|value| ALPHA_RANGE.contains(value));
    is_valid.then_some(()).ok_or_else(|| Error::field(pointer, "`alpha` must be from 1e-4 to 1e6"))
}
