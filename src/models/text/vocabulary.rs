//! Which terms a model has.

use std::collections::HashSet;
use std::sync::Arc;

use crate::data::{Documents, Levels, Splitting, Texts};
use crate::models::error::{ModelError, Result};
use crate::models::scoring::abilities::{Output, Scores, Scoring};
use crate::models::scoring::matrix::Matrix;
use crate::models::warning::Warning;

/// How text was cut into terms, and which of them to leave out.
#[derive(Clone, Copy)]
pub struct Filter<'a> {
    pub splitting: Splitting,
    pub stop_words: Option<&'a [String]>,
    pub min_documents: Option<u64>,
    pub max_document_share: Option<f64>,
}

pub struct Vocabulary {
    pub terms: Arc<Levels>,
    /// For each term, the share of the training documents that has it. Empty after an import.
    pub document_shares: Vec<f64>,
    /// The stop words, which are not counted as unseen.
    stop_words: HashSet<String>,
}

impl Vocabulary {
    pub fn new<'a>(names: impl Iterator<Item = &'a str>, filter: Filter) -> Self {
        let given = filter.stop_words.unwrap_or_default().iter();
        let stop_words =
            given.flat_map(|word| filter.splitting.words(word).chain([word.clone()])).collect();
        Self { terms: Arc::new(names.collect()), document_shares: Vec::new(), stop_words }
    }

    /// The terms that pass `filter`, in order of first appearance.
    pub fn choose(texts: &Texts, weights: Option<&[f64]>, filter: Filter) -> Result<Self> {
        let most = filter.max_document_share.unwrap_or(1.0);
        let (mut frequencies, mut total) = (vec![0.0; texts.terms.len()], 0.0);
        for (at, document) in texts.documents.iter().enumerate() {
            let weight = weights.map_or(1.0, |weights| weights[at]);
            document.iter().for_each(|&(term, _)| frequencies[term as usize] += weight);
            total += weight;
        }
        // A column of counts is a term even if all are 0, so that terms still match columns.
        let is_dense = texts.has_zero_counts && texts.text_columns.len() == 0;
        let least = filter
            .min_documents
            .map_or(if is_dense { 0.0 } else { f64::MIN_POSITIVE }, |count| count as f64);
        let stop_words = Self::new([].into_iter(), filter).stop_words;
        let each = texts.terms.names.iter().zip(frequencies);
        let kept = each.filter(|(name, count)| {
            *count >= least && count / total <= most && !stop_words.contains(*name)
        });
        let (names, shares): (Vec<_>, Vec<_>) =
            kept.map(|(name, count)| (name.as_str(), count / total)).unzip();
        if shares.iter().all(|&share| share == 0.0) {
            return Err(ModelError::NoTerms);
        }
        Ok(Self {
            terms: Arc::new(names.into_iter().collect()),
            document_shares: shares,
            stop_words,
        })
    }

    /// The documents in these terms, and each one's count of words that are not among them.
    pub fn translate(&self, texts: &Texts) -> (Documents, Vec<f64>) {
        let look_up = |name: &String| (self.terms.index(name), self.stop_words.contains(name));
        let known: Vec<_> = texts.terms.names.iter().map(look_up).collect();
        let mut unseen = vec![0.0; texts.documents.len()];
        let documents = texts.documents.map(|document, (term, count)| {
            let (index, is_stop_word) = known[term as usize];
            unseen[document] += if index.is_none() && !is_stop_word { count } else { 0.0 };
            Some((index? as u32, count))
        });
        (documents, unseen)
    }

    pub fn unseen_warning(unseen: &[f64]) -> Option<Warning> {
        let total: f64 = unseen.iter().sum();
        (total > 0.0).then_some(Warning::UnseenTerms(total))
    }

    /// The scores of documents, from their memberships and their counts of `unseen` words.
    pub fn scores(memberships: &Matrix, unseen: Vec<f64>, scoring: &Scoring) -> Scores {
        Scores {
            warnings: Vec::from_iter(Self::unseen_warning(&unseen)),
            unseen_terms: scoring.wants(Output::UnseenTerms).then_some(unseen),
            ..Scores::of_memberships(memberships, scoring)
        }
    }
}
