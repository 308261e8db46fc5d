//! The figures of hmmlearn 0.3.3, after five iterations from the same start on the same three sequences.
//! It ran with `init_params=""`, and for normals with `covars_prior=0`.

use super::*;

const ROWS: usize = 90;
/// The rows whose posteriors are compared. The second is a sequence by itself.
const PROBED: [usize; 3] = [14, 50, 77];

struct Figures {
    log_likelihood: f64,
    /// The diagonal of the transitions.
    stays: [f64; 3],
    posteriors: [[f64; 3]; 3],
    path: &'static str,
}

/// A cell for each row, from its state and its noise.
fn cells<T>(cell: impl Fn(usize, f64) -> T) -> Vec<T> {
    noise(ROWS, 2).into_iter().enumerate().map(|(row, z)| cell(row / 7 % 3, z)).collect()
}

#[track_caller]
fn assert_agrees(fields: Value, wanted: Figures) {
    let runs = [vec![0; 50], vec![1], vec![2; 39]].concat();
    let transitions = [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.25, 0.05, 0.7]];
    let common = json!({
        "model": {"type": "hidden_markov", "sequence": "run"},
        "data": {"run": runs},
        "init": {"initial": [0.5, 0.3, 0.2], "transitions": transitions},
        "options": {"max_iterations": 5, "tolerance": 0, "accelerate": false}
    });
    let (app, fit) = (App::start(), with(&fields, common));
    let model = app.fit(&fit);
    assert_near(&model["fit"]["log_likelihood"], wanted.log_likelihood, 1e-10);
    let stays = [0, 1, 2].map(|own: usize| &model["parameters"]["transitions"][own][own]);
    assert_near(stays, wanted.stays, 1e-8);
    let answer = every_output(&app, &model, &fit["data"]);
    assert_near(total(&answer), wanted.log_likelihood, 1e-10);
    assert_near(PROBED.map(|row| &answer["probabilities"][row]), wanted.posteriors, 1e-8);
    let labels: Vec<usize> = read(&answer["labels"]);
    assert_eq!(String::from_iter(labels.iter().map(usize::to_string)), wanted.path);
}

fn normals(covariance: &str) -> Value {
    let x = cells(|state, z| 2.0 * state as f64 + z);
    let y = Vec::from_iter(noise(ROWS, 2).iter().zip(noise(ROWS, 3)).map(|(z, own)| 0.5 * z + own));
    let init = json!({"means": [[0, 0], [2, 1], [4, -1]], "variances": [[1, 1], [1, 1], [1, 1]]});
    json!({"model": {"covariance": covariance}, "data": {"x": x, "y": y}, "init": init})
}

#[test]
fn normals_with_full_covariances_agree() {
    let wanted = Figures {
        log_likelihood: -293.121713839,
        stays: [0.868213442, 0.779232400, 0.817607190],
        posteriors: [
            [0.000276682, 0.984298138, 0.015425179],
            [0.046298357, 0.953701639, 0.000000004],
            [0.000000002, 0.439034536, 0.560965462],
        ],
        path: "000000000112201111122000000011112222222222000000011111112222222000000011111112222222000000",
    };
    assert_agrees(normals("full"), wanted);
}

#[test]
fn normals_with_diagonal_covariances_agree() {
    let wanted = Figures {
        log_likelihood: -303.610499382,
        stays: [0.796498956, 0.756897304, 0.860205239],
        posteriors: [
            [0.000000147, 0.259065030, 0.740934823],
            [0.000579334, 0.999418281, 0.000002384],
            [0.000000418, 0.265222599, 0.734776983],
        ],
        path: "100100000111112222222000000000112222222222011111111111112222222000001111111112222222000000",
    };
    assert_agrees(normals("diag"), wanted);
}

#[test]
fn counts_agree() {
    let x = cells(|state, z| (3.0 + 3.0 * state as f64 + 1.5 * z).max(0.0) as u32);
    let components = [2, 5, 9].map(|rate| json!({"x": {"family": "poisson", "rate": rate}}));
    let wanted = Figures {
        log_likelihood: -204.512369411,
        stays: [0.834340964, 0.776995195, 0.878152592],
        posteriors: [
            [0.000011442, 0.136923714, 0.863064844],
            [0.016835773, 0.912267744, 0.070896483],
            [0.000041638, 0.234728502, 0.765229860],
        ],
        path: "000000000112222222222000000001222222222222011111111111112222222000001111111112222222000000",
    };
    let init = json!({"components": components});
    assert_agrees(json!({"model": {"family": "poisson"}, "data": {"x": x}, "init": init}), wanted);
}

#[test]
fn categories_agree() {
    let slip = |z: f64| usize::from(z > 0.8) + 2 * usize::from(z < -1.2);
    let x = cells(|state, z| ["a", "b", "c"][(state + slip(z)) % 3]);
    let components = [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.2, 0.7]].map(|[a, b, c]| {
        json!({"x": {"family": "categorical", "probabilities": {"a": a, "b": b, "c": c}}})
    });
    let wanted = Figures {
        log_likelihood: -91.759221345,
        stays: [0.741962279, 0.725880742, 0.815431193],
        posteriors: [
            [0.095043974, 0.108951082, 0.796004943],
            [0.030520875, 0.969373319, 0.000105806],
            [0.004918157, 0.164021848, 0.831059995],
        ],
        path: "100000000112222222222000000001112222222222011111221111112222222200000111111112222222111222",
    };
    assert_agrees(json!({"data": {"x": x}, "init": {"components": components}}), wanted);
}
