//! Fits the candidates of a multinomial mixture, and reports the winner.

use super::fitted::MultinomialMixture;
use super::model::MultinomialModel;
use crate::em::{Control, Driver};
use crate::models::error::Result;
use crate::models::fitting::options::Options;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::FitResult;
use crate::models::fitting::sizes::Sizes;
use crate::models::mixture::{Mixture, MixtureEm, Proportions};
use crate::models::text::{Topics, TrainingCorpus};

pub struct MultinomialProblem {
    pub data: TrainingCorpus,
    pub sizes: Sizes,
    pub smoothing: f64,
    /// The initial weights, and the initial topics over the data's vocabulary.
    pub initial: Option<(Vec<f64>, Topics)>,
    pub options: Options,
}

impl MultinomialProblem {
    pub fn fit(
        self,
        like: Option<&Predecessor>,
        control: &Control,
    ) -> Result<FitResult<MultinomialMixture>> {
        let Self {
            data: TrainingCorpus { corpus, vocabulary },
            sizes,
            smoothing,
            initial,
            options,
        } = self;
        let (terms, term_shares) =
            (vocabulary.terms.len(), &corpus.term_shares(vocabulary.terms.len()));
        let initial = initial.map(|(weights, topics)| Mixture {
            weights: Proportions::new(weights),
            components: topics.into(),
        });
        let candidate = |&components: &usize| {
            let model = MultinomialModel {
                corpus: &corpus,
                components,
                terms,
                smoothing,
                term_shares,
                initial: initial.as_ref(),
            };
            MixtureEm::new(model, &corpus.rows, options.assignment)
        };
        let candidates: Vec<_> = sizes.to_fit.iter().map(candidate).collect();
        let driver = Driver::new(options.settings, control).online();
        let mut selection = driver.select(&candidates, &Sizes::one_smaller, options.criterion)?;

        let (em, table) = (&candidates[selection.winner], sizes.table(1, &selection.outcomes));
        let update_state = Some(em.conclude(&mut selection.run, like, control)?);
        let collapses = em.collapses(&selection.run.parameters, control);
        let warnings = em.collapse_warnings(&selection.run, &collapses, &[]);
        let mut fit = FitResult {
            update_state,
            ..FitResult::new(em, selection, table, &options.settings, warnings)
        };
        fit.summary.perplexity = fit.summary.log_likelihood.map(|total| corpus.perplexity(total));
        Ok(fit.map(|mixture| MultinomialMixture { mixture, vocabulary, smoothing }))
    }
}
