//! Vector kernels and small factorizations. Nothing here knows of models.

mod aligned;
pub mod cholesky;
pub mod collapsed;
pub mod conditional;
pub mod density;
pub mod eigen;
pub mod elementwise;
mod few_rows;
mod huge_pages;
pub mod incomplete;
pub mod inverse_cdf;
pub mod moments;
pub mod nearest;
pub mod newton_step;
pub mod products;
mod simd;
pub mod single;
pub mod softmax;
pub mod sparse_rows;
pub mod squares;
pub mod sweep;
mod symmetric;
pub mod truncated;
pub mod weighted_sums;

#[cfg(test)]
mod kernel_tests;

pub use aligned::Aligned;
pub use cholesky::Cholesky;
pub use huge_pages::{in_huge_pages, with_huge_pages};
pub use simd::{Isa, LOG_ZERO, Panel, ROW_GROUP, autovectorize, prefetch};
pub use symmetric::{Layout, Symmetric};

use rand::SeedableRng;

/// The generator is named, because `StdRng` may change between releases of `rand`.
pub type Random = rand::rngs::ChaCha8Rng;

/// One of a seed's independent streams.
pub fn random(seed: u64, stream: u64) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

pub const LN_TAU: f64 = 1.837_877_066_409_345_3;

/// The log of a probability, with [`LOG_ZERO`] for 0.
pub fn log_weight(weight: f64) -> f64 {
    weight.ln().max(LOG_ZERO)
}

/// Whether two sums agree to within what adding in another order can do.
pub fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-6 * a.abs().max(b.abs()) + 1e-290
}

#[inline]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    sum_of_pairs(left, right, |a, b| a * b)
}

#[inline]
pub fn squared_distance(left: &[f64], right: &[f64]) -> f64 {
    sum_of_pairs(left, right, |a, b| (a - b) * (a - b))
}

/// Uses four running sums, so that the compiler can vectorise without reordering additions.
#[inline(always)]
fn sum_of_pairs(left: &[f64], right: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let length = left.len().min(right.len());
    let (left, left_rest) = pulp::as_arrays::<4, _>(&left[..length]);
    let (right, right_rest) = pulp::as_arrays::<4, _>(&right[..length]);
    let mut sums = [0.0; 4];
    for (a, b) in left.iter().zip(right) {
        for lane in 0..4 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(&a, &b)| term(a, b)).sum();
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// The sum, in four running sums like [`dot`].
#[inline]
pub fn sum(values: &[f64]) -> f64 {
    let (whole, rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for values in whole {
        (0..4).for_each(|lane| sums[lane] += values[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest.iter().sum::<f64>()
}

/// A point in `0..1` for each `index`. Multiples of the golden ratio spread evenly, and do not line
/// up with any period in the order of the rows.
#[inline]
pub fn low_discrepancy(index: usize) -> f64 {
    let multiple = index as i64 as f64 * std::f64::consts::GOLDEN_RATIO;
    multiple - multiple as i64 as f64
}

/// The whole number nearest to a `value` from 0 to 2^32. A cast would spend most of its time on the
/// values outside that range.
#[inline]
pub fn nearest_index(value: f64) -> usize {
    (value + simd::TWO_TO_52).to_bits() as u32 as usize
}

/// `target += factor * source`
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

pub fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a - b).collect()
}

/// The index of the first greatest value.
#[inline]
pub fn arg_max(values: impl IntoIterator<Item = f64>) -> usize {
    let mut best = (0, f64::NEG_INFINITY);
    for (index, value) in values.into_iter().enumerate() {
        // Which value is greatest is as good as random, so a branch would often be mispredicted.
        best = std::hint::select_unpredictable(value > best.1, (index, value), best);
    }
    best.0
}

/// Draws an index with probability proportional to its mass. If all masses are 0, gives the first.
pub fn draw_index(masses: &[f64], random: &mut Random) -> usize {
    use rand::RngExt;
    let mut left = random.random::<f64>() * masses.iter().sum::<f64>();
    let found = masses.iter().position(|mass| {
        left -= mass;
        left < 0.0
    });
    found.unwrap_or_else(|| arg_max(masses.iter().copied()))
}

pub fn standard_normals(count: usize, random: &mut Random) -> Vec<f64> {
    use rand::RngExt;
    (0..count).map(|_| random.sample(rand_distr::StandardNormal)).collect()
}
