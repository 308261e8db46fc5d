//! Checks a request for LDA, chooses the number of topics, fits and reports.

use super::estimator::{Candidate, State};
use super::holdout::Holdout;
use super::scorer::{LdaParameters, check_alpha, load};
use super::spec::LdaSpec;
use crate::em::{Assignment, Control, Halt, Selection, Settings, Standing, StopReason, fit_one};
use crate::error::{Error, Result};
use crate::formats::json::OneOrMany;
use crate::models::choice::{Counts, falling, limit_warnings};
use crate::models::document::{self, FitSummary};
use crate::models::memberships::LOG_DENSITY;
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::text::{Corpus, Topics, TrainingCorpus};
use crate::numeric::{arg_max, dot};

pub struct LdaPlan {
    spec: LdaSpec,
    options: Options,
    data: TrainingCorpus,
    counts: Counts,
    eta: f64,
    given: Option<State>,
}

impl LdaPlan {
    pub fn new(spec: LdaSpec, training: &Training) -> Result<Self> {
        const MIXED: &str = "a document mixes its topics, and belongs to none";
        if training.roles.labels.is_some() {
            return Err(Error::unsupported(format!("{MIXED}; `multinomial_mixture` takes labels"))
                .at("/labels"));
        } else if training.options.assignment == Assignment::Hard {
            return Err(Error::unsupported(format!("{MIXED}, so `hard` has no meaning"))
                .at("/options/algorithm"));
        }
        let eta = spec.eta.unwrap_or(0.1);
        if !(1e-15..=1e15).contains(&eta) {
            return Err(Error::field("/model/eta", "`eta` is a count from 1e-15 to 1e15"));
        }
        let alpha = spec.alpha.as_ref().map_or(&[][..], OneOrMany::as_slice);
        check_alpha(alpha, "/model/alpha")?;
        let data = Corpus::for_training(training, spec.filter())?;
        let given = training
            .init
            .as_ref()
            .map(|init| LdaParameters::read(init.parameters, "/init", training.limits))
            .transpose()?;
        let implied = given
            .as_ref()
            .map(|(_, state)| state.topics.count)
            .or((alpha.len() > 1).then_some(alpha.len()));
        let counts =
            data.counts(spec.components.as_ref(), implied, data.corpus.rows.len(), training)?;
        if alpha.len() > 1 && counts.to_fit != [alpha.len()] {
            return Err(Error::field("/model/alpha", "give one `alpha`, or one for each topic"));
        }
        let given = given.map(|(terms, state)| {
            // The prior gives a zero no chance, so a start may have none.
            let topics = state.topics.carried_to(&terms, &data.vocabulary);
            State {
                topics: Topics::from_counts(&topics.probabilities, topics.count, 1e-30),
                ..state
            }
        });
        Ok(Self { spec, options: training.options, data, counts, eta, given })
    }

    /// Fits each number of topics without the held-out documents. Returns the table, and the best.
    fn compare(
        &self,
        whole: Candidate,
        control: &Control,
    ) -> Result<(Vec<document::Candidate>, Option<Selection<State>>), Halt> {
        let (counts, settings) = (&self.counts.to_fit, &self.options.settings);
        let holdout = Holdout::new(whole.corpus, settings.seed);
        let mut table: Vec<_> = counts
            .iter()
            .map(|&count| document::Candidate::dropped(count, None, Standing::NotTried))
            .collect();
        let mut best = None;
        for (index, &components) in counts.iter().enumerate() {
            control.report(|progress| {
                (progress.candidates, progress.candidates_done) = (counts.len(), index)
            });
            let candidate = Candidate { corpus: &holdout.training, components, ..whole };
            let trial = fit_one(
                candidate,
                &Settings { starts: settings.starts.or(Some(1)), ..*settings },
                control,
            )?;
            let perplexity = match holdout.perplexity(&trial.run.parameters, control) {
                Err(Halt::TimeLimit) => break,
                outcome => outcome?,
            };
            let line = document::Candidate::tried(components, None, &candidate, &trial.outcomes[0]);
            table[index] = document::Candidate { perplexity, log_likelihood: None, ..line };
            if arg_max(table.iter().map(|line| line.perplexity.map_or(f64::MIN, |own| -own)))
                == index
            {
                best = Some(trial);
            }
        }
        control.report(|progress| progress.candidates_done = counts.len());
        table.extend(self.counts.dropped(&[None]));
        Ok((table, best))
    }
}

impl Plan for LdaPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let (corpus, settings) = (&self.data.corpus, &self.options.settings);
        let (term_shares, alpha) = (
            &corpus.term_shares(self.data.vocabulary.terms.len()),
            self.spec.alpha.as_ref().map(OneOrMany::as_slice),
        );
        let mut winner = Candidate {
            corpus,
            term_shares,
            components: self.counts.to_fit[0],
            eta: self.eta,
            alpha,
            given: self.given.as_ref(),
        };
        let (table, best) = if self.counts.to_fit.len() > 1 {
            self.compare(winner, control)?
        } else {
            Default::default()
        };
        let best = best.map(|best| State { gammas: None, ..best.run.parameters });
        if let Some(best) = &best {
            (winner.components, winner.given) = (best.alpha.len(), Some(best));
        }
        let selection = fit_one(winner, settings, control)?;

        let found = &selection.run.parameters;
        let order = falling(
            &found.alpha,
            self.given.is_some() || alpha.is_some_and(|alpha| alpha.len() > 1),
        );
        let state = State {
            topics: found.topics.reordered(&order),
            alpha: order.iter().map(|&k| found.alpha[k]).collect(),
            gammas: None,
        };
        // As predict would give it, where there is time: that infers each document afresh.
        let log_likelihood = match state.scores(corpus, control) {
            Ok(scores) if selection.stop_reason != StopReason::TimeLimit => {
                dot(&scores.column(LOG_DENSITY), corpus.rows.weights())
            }
            Err(Halt::Canceled) => return Err(Halt::Canceled.into()),
            _ => selection.run.sums.log_likelihood,
        };
        let perplexity = Some(corpus.perplexity(log_likelihood));
        let summary = FitSummary {
            log_likelihood: Some(log_likelihood),
            perplexity,
            ..FitSummary::of(&winner, &selection)
        };
        Ok(Fitted {
            update_state: None,
            warnings: limit_warnings(&selection, settings, &table),
            loaded: load(self.spec, self.data.vocabulary, state, &self.data.document_shares),
            columns: self.data.columns,
            component_names: None,
            summary,
            candidates: table,
            standard_errors: Default::default(),
            trace: selection.run.trace,
            tail: None,
        })
    }
}
