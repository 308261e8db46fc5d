//! Fits a baseline to each key and metric of a table.

use std::sync::Arc;

use rayon::prelude::*;

use super::baseline::Baseline;
use super::borrowing;
use super::fitted::{Key, Series, SeriesModel};
use super::learning::LEAST_ROWS;
use super::noise::Effort;
use super::samples::{Layout, Sample, Samples, span};
use super::seasons::check_periods;
use crate::em::{Control, Criteria, Halt, StopReason, Trace};
use crate::limits::Limits;
use crate::models::batch::Batch;
use crate::models::error::{ModelError, Result};
use crate::models::fitting::result::{FitResult, Summary};
use crate::models::update::UpdateState;
use crate::models::warning::Warning;

/// One key's samples that have a value, by metric.
pub(super) struct KeyHistory {
    pub key: Vec<String>,
    pub metrics: Vec<Vec<Sample>>,
}

pub struct SeriesProblem {
    layout: Layout,
    periods: Option<Vec<f64>>,
    keys: Vec<KeyHistory>,
    warnings: Vec<Warning>,
    rows: usize,
}

pub(super) fn histories(samples: &Samples) -> Vec<KeyHistory> {
    let metrics =
        |key| (0..samples.metrics.len()).map(|metric| samples.observed(key, metric)).collect();
    samples
        .keys
        .par_iter()
        .map(|key| KeyHistory { key: key.key.clone(), metrics: metrics(key) })
        .collect()
}

impl SeriesProblem {
    pub fn new(
        batch: Batch,
        layout: Layout,
        periods: Option<Vec<f64>>,
        limits: &Limits,
    ) -> Result<Self> {
        let samples = Samples::read(batch, &layout)?;
        samples.check_size(0, limits)?;
        let keys = histories(&samples);
        let all = || keys.iter().flat_map(|key| &key.metrics);
        let times = |own: &Vec<Sample>| {
            own.chunk_by(|a, b| a.moment.instant == b.moment.instant).take(LEAST_ROWS).count()
        };
        let (most, longest) =
            (all().map(times).max().unwrap_or(0), all().map(|own| span(own)).fold(0.0, f64::max));
        if most < LEAST_ROWS {
            return Err(ModelError::ShortHistory { times: most, least: LEAST_ROWS });
        }
        check_periods(periods.as_deref(), longest)?;
        Ok(Self { layout, periods, keys, warnings: samples.warnings, rows: batch.table.rows })
    }

    pub fn fit(self, control: &Control) -> Result<FitResult<SeriesModel>> {
        let Self { layout, periods, keys: histories, mut warnings, rows } = self;
        control.report(|progress| progress.candidates = histories.len());
        let fit = |history: &KeyHistory| {
            let fits = history
                .metrics
                .par_iter()
                .map(|samples| Baseline::fit(samples, periods.as_deref(), control));
            let fits = fits.collect::<Result<Vec<_>, Halt>>()?;
            control.report(|progress| progress.candidates_done += 1);
            let efforts = Vec::from_iter(fits.iter().flatten().map(|fit| fit.1));
            Ok((
                Key {
                    key: history.key.clone(),
                    baselines: fits.into_iter().map(|fit| Some(fit?.0)).collect(),
                },
                efforts,
            ))
        };
        let (mut keys, efforts): (Vec<Key>, Vec<Vec<Effort>>) =
            histories.par_iter().map(fit).collect::<Result<_, Halt>>()?;
        borrow(&mut keys, &Vec::from_iter(histories.iter().enumerate()), control)?;
        warnings.extend(drop_unknown(&mut keys));
        let baselines = keys.iter().flat_map(|key| key.baselines.iter().flatten());
        let summary = Summary {
            total_weight: rows as f64,
            log_likelihood: None,
            objective: efforts.iter().flatten().map(|effort| effort.objective).sum(),
            free_parameters: baselines
                .map(|own| {
                    3 * own.noise.0.len()
                        + own.cycles.iter().map(|cycle| cycle.values.len()).sum::<usize>()
                })
                .sum(),
            criteria: Criteria::default(),
            iterations: efforts.iter().flatten().map(|effort| effort.iterations).sum(),
            stop_reason: StopReason::Converged,
            inertia: None,
            perplexity: None,
        };
        Ok(FitResult {
            model: SeriesModel::new(Series { layout, periods, keys: Arc::new(keys) }),
            summary,
            candidates: Vec::new(),
            warnings,
            trace: Trace::default(),
            tail: None,
            update_state: Some(UpdateState::default()),
            standard_errors: None,
        })
    }
}

/// Lends cycles to those of some `keys` that are young. Each comes with its place and its history.
pub(super) fn borrow(
    keys: &mut [Key],
    fitted: &[(usize, &KeyHistory)],
    control: &Control,
) -> Result<(), Halt> {
    for metric in 0..keys.first().map_or(0, |key| key.baselines.len()) {
        let lenders =
            borrowing::lenders(keys.iter().filter_map(|key| key.baselines[metric].as_ref()));
        let borrow = |&(place, history): &(usize, &KeyHistory)| {
            let (own, samples) = (keys[place].baselines[metric].as_ref(), &history.metrics[metric]);
            // A baseline that has learned from other rows than these keeps what it knows.
            let is_open = own.is_none_or(|own| own.rows <= samples.len() as f64)
                && borrowing::is_young(own, &lenders);
            if is_open { borrowing::borrowed(samples, own, &lenders, control) } else { Ok(None) }
        };
        let borrowed: Vec<_> = fitted.par_iter().map(borrow).collect::<Result<_, Halt>>()?;
        for (&(place, _), baseline) in fitted.iter().zip(borrowed).filter(|pair| pair.1.is_some()) {
            keys[place].baselines[metric] = baseline;
        }
    }
    Ok(())
}

/// Removes the `keys` that have no baseline, and warns of them.
pub(super) fn drop_unknown(keys: &mut Vec<Key>) -> Option<Warning> {
    let unknown = keys.extract_if(.., |key| key.baselines.iter().all(Option::is_none));
    Warning::about(unknown.map(|key| key.key.join(", ")), Warning::ShortKeys)
}
