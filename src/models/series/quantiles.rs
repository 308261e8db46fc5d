//! Order statistics, which one wild value does not move.

/// The value that this `share` of the `values` lies below. It reorders them, and is 0 for none.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp).1
}

/// The median, which is the midpoint of the middle two of an even number. It reorders the `values`.
pub fn median(values: &mut [f64]) -> f64 {
    let (upper, count) = (quantile(values, 0.5), values.len());
    let lower = values[..count / 2].iter().copied().reduce(f64::max).filter(|_| count % 2 == 0);
    lower.map_or(upper, |lower| lower.midpoint(upper))
}

pub fn quantiles<const N: usize>(
    values: impl IntoIterator<Item = f64>,
    shares: [f64; N],
) -> [f64; N] {
    let mut values = Vec::from_iter(values);
    shares.map(|share| quantile(&mut values, share))
}

/// The mean, or 0 for no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0_usize), |(sum, count), value| (sum + value, count + 1));
    sum / count.max(1) as f64
}
