//! The model that a fit ends with, and its figures over all rows in the user's units.

use std::sync::Arc;

use super::ensemble::{Ensemble, Evaluation, tail_table};
use super::fitted::AutoMixture;
use super::held_out::{self, STEPS};
use super::lessons::Lesson;
use super::problem::AutoProblem;
use super::purpose::Purpose;
use super::refine::Learned;
use super::search::{Fitted, SEARCH_ROWS};
use crate::em::{Control, Criteria};
use crate::models::error::Result;
use crate::models::fitting::options::Assignment;
use crate::models::fitting::result::{FitResult, Summary};
use crate::models::mixture::ComponentModel;
use crate::models::update::UpdateState;
use crate::models::warning::Warning;
use crate::numeric::add_scaled;

impl AutoProblem {
    pub(super) fn report(
        &self,
        learned: Learned,
        control: &Control,
    ) -> Result<FitResult<AutoMixture>> {
        let (Self { rows, options, .. }, unlimited) = (self, &control.without_time_limit());
        let Learned { priors, pilot, members, ordinary, stop_reason, .. } = learned;
        let own = members.iter().map(|member| {
            priors.effective_parameters(&member.run.parameters.weights, rows.total_weight())
        });
        let parameters = own.sum::<usize>() + pilot.dependencies.parameters();
        // Among many rows for each parameter, a row's own pull is negligible.
        let is_flattered = (10..(100 * parameters).min(4 * SEARCH_ROWS)).contains(&rows.len());
        let model = AutoMixture::new(
            self.encoding.clone(),
            self.request.purpose,
            None,
            Ensemble::of(
                &pilot.dependencies,
                &Vec::from_iter(members.iter().map(|member| member.run.parameters.clone())),
            ),
            Arc::default(),
        );
        let (mut model, folds) =
            self.refine(model, learned, if is_flattered { STEPS } else { 0 }, control)?;
        let mean = |of: &dyn Fn(&Fitted) -> f64| {
            members.iter().map(of).sum::<f64>() / members.len() as f64
        };
        let statistics =
            members.iter().flat_map(|member| &member.run.expectation.statistics).copied();
        let update_state = UpdateState {
            statistics: statistics
                .chain(pilot.dependencies.statistics_of_fit())
                .chain([(rows.total_weight() - members[0].em.rows.total_weight()).max(0.0)])
                .collect(),
            log_prior: mean(&|member| member.em.model.log_prior(&member.run.parameters.components)),
            hard: options.assignment == Assignment::Hard,
            least_deviations: priors.least_deviations(),
            ..UpdateState::default()
        };
        let objective = mean(&|member| member.run.expectation.objective) + self.log_jacobian;
        let Evaluation { mut scores, mut sums, .. } =
            model.ensemble.evaluate(rows, &self.surprises, 0, unlimited)?;
        (sums.log_likelihood, sums.classified) =
            (sums.log_likelihood + self.log_jacobian, sums.classified + self.log_jacobian);

        if is_flattered && !folds.is_empty() {
            scores = held_out::scores(
                &Vec::from_iter(folds.iter().map(|fold| &fold.ensemble)),
                rows,
                unlimited,
            )?;
            add_scaled(&mut scores, 1.0, &self.surprises);
        }
        let optimism = rows.origins().iter().filter_map(|&row| self.optimism.get(row as usize));
        scores.iter_mut().zip(optimism).for_each(|(score, optimism)| *score += optimism);
        let mut tail = tail_table(&scores, ordinary);
        if !self.marks.is_empty() {
            let spread = (tail.quantile(0.9) - tail.quantile(0.1)).max(1.0);
            let lessons = Lesson::learn(rows, self.encoding.axes(), &self.marks, ordinary, spread);
            lessons.iter().for_each(|lesson| lesson.add_to(rows, &mut scores));
            Arc::make_mut(&mut model.refinements).lessons = lessons;
            tail = tail_table(&scores, ordinary);
        }
        // Updates learn from no row that is odder than all ordinary ones were.
        let is_guarded = self.request.purpose == Purpose::Anomalies && !rows.is_labelled();
        model.cut_off = is_guarded.then(|| -tail.quantile(0.0));
        let summary = Summary {
            total_weight: rows.total_weight(),
            log_likelihood: Some(sums.log_likelihood),
            objective,
            free_parameters: parameters,
            criteria: Criteria::new(&sums, parameters, rows.total_weight()),
            iterations: members.iter().map(|member| member.run.iterations).sum(),
            stop_reason,
            inertia: None,
            perplexity: None,
        };
        let mut trace = members[members.len() - 1].run.trace.clone();
        trace.shift(self.log_jacobian);
        Ok(FitResult {
            model,
            summary,
            candidates: Vec::new(),
            warnings: self
                .warnings
                .iter()
                .cloned()
                .chain(Warning::of_stop(stop_reason, false, &options.settings))
                .collect(),
            trace,
            tail: Some(tail),
            update_state: Some(update_state),
            standard_errors: None,
        })
    }
}
