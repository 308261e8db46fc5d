//! The type `multinomial_mixture`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{Extent, check_proportions, check_size, one_size};
use super::text::{self, read_corpus, read_topics, read_vocabulary};
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::data::Splitting;
use crate::error::{Error, Result};
use crate::formats::json::{self, OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::components::multinomial::{MultinomialMixture, MultinomialProblem};
use crate::models::text::{Filter, Topics};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    MultinomialMixture,
}

/// Clusters of documents: each belongs to one component, which has its own term probabilities.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MultinomialMixture)]
pub struct MultinomialSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// A pseudo-count added to every term in every component. 0 is plain maximum likelihood.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(default = 0.1, minimum = 0)]
    smoothing: Option<f64>,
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
#[schema(as = MultinomialMixtureParameters)]
pub struct MultinomialParameters {
    weights: Vec<f64>,
    vocabulary: Vec<String>,
    /// By component, then by term.
    probabilities: Vec<Vec<f64>>,
}

impl ModelType for MultinomialSpec {
    const NAME: &'static str = "multinomial_mixture";
    const READS_DOCUMENTS: bool = true;
    const ABILITIES: Abilities<MultinomialMixture> = Abilities::PREDICT.update();
    const REFUSES: &'static [(Feature, &'static str)] = &[text::NO_FIXED];
    type Model = MultinomialMixture;
    type Parameters = MultinomialParameters;

    fn plan(self, training: &Training) -> Result<Plan<Self>> {
        let (smoothing, (data, columns)) =
            (self.smoothing()?, read_corpus(training, self.filter())?);
        let initial =
            training.init.map(|text| read_values(text, "/init", training.limits)).transpose()?;
        let initial = initial
            .map(|(weights, terms, topics)| (weights, topics.carried_to(&terms, &data.vocabulary)));
        let mut sizes = training.sizes(
            &self.components,
            initial.as_ref().map(|(weights, _)| (weights.len(), "init")),
        )?;
        if initial.is_none() {
            data.limit(&mut sizes)?;
        }
        data.check_memory(&sizes, 0, training.limits)?;
        let problem =
            MultinomialProblem { data, sizes, smoothing, initial, options: training.options };
        Ok(Plan::new(self, columns, move |like, control| problem.fit(like, control)))
    }

    fn import(
        &mut self,
        text: &str,
        _: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<MultinomialMixture> {
        let (weights, terms, topics) = read_values(text, "/parameters", limits)?;
        check_size(&self.components, topics.count, limits)?;
        // Scoring does not use `smoothing`, so an invalid value must not stop a model opening.
        let smoothing = self.smoothing().unwrap_or(DEFAULT_SMOOTHING);
        Ok(MultinomialMixture::new(
            weights,
            topics,
            read_vocabulary(&terms, self.filter())?,
            smoothing,
        ))
    }

    fn write(&mut self, model: &MultinomialMixture) -> MultinomialParameters {
        self.components = one_size(model.topics().count);
        let (weights, vocabulary) =
            (model.mixture.weights.to_vec(), model.vocabulary.terms.names.clone());
        MultinomialParameters { weights, vocabulary, probabilities: model.topics().rows() }
    }

    fn example() -> Value {
        json!({"model": {"type": Self::NAME, "components": 2}, "data": text::EXAMPLE})
    }
}

const DEFAULT_SMOOTHING: f64 = 0.1;

impl MultinomialSpec {
    fn smoothing(&self) -> Result<f64> {
        let smoothing = Some(self.smoothing.unwrap_or(DEFAULT_SMOOTHING))
            .filter(|count| (0.0..=1e15).contains(count));
        smoothing.ok_or_else(|| {
            Error::field("/model/smoothing", "`smoothing` is a count from 0 to 1e15")
        })
    }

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

/// The weights, the terms and the topics that are written at `root`.
fn read_values(text: &str, root: &str, limits: &Limits) -> Result<(Vec<f64>, Vec<String>, Topics)> {
    let MultinomialParameters { weights, vocabulary, probabilities } =
        json::read_object(text, root)?;
    limits.check_components(probabilities.len()).map_err(|error| error.at(root))?;
    let topics = read_topics(&probabilities, vocabulary.len(), &format!("{root}/probabilities"))?;
    Extent { length: Some(topics.count), unit: "component" }
        .check(weights.len(), &format!("{root}/weights"))?;
    check_proportions(&weights, &format!("{root}/weights"))?;
    Ok((weights, vocabulary, topics))
}
