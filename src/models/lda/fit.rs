//! Chooses the number of topics, fits LDA, and reports.

use super::em::{LdaEm, State};
use super::fitted::Lda;
use super::holdout::Holdout;
use super::{start, sweeps};
use crate::em::{Control, Driver, Halt, Initialize, Outcome, Settings, StopReason};
use crate::limits::Limits;
use crate::models::error::Result;
use crate::models::fitting::predecessor::Predecessor;
use crate::models::fitting::result::{CandidateLine, FitResult};
use crate::models::fitting::sizes::{Sizes, by_falling_weight};
use crate::models::scoring::abilities::Scores;
use crate::models::text::TrainingCorpus;
use crate::numeric::{arg_max, dot};

pub struct LdaProblem {
    pub data: TrainingCorpus,
    pub sizes: Sizes,
    pub eta: f64,
    /// The prior of the shares, as one value or one for each topic, where it is not learned.
    pub alpha: Option<Vec<f64>>,
    pub initial: Option<State>,
    pub settings: Settings,
}

impl LdaProblem {
    /// Checks the memory of the runs, and that of the starts which come before them.
    pub fn check_memory(&self, limits: &Limits) -> Result<()> {
        let Self { data: data @ TrainingCorpus { corpus, vocabulary }, sizes, settings, .. } = self;
        data.check_memory(sizes, corpus.rows.len(), limits)?;
        let most = LdaEm::STARTS_AT_ONCE;
        let unasked = if start::races_starts(corpus) { most } else { 1 };
        let starts = settings.starts.unwrap_or(unasked).min(most) as f64;
        let of_start = sweeps::memory(corpus, (vocabulary.terms.len(), sizes.most()));
        Ok(limits.check_memory(48.0 * corpus.documents.entry_count() as f64 + starts * of_start)?)
    }

    pub fn fit(&self, like: Option<&Predecessor>, control: &Control) -> Result<FitResult<Lda>> {
        let Self { data: TrainingCorpus { corpus, vocabulary }, sizes, settings, .. } = self;
        let mut em = LdaEm {
            corpus,
            term_shares: &corpus.term_shares(vocabulary.terms.len()),
            components: sizes.to_fit[0],
            eta: self.eta,
            alpha: self.alpha.as_deref(),
            initial: self.initial.as_ref(),
        };
        let (table, best) =
            if sizes.to_fit.len() > 1 { self.compare(em, control)? } else { Default::default() };
        if let Some(best) = &best {
            (em.components, em.initial) = (best.alpha.len(), Some(best));
        }
        let selection = Driver::new(*settings, control).fit(&em)?;
        let mut fit = FitResult::new(&em, selection, table, settings, Vec::new());

        let keeps_order = self.initial.is_some() || em.alpha.is_some_and(|alpha| alpha.len() > 1);
        let mut order = by_falling_weight(&fit.model.alpha, keeps_order);
        if let Some(predecessor) = like {
            let scores = fit.model.scores(corpus, &control.without_time_limit())?;
            let table =
                predecessor.by_rows(&corpus.rows, &scores.labels(Scores::LABEL), order.len());
            let may_swap = |a, b| !keeps_order || fit.model.alpha[a] == fit.model.alpha[b];
            order = table.order(&order, may_swap);
        }
        let alpha = order.iter().map(|&topic| fit.model.alpha[topic]).collect();
        let state = State { topics: fit.model.topics.reordered(&order), alpha, gammas: None };
        // The likelihood is the one that predict gives, if there is time to infer each document afresh.
        match state.scores(corpus, control) {
            Ok(scores) if fit.summary.stop_reason != StopReason::TimeLimit => {
                fit.summary.log_likelihood =
                    Some(dot(&scores.column(Scores::LOG_DENSITY), corpus.rows.weights()));
            }
            Err(Halt::Canceled) => return Err(Halt::Canceled.into()),
            _ => {}
        }
        fit.summary.perplexity = fit.summary.log_likelihood.map(|total| corpus.perplexity(total));
        Ok(fit.map(|_| Lda { vocabulary: vocabulary.clone(), state }))
    }

    /// Fits each number of topics without the held-out documents. Returns the table, and the best.
    fn compare(
        &self,
        whole: LdaEm,
        control: &Control,
    ) -> Result<(Vec<CandidateLine>, Option<State>), Halt> {
        let (sizes, settings) = (&self.sizes.to_fit, self.settings);
        let holdout = Holdout::new(whole.corpus, settings.seed);
        let driver =
            Driver::new(Settings { starts: settings.starts.or(Some(1)), ..settings }, control);
        let (mut table, mut best) = (self.sizes.table(1, &[]), None);
        for (index, &components) in sizes.iter().enumerate() {
            control.report(|progress| {
                (progress.candidates, progress.candidates_done) = (sizes.len(), index)
            });
            let trial = driver.fit(&LdaEm { corpus: &holdout.training, components, ..whole })?;
            table[index].perplexity = match holdout.perplexity(&trial.run.parameters, control) {
                Err(Halt::TimeLimit) => break,
                outcome => outcome?,
            };
            table[index].outcome = Outcome { log_likelihood: None, ..trial.outcomes[0] };
            let merit = |line: &CandidateLine| line.perplexity.map_or(f64::MIN, |value| -value);
            if arg_max(table.iter().map(merit)) == index {
                best = Some(State { gammas: None, ..trial.run.parameters });
            }
        }
        control.report(|progress| progress.candidates_done = sizes.len());
        Ok((table, best))
    }
}
