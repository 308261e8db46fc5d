//! The `model` field of latent Dirichlet allocation.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::plan::LdaPlan;
use super::scorer::{self, LdaParameters};
use crate::error::Result;
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::registry::{Loaded, ModelType, Plan, Training};
use crate::models::shapes::{Components, Numbers};
use crate::models::text::{self, Filter, Vocabulary};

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
    /// The number of topics. A list is chosen on held-out documents; left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// The Dirichlet prior of the shares: one number, or one for each topic. Left out, it is learned.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Numbers>)]
    pub alpha: Option<OneOrMany<f64>>,
    /// A count added to every term in every topic.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(default = 0.1, exclusive_minimum = 0)]
    pub eta: Option<f64>,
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

impl LdaSpec {
    pub fn filter(&self) -> Filter<'_> {
        let Self { min_documents, max_document_share, .. } = *self;
        Filter { stop_words: self.stop_words.as_deref(), min_documents, max_document_share }
    }
}

impl ModelType for LdaSpec {
    const NAME: &'static str = "lda";
    const READS_DOCUMENTS: bool = true;

    fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
        Ok(Box::new(LdaPlan::new(self, &training)?))
    }

    fn load(self, parameters: &str, _: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
        let (names, state) = LdaParameters::read(parameters, "/parameters", limits)?;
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
