//! Gaussian mixtures against the naive formulas and against peers.

use nalgebra::DMatrix;
use serde_json::{Value, json};

use crate::support::naive::Mixture;
use crate::support::*;

pub const STRUCTURES: [&str; 14] = [
    "EII", "VII", "EEI", "VEI", "EVI", "VVI", "EEE", "VEE", "EVE", "VVE", "EEV", "VEV", "EVV",
    "VVV",
];

pub fn textbook(iterations: usize) -> Value {
    json!({"max_iterations": iterations, "tolerance": 0, "accelerate": false})
}

fn rough_start(rows: &Rows) -> Value {
    json!({"weights": [0.2, 0.3, 0.5], "means": rows[..3], "variances": vec![vec![4.0; rows[0].len()]; 3]})
}

#[test]
fn iterates_match_textbook_em() {
    let app = App::start();
    for (columns, gaps) in [(1, 0.0), (2, 0.0), (7, 0.0), (2, 0.3), (7, 0.2)] {
        let whole = data::clusters(300, columns, 3, 1);
        let (init, rows) = (rough_start(&whole), data::with_gaps(whole, gaps, 1));
        for covariance in ["full", "tied", "diag", "spherical"] {
            let model = app.fit(&json!({"model": {"covariance": covariance}, "data": rows, "init": init, "options": textbook(3)}));
            let want = (0..3).fold(Mixture::read(&init), |now, _| now.step(&rows, covariance));
            assert_near(Mixture::read(&model["parameters"]).parameters(), want.parameters(), 1e-10);
            assert_near(&model["fit"]["log_likelihood"], want.log_likelihood(&rows), 1e-12);
            let has_matrices = model["parameters"].get("covariances").is_some();
            assert_eq!(has_matrices, matches!(covariance, "full" | "tied"));
        }
    }
}

#[test]
fn the_lower_bound_is_the_free_energy() {
    let (app, rows) = (App::start(), data::clusters(200, 3, 3, 2));
    let model = app.fit(&json!({"data": rows, "init": rough_start(&rows), "options": textbook(2)}));
    let before = Mixture::read(&rough_start(&rows)).step(&rows, "full");
    let after = before.step(&rows, "full");
    let free_energy = |row: &Vec<f64>| -> f64 {
        let each = before.posterior(row).into_iter().zip(after.conditionals(row));
        each.map(|(share, conditional)| share * (conditional.joint / share).ln()).sum()
    };
    let trace = app.get_from(&model, "trace");
    assert_near(&trace["lower_bound"][1], rows.iter().map(free_energy).sum::<f64>(), 1e-12);
    assert_near(
        &trace["log_likelihood"],
        [before.log_likelihood(&rows), after.log_likelihood(&rows)],
        1e-12,
    );
}

/// The figures are those of mclust 6.0.0.
#[test]
fn old_faithful_matches_mclust() {
    let model = App::start().fit(&data::example("faithful"));
    let fit = &model["fit"];
    assert_near(
        [&fit["log_likelihood"], &fit["bic"], &fit["icl"]],
        [-1130.264, 2322.192, 2322.70],
        1e-5,
    );
    assert_near(&fit["aic"], 2.0 * 11.0 + 2.0 * 1130.264, 1e-6);
    assert_near(&model["parameters"]["means"], [[2.0364, 54.4785], [4.2897, 79.9681]], 1e-4);
    assert_eq!((&fit["rows"], &fit["stop_reason"]), (&json!(272), &json!("converged")));
    assert_eq!((&model["warnings"], &model["candidates"]), (&json!([]), &json!([])));
}

/// mclust 6.0.0, from the species as classes: the log-likelihood and the free parameters.
#[test]
fn every_structure_reaches_mclusts_fit_of_iris_and_has_its_form() {
    let peer = [
        (-401.803, 15),
        (-384.315, 17),
        (-361.426, 18),
        (-339.469, 20),
        (-340.086, 24),
        (-306.861, 26),
        (-256.355, 24),
        (-237.561, 26),
        (-234.141, 30),
        (-215.241, 32),
        (-214.851, 36),
        (-186.074, 38),
        (-205.536, 42),
        (-180.186, 44),
    ];
    let app = App::start();
    for (name, (log_likelihood, free_parameters)) in STRUCTURES.into_iter().zip(peer) {
        let model =
            app.fit(&json!({"model": {"components": 3, "covariance": name}, "data": data::iris()}));
        assert!(
            read::<f64>(&model["fit"]["log_likelihood"]) >= log_likelihood - 1e-3,
            "{name}: {}",
            model["fit"]
        );
        assert_eq!(model["fit"]["free_parameters"], free_parameters, "{name}");
        assert_form(name, &Mixture::read(&model["parameters"]).covariances);
    }
}

#[track_caller]
pub fn assert_form(name: &str, covariances: &[DMatrix<f64>]) {
    let d = covariances[0].nrows();
    let volume = |matrix: &DMatrix<f64>| matrix.determinant().powf(1.0 / d as f64);
    let shape = |matrix: &DMatrix<f64>| {
        let mut lengths: Vec<f64> =
            (matrix / volume(matrix)).symmetric_eigenvalues().iter().copied().collect();
        lengths.sort_by(f64::total_cmp);
        lengths
    };
    let first = &covariances[0];
    for covariance in covariances {
        if name.starts_with('E') {
            assert_near(volume(covariance) / volume(first), 1.0, 1e-8);
        }
        match &name[1..2] {
            "I" => assert_near(shape(covariance), vec![1.0; d], 1e-8),
            "E" => assert_near(shape(covariance), shape(first), 1e-8),
            _ => {}
        }
        match &name[2..] {
            "I" => assert_eq!(*covariance, DMatrix::from_diagonal(&covariance.diagonal())),
            "E" => assert!(
                (covariance * first - first * covariance).norm()
                    < 1e-9 * covariance.norm() * first.norm(),
                "{name}"
            ),
            _ => {}
        }
    }
}

/// With every row labelled there is one M-step. The first variances are those of `mstep` in
/// mclust 6.0.0 with `priorControl()`.
#[test]
fn the_prior_matches_mclust() {
    let (app, labels) = (App::start(), Vec::from_iter((0..150).map(|row| row / 50)));
    for (covariance, want) in [
        ("VII", 0.074911439970),
        ("EEI", 0.246142170150),
        ("VVI", 0.114495921435),
        ("EEE", 0.240028812394),
        ("VVV", 0.104695083920),
    ] {
        let model = app.fit(&json!({"model": {"covariance": covariance, "prior": true}, "data": data::iris(), "labels": labels}));
        assert_near(&model["parameters"]["variances"][0][0], want, 1e-9);
    }
}

#[test]
fn noise_takes_the_scattered_rows() {
    let (app, mut rows) = (App::start(), data::clusters(400, 2, 2, 3));
    rows.extend(data::map_rows(&data::normals(40, 2, 4), |row| {
        vec![40.0 * (9.0 * row[0]).sin(), 40.0 * (9.0 * row[1]).sin()]
    }));
    let model = app.fit(&json!({"model": {"components": 2, "noise": true}, "data": rows}));
    let (parameters, noise) = (&model["parameters"], &model["parameters"]["noise"]);
    let noise_weight: f64 = read(&noise["weight"]);
    assert_near(noise_weight, 40.0 / 440.0, 0.01);
    assert_near(numbers(&parameters["weights"]).iter().sum::<f64>(), 1.0 - noise_weight, 1e-12);

    let scores = app.predict(&model, [[500.0, 500.0], [1.0, 0.5]]);
    assert_eq!(scores["labels"], json!([-1, 0]));
    assert_eq!(scores["probabilities"][0], json!([0.0, 0.0, 1.0]));
    let uniform = noise_weight * read::<f64>(&noise["log_density"]).exp();
    let normal = Mixture::read(parameters).log_density(&[1.0, 0.5]).exp();
    assert_near(&scores["log_density"], [uniform.ln(), (uniform + normal).ln()], 1e-12);
}

#[test]
fn hard_em_ends_at_the_moments_of_its_own_clusters() {
    let (app, rows) = (App::start(), data::iris());
    let model = app
        .fit(&json!({"model": {"components": 3}, "data": rows, "options": {"algorithm": "hard"}}));
    let labels = &app.predict(&model, &rows)["labels"];
    let labelled = app.fit(&json!({"data": rows, "labels": labels}));
    assert_near(&model["parameters"], &labelled["parameters"], 1e-10);
    let mixture = Mixture::read(&model["parameters"]);
    let best = |row: &Vec<f64>| {
        mixture
            .conditionals(row)
            .iter()
            .map(|conditional| conditional.joint.ln())
            .fold(f64::MIN, f64::max)
    };
    assert_near(&model["fit"]["objective"], rows.iter().map(best).sum::<f64>(), 1e-12);
}

#[test]
fn the_thread_count_changes_no_bit() {
    let rows = data::with_gaps(data::clusters(9_000, 3, 3, 5), 0.02, 5);
    let fit = |threads: &str, kind: &str| {
        let model = App::with_flags(&["--threads", threads])
            .fit(&json!({"model": {"type": kind, "components": [1, 2]}, "data": rows}));
        (model["parameters"].to_string(), model["candidates"].to_string())
    };
    for kind in ["gaussian_mixture", "kmeans", "pca", "mixture"] {
        assert_eq!(fit("1", kind), fit("5", kind), "{kind}");
    }
}

#[test]
fn a_limit_returns_a_model_with_its_true_likelihood() {
    let (app, rows) = (App::start(), data::clusters(20_000, 4, 3, 6));
    for (options, reason) in [
        (json!({"time_limit_ms": 1}), "time_limit"),
        (json!({"max_iterations": 1}), "max_iterations"),
    ] {
        let model = app.fit(&json!({"model": {"components": 5, "covariance": "tied"}, "data": rows, "options": options}));
        assert_eq!(model["fit"]["stop_reason"], reason);
        assert!(warning(&model, "not_converged").contains("raise"));
        let total: f64 = numbers(&app.predict(&model, &rows)["log_density"]).iter().sum();
        assert_near(&model["fit"]["log_likelihood"], total, 1e-11);
        assert_form("EEE", &Mixture::read(&model["parameters"]).covariances);
    }
}
