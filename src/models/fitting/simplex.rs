//! Proportions that add up to 1, some of them fixed.

/// The M-step: the free `proportions` share what the fixed ones leave, by their expected `counts`.
/// If all their counts are 0, they do not change. Returns the gain in the lower bound.
pub fn m_step(proportions: &mut [f64], counts: &[f64], is_fixed: impl Fn(usize) -> bool) -> f64 {
    let (mut left, mut free_count) = (1.0_f64, 0.0);
    for (at, (proportion, count)) in proportions.iter().zip(counts).enumerate() {
        if is_fixed(at) { left -= proportion } else { free_count += count }
    }
    let mut gain = 0.0;
    for (at, (proportion, count)) in proportions.iter_mut().zip(counts).enumerate() {
        if !is_fixed(at) && free_count > 0.0 {
            let old = std::mem::replace(proportion, left.max(0.0) * (count / free_count));
            if old > 0.0 && *proportion > 0.0 {
                gain += count * (proportion.ln() - old.ln());
            }
        }
    }
    gain
}

/// Raises each free `lifted` proportion to about 0.001 or more, so that it can win rows again.
pub fn lift(proportions: &mut [f64], lifted: &[bool], is_fixed: impl Fn(usize) -> bool) {
    if lifted.contains(&true) {
        let raise = |(&proportion, &is_lifted): (&f64, &bool)| {
            if is_lifted { proportion.max(1e-3) } else { proportion }
        };
        m_step(proportions, &Vec::from_iter(proportions.iter().zip(lifted).map(raise)), is_fixed);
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

/// Pulls an extrapolated value outside `0..high` back to between `last` and the end that it passed.
/// Estimates often tend to an end, which must not void the jump for the other parameters.
pub fn keep_inside(value: f64, last: f64, high: f64) -> f64 {
    match value {
        _ if value > 0.0 && value < high => value,
        _ if value >= high => high - (high - last) / 10.0,
        _ => last / 10.0,
    }
}

/// The factor that makes a change in `proportion` free of units: the root of its information.
pub fn coordinate_scale(proportion: &f64) -> f64 {
    proportion.max(1e-12).sqrt().recip()
}

/// Whether extrapolated proportions are valid: each is positive, or stayed where it was.
pub fn is_valid_jump(to: &[f64], from: &[f64]) -> bool {
    to.iter().zip(from).all(|(new, old)| *new > 0.0 || new == old)
}
