//! Special functions of each value of a slice, in place.

use pulp::Simd;

use super::simd::{self, polynomial, with_simd};
use super::{Isa, LN_TAU};

/// From here on, the asymptotic series are exact to the last place or two.
const LARGE: f64 = 8.0;
/// The Bernoulli numbers `B(2)` to `B(16)`.
const BERNOULLI: [f64; 8] = [
    1.0 / 6.0,
    -1.0 / 30.0,
    1.0 / 42.0,
    -1.0 / 30.0,
    5.0 / 66.0,
    -691.0 / 2730.0,
    7.0 / 6.0,
    -3617.0 / 510.0,
];

/// Applies a function of one vector. The last lanes may hold zeros, whose results are dropped.
macro_rules! map_vectors {
    ($isa:expr, $values:expr, $function:path) => {
        with_simd!($isa, |simd| {
            #[inline(always)]
            fn map<S: Simd>(simd: S, values: &mut [f64]) {
                let (vectors, rest) = S::as_mut_simd_f64s(values);
                for vector in vectors {
                    *vector = $function(simd, *vector);
                }
                if !rest.is_empty() {
                    let last = $function(simd, simd.partial_load_f64s(rest));
                    simd.partial_store_f64s(rest, last);
                }
            }
            map(simd, $values)
        })
    };
}

/// For values of at most 0.
pub fn exp(isa: Isa, values: &mut [f64]) {
    map_vectors!(isa, values, simd::exp)
}

/// For any values.
pub fn ln(isa: Isa, values: &mut [f64]) {
    let is_usual = |value: f64| (f64::MIN_POSITIVE..=f64::MAX).contains(&value);
    if with_simd!(isa, |_simd| values.iter().fold(true, |all, &value| all & is_usual(value))) {
        map_vectors!(isa, values, simd::ln)
    } else {
        values.iter_mut().for_each(|value| *value = value.ln());
    }
}

/// For finite values of at least 1e-300.
pub fn digamma(isa: Isa, values: &mut [f64]) {
    map_vectors!(isa, values, digamma_of)
}

/// For finite values of at least 1e-300. Near its roots the error is about 1e-14.
pub fn ln_gamma(isa: Isa, values: &mut [f64]) {
    map_vectors!(isa, values, ln_gamma_of)
}

/// An argument `x`, moved up by 8 if it is below [`LARGE`].
struct Shifted<S: Simd> {
    argument: S::f64s,
    /// `x (x + 1) ... (x + 7)`, or 1 where it was not moved.
    product: S::f64s,
    /// The derivative of `product`.
    slope: S::f64s,
}

#[inline(always)]
fn shift<S: Simd>(simd: S, x: S::f64s) -> Shifted<S> {
    let is_small = simd.less_than_f64s(x, simd.splat_f64s(LARGE));
    // The factors pair up from both ends, as y (y + 6) (y + 10) (y + 12).
    let end = simd.add_f64s(x, simd.splat_f64s(7.0));
    let y = simd.mul_f64s(x, end);
    let product = simd.mul_f64s(y, polynomial(simd, y, [720.0, 252.0, 28.0, 1.0]));
    let by_y = polynomial(simd, y, [720.0, 504.0, 84.0, 4.0]);
    let slope = simd.mul_f64s(by_y, simd.add_f64s(x, end));
    Shifted {
        argument: simd.select_f64s(is_small, simd.add_f64s(x, simd.splat_f64s(8.0)), x),
        product: simd.select_f64s(is_small, product, simd.splat_f64s(1.0)),
        slope: simd.select_f64s(is_small, slope, simd.splat_f64s(0.0)),
    }
}

/// `B(n) / n` for even `n`, which Stirling's series divides by `n - 1` again.
const fn series(is_stirling: bool) -> [f64; 8] {
    let (mut terms, mut index) = (BERNOULLI, 0);
    while index < terms.len() {
        let n = 2 * index + 2;
        terms[index] /= (if is_stirling { n * (n - 1) } else { n }) as f64;
        index += 1;
    }
    terms
}

#[inline(always)]
fn digamma_of<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let Shifted { argument, product, slope } = shift(simd, x);
    let inverse = simd.div_f64s(simd.splat_f64s(1.0), argument);
    let tail = polynomial(simd, simd.mul_f64s(inverse, inverse), const { series(false) });
    let tail = simd.mul_add_e_f64s(tail, inverse, simd.splat_f64s(0.5));
    let below_log = simd.mul_add_e_f64s(tail, inverse, simd.div_f64s(slope, product));
    simd.sub_f64s(simd::ln(simd, argument), below_log)
}

#[inline(always)]
fn ln_gamma_of<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let Shifted { argument, product, .. } = shift(simd, x);
    let inverse = simd.div_f64s(simd.splat_f64s(1.0), argument);
    let tail = polynomial(simd, simd.mul_f64s(inverse, inverse), const { series(true) });
    let tail = simd.mul_add_e_f64s(tail, inverse, simd.splat_f64s(LN_TAU / 2.0));
    let power = simd.sub_f64s(argument, simd.splat_f64s(0.5));
    let head = simd.mul_add_e_f64s(power, simd::ln(simd, argument), simd.neg_f64s(argument));
    simd.add_f64s(simd.sub_f64s(head, simd::ln(simd, product)), tail)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use special::Gamma;

    use super::*;
    use crate::numeric::random;

    #[track_caller]
    fn assert_matches(kernel: fn(Isa, &mut [f64]), naive: fn(f64) -> f64, arguments: &[f64]) {
        for isa in Isa::available() {
            // Lengths with and without a partial vector.
            for arguments in [arguments, &arguments[1..], &arguments[..3]] {
                let mut values = arguments.to_vec();
                kernel(isa, &mut values);
                for (&x, got) in arguments.iter().zip(values) {
                    let want = naive(x);
                    let is_close = (got - want).abs() <= 2e-14 * want.abs().clamp(1.0, f64::MAX);
                    assert!(is_close || got == want, "{}: {got} at {x}, not {want}", isa.name());
                }
            }
        }
    }

    fn positive() -> Vec<f64> {
        let random = &mut random(1, 0);
        let mut values = vec![1e-300, 1e-4, 1.0, 2.0, 8.0_f64.next_down(), 8.0, 1e15, 1e300];
        values.extend((0..400).map(|_| random.random_range(-10.0..10.0_f64).exp()));
        values
    }

    #[test]
    fn the_gamma_functions_match_the_scalar_ones() {
        assert_matches(digamma, |x| x.digamma(), &positive());
        assert_matches(ln_gamma, libm::lgamma, &positive());
    }

    #[test]
    fn exp_and_ln_match_the_scalar_ones() {
        assert_matches(exp, f64::exp, &Vec::from_iter(positive().iter().map(|x| -x)));
        assert_matches(ln, f64::ln, &positive());
        assert_matches(ln, f64::ln, &[0.5, 0.0, 1e-320, f64::INFINITY]);
    }
}
