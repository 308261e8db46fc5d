//! Weights stand for repeated rows, and labels tell equal rows apart.

use serde_json::json;

use crate::support::*;

#[test]
fn weighted_documents_allow_as_many_components_as_repeated_ones() {
    let (app, texts) = (App::start(), ["rain wind rain cloud", "goal match goal team"]);
    let repeated = [[texts[0]; 4], [texts[1]; 4]].concat();
    for (kind, within) in [("multinomial_mixture", 1e-4), ("lda", 2e-2)] {
        let model = json!({"type": kind, "components": 3});
        let weighted = app.fit(&json!({"model": model, "data": texts, "weights": [4, 4]}));
        let plain = app.fit(&json!({"model": model, "data": repeated}));
        assert_eq!(weighted["fit"]["rows"], plain["fit"]["rows"]);
        assert_near(&weighted["fit"]["objective"], &plain["fit"]["objective"], within);
        let too_many =
            json!({"model": {"type": kind, "components": 9}, "data": texts, "weights": [4, 4]});
        app.refuses("/fit", &too_many, "/model/components", "8");
    }
}

#[test]
fn weighted_documents_choose_and_filter_as_repeated_ones() {
    let (app, texts) = (App::start(), ["rain wind rain", "goal match goal", "oven bread oven"]);
    let repeated = texts.map(|text| [text; 20]).concat();
    for filter in [json!({}), json!({"min_documents": 2})] {
        let model = with(&json!({"type": "multinomial_mixture"}), filter);
        let weighted = app.fit(&json!({"model": model, "data": texts, "weights": [20, 20, 20]}));
        let plain = app.fit(&json!({"model": model, "data": repeated}));
        assert_eq!([&weighted["model"]["components"], &plain["model"]["components"]], [3, 3]);
        assert_near(&weighted["fit"]["bic"], &plain["fit"]["bic"], 1e-6);
    }
}

#[test]
fn labels_may_be_more_than_the_distinct_rows() {
    let app = App::start();
    let (rows, labels) = ([1, 1, 1, 1, 4, 4], ["a", "a", "b", "b", "b", "c"]);
    for kind in ["gaussian_mixture", "kmeans"] {
        let model = app.fit(&json!({"model": {"type": kind}, "data": rows, "labels": labels}));
        assert_eq!(model["component_names"], json!(["a", "b", "c"]));
        assert_near(&model["parameters"]["means"], [1, 2, 4], 1e-9);
    }
    let model = json!({"type": "mixture", "family": "poisson"});
    let model = app.fit(&json!({"model": model, "data": rows, "labels": labels}));
    assert_near(&model["parameters"]["components"], [1, 2, 4], 1e-9);
    assert_near(&model["parameters"]["weights"], [2.0 / 6.0, 0.5, 1.0 / 6.0], 1e-9);
}

#[test]
fn labels_on_one_repeated_row_give_the_shares_of_the_classes() {
    let (app, rows) = (App::start(), [[2.5, 7.0]; 4]);
    for kind in ["gaussian_mixture", "mixture"] {
        let model =
            app.fit(&json!({"model": {"type": kind}, "data": rows, "labels": [0, 1, 1, 1]}));
        assert_near(&app.predict(&model, &rows[..1])["probabilities"], [0.25, 0.75], 1e-9);
    }
}
