use serde_json::{Value, json};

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
    let unseen = json!({"labels": [null], "distances": [null]});
    assert_eq!(app.predict(&model, [[f64::NAN; 4]]), unseen);
    app.get(&format!("/models/{}/sample", model["id"].as_str().unwrap()))
        .problem(422, "unsupported");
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
