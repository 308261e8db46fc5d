//! Which numbers of components to try, and the report of how the choice went.

use super::document::{Candidate, FitSummary};
use super::registry::Training;
use super::warning::{Concern, Warning};
use crate::data::{Labels, Rows};
use crate::em::{Estimator, Outcome, Selection, Settings, Standing, StopReason};
use crate::error::{Error, Result, quote_all};
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;

const POINTER: &str = "/model/components";
const MOST_BY_DEFAULT: usize = 9;

/// Numbers of components, ascending.
pub struct Counts {
    pub to_fit: Vec<usize>,
    /// Asked for, but more than the data allow.
    too_many: Vec<(usize, Standing)>,
    asked: bool,
}

impl Counts {
    /// `implied` is the number that another field fixes, with that field's name.
    pub fn new(
        asked: Option<&OneOrMany<Whole>>,
        implied: Option<(usize, &str)>,
        labels: Option<&Labels>,
        limits: &Limits,
    ) -> Result<Self> {
        let mut counts: Vec<usize> = match (asked, implied, labels) {
            (Some(asked), ..) => asked.as_slice().iter().map(|count| count.get()).collect(),
            (None, Some((count, _)), _) => vec![count],
            (None, None, Some(labels)) => vec![labels.distinct],
            (None, None, None) => (1..=MOST_BY_DEFAULT.min(limits.components)).collect(),
        };
        counts.sort_unstable();
        counts.dedup();
        let (fewest, most) = (counts[0], counts[counts.len() - 1]);
        if fewest == 0 {
            return Err(Error::field(POINTER, "`components` must be at least 1"));
        }
        limits.check_components(most).map_err(|error| error.at(POINTER))?;
        if let Some((count, field)) = implied.filter(|&(count, _)| counts != [count]) {
            let detail =
                format!("`{field}` has {count} components, so `components` must be {count}");
            return Err(Error::field(POINTER, detail));
        }
        if let Some(labels) = labels.filter(|labels| labels.least_components > fewest) {
            let detail = format!(
                "the labels need {} components, not {fewest}; numbers are indices counted from 0, \
                 so set `components`, or send the labels as text",
                labels.least_components
            );
            return Err(Error::field("/labels", detail));
        }
        let asked = asked.is_some() || implied.is_some() || labels.is_some();
        Ok(Self { to_fit: counts, too_many: Vec::new(), asked })
    }

    pub fn most(&self) -> usize {
        self.to_fit[self.to_fit.len() - 1]
    }

    /// Sets aside the numbers that are more than `rows` has distinct rows. Unasked, it stops at half
    /// as many, since with about one row each the components leave no spread to judge them by.
    pub fn limit_to(&mut self, rows: &Rows) -> Result<()> {
        let distinct = rows.distinct(0..rows.len(), 2 * self.most());
        let most = if self.asked { distinct } else { (distinct / 2).max(1) };
        self.limit(most, Standing::TooFewRows, |count| Self::too_few_rows(count, distinct))
    }

    pub fn too_few_rows(count: usize, distinct: usize) -> String {
        format!("{count} components need as many distinct rows, and the data have {distinct}")
    }

    /// Sets aside the numbers above `most`. If none is left, `explain` says why the least is too many.
    pub fn limit(
        &mut self,
        most: usize,
        reason: Standing,
        explain: impl Fn(usize) -> String,
    ) -> Result<()> {
        if self.to_fit[0] > most {
            return Err(Error::field(POINTER, explain(self.to_fit[0])));
        }
        let above = self.to_fit.split_off(self.to_fit.partition_point(|&count| count <= most));
        if self.asked {
            self.too_many.splice(..0, above.into_iter().map(|count| (count, reason)));
        }
        Ok(())
    }

    /// The candidate that lends its fit as a start to the one at `index`.
    pub fn one_smaller(index: usize) -> Vec<usize> {
        Vec::from_iter(index.checked_sub(1))
    }

    /// The whole table, where `candidates` differ only in these numbers.
    pub fn table<E: Estimator>(
        &self,
        candidates: &[E],
        selection: &Selection<E::Parameters>,
    ) -> Vec<Candidate> {
        let each = self.to_fit.iter().zip(candidates.iter().zip(&selection.outcomes));
        let tried =
            each.map(|(&count, (own, outcome))| Candidate::tried(count, None, own, outcome));
        tried.chain(self.dropped(&[None])).collect()
    }

    /// The table's lines for the numbers that were set aside, one for each of `covariances`.
    pub fn dropped<'a>(
        &'a self,
        covariances: &'a [Option<&str>],
    ) -> impl Iterator<Item = Candidate> + 'a {
        self.too_many.iter().flat_map(move |&(count, reason)| {
            covariances.iter().map(move |&covariance| Candidate::dropped(count, covariance, reason))
        })
    }
}

/// The components by falling weight, unless the caller's order is to be kept.
pub fn falling(weights: &[f64], keeps_order: bool) -> Vec<usize> {
    let mut order: Vec<usize> = (0..weights.len()).collect();
    if !keeps_order {
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    }
    order
}

/// Names for `count` components, where the labels or the model in `init` have any.
pub fn component_names(known: &[String], count: usize) -> Option<Vec<String>> {
    let spare = (1..).map(|n| format!("unlabelled_{n}")).filter(|name| !known.contains(name));
    (!known.is_empty()).then(|| known.iter().cloned().chain(spare).take(count).collect())
}

impl Candidate {
    pub fn dropped(components: usize, covariance: Option<&str>, status: Standing) -> Self {
        Self {
            components,
            covariance: covariance.map(str::to_owned),
            status,
            log_likelihood: None,
            free_parameters: None,
            aic: None,
            bic: None,
            icl: None,
            validation_error: None,
            perplexity: None,
            validation_standard_error: None,
        }
    }

    pub fn tried(
        components: usize,
        covariance: Option<&str>,
        estimator: &impl Estimator,
        outcome: &Outcome,
    ) -> Self {
        Self {
            log_likelihood: outcome.log_likelihood,
            free_parameters: Some(estimator.free_parameters()),
            aic: outcome.criteria.map(|criteria| criteria.aic),
            bic: outcome.criteria.map(|criteria| criteria.bic),
            icl: outcome.criteria.map(|criteria| criteria.icl),
            ..Self::dropped(components, covariance, outcome.standing)
        }
    }
}

impl FitSummary {
    pub fn of<E: Estimator>(winner: &E, selection: &Selection<E::Parameters>) -> Self {
        let sums = &selection.run.sums;
        let criteria = winner.criteria(sums);
        Self {
            rows: winner.total_weight(),
            log_likelihood: Some(sums.log_likelihood),
            objective: sums.objective,
            free_parameters: winner.free_parameters(),
            aic: Some(criteria.aic),
            bic: Some(criteria.bic),
            icl: Some(criteria.icl),
            iterations: selection.run.iterations,
            stop_reason: selection.stop_reason,
            elapsed_ms: 0.0,
            inertia: None,
            perplexity: None,
            bootstrap: None,
        }
    }
}

/// Says which limit cut the job short, and which candidates it left untried.
pub fn limit_warnings<P>(
    selection: &Selection<P>,
    settings: &Settings,
    table: &[Candidate],
) -> Vec<Warning> {
    let mut warnings = Vec::from_iter(match selection.stop_reason {
        StopReason::Converged => selection.run.has_stumbled.then(|| {
            Concern::PrecisionLost.warn(
                "the fit stopped because its arithmetic ran out of digits, and may be no optimum; \
                 look for a collapse, or bring the columns to like scales",
            )
        }),
        StopReason::MaxIterations => Some(Concern::NotConverged.warn(format!(
            "stopped at {} iterations before meeting the tolerance; raise `max_iterations`",
            settings.max_iterations
        ))),
        StopReason::TimeLimit => Some(
            Concern::NotConverged
                .warn("the time ran out, and this is the best model so far; raise `time_limit_ms`"),
        ),
    });
    let skipped = table.iter().filter(|candidate| candidate.status == Standing::NotTried);
    let skipped = quote_all(skipped.map(|candidate| match &candidate.covariance {
        Some(covariance) => format!("{} {covariance}", candidate.components),
        None => candidate.components.to_string(),
    }));
    if !skipped.is_empty() {
        let message = format!("the time ran out before these candidates were tried: {skipped}");
        warnings.push(Concern::CandidatesSkipped.warn(message));
    }
    warnings
}

/// The names of the labels, or else those of the stored model that the fit starts from.
pub fn known_names(labels: Option<&Labels>, training: &Training) -> Result<Vec<String>> {
    let own = labels.map_or(&[][..], |labels| &labels.names);
    let inherited = training.init.as_ref().and_then(|init| init.component_names);
    match inherited {
        None => Ok(own.to_vec()),
        Some(inherited) if inherited.starts_with(own) => Ok(inherited.to_vec()),
        Some(inherited) => Err(Error::field(
            "/labels",
            format!(
                "the labels must first appear in the order of the components in `init`: {}; \
                     or send them as indices",
                quote_all(inherited)
            ),
        )),
    }
}
