use serde_json::{Value, json};

use crate::ascent::assert_bound_is_between;
use crate::gaussian::textbook;
use crate::support::*;

fn request(rows: impl serde::Serialize, extra: Value) -> Value {
    with(&json!({"model": {"type": "kmeans"}, "data": rows}), extra)
}

/// The inertia is the best that scikit-learn 1.9.1 finds.
#[test]
fn iris_matches_scikit_learn() {
    let app = App::start();
    let model = app.fit(&data::example("iris-kmeans"));
    assert_near(&model["fit"]["inertia"], 78.851441426146, 1e-12);
    let scores = app.predict(&model, data::iris());
    let (distances, labels): (Rows, Vec<usize>) =
        (read(&scores["distances"]), read(&scores["labels"]));
    let inertia: f64 = distances.iter().zip(labels).map(|(row, label)| row[label].powi(2)).sum();
    assert_near(&model["fit"]["inertia"], inertia, 1e-12);
    app.get(&format!("/models/{}/sample", model["id"].as_str().unwrap()))
        .problem(422, "unsupported");
}

#[test]
fn a_step_is_lloyds_with_weights_and_gaps() {
    let (app, whole) = (App::start(), data::clusters(300, 3, 3, 1));
    let (start, rows) = (whole[..3].to_vec(), data::with_gaps(whole, 0.2, 1));
    let weight = |row: usize| 0.5 + (row % 4) as f64;
    let extra = json!({"init": {"means": start}, "weights": Vec::from_iter((0..300).map(weight)), "options": textbook(1)});
    let model = app.fit(&request(&rows, extra.clone()));

    let distance = |row: &[f64], k: usize| -> f64 {
        (0..3).map(|j| (row[j] - start[k][j]).powi(2).max(0.0)).sum()
    };
    let owner = |row: &[f64]| {
        (0..3).min_by(|&a, &b| distance(row, a).total_cmp(&distance(row, b))).unwrap()
    };
    let mean = |(k, j): (usize, usize)| {
        let members = || (0..300).filter(|&at| owner(&rows[at]) == k && !rows[at][j].is_nan());
        members().map(|at| weight(at) * rows[at][j]).sum::<f64>()
            / members().map(weight).sum::<f64>()
    };
    assert_near(
        &model["parameters"]["means"],
        Vec::from_iter((0..9).map(|at| mean((at / 3, at % 3)))),
        1e-12,
    );

    let longer = app.fit(&request(&rows, with(&extra, json!({"options": textbook(6)}))));
    assert_bound_is_between(&app.get_from(&longer, "trace"), 6);
    assert_eq!(
        app.predict(&longer, [[f64::NAN; 3]]),
        json!({"labels": [null], "distances": [null]})
    );
}

#[test]
fn an_empty_cluster_is_repaired_unless_it_is_fixed() {
    let (app, init) = (App::start(), json!({"means": [[1], [1000], [2000]]}));
    let rows = [0, 2, 10, 12, 30, 32];
    let model = app.fit(&request(rows, json!({"init": init})));
    assert_eq!((&model["fit"]["inertia"], &model["warnings"]), (&json!(6.0), &json!([])));

    let model = app.fit(&request(rows, json!({"init": init, "fixed": ["/means/2"]})));
    assert_eq!(model["parameters"]["means"], json!([[6.0], [31.0], [2000.0]]));
    assert!(warning(&model, "component_empty").contains("component 2"));
}

#[test]
fn labels_hold_their_rows() {
    let model = App::start()
        .fit(&request([0, 1, 9, 10, 11], json!({"labels": ["low", null, "low", "high", null]})));
    assert_near(&model["parameters"]["means"], [10.0 / 3.0, 10.5], 1e-14);
}

#[test]
fn round_clusters_are_counted_in_any_units() {
    let app = App::start();
    let corner = |(row, z): (usize, &Vec<f64>)| {
        vec![z[0] + 9.0 * (row % 2) as f64, z[1] + 9.0 * (row % 4 / 2) as f64]
    };
    let rows: Rows = data::normals(400, 2, 2).iter().enumerate().map(corner).collect();
    for scale in [1e-9, 1e9] {
        let scaled = data::map_rows(&rows, |row| vec![scale * row[0], scale * row[1]]);
        assert_eq!(app.fit(&request(scaled, json!({})))["model"]["components"], 4);
    }
}
