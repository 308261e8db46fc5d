//! Turns the verdicts on each key's metrics into a request's scores and incidents.

use std::f64::consts::LN_10;

use rayon::prelude::*;

use super::judge::Verdict;
use super::samples::{Layout, Samples};
use crate::data::timestamps::HOUR;
use crate::data::{Sequence, TASK_CELLS};
use crate::em::Halt;
use crate::models::scoring::abilities::{Output, Scores, Scoring};
use crate::models::scoring::alerting::{Band, Incident, Incidents};
use crate::models::scoring::matrix::Matrix;
use crate::models::scoring::reasons::{Ranking, Reasons};

/// Flagged rows are one incident if they lie within so many seconds of each other, but at least and at
/// most so many steps.
const INCIDENT_GAP: (f64, f64, f64) = (6.0 * HOUR, 3.0, 24.0);
/// About how many rows are judged before their verdicts are written and dropped.
const BATCH_ROWS: usize = 1 << 16;

/// The verdict on each of a key's rows in one metric. There are none if it has no baseline.
#[derive(Default)]
pub struct Judged {
    pub verdicts: Vec<Verdict>,
    /// The usual seconds between rows.
    pub step: f64,
    pub is_counter: bool,
}

/// The longest time between two rows of one incident.
pub fn incident_gap(step: f64) -> f64 {
    INCIDENT_GAP.0.clamp(INCIDENT_GAP.1 * step, INCIDENT_GAP.2 * step) + step / 2.0
}

/// Minus the base-10 log of a tail probability. Far out it is compressed, so that the tail is never 0.
fn score(log_tail: f64) -> f64 {
    let score = (-log_tail / LN_10).max(0.0);
    if score < 100.0 { score } else { 100.0 + (10.0 * (score - 100.0).ln_1p()).min(200.0) }
}

struct Sheet<'a> {
    samples: &'a Samples<'a>,
    layout: &'a Layout,
    threshold: f64,
    scores: Vec<f64>,
    tails: Vec<f64>,
    bands: Vec<Band>,
    reasons: Option<Matrix>,
    incidents: Incidents,
}

/// The scores of the `samples`. `judge` gives the verdicts on a key's metric.
pub fn scores(
    samples: &Samples,
    layout: &Layout,
    scoring: &Scoring,
    judge: impl Fn(&Sequence, usize) -> Result<Judged, Halt> + Sync,
) -> Result<Scores, Halt> {
    let (rows, metrics) = (scoring.batch.table.rows, layout.metrics.len());
    let band = |&column: &usize| Band {
        column,
        ends: [(); 3].map(|()| vec![f64::NAN; rows]),
        odd_rows: Vec::new(),
    };
    let mut sheet = Sheet {
        samples,
        layout,
        threshold: scoring.alerting.threshold,
        scores: vec![f64::NAN; rows],
        tails: vec![f64::NAN; rows],
        bands: layout.metrics.iter().filter(|_| scoring.wants(Output::Bands)).map(band).collect(),
        reasons: scoring.wants(Output::Reasons).then(|| Matrix {
            width: Reasons::WIDTH,
            cells: vec![f64::NAN; rows * Reasons::WIDTH],
        }),
        incidents: Incidents { of_rows: vec![None; rows], all: Vec::new() },
    };
    let keys_at_once = (BATCH_ROWS * samples.keys.len() / (rows * metrics).max(1)).max(4);
    for keys in samples.keys.chunks(keys_at_once) {
        let tasks = (0..keys.len() * metrics)
            .into_par_iter()
            .with_min_len(if 8 * rows < TASK_CELLS { usize::MAX } else { 1 });
        let judged: Vec<_> = match keys.len() * metrics {
            1 => vec![judge(&keys[0], 0)?],
            _ => tasks
                .map(|at| judge(&keys[at / metrics], at % metrics))
                .collect::<Result<_, _>>()?,
        };
        keys.iter().zip(judged.chunks(metrics)).for_each(|(key, judged)| sheet.add(key, judged));
    }
    sheet.incidents.sort();
    Ok(Scores {
        anomaly_score: scoring.wants(Output::AnomalyScore).then_some(sheet.scores),
        tail_probability: scoring.wants(Output::TailProbability).then_some(sheet.tails),
        bands: scoring.wants(Output::Bands).then_some(sheet.bands),
        reasons: sheet.reasons.map(Reasons::new),
        incidents: scoring.wants(Output::Incident).then_some(sheet.incidents),
        warnings: samples.warnings.clone(),
        ..Scores::default()
    })
}

impl Sheet<'_> {
    fn add(&mut self, key: &Sequence, metrics: &[Judged]) {
        let first_incident = self.incidents.all.len();
        for (at, row) in key.rows.iter().map(|&row| row as usize).enumerate() {
            let verdicts = metrics
                .iter()
                .enumerate()
                .filter_map(|(metric, own)| Some((metric, own.verdicts.get(at)?)));
            for (metric, verdict) in verdicts.clone() {
                let ends = self.bands.get_mut(metric).into_iter().flat_map(|band| &mut band.ends);
                ends.zip(verdict.band).for_each(|(all, own)| all[row] = own);
            }
            let verdicts = verdicts.filter(|(_, verdict)| !verdict.log_tail.is_nan());
            let Some((metric, worst)) =
                verdicts.clone().min_by(|a, b| a.1.log_tail.total_cmp(&b.1.log_tail))
            else {
                continue;
            };
            // Each metric has its chance of a false alarm, so the least tail is multiplied by their number.
            self.scores[row] = score(worst.log_tail + (verdicts.clone().count() as f64).ln());
            self.tails[row] = (-LN_10 * self.scores[row]).exp();
            if let Some(Matrix { width, cells }) = &mut self.reasons {
                let mut ranking = Ranking::default();
                verdicts.clone().for_each(|(metric, own)| {
                    ranking.offer(self.layout.metrics[metric], -own.log_tail)
                });
                ranking.write(&mut cells[row * *width..][..*width], |column| {
                    let own = verdicts.clone().find(|own| self.layout.metrics[own.0] == column);
                    own.map_or(f64::NAN, |(metric, own)| {
                        if metrics[metric].is_counter { own.band[0] } else { own.usual }
                    })
                });
            }
            if self.tails[row] < self.threshold {
                for (metric, _) in verdicts.filter(|own| own.1.log_tail < self.threshold.ln()) {
                    self.bands.get_mut(metric).into_iter().for_each(|band| band.odd_rows.push(row));
                }
                self.add_flag(key, first_incident, row, (metric, &metrics[metric], worst));
            }
        }
    }

    /// Adds a flagged `row` to its key's last incident, or starts a new one. The key's are those from `first` on.
    fn add_flag(
        &mut self,
        key: &Sequence,
        first: usize,
        row: usize,
        (metric, judged, verdict): (usize, &Judged, &Verdict),
    ) {
        let Some(moment) = self.samples.times.at(row) else { return };
        let own = Incident {
            key: self.layout.by.iter().copied().zip(key.key.iter().cloned()).collect(),
            time: self.layout.time,
            ends: [(row, moment); 2],
            rows: 1,
            metric: self.layout.metrics[metric],
            change: verdict.change,
            value: verdict.value,
            expected: verdict.usual,
            is_rate: judged.is_counter,
            step: judged.step,
            score: self.scores[row],
        };
        let is_near = |last: &&mut Incident| {
            moment.instant - last.ends[1].1.instant <= incident_gap(judged.step)
        };
        match self.incidents.all[first..].last_mut().filter(is_near) {
            Some(last) => last.extend(own),
            None => self.incidents.all.push(own),
        }
        self.incidents.of_rows[row] = Some(self.incidents.all.len() as i32 - 1);
    }
}
