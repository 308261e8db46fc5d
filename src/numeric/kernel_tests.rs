//! Every kernel, on every instruction set that this processor has, against the naive formula.

use super::simd::EXP_CUTOFF;
use super::*;

const WIDTHS: [usize; 14] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 16, 19, 33, 42];
const STRIDES: [usize; 2] = [32, 128];

fn normals(count: usize, stream: u64) -> Vec<f64> {
    standard_normals(count, &mut random(7, stream))
}

#[track_caller]
fn assert_close(got: f64, want: f64, within: f64, isa: Isa) {
    let error = (got - want).abs() / want.abs().max(1.0);
    assert!(error <= within, "{}: got {got}, want {want}", isa.name());
}

fn each_shape(check: impl Fn(Isa, usize, Panel)) {
    for isa in Isa::available() {
        for d in WIDTHS {
            for stride in STRIDES {
                check(isa, d, Panel { cells: &normals(d * stride, 0), stride });
            }
        }
    }
}

#[test]
fn densities_match_the_naive_formula() {
    each_shape(|isa, d, panel| {
        let (mean, whitener) = (normals(d, 1), normals(d * d, 2));
        let centred = |row: usize, j: usize| panel.cells[j * panel.stride + row] - mean[j];
        let mut out = vec![0.25; panel.stride];

        density::dense(isa, panel, &mean, &whitener, 0.25, &mut Aligned::default(), &mut out);
        for (row, &got) in out.iter().enumerate() {
            let whitened = |i| (0..=i).map(|j| whitener[i * d + j] * centred(row, j)).sum::<f64>();
            let distance: f64 = (0..d).map(|i| whitened(i).powi(2)).sum();
            assert_close(got, 0.5 - distance / 2.0, 1e-13, isa);
        }

        out.fill(0.25);
        density::diagonal(isa, panel, &mean, &whitener[..d], 0.25, &mut out);
        for (row, &got) in out.iter().enumerate() {
            let distance: f64 = (0..d).map(|j| (whitener[j] * centred(row, j)).powi(2)).sum();
            assert_close(got, 0.5 - distance / 2.0, 1e-13, isa);
        }
    });
}

#[test]
fn an_overflowing_distance_is_log_zero() {
    for isa in Isa::available() {
        let panel = Panel { cells: &[1e308; 64], stride: 32 };
        let (mut out, whitener) = ([0.0; 32], [1e9, 0.0, -1e9, 1e9]);
        density::dense(isa, panel, &[0.0; 2], &whitener, 0.0, &mut Aligned::default(), &mut out);
        assert_eq!(out, [LOG_ZERO; 32]);
    }
}

#[test]
fn moments_match_the_naive_formula() {
    // All rows count, then a fifth, three in a hundred and none.
    [(1, 1.0), (5, 1.0), (33, 1.0), (1, 0.0)]
        .into_iter()
        .for_each(|(step, scale)| check_moments(step, scale));
}

fn check_moments(step: usize, scale: f64) {
    each_shape(|isa, d, panel| {
        let centre = normals(d, 1);
        let weight =
            |(row, w): (usize, &f64)| scale * if row % step == 0 { w.abs() } else { 1e-25 };
        let weights: Vec<f64> = normals(panel.stride, 2).iter().enumerate().map(weight).collect();
        let centred = |row: usize, j: usize| panel.cells[j * panel.stride + row] - centre[j];
        // The sums start at 1, to show that the kernels add.
        let total = |term: &dyn Fn(usize) -> f64| {
            1.0 + weights.iter().enumerate().map(|(row, w)| w * term(row)).sum::<f64>()
        };
        let mut dense = vec![1.0; 1 + d + d * (d + 1) / 2];
        moments::dense(isa, panel, &centre, &weights, &mut Aligned::default(), &mut dense);
        let mut diagonal = vec![1.0; 1 + 2 * d];
        squares::diagonal(isa, panel, &centre, &weights, &mut diagonal);

        for sums in [&dense, &diagonal] {
            assert_close(sums[0], total(&|_| 1.0), 1e-12, isa);
            (0..d).for_each(|j| assert_close(sums[1 + j], total(&|r| centred(r, j)), 1e-12, isa));
        }
        for i in 0..d {
            assert_close(diagonal[1 + d + i], total(&|r| centred(r, i).powi(2)), 1e-12, isa);
            for j in 0..=i {
                let want = total(&|r| centred(r, i) * centred(r, j));
                assert_close(dense[1 + d + moments::packed(i, j)], want, 1e-12, isa);
            }
        }
    });
}

#[test]
fn softmax_matches_the_naive_formula() {
    each_shape(|isa, components, panel| {
        for spread in [0.01, 3.0, 400.0] {
            let stride = panel.stride;
            let log_joint: Vec<f64> = panel.cells.iter().map(|cell| cell * spread).collect();
            let weights: Vec<f64> = normals(stride, 2).iter().map(|w| w.abs()).collect();
            let (mut posterior, mut density) = (log_joint.clone(), weights.clone());
            let totals = softmax::softmax(isa, &log_joint, &weights, &mut posterior, &mut density);

            let (mut density_total, mut best_total) = (0.0, 0.0);
            for (row, weight) in weights.iter().enumerate() {
                let logs: Vec<f64> = (0..components).map(|k| log_joint[k * stride + row]).collect();
                let best = logs.iter().copied().fold(f64::MIN, f64::max);
                let sum: f64 = logs.iter().map(|log| (log - best).exp()).sum();
                assert_close(density[row], best + sum.ln(), 1e-15, isa);
                for (k, log) in logs.iter().enumerate() {
                    let got = posterior[k * stride + row];
                    if log - best > EXP_CUTOFF {
                        assert_close(got / (weight * (log - best).exp() / sum), 1.0, 2e-15, isa);
                    } else {
                        assert_eq!(got, 0.0);
                    }
                }
                density_total += weight * (best + sum.ln());
                best_total += weight * best;
            }
            assert_close(totals.log_density, density_total, 1e-12, isa);
            assert_close(totals.best_log_joint, best_total, 1e-12, isa);
        }
    });
}

#[test]
fn nearest_centres_match_the_naive_formula() {
    each_shape(|isa, d, panel| {
        let (centres, stride) = (normals(5 * d, 1), panel.stride);
        for has_missing in [false, true] {
            let mut cells = panel.cells.to_vec();
            cells.iter_mut().step_by(7).filter(|_| has_missing).for_each(|cell| *cell = f64::NAN);
            let (mut distances, mut indices) = (vec![0.0; stride], vec![0.0; stride]);
            let panel = Panel { cells: &cells, stride };
            nearest::nearest(isa, panel, &centres, has_missing, &mut distances, &mut indices);
            for row in 0..stride {
                let square =
                    |k: usize, j: usize| (cells[j * stride + row] - centres[k * d + j]).powi(2);
                let distance =
                    |k| (0..d).map(|j| square(k, j)).filter(|s| !s.is_nan()).sum::<f64>();
                let best = arg_max((0..5).map(|k| -distance(k)));
                assert_eq!(indices[row], best as f64);
                assert_close(distances[row], distance(best), 1e-14, isa);
            }
        }
    });
}

#[test]
fn offsets_from_centres_match_the_naive_formula() {
    each_shape(|isa, d, panel| {
        let (centres, weights) = (normals(3 * d, 1), normals(panel.stride - 5, 2));
        let indices = Vec::from_iter((0..panel.stride).map(|row| (row % 3) as f64));
        let mut sums = vec![1.0; 3 * (2 + d)];
        let squares = nearest::add_offsets(isa, panel, &centres, &indices, &weights, &mut sums);
        let square = |(row, j): (usize, usize)| {
            weights[row] * (panel.cells[j * panel.stride + row] - centres[row % 3 * d + j]).powi(2)
        };
        let cells = (0..weights.len()).flat_map(|row| (0..d).map(move |j| (row, j)));
        assert_close(squares, cells.map(square).sum(), 1e-11, isa);
        for (k, sums) in sums.chunks(2 + d).enumerate() {
            let total = |term: &dyn Fn(usize) -> f64| {
                1.0 + (k..weights.len()).step_by(3).map(|row| weights[row] * term(row)).sum::<f64>()
            };
            assert_close(sums[0], total(&|_| 1.0), 1e-13, isa);
            for j in 0..d {
                let want = total(&|row| panel.cells[j * panel.stride + row] - centres[k * d + j]);
                assert_close(sums[1 + j], want, 1e-13, isa);
            }
            assert_eq!(sums[1 + d], 1.0);
        }
    });
}

#[test]
fn products_match_the_naive_formula() {
    each_shape(|isa, d, panel| {
        let (matrix, stride) = (normals(3 * d, 1), panel.stride);
        let mut out = vec![1.0; 3 * stride];
        products::add_product(isa, -1.0, &matrix, panel, &mut out);
        let mut dots = vec![1.0; 3 * d];
        products::add_dots(isa, Panel { cells: &out, stride }, panel, &mut dots);

        let cell = |j: usize, row: usize| panel.cells[j * stride + row];
        for p in 0..3 {
            for row in 0..stride {
                let product: f64 = (0..d).map(|j| matrix[p * d + j] * cell(j, row)).sum();
                assert_close(out[p * stride + row], 1.0 - product, 1e-13, isa);
            }
            for j in 0..d {
                let dot: f64 = (0..stride).map(|row| out[p * stride + row] * cell(j, row)).sum();
                assert_close(dots[p * d + j], 1.0 + dot, 1e-12, isa);
            }
        }
    });
}
