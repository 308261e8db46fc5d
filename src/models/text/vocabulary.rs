//! Which terms a model has.

use std::collections::HashSet;

use crate::data::{Documents, Levels, Texts, words};
use crate::error::{Error, Result};
use crate::formats::check_names;
use crate::models::score::{Output, Prediction, Scoring};
use crate::models::warning::{Concern, Warning};

/// The fields of `model` that leave terms out.
#[derive(Clone, Copy)]
pub struct Filter<'a> {
    pub stop_words: Option<&'a [String]>,
    pub min_documents: Option<u64>,
    pub max_document_share: Option<f64>,
}

pub struct Vocabulary {
    pub terms: Levels,
    /// These are not counted as unseen.
    stop_words: HashSet<String>,
}

impl Vocabulary {
    /// From an import.
    pub fn new(names: &[String], filter: Filter) -> Result<Self> {
        check_names(names, "/parameters/vocabulary")?;
        Ok(Self::of(names.iter().map(String::as_str), filter))
    }

    fn of<'a>(names: impl Iterator<Item = &'a str>, filter: Filter) -> Self {
        let given = filter.stop_words.unwrap_or_default().iter();
        let stop_words = given.flat_map(|word| words(word).chain([word.clone()])).collect();
        Self { terms: names.collect(), stop_words }
    }

    /// The terms that pass `filter`, in order of first appearance, each with the share of the
    /// documents that has it.
    pub fn choose(
        texts: &Texts,
        weights: Option<&[f64]>,
        filter: Filter,
    ) -> Result<(Self, Vec<f64>)> {
        let most = filter.max_document_share.unwrap_or(1.0);
        if !(most > 0.0 && most <= 1.0) {
            return Err(Error::field(
                "/model/max_document_share",
                "a share is above 0 and at most 1",
            ));
        }
        let (mut frequencies, mut total) = (vec![0.0; texts.terms.len()], 0.0);
        for (at, document) in texts.documents.iter().enumerate() {
            let weight = weights.map_or(1.0, |weights| weights[at]);
            document.iter().for_each(|&(term, _)| frequencies[term as usize] += weight);
            total += weight;
        }
        // A column of counts is a term even where all are 0, so that rows keep their order.
        let is_dense = texts.has_zero_counts && texts.text_columns.len() == 0;
        let least = filter
            .min_documents
            .map_or(if is_dense { 0.0 } else { f64::MIN_POSITIVE }, |count| count as f64);
        let stop_words = Self::of([].into_iter(), filter).stop_words;
        let each = texts.terms.names.iter().zip(frequencies);
        let kept = each.filter(|(name, count)| {
            *count >= least && count / total <= most && !stop_words.contains(*name)
        });
        let (names, shares): (Vec<_>, Vec<_>) =
            kept.map(|(name, count)| (name.as_str(), count / total)).unzip();
        if shares.iter().all(|&share| share == 0.0) {
            return Err(Error::data("the documents have no terms, or the filters leave none"));
        }
        Ok((Self { terms: names.into_iter().collect(), stop_words }, shares))
    }

    /// The documents in these terms, and each one's count of words that are not among them.
    pub fn translate(&self, texts: &Texts) -> (Documents, Vec<f64>) {
        let own = |name: &String| (self.terms.index(name), self.stop_words.contains(name));
        let known: Vec<_> = texts.terms.names.iter().map(own).collect();
        let mut unseen = vec![0.0; texts.documents.len()];
        let documents = texts.documents.map(|document, (term, count)| {
            let (own, is_stop_word) = known[term as usize];
            unseen[document] += if own.is_none() && !is_stop_word { count } else { 0.0 };
            Some((own? as u32, count))
        });
        (documents, unseen)
    }

    pub fn unseen_warning(unseen: &[f64]) -> Option<Warning> {
        let total: f64 = unseen.iter().sum();
        let message = || format!("{total} words are not in the vocabulary, and were left out");
        (total > 0.0).then(|| Concern::UnseenTerms.warn(message()))
    }

    /// Adds each document's count of `unseen` words to its scores.
    pub fn with_unseen(prediction: Prediction, unseen: Vec<f64>, scoring: &Scoring) -> Prediction {
        Prediction {
            warnings: Vec::from_iter(Self::unseen_warning(&unseen)),
            unseen_terms: scoring.wants(Output::UnseenTerms).then_some(unseen),
            ..prediction
        }
    }
}
