//! Fits one size of mixture from a few starts, and chooses among the sizes.

use rayon::prelude::*;

use super::choice::{self, Trial};
use super::priors::{Estimator, Parameters, Priors};
use super::starts::{Views, statistics_of};
use crate::data::Rows;
use crate::em::{Control, Driver, Em, Halt, Run, Settings};
use crate::models::components::gaussian::Normal;
use crate::models::fitting::options::Options;
use crate::numeric::random;

/// About how many rows the search sees of a larger table.
pub const SEARCH_ROWS: usize = 6_000;
/// The tolerance at which starts and sizes are compared.
const SEARCH_TOLERANCE: f64 = 1e-3;
const SEARCH_ITERATIONS: usize = 40;
/// A mixture that is not compared needs only a step to find its common covariance.
const MEMBER_ITERATIONS: usize = 1;

/// Beyond this size, two starts must do to judge it.
const MANY: usize = 8;
/// Weights are rounded to this step before they are compared.
const WEIGHT_RESOLUTION: f64 = 1e-9;

/// A mixture of one size, with the estimator whose prior it was fitted under.
pub struct Fitted<'a> {
    pub em: Estimator<'a>,
    pub run: Run<Parameters>,
}

impl Fitted<'_> {
    pub fn size(&self) -> usize {
        self.run.parameters.weights.len()
    }

    /// The likeliest component of each of its rows. `None` if some component is that of no row.
    pub fn labels(&self, control: &Control) -> Result<Option<Vec<usize>>, Halt> {
        let labels = self.run.parameters.labels(&(), self.em.rows, control)?;
        let labels =
            Vec::from_iter(labels.into_iter().map(|label| label.unwrap_or_default() as usize));
        Ok((0..self.size()).all(|k| labels.contains(&k)).then_some(labels))
    }

    /// Puts the heaviest component first. Equally heavy ones go by their means, since otherwise
    /// rounding errors, and so the columns' units, would number them.
    pub fn sort_by_weight(&mut self) {
        let run = &mut self.run;
        let weight = |k: usize| (run.parameters.weights[k] / WEIGHT_RESOLUTION).round();
        let normals = &run.parameters.components.first.normals;
        let mean = |k: usize| normals.get(k).and_then(|one| one.mean.first()).map_or(0.0, |x| *x);
        let mut order = Vec::from_iter(0..run.parameters.weights.len());
        order.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)).then(mean(a).total_cmp(&mean(b))));
        self.em.permute(run, &order);
    }
}

#[derive(Clone, Copy)]
pub struct Search<'a, 's> {
    pub priors: &'a Priors,
    pub rows: &'a Rows,
    pub views: &'s Views,
    /// The normal that fills missing cells in a start, where a standard one will not do.
    pub filling: Option<&'s Normal>,
    pub options: &'s Options,
    pub starts: usize,
    /// The number of rows that speak for a size. A subsample's weights stand for more.
    pub evidence: f64,
    /// Whether the mixtures will be averaged, and not compared.
    pub is_averaged: bool,
    /// The category whose levels a start keeps apart.
    pub stratum: Option<usize>,
    pub control: &'s Control,
}

impl<'a> Search<'a, '_> {
    /// The best of the starts. Each is drawn toward a covariance of its own finding, so they are
    /// compared by their likelihood.
    pub fn fit(&self, size: usize, stream: usize) -> Result<Fitted<'a>, Halt> {
        let Self { priors, rows, options, control, .. } = *self;
        let count = if size == 1 || rows.is_fully_labelled() {
            1
        } else if self.priors.is_tied && size > MANY {
            self.starts.min(2)
        } else {
            self.starts
        };
        let settings = self.settings();
        let climb = |number: usize| {
            let random = &mut random(options.settings.seed, (stream as u64) << 32 | number as u64);
            let (mut clusters, mut size) = match self.stratum {
                Some(category) => self.views.stratified(category, size, random, control)?,
                None => (self.views.partition(size, number, random, control)?, size),
            };
            if size > 1 && self.views.outlying.len() > 1 {
                self.views.outlying.iter().for_each(|&row| clusters[row] = size);
                size += 1;
            }
            let fitted = fit_partition(
                priors,
                rows,
                (&clusters, size),
                self.filling,
                &Options { settings, ..*options },
                control,
            )?;
            if count > 1 { refit(priors, &fitted, rows, settings, control) } else { Ok(fitted) }
        };
        let rank = |Fitted { run, .. }: &Fitted| {
            if rows.is_labelled() { run.expectation.objective } else { run.expectation.classified }
        };
        let all: Vec<_> = (0..count).into_par_iter().map(climb).collect::<Result<_, Halt>>()?;
        all.into_iter()
            .reduce(|best, next| if rank(&next) > rank(&best) { next } else { best })
            .ok_or(Halt::Breakdown)
    }

    /// A short fit that ignores the time limit, since a model must come with its likelihood.
    pub fn fit_briefly(&self, size: usize) -> Result<Fitted<'a>, Halt> {
        let (control, options) = (&self.control.without_time_limit(), &self.options.brief());
        Search { starts: 1, control, options, ..*self }.fit(size, 0)
    }

    pub fn settings(&self) -> Settings {
        let Settings { max_iterations, tolerance, .. } = self.options.settings;
        let most = if self.is_averaged { MEMBER_ITERATIONS } else { SEARCH_ITERATIONS };
        let (max_iterations, tolerance) =
            (max_iterations.min(most), tolerance.max(SEARCH_TOLERANCE));
        Settings { max_iterations, tolerance, ..self.options.settings }
    }

    /// How well `fitted` separates the rows.
    pub fn trial(&self, fitted: &Fitted) -> Trial {
        let (sums, total) = (&fitted.run.expectation, self.rows.total_weight());
        let parameters =
            self.priors.effective_parameters(&fitted.run.parameters.weights, total) as f64;
        let rows = self.evidence.max(2.0);
        // A level's probability costs one nat, as in AIC. BIC would charge for its whole range, though
        // it stays near the pooled one, and would find no groups in a long questionnaire.
        let levels = (fitted.size() * self.priors.free_levels) as f64;
        let cost = (parameters - levels) * rows.ln() / 2.0 + levels;
        Trial {
            size: fitted.size(),
            score: sums.classified / total - cost / rows,
            doubt: (sums.log_likelihood - sums.classified) / total,
        }
    }

    /// Fits further sizes up to `most`, as the choice asks for them. Adds them to `tried`, which
    /// stays in order and keeps what was done if the time runs out.
    pub fn grow(&self, most: usize, tried: &mut Vec<Fitted<'a>>) -> Result<(), Halt> {
        while let Some(size) =
            choice::next(&Vec::from_iter(tried.iter().map(|fitted| self.trial(fitted))), most)
        {
            let outcome = self.add(size, tried);
            tried.sort_by_key(Fitted::size);
            outcome?;
        }
        Ok(())
    }

    pub fn add(&self, size: usize, tried: &mut Vec<Fitted<'a>>) -> Result<(), Halt> {
        tried.push(self.fit(size, size)?);
        self.control.report(|progress| {
            (progress.candidates, progress.candidates_done) = (tried.len() + 1, tried.len())
        });
        self.control.check()
    }
}

/// EM from these `clusters` of the rows, drawn toward the covariance within them.
pub fn fit_partition<'a>(
    priors: &'a Priors,
    rows: &'a Rows,
    (clusters, size): (&[usize], usize),
    filling: Option<&Normal>,
    options: &Options,
    control: &Control,
) -> Result<Fitted<'a>, Halt> {
    let mut em = priors.loose(size, rows, options.assignment);
    let (blank, statistics) = statistics_of(&em, clusters, filling, control)?;
    priors.pool(&mut em, &blank, &statistics);
    let mut run = Run::begin(&em, em.m_step(&blank, &statistics, control)?.parameters, control)?;
    Driver::new(options.settings, control).accelerated().resume(&em, &mut run)?;
    Ok(Fitted { em, run })
}

/// Goes on with `fitted` on these `rows`, drawn toward the covariance that it now has within components.
pub fn refit<'a>(
    priors: &'a Priors,
    fitted: &Fitted<'a>,
    rows: &'a Rows,
    settings: Settings,
    control: &Control,
) -> Result<Fitted<'a>, Halt> {
    let (mut em, last) = (fitted.em.on_rows(rows), &fitted.run);
    priors.pool(&mut em, &last.parameters, &last.expectation.statistics);
    let mut run = Run::begin(&em, last.parameters.clone(), &control.without_time_limit())?;
    Driver::new(settings, control).accelerated().online().resume(&em, &mut run)?;
    Ok(Fitted { em, run })
}
