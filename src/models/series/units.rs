//! The units in which a metric is judged: its rate if it is a counter, and then a power transform.

use super::quantiles::{mean, quantiles};
use super::samples::Sample;
use crate::models::encoder::Transform;

/// The fewest changes that tell a metric's habits from an accident.
const LEAST_CHANGES: usize = 5;
/// The most that a metric's log may typically change from row to row if it is to be transformed. The
/// log of a noisier one would flatten its bursts, and make much of its dips.
const MOST_RELATIVE_NOISE: f64 = 0.15;
/// The nats that a transform must add to each row's log-likelihood.
const LEAST_GAIN: f64 = 0.03;
/// How many spreads from the centre the transform's fences lie, so that a trend never meets them.
const REACH: f64 = 1e5;
/// The most steps that may lie between two readings of a counter. Over a longer time, its mean rate
/// says little of the present one.
const LONGEST_READING: f64 = 4.5;

/// Whether the values only ever count up, but for a few resets.
pub fn is_counter(samples: &[Sample]) -> bool {
    let pairs = || samples.windows(2).map(|pair| [pair[0].value, pair[1].value]);
    let (rises, falls) = (
        pairs().filter(|[from, to]| to > from).count(),
        pairs().filter(|[from, to]| to < from).count(),
    );
    // After a reset a counter starts near 0, unless it had hardly begun.
    let [rise] = quantiles(
        pairs().filter(|[from, to]| to > from).map(|[from, to]| to - from).take(1_000),
        [0.9],
    );
    rises >= LEAST_CHANGES
        && 20 * falls <= rises
        && pairs().all(|[from, to]| to >= 0.0 && (to >= from || to <= (from / 2.0).max(rise)))
}

/// A counter's last reading: its time, and its value.
pub type Reading = [f64; 2];

/// The rise per second from the `last` reading to the `sample`. `None` after a reset or a long gap.
pub fn rate([time, value]: Reading, sample: Sample, step: f64) -> Option<f64> {
    let seconds = sample.moment.instant - time;
    let is_near = seconds > 1e-9 && seconds <= LONGEST_READING * step;
    (is_near && sample.value >= value).then(|| (sample.value - value) / seconds)
}

/// A counter's `samples` as rates.
pub fn rates(samples: &[Sample], step: f64) -> Vec<Sample> {
    let of_pair = |pair: &[Sample]| {
        Some(Sample {
            value: rate([pair[0].moment.instant, pair[0].value], pair[1], step)?,
            ..pair[1]
        })
    };
    samples.windows(2).filter_map(of_pair).collect()
}

/// The usual seconds between two samples of different times. `None` if all have one time.
pub fn step(samples: &[Sample]) -> Option<f64> {
    let steps = samples.windows(2).map(|pair| pair[1].moment.instant - pair[0].moment.instant);
    Some(quantiles(steps.filter(|&step| step > 1e-9), [0.5])[0]).filter(|&step| step > 0.0)
}

/// The least change between neighbouring `values`, or 0 if they hardly ever change.
pub fn resolution(values: &[f64]) -> f64 {
    let changes =
        values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&change| change > 0.0);
    let (count, least) =
        changes.fold((0, f64::MAX), |(count, least), change| (count + 1, least.min(change)));
    if count >= LEAST_CHANGES { least } else { 0.0 }
}

/// The identity, a square root or a log: the one under which the changes from row to row are likeliest.
pub fn transform(samples: &[Sample]) -> Transform {
    const PAIRS: usize = 1_500;
    let values = || samples.iter().map(|sample| sample.value);
    let [lowest, low, centre, high, highest] = quantiles(values(), [0.0, 0.05, 0.5, 0.95, 1.0]);
    let spread =
        [high - low, highest - lowest, centre.abs()].into_iter().find(|&spread| spread > 1e-150);
    let spread = spread.unwrap_or(1.0).max(1e-12 * centre.abs());
    let (low_fence, high_fence) = (centre - REACH * spread, centre + REACH * spread);
    let linear = Transform {
        origin: centre,
        power: 1.0,
        centre: 0.0,
        spread,
        low: low_fence,
        high: high_fence,
    };
    if lowest < 0.0 || low <= 1e-150 || high <= low {
        return linear;
    }
    // The origin lies a little below 0, so that an outage has a finite log.
    let powered = |power: f64| {
        let raw = Transform {
            origin: -low / 20.0,
            power,
            centre: 0.0,
            spread: 1.0,
            low: 0.0,
            high: high_fence,
        };
        Transform { centre: raw.apply(centre), spread: raw.apply(high) - raw.apply(low), ..raw }
    };
    let pairs = Vec::from_iter(samples.windows(2).step_by(samples.len().div_ceil(PAIRS) | 1));
    let changes = |own: &Transform| {
        Vec::from_iter(
            pairs.iter().map(|pair| (own.apply(pair[1].value) - own.apply(pair[0].value)).abs()),
        )
    };
    let (root, log) = (powered(0.5), powered(0.0));
    if !log.is_valid()
        || !root.is_valid()
        || quantiles(changes(&log), [0.5])[0] * log.spread > MOST_RELATIVE_NOISE
    {
        return linear;
    }
    let likelihood = |own: &Transform| {
        let changes = changes(own);
        // The largest changes are those of peaks and spikes, which any log would seem to tame.
        let [usual, most] = quantiles(changes.iter().copied(), [0.5, 0.98]);
        let most = if usual > 0.0 { most.min(5.0 * usual) } else { most };
        mean(pairs.iter().map(|pair| own.log_slope(pair[1].value.max(low))))
            - mean(changes.iter().map(|change| change.min(most))).max(1e-9).ln()
            - LEAST_GAIN * f64::from(own.power < 1.0)
    };
    let all = [linear, root, log];
    all[crate::numeric::arg_max(all.iter().map(likelihood))]
}

/// The transform that takes values `factor` times as large to the same z-scores.
pub fn rescaled(own: Transform, factor: f64) -> Transform {
    let (centre, spread) = match own.power {
        0.0 => (own.centre + factor.ln(), own.spread),
        power => (own.centre * factor.powf(power), own.spread * factor.powf(power)),
    };
    Transform {
        origin: own.origin * factor,
        low: own.low * factor,
        high: own.high * factor,
        centre,
        spread,
        ..own
    }
}
