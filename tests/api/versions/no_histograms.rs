//! `/drift`, on models that have no histograms.

use serde_json::{Value, json};

use super::drift::{drift, drifted};
use crate::support::*;

#[test]
fn draws_stand_in_and_neither_rounding_nor_gaps_pass_for_drift() {
    let app = App::start();
    let model = app.import(&json!({"parameters": {"means": [[0, 5]], "variances": [[1, 4]]}}));
    let rows = |shift: f64, count| {
        let row = |z: &[f64]| vec![z[0] + shift, (5.0 + 2.0 * z[1]).round()];
        data::with_gaps(data::map_rows(&data::normals(count, 2, 1), row), 0.2, 1)
    };
    for count in [5, 200, 20_000] {
        let answer = drift(&app, &model, rows(0.0, count));
        assert!(drifted(&answer).is_empty(), "{answer}");
        assert!(warning(&answer, "no_histograms").contains("draws"));
    }
    assert_eq!(drifted(&drift(&app, &model, rows(0.7, 500)))[0], "x1");
    let absent = Vec::from_iter(data::normals(100, 1, 2).iter().map(|z| json!({"x1": z[0]})));
    assert_eq!(drifted(&drift(&app, &model, absent)), ["x2"]);
}

#[test]
fn histograms_that_do_not_fit_their_model_are_passed_over() {
    let app = App::start();
    let document = app.fit(&data::example("faithful"));
    for (pointer, value) in [
        ("/columns", json!([])),
        ("/columns/0/shares/0", json!(-1)),
        ("/columns/0/edges/0", json!(1e9)),
        ("/columns/1/rows", json!(0)),
        ("/labels/shares", json!([1])),
    ] {
        let mut edited = document.clone();
        *edited["histograms"].pointer_mut(pointer).unwrap() = value;
        let model = app.import(&edited);
        assert_eq!(warning_codes(&drift(&app, &model, data::faithful())), ["no_histograms"]);
        let updated = app.post_to(&model, "update", &json!({"data": [[2, 54]]})).expect(201);
        assert_eq!(updated["histograms"], Value::Null);
    }
    let centres = app.import(&json!({"model": {"type": "kmeans"}, "parameters": {"means": [[0]]}}));
    app.post_to(&centres, "drift", &json!({"data": [1]})).problem(422, "unsupported");
}

#[test]
fn the_models_of_a_released_store_can_be_pinned_and_asked_for_drift() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("estep.db");
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/store-1.sqlite"), &file)
        .unwrap();
    let app = App::with_flags(&[&format!("--store=sqlite://{}", file.display())]);
    for kind in ["gaussian_mixture", "kmeans", "pca", "mixture", "grouped_multinomial"] {
        super::pins::pin(&app, "live", &json!(kind)).expect(200);
        let mut examples = data::described_examples().into_iter();
        let example = examples.find(|example| example["model"]["type"] == kind).unwrap();
        let rows = json!({"data": example["data"], "columns": example["columns"]});
        let answer = app.post("/models/live/drift", &rows).expect(200);
        assert!(drifted(&answer).is_empty(), "{answer}");
        assert_eq!(warning(&answer, "no_histograms").contains("draws"), kind != "kmeans");
        app.delete(&format!("/models/{kind}")).problem(409, "model_pinned");
    }
}
