//! Learns from rows that are later than all that a baseline has seen.

use std::sync::Arc;

use rayon::prelude::*;

use super::baseline::{Baseline, MOST_LEVELS};
use super::extremes::{Extremes, ROWS};
use super::fitted::{Key, Series, SeriesModel};
use super::judge::{Judge, Verdict};
use super::learning::{floor_of, settled};
use super::noise::Noise;
use super::problem::{KeyHistory, borrow, drop_unknown, histories};
use super::samples::{Sample, Samples};
use super::verdicts::incident_gap;
use crate::em::{Control, Halt, StopReason};
use crate::models::error::{ModelError, Result};
use crate::models::scoring::alerting::{Direction, SERIES_THRESHOLD};
use crate::models::update::{Task, Update, UpdateResult, UpdateTask};
use crate::models::warning::Warning;

/// The half-life of what the noise and the extremes have learned, in those of the level.
const FORGETTING: f64 = 5.0;
/// The number of recent incidents from which their rows are a habit, and so are learned from.
const HABIT: f64 = 3.0;
/// About how many of its latest rounds a cycle follows.
const ROUNDS: f64 = 8.0;

impl Update for SeriesModel {
    fn update(&self, task: UpdateTask) -> Result<UpdateResult<Self>> {
        let Task::PartialFit { batch, past_rows, past_objective, decay, has_decay, .. } = task.task
        else {
            return Err(ModelError::NoShards);
        };
        if batch.weights.is_some() || batch.labels.is_some() {
            return Err(ModelError::WeightedSeries);
        }
        let Series { layout, periods, keys } = &self.series;
        let samples = Samples::read(batch, layout)?;
        let shared = samples.keys.iter().filter(|key| self.find(&key.key).is_some()).count();
        samples.check_size(keys.len().saturating_sub(shared), task.limits)?;
        let (histories, mut keys) = (histories(&samples), Vec::clone(keys));
        let place = |history: &KeyHistory| {
            self.find(&history.key).unwrap_or_else(|| {
                keys.push(Key {
                    key: history.key.clone(),
                    baselines: vec![None; layout.metrics.len()],
                });
                keys.len() - 1
            })
        };
        let placed = Vec::from_iter(histories.iter().map(place).zip(&histories));
        let learn = |&(place, history): &(usize, &KeyHistory)| {
            let learn = |(old, samples): (&Option<Baseline>, &Vec<Sample>)| {
                let later = old.as_ref().map_or(0, |old| {
                    samples.partition_point(|own| own.moment.instant <= old.state.time)
                });
                let new = Baseline::successor(
                    old.as_ref(),
                    samples,
                    later,
                    has_decay.then_some(decay),
                    periods.as_deref(),
                    task.control,
                )?;
                Ok((new, later))
            };
            keys[place]
                .baselines
                .iter()
                .zip(&history.metrics)
                .map(learn)
                .collect::<Result<(Vec<_>, Vec<_>), Halt>>()
        };
        let (learned, mut known): (Vec<_>, usize) =
            (placed.par_iter().map(learn).collect::<Result<_, Halt>>()?, 0);
        for (&(place, _), (baselines, earlier)) in placed.iter().zip(learned) {
            (keys[place].baselines, known) =
                (baselines, known + earlier.into_iter().max().unwrap_or(0));
        }
        borrow(&mut keys, &placed, task.control)?;
        let warnings = samples
            .warnings
            .into_iter()
            .chain(drop_unknown(&mut keys))
            .chain((known > 0).then_some(Warning::RowsNotLater(known)));
        Ok(UpdateResult {
            warnings: warnings.collect(),
            model: Some(Self::new(Series { keys: Arc::new(keys), ..self.series.clone() })),
            state: task.state,
            tail: None,
            rows: decay * past_rows + (batch.table.rows - known) as f64,
            log_likelihood: 0.0,
            objective: past_objective,
            free_parameters: 0,
            iterations: 1,
            stop_reason: StopReason::Converged,
        })
    }
}

impl Baseline {
    /// The baseline after these `samples`, of which those from `later` on are new. It is fitted afresh
    /// where they outweigh all that the `old` one keeps.
    fn successor(
        old: Option<&Self>,
        samples: &[Sample],
        later: usize,
        decay: Option<f64>,
        periods: Option<&[f64]>,
        control: &Control,
    ) -> Result<Option<Self>, Halt> {
        let Some(last) = samples[later..].last() else { return Ok(old.cloned()) };
        let by_age = |old: &Self| {
            (-(last.moment.instant - old.state.time) / (FORGETTING * old.filter.memory)).exp2()
        };
        let is_outweighed =
            old.is_none_or(|old| decay.unwrap_or(1.0) * old.rows < samples.len() as f64);
        match (
            is_outweighed.then(|| Self::fit(samples, periods, control)).transpose()?.flatten(),
            old,
        ) {
            (Some((fresh, _)), _) => Ok(Some(fresh)),
            (None, Some(old)) => old
                .continued(&samples[later..], decay.unwrap_or_else(|| by_age(old)), control)
                .map(Some),
            (None, None) => Ok(None),
        }
    }

    /// Runs the filter on, and blends the new rows into the rest. The old ones' weight is multiplied by `decay`.
    fn continued(&self, samples: &[Sample], decay: f64, control: &Control) -> Result<Self, Halt> {
        let mut judge = Judge::new(self, Direction::Both, None);
        let rows = samples.iter().map(|&sample| (sample, judge.next(sample)));
        let rows = Vec::from_iter(rows.filter(|(_, verdict)| !verdict.log_tail.is_nan()));
        let mut new = Self { state: judge.state, counter: judge.counter, ..self.clone() };
        new.is_non_negative &= rows.iter().all(|row| row.1.value >= 0.0);
        new.levels.push([self.state.time, self.state.level]);
        if new.levels.len() > MOST_LEVELS {
            new.levels = new.levels.iter().copied().step_by(2).collect();
        }

        let is_flagged = |verdict: &Verdict| verdict.log_tail < SERIES_THRESHOLD.ln();
        let flagged = Vec::from_iter(
            rows.iter().filter(|row| is_flagged(&row.1)).map(|row| row.0.moment.instant),
        );
        // An incident that was under way before these rows has been counted.
        let has_begun = self.state.level_since < self.state.time
            && rows.first().is_some_and(|row| is_flagged(&row.1));
        let incidents = flagged.chunk_by(|a, b| b - a <= incident_gap(self.filter.step)).count()
            - usize::from(has_begun);
        new.incidents = decay.powi(4) * self.incidents + incidents as f64;
        let is_ordinary =
            Vec::from_iter(rows.iter().map(|row| new.incidents >= HABIT || !is_flagged(&row.1)));
        let among = |marks: &[bool]| {
            Vec::from_iter(rows.iter().zip(marks).filter(|row| *row.1).map(|row| row.0))
        };
        let (ordinary, has_settled) = (among(&is_ordinary), among(&settled(&is_ordinary)));
        if ordinary.is_empty() {
            return Ok(new);
        }

        // However long the silence, the old rows count for enough to keep a few new ones from taking over.
        let kept = (decay * self.rows).max(self.rows.min(100.0));
        new.rows = kept + ordinary.len() as f64;
        let errors = Vec::from_iter(
            self.noise.as_errors(kept).chain(ordinary.iter().map(|row| (row.1.error, 1.0))),
        );
        new.noise = Noise::fit(&errors, self.floor, control)?.0;
        for (at, extremes) in new.extremes.iter_mut().enumerate() {
            let values = Vec::from_iter(
                (if ROWS[at] > 1.0 { &has_settled } else { &ordinary })
                    .iter()
                    .map(|row| row.1.figures[at]),
            );
            let rows = ROWS[at] * values.len() as f64 / new.rows;
            let fresh =
                Extremes::of(&values, Some(extremes.median), rows, floor_of(at, self.floor));
            *extremes = extremes.blended(fresh, values.len() as f64 / new.rows);
        }
        let [low, high] = self.filter.residuals;
        for (Sample { moment, .. }, verdict) in ordinary {
            // What the long running mean holds belongs to the level.
            let miss = self.season(moment.local).1
                * (verdict.figures[0].clamp(low, high) - verdict.figures[2]);
            for cycle in &mut new.cycles {
                let (slot, rows) = (
                    cycle.slot(moment.local, self.filter.step),
                    (cycle.slot_seconds() / self.filter.step).max(1.0),
                );
                cycle.values[slot] += (miss / (ROUNDS * rows * self.cycles.len() as f64)) as f32;
            }
        }
        Ok(new)
    }
}
