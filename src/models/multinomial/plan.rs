//! Checks a request for a multinomial mixture, runs its candidates, and reports.

use super::estimator::{Candidate, State};
use super::scorer::{MultinomialParameters, load};
use super::spec::MultinomialSpec;
use crate::em::{Control, select};
use crate::error::Result;
use crate::models::choice::{Counts, component_names, falling, known_names, limit_warnings};
use crate::models::document::FitSummary;
use crate::models::options::Options;
use crate::models::registry::{Fitted, Plan, Training};
use crate::models::text::{Corpus, TrainingCorpus};
use crate::models::update::UpdateState;
use crate::models::warning::Concern;
use crate::numeric::LOG_ZERO;

pub struct MultinomialPlan {
    spec: MultinomialSpec,
    options: Options,
    data: TrainingCorpus,
    counts: Counts,
    smoothing: f64,
    given: Option<State>,
    known_names: Vec<String>,
}

impl MultinomialPlan {
    pub fn new(spec: MultinomialSpec, training: &Training) -> Result<Self> {
        let smoothing = spec.smoothing()?;
        let data = Corpus::for_training(training, spec.filter())?;
        let given = training
            .init
            .as_ref()
            .map(|init| MultinomialParameters::read(init.parameters, "/init", training.limits));
        let given = given.transpose()?;
        let counts = data.counts(
            spec.components.as_ref(),
            given.as_ref().map(|(_, state)| state.topics.count),
            0,
            training,
        )?;
        let given = given.map(|(terms, state)| State {
            topics: state.topics.carried_to(&terms, &data.vocabulary),
            ..state
        });
        let known_names = known_names(data.labels.as_ref(), training)?;
        Ok(Self { spec, options: training.options, data, counts, smoothing, given, known_names })
    }
}

impl Plan for MultinomialPlan {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted> {
        let Self { spec, options, data, counts, smoothing, given, known_names } = *self;
        let (corpus, term_shares) =
            (&data.corpus, &data.corpus.term_shares(data.vocabulary.terms.len()));
        let (assignment, given) = (options.assignment, given.as_ref());
        let candidate = |&components| Candidate {
            corpus,
            term_shares,
            components,
            smoothing,
            assignment,
            given,
            longest: f64::INFINITY,
            is_resumed: false,
        };
        let candidates: Vec<_> = counts.to_fit.iter().map(candidate).collect();
        let selection = select(
            &candidates,
            Counts::one_smaller,
            options.criterion(),
            &options.settings,
            control,
        )?;

        let table = counts.table(&candidates, &selection);
        let mut warnings = limit_warnings(&selection, &options.settings, &table);
        let perplexity = Some(corpus.perplexity(selection.run.sums.log_likelihood));
        let summary =
            FitSummary { perplexity, ..FitSummary::of(&candidates[selection.winner], &selection) };
        let found = selection.run.parameters;
        let order = falling(&found.weights, given.is_some() || corpus.rows.is_labelled());
        let state = State {
            weights: order.iter().map(|&k| found.weights[k]).collect(),
            topics: found.topics.reordered(&order),
        };
        let empty =
            (0..order.len()).filter(|&k| state.weights[k] * (corpus.rows.len() as f64) < 1e-3);
        warnings.extend(
            Concern::ComponentEmpty.about_components(empty, "no documents; try fewer components"),
        );
        let each = selection.run.sums.statistics.chunks_exact(order.len());
        let statistics = each.flat_map(|row| order.iter().map(|&k| row[k])).collect();
        Ok(Fitted {
            update_state: Some(UpdateState {
                log_prior: found.topics.log_prior(smoothing).max(1e-40 * LOG_ZERO),
                ..UpdateState::new(statistics, assignment)
            }),
            component_names: component_names(&known_names, order.len()),
            loaded: load(spec, data.vocabulary, state, &data.document_shares),
            columns: data.columns,
            summary,
            candidates: table,
            warnings,
            standard_errors: Default::default(),
            trace: selection.run.trace,
            tail: None,
        })
    }
}
