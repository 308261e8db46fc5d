//! Proportions that add up to 1, some of them fixed.

use crate::error::{Error, Result};

/// The M-step: the free `proportions` share what the fixed ones leave, by their expected `counts`.
/// Where no count speaks for any of them, they stay. Returns the gain in the lower bound.
pub fn maximize(proportions: &mut [f64], counts: &[f64], is_held: impl Fn(usize) -> bool) -> f64 {
    let (mut left, mut free_count) = (1.0_f64, 0.0);
    for (at, (proportion, count)) in proportions.iter().zip(counts).enumerate() {
        if is_held(at) { left -= proportion } else { free_count += count }
    }
    let mut gain = 0.0;
    for (at, (proportion, count)) in proportions.iter_mut().zip(counts).enumerate() {
        if !is_held(at) && free_count > 0.0 {
            let old = std::mem::replace(proportion, left.max(0.0) * (count / free_count));
            if old > 0.0 && *proportion > 0.0 {
                gain += count * (proportion.ln() - old.ln());
            }
        }
    }
    gain
}

/// Gives the free proportions that are `lifted` enough to win rows again, at the others' cost.
pub fn lift(proportions: &mut [f64], lifted: &[bool], is_held: impl Fn(usize) -> bool) {
    if lifted.contains(&true) {
        let raise = |(&own, &is_lifted): (&f64, &bool)| if is_lifted { own.max(1e-3) } else { own };
        maximize(proportions, &Vec::from_iter(proportions.iter().zip(lifted).map(raise)), is_held);
    }
}

/// How much better `after` explains the expected `counts`.
pub fn gain(before: &[f64], after: &[f64], counts: &[f64]) -> f64 {
    let each = before.iter().zip(after).zip(counts).filter(|((old, new), _)| old.min(**new) > 0.0);
    each.map(|((old, new), count)| count * (new.ln() - old.ln())).sum()
}

/// The gradient of the expected log-likelihood in one proportion.
pub fn gradient(proportion: f64, count: f64) -> f64 {
    if proportion > 0.0 { count / proportion } else { 0.0 }
}

/// Checks proportions that a user wrote at `pointer`. They are never altered, so that fixed ones
/// and exports come back bit for bit.
pub fn check(proportions: &[f64], pointer: &str) -> Result<()> {
    let total: f64 = proportions.iter().sum();
    if proportions.iter().any(|proportion| !(0.0..=1.0).contains(proportion)) {
        Err(Error::field(pointer, format!("each of {pointer} must lie between 0 and 1")))
    } else if (total - 1.0).abs() > 1e-6 {
        Err(Error::field(pointer, format!("{pointer} must add up to 1, not {total}")))
    } else {
        Ok(())
    }
}

/// Pulls an extrapolated value that has left `0..high` back to between `last` and the end that it
/// passed. Estimates often head for an end, and must not spoil the jump of all the others.
pub fn keep_inside(value: f64, last: f64, high: f64) -> f64 {
    match value {
        _ if value > 0.0 && value < high => value,
        _ if value >= high => high - (high - last) / 10.0,
        _ => last / 10.0,
    }
}
