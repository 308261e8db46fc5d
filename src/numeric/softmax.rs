//! From each component's log-joint to the rows' posteriors and log-densities.

use pulp::Simd;

use super::Isa;
use super::simd::{exp, ln, vectors, vectors_mut, with_simd};

/// Weighted sums over a block's rows.
#[derive(Clone, Copy, Debug)]
pub struct Totals {
    pub log_density: f64,
    /// The sum of each row's greatest log-joint.
    pub best_log_joint: f64,
}

/// Fills `posterior` (`[K][stride]`, times the row's weight) and `log_density` (`[stride]`)
/// from `log_joint` (`[K][stride]`, finite).
pub fn softmax(
    isa: Isa,
    log_joint: &[f64],
    weights: &[f64],
    posterior: &mut [f64],
    log_density: &mut [f64],
) -> Totals {
    with_simd!(isa, |simd| in_groups(simd, log_joint, weights, posterior, log_density))
}

/// Four vectors at a time, since one `exp` is a long chain of dependent steps.
#[inline(always)]
fn in_groups<S: Simd>(
    simd: S,
    log_joint: &[f64],
    weights: &[f64],
    posterior: &mut [f64],
    log_density: &mut [f64],
) -> Totals {
    const G: usize = 4;
    let log_joint = pulp::as_arrays::<G, _>(vectors::<S>(log_joint)).0;
    let weights = pulp::as_arrays::<G, _>(vectors::<S>(weights)).0;
    let posterior = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(posterior)).0;
    let log_density = pulp::as_arrays_mut::<G, _>(vectors_mut::<S>(log_density)).0;
    let groups = weights.len();
    let components = log_joint.len() / groups;
    let zero = simd.splat_f64s(0.0);
    let (mut density_total, mut best_total) = (zero, zero);

    for (group, (weights, log_density)) in weights.iter().zip(log_density).enumerate() {
        let mut best = log_joint[group];
        for component in 1..components {
            let values = log_joint[component * groups + group];
            for g in 0..G {
                best[g] = simd.max_f64s(best[g], values[g]);
            }
        }
        let mut sum = [zero; G];
        for component in 0..components {
            let mut values = log_joint[component * groups + group];
            for g in 0..G {
                values[g] = exp(simd, simd.sub_f64s(values[g], best[g]));
                sum[g] = simd.add_f64s(sum[g], values[g]);
            }
            posterior[component * groups + group] = values;
        }
        let mut scale = [zero; G];
        for g in 0..G {
            scale[g] = simd.div_f64s(weights[g], sum[g]);
            log_density[g] = simd.add_f64s(best[g], ln(simd, sum[g]));
            density_total = simd.mul_add_e_f64s(weights[g], log_density[g], density_total);
            best_total = simd.mul_add_e_f64s(weights[g], best[g], best_total);
        }
        for component in 0..components {
            let values = &mut posterior[component * groups + group];
            for g in 0..G {
                values[g] = simd.mul_f64s(values[g], scale[g]);
            }
        }
    }
    Totals {
        log_density: simd.reduce_sum_f64s(density_total),
        best_log_joint: simd.reduce_sum_f64s(best_total),
    }
}
