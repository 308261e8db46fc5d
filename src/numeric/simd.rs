//! The choice of vector instructions at run time, and `exp` and `ln` on vectors.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::sync::OnceLock;

use pulp::{Arch, Simd};

/// Rows are padded to a multiple of this: four of the widest vectors.
pub const ROW_GROUP: usize = 32;

/// Stands for the log of zero. It is finite, so that differences and zero weights give no NaN.
pub const LOG_ZERO: f64 = -1e300;

/// The low bits of a float this large are an integer.
pub(super) const TWO_TO_52: f64 = (1u64 << 52) as f64;

/// A block of rows stored column by column, so that vector lanes run across rows.
#[derive(Clone, Copy)]
pub struct Panel<'a> {
    /// `[columns][stride]`
    pub cells: &'a [f64],
    /// Rows with their padding; a multiple of [`ROW_GROUP`].
    pub stride: usize,
}

impl Panel<'_> {
    /// A prefetcher that loads the next block in `steps` equal parts. It assumes that the next
    /// block follows this one in memory, and is harmless if it does not.
    pub fn next_block(self, steps: usize) -> Prefetcher {
        let lines = (self.cells.len() / 8).div_ceil(steps.max(1));
        Prefetcher { ahead: self.cells.as_ptr_range().end, lines }
    }
}

pub struct Prefetcher {
    ahead: *const f64,
    lines: usize,
}

impl Prefetcher {
    #[inline(always)]
    pub fn step(&mut self) {
        for _ in 0..self.lines {
            prefetch_line(self.ahead);
            self.ahead = self.ahead.wrapping_add(8);
        }
    }
}

/// Starts to fetch `values` into the L2 cache.
#[inline(always)]
pub fn prefetch(values: &[f32]) {
    values.iter().step_by(16).for_each(|value| prefetch_line(value));
}

#[inline(always)]
fn prefetch_line<T>(_line: *const T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_line.cast());
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Isa(pub(super) Arch);

static BEST: OnceLock<Isa> = OnceLock::new();

impl Isa {
    /// The widest that the processor has, unless another was forced.
    pub fn best() -> Self {
        *BEST.get_or_init(|| Self(Arch::new()))
    }

    /// Makes this the [`Self::best`] for the life of the process, if no kernel has run yet.
    pub fn force(self) {
        BEST.get_or_init(|| self);
    }

    /// The number of `f64` in a vector.
    pub fn lanes(self) -> usize {
        fn of<S: Simd>(_: S) -> usize {
            S::F64_LANES
        }
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(simd) => of(simd),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(simd) => of(simd),
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(simd) => of(simd),
            _ => 1,
        }
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "neon",
            _ => "portable",
        }
    }

    /// All that the processor has, from the narrowest.
    pub fn available() -> Vec<Self> {
        let mut all = vec![Self(Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        all.extend(pulp::x86::V3::try_new().map(|simd| Self(Arch::V3(simd))));
        all.push(Self(Arch::new()));
        all.dedup_by_key(|isa| isa.name());
        all
    }
}

/// Compiles `$body` once for each instruction set, and runs the one that `$isa` names.
/// All that the body calls must be `#[inline(always)]`, or it loses the instructions.
macro_rules! with_simd {
    ($isa:expr, |$simd:ident| $body:expr) => {
        match $isa.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => with_simd!(@enable $simd, $body),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => with_simd!(@enable $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => with_simd!(@enable $simd, $body),
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
    (@enable $simd:ident, $body:expr) => {
        $crate::numeric::simd::enable($simd, #[inline(always)] || $body)
    };
}
pub(super) use with_simd;

/// The `FnOnce` bound matters: a closure of another kind is called through a shim that the
/// compiler may not inline, and then runs some 20 times slower.
#[inline(always)]
pub(super) fn enable<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// Runs plain loops with the best instructions, which the compiler may then use for them.
/// Mark `body` and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn autovectorize<R>(body: impl FnOnce() -> R) -> R {
    with_simd!(Isa::best(), |_simd| body())
}

#[inline(always)]
pub(super) fn vectors<S: Simd>(values: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(values).0
}

#[inline(always)]
pub(super) fn vectors_mut<S: Simd>(values: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(values).0
}

/// `max(value, floor)`, which also replaces NaN on every instruction set.
#[inline(always)]
pub(super) fn at_least<S: Simd>(simd: S, value: S::f64s, floor: f64) -> S::f64s {
    let floor = simd.splat_f64s(floor);
    simd.select_f64s(simd.greater_than_f64s(value, floor), value, floor)
}

/// pulp has no 64-bit shifts; the compiler turns this loop into them.
#[inline(always)]
fn map_bits<S: Simd>(mut vector: S::f64s, map: impl Fn(u64) -> u64) -> S::f64s {
    for lane in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut vector)) {
        *lane = map(*lane);
    }
    vector
}

/// A positive normal `x` as a factor in `1..2` and a power of two.
#[inline(always)]
pub(super) fn split_exponent<S: Simd>(simd: S, x: S::f64s) -> (S::f64s, S::f64s) {
    let factor = map_bits::<S>(x, |bits| bits << 12 >> 12 | 1_f64.to_bits());
    let biased = map_bits::<S>(x, |bits| bits >> 52 | TWO_TO_52.to_bits());
    (factor, simd.sub_f64s(biased, simd.splat_f64s(TWO_TO_52 + 1023.0)))
}

/// Horner's rule; `coefficients` start at the constant term.
#[inline(always)]
pub(super) fn polynomial<S: Simd, const N: usize>(
    simd: S,
    x: S::f64s,
    coefficients: [f64; N],
) -> S::f64s {
    let mut sum = simd.splat_f64s(coefficients[N - 1]);
    for index in (0..N - 1).rev() {
        sum = simd.mul_add_e_f64s(sum, x, simd.splat_f64s(coefficients[index]));
    }
    sum
}

/// A long [`polynomial`] by Estrin's scheme, which has a far shorter chain of dependent steps.
#[inline(always)]
fn estrin<S: Simd>(simd: S, x: S::f64s, coefficients: [f64; 10]) -> S::f64s {
    let mut pairs = [x; 5];
    for (pair, [low, high]) in pairs.iter_mut().zip(coefficients.as_chunks::<2>().0) {
        *pair = simd.mul_add_e_f64s(simd.splat_f64s(*high), x, simd.splat_f64s(*low));
    }
    let square = simd.mul_f64s(x, x);
    let fourth = simd.mul_f64s(square, square);
    let high =
        simd.mul_add_e_f64s(pairs[4], fourth, simd.mul_add_e_f64s(pairs[3], square, pairs[2]));
    simd.mul_add_e_f64s(high, fourth, simd.mul_add_e_f64s(pairs[1], square, pairs[0]))
}

/// Below this `exp` gives 0, which keeps its products with data clear of slow denormals.
pub(super) const EXP_CUTOFF: f64 = -600.0;

/// `exp(x)` for `x <= 0`, to about two units in the last place.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // Adding 1.5 * 2^52 rounds to an integer, which lands in the low bits, biased as an exponent.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    // ln 2 in two parts. The first has trailing zeros, so its product with the integer is exact.
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    // The Chebyshev fit of (e^r - 1 - r) / r^2 for |r| up to ln 2 / 2. It leaves an error of 1e-17.
    const CURVE: [f64; 10] = [
        0.500_000_000_000_000_1,
        0.166_666_666_666_666_69,
        0.041_666_666_666_624_13,
        0.008_333_333_333_330_062,
        0.001_388_888_891_721_371_7,
        1.984_126_986_305_361_8e-4,
        2.480_152_129_595_437_6e-5,
        2.755_726_845_999_706_4e-6,
        2.762_008_844_540_974_6e-7,
        2.510_038_549_551_032e-8,
    ];

    // For an `x` out of range the steps below give garbage, which is replaced by 0 at the end.
    let in_range = simd.greater_than_f64s(x, simd.splat_f64s(EXP_CUTOFF));
    let rounded = simd.mul_add_e_f64s(x, simd.splat_f64s(LOG2_E), simd.splat_f64s(ROUNDER));
    let twos = simd.sub_f64s(rounded, simd.splat_f64s(ROUNDER));
    let rest = simd.mul_add_e_f64s(twos, simd.splat_f64s(-LN_2_HIGH), x);
    let rest = simd.mul_add_e_f64s(twos, simd.splat_f64s(-LN_2_LOW), rest);
    let power = map_bits::<S>(rounded, |bits| bits << 52);
    let excess = simd.mul_add_e_f64s(simd.mul_f64s(rest, rest), estrin(simd, rest, CURVE), rest);
    let value = simd.mul_add_e_f64s(excess, power, power);
    simd.select_f64s(in_range, value, simd.splat_f64s(0.0))
}

/// `ln(x)` for finite `x` that is positive and not denormal.
#[inline(always)]
pub(super) fn ln<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // ln m = 2 atanh s = 2s + 2s^3/3 + ..., with s = (m - 1) / (m + 1).
    const SERIES: [f64; 10] = {
        let (mut terms, mut index) = ([0.0; 10], 0);
        while index < terms.len() {
            terms[index] = 2.0 / (2 * index + 1) as f64;
            index += 1;
        }
        terms
    };

    // x = m * 2^twos, with m between the square roots of 1/2 and 2.
    // The power has the bias of an exponent, so it is positive for `x` below 1 too.
    const ONE: u64 = 1.0_f64.to_bits();
    let twos_of = |bits: u64| bits.wrapping_add(ONE - FRAC_1_SQRT_2.to_bits()) >> 52;
    let m = map_bits::<S>(x, |bits| bits.wrapping_add(ONE).wrapping_sub(twos_of(bits) << 52));
    let twos = map_bits::<S>(x, |bits| twos_of(bits) | TWO_TO_52.to_bits());
    let twos = simd.sub_f64s(twos, simd.splat_f64s(TWO_TO_52 + 1023.0));
    let one = simd.splat_f64s(1.0);
    let s = simd.div_f64s(simd.sub_f64s(m, one), simd.add_f64s(m, one));
    let ln_m = simd.mul_f64s(s, estrin(simd, simd.mul_f64s(s, s), SERIES));
    simd.mul_add_e_f64s(twos, simd.splat_f64s(LN_2), ln_m)
}
