//! Gives a key with little history the cycles of the older key that predicts its rows best.

use super::baseline::Baseline;
use super::judge::Judge;
use super::learning::{History, LEAST_ROWS};
use super::quantiles::{mean, median};
use super::samples::{Sample, span};
use super::units;
use crate::em::{Control, Halt};
use crate::models::anonymity;
use crate::models::scoring::alerting::Direction;

/// The most keys that are tried as lenders.
const MOST_LENDERS: usize = 8;
/// How many times a cycle must have come round before a key needs no lender for it.
const OWN_ROUNDS: f64 = 2.5;
/// How many times as large as its own baseline's a key's errors may be under a borrowed one. Its own
/// has seen those very rows, and lacks the longer cycles.
const TOLERANCE: f64 = 1.5;
/// What a lender's spread is multiplied by, for a key with too few rows to measure its own.
const DOUBT: f64 = 1.5;

/// Some of the `baselines` of one metric that have the most history.
pub fn lenders<'a>(baselines: impl Iterator<Item = &'a Baseline>) -> Vec<&'a Baseline> {
    let mut all = Vec::from_iter(baselines.filter(|own| !own.is_borrowed));
    let most = all.iter().map(|own| own.rows).fold(0.0, f64::max);
    all.retain(|own| own.rows >= 0.75 * most);
    all.iter().copied().step_by(all.len().div_ceil(MOST_LENDERS).max(1)).collect()
}

/// Whether a key with this baseline of its `own` has seen too little, beside the `lenders`.
pub fn is_young(own: Option<&Baseline>, lenders: &[&Baseline]) -> bool {
    let lacks = |own: &Baseline, lender: &Baseline| {
        let seconds = own.rows * own.filter.step;
        own.rows < lender.rows / 2.0
            && lender.cycles.iter().any(|cycle| seconds < OWN_ROUNDS * cycle.period)
    };
    lenders.iter().any(|lender| own.is_none_or(|own| lacks(own, lender)))
}

/// The best borrowed baseline for the `samples`, unless their `own` is clearly better.
pub fn borrowed(
    samples: &[Sample],
    own: Option<&Baseline>,
    lenders: &[&Baseline],
    control: &Control,
) -> Result<Option<Baseline>, Halt> {
    let miss = |baseline: &Baseline| {
        let mut judge = Judge::new(baseline, Direction::Both, None);
        let misses = samples
            .iter()
            .map(|&sample| judge.next(sample))
            .map(|verdict| (verdict.value - verdict.usual).abs());
        mean(misses.filter(|miss| !miss.is_nan()))
    };
    let mut best = (own.map_or(f64::MAX, |own| TOLERANCE * miss(own)), None);
    for lender in lenders {
        let Some(baseline) = adapted(lender, samples, control)? else { continue };
        let miss = miss(&baseline);
        if miss < best.0 {
            best = (miss, Some(baseline));
        }
    }
    Ok(best.1)
}

/// The `lender`'s baseline, at the size of the `samples`.
fn adapted(
    lender: &Baseline,
    samples: &[Sample],
    control: &Control,
) -> Result<Option<Baseline>, Halt> {
    let step = lender.filter.step;
    let rates = lender.counter.map(|_| units::rates(samples, step));
    let judged = rates.as_deref().unwrap_or(samples);
    let Some(last) = samples.last().filter(|_| judged.len() >= anonymity::LEAST_ROWS) else {
        return Ok(None);
    };
    let theirs = |sample: &Sample| lender.usual(sample.moment);
    let factor = mean(judged.iter().map(|sample| sample.value)) / mean(judged.iter().map(theirs));
    let is_scaled = lender.is_non_negative && (1e-30..1e30).contains(&factor);
    let transform =
        Some(units::rescaled(lender.transform, factor)).filter(|own| is_scaled && own.is_valid());
    let transform = transform.unwrap_or(lender.transform);
    let adjusted = judged
        .iter()
        .map(|sample| transform.apply(sample.value) - lender.season(sample.moment.local).0);
    let (mut adjusted, cycles) = (Vec::from_iter(adjusted), lender.cycles.clone());
    let mut baseline = if judged.len() >= 4 * LEAST_ROWS && span(judged) > 0.0 {
        History { samples: judged, step, transform, cycles, slope: 0.0, adjusted }
            .calibrate(control)?
            .0
    } else {
        let mut baseline = Baseline {
            transform,
            rows: judged.len() as f64,
            levels: Vec::new(),
            incidents: 0.0,
            ..lender.clone()
        };
        baseline.filter.slope = 0.0;
        baseline.is_non_negative &= judged.iter().all(|sample| sample.value >= 0.0);
        baseline.state = baseline.filter.start(last.moment.instant, median(&mut adjusted));
        baseline.noise.0.iter_mut().for_each(|component| component.deviation *= DOUBT);
        baseline.extremes = baseline.extremes.map(|extremes| extremes.scaled(DOUBT));
        baseline
    };
    // The cycles may take the key beyond any height that it has had so far.
    baseline.extremes[4] = lender.extremes[4].scaled(DOUBT);
    baseline.counter = lender.counter.map(|_| [last.moment.instant, last.value]);
    baseline.is_borrowed = true;
    Ok(Some(baseline))
}
