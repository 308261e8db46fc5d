//! The `model` field of a multinomial mixture.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::plan::MultinomialPlan;
use super::scorer::{self, MultinomialParameters};
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::registry::{Loaded, ModelType, Plan, Training};
use crate::models::shapes::Components;
use crate::models::text::{self, Filter, Vocabulary};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    MultinomialMixture,
}

/// Clusters of documents: each document has one component, with its own chances of the terms.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = MultinomialMixture)]
pub struct MultinomialSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// A count added to every term in every component. 0 is plain maximum likelihood.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(default = 0.1, minimum = 0)]
    pub smoothing: Option<f64>,
    /// Terms to leave out.
    #[serde(skip_serializing_if = "Option::is_none")]
    stop_words: Option<Vec<String>>,
    /// Leaves out the terms that fewer documents have.
    #[serde(skip_serializing_if = "Option::is_none")]
    min_documents: Option<u64>,
    /// Leaves out the terms that a greater share of the documents has.
    #[serde(skip_serializing_if = "Option::is_none")]
    max_document_share: Option<f64>,
}

impl MultinomialSpec {
    pub fn smoothing(&self) -> Result<f64> {
        let refusal = || Error::field("/model/smoothing", "`smoothing` is a count from 0 to 1e15");
        Some(self.smoothing.unwrap_or(0.1))
            .filter(|own| (0.0..=1e15).contains(own))
            .ok_or_else(refusal)
    }

    pub fn filter(&self) -> Filter<'_> {
        let Self { min_documents, max_document_share, .. } = *self;
        Filter { stop_words: self.stop_words.as_deref(), min_documents, max_document_share }
    }
}

impl ModelType for MultinomialSpec {
    const NAME: &'static str = "multinomial_mixture";
    const IS_ADDITIVE: bool = true;
    const READS_DOCUMENTS: bool = true;

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(MultinomialPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        let (names, state) = MultinomialParameters::read(parameters, "/parameters", limits)?;
        Counts::new(
            self.components.as_ref(),
            Some((state.topics.count, "parameters")),
            None,
            limits,
        )?;
        let vocabulary = Vocabulary::new(&names, self.filter())?;
        Ok(scorer::load(self, vocabulary, state, &[]))
    }

    fn example() -> Value {
        json!({"model": {"type": Self::NAME, "components": 2}, "data": text::EXAMPLE})
    }
}
