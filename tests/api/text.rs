//! Documents: reading them, multinomial mixtures and LDA.

use serde_json::{Value, json};

use crate::support::*;

fn request(kind: &str, components: Value, documents: impl serde::Serialize) -> Value {
    json!({"model": {"type": kind, "components": components}, "data": documents})
}

#[test]
fn text_objects_and_rows_give_one_model() {
    let app = App::start();
    let fit = |documents: Value, extra: Value| {
        app.fit(&with(&request("multinomial_mixture", json!(1), documents), extra))
    };
    let plain = fit(json!(["Été, été; GOAL!", "goal"]), json!({}));
    assert_eq!(plain["parameters"]["vocabulary"], json!(["été", "goal"]));
    assert_near(&plain["parameters"]["probabilities"], [0.5, 0.5], 1e-15);
    for (documents, extra) in [
        (json!([{"été": 2, "goal": 1}, {"goal": 1}]), json!({})),
        (json!([[2, 1], [0, 1]]), json!({"columns": ["été", "goal"]})),
        (
            json!([{"id": 7, "body": "été été goal", "n": 1}, {"body": "Goal", "n": 1}]),
            json!({"weights": "n"}),
        ),
    ] {
        let model = fit(documents, extra);
        assert_eq!(
            (&model["parameters"], &model["fit"]["log_likelihood"]),
            (&plain["parameters"], &plain["fit"]["log_likelihood"])
        );
    }
    assert_eq!(
        app.get_from(&plain, "predict?text=goal+%C3%89t%C3%A9"),
        app.predict(&plain, [[1, 1]])
    );
    app.refuses(
        "/fit",
        &request("lda", json!(1), json!([{"a": 1}, {"a/b": -1}])),
        "/data/1/a~1b",
        "a count is",
    );
    app.refuses(
        "/fit",
        &request("lda", json!(1), json!([[1, 2], [3]])),
        "/data/1",
        "1 cells where 2",
    );
    app.refuses("/fit", &request("lda", json!(1), json!(["", "?!"])), "/data", "no terms");
}

#[test]
fn filters_shape_the_vocabulary_and_unseen_words_are_counted() {
    let app = App::start();
    let filters =
        json!({"model": {"stop_words": ["Red"], "min_documents": 2, "max_document_share": 0.9}});
    for kind in ["multinomial_mixture", "lda"] {
        let model = app.fit(&with(
            &request(kind, json!(2), ["the red fox ran", "the red fox", "the hen", "the hen sat"]),
            filters.clone(),
        ));
        assert_eq!(model["parameters"]["vocabulary"], json!(["fox", "hen"]));
        let scores = app.predict(&app.import(&model), json!(["red zebra zebra fox", "", null]));
        assert_eq!(
            (&scores["unseen_terms"], warning_codes(&scores)),
            (&json!([2.0, 0.0, 0.0]), vec!["unseen_terms".to_owned()])
        );
        let prior =
            numbers(model["parameters"].get("weights").unwrap_or(&model["parameters"]["alpha"]));
        assert_near(
            &scores["probabilities"][1],
            Vec::from_iter(prior.iter().map(|mass| mass / prior.iter().sum::<f64>())),
            1e-12,
        );
        assert_near(&scores["log_density"][1], 0.0, 1e-9);
    }
}

#[test]
fn only_the_text_of_a_row_counts() {
    let app = App::start();
    let rows = json!([{"id": 7, "body": null}, {"body": "late parcel", "id": 8, "score": -1}]);
    let model = app.fit(&request("multinomial_mixture", json!(1), &rows));
    assert_eq!(model["parameters"]["vocabulary"], json!(["late", "parcel"]));
    let scores = app.predict(&model, json!([{"score": -1, "tags": ["a"], "id": 7, "Body": null}]));
    assert_eq!(scores["unseen_terms"], json!([0.0]));
    let misspelt = app.post_to(&model, "predict", &json!({"data": [{"bod": "late"}]}));
    assert!(misspelt.problem(422, "invalid_data")["detail"].to_string().contains("`bod`"));
}

#[test]
fn use_weights_and_shares_choose_the_terms() {
    let app = App::start();
    let terms = |extra| {
        let base = request("multinomial_mixture", json!(1), json!(null));
        app.fit(&with(&base, extra))["parameters"]["vocabulary"].clone()
    };
    assert_eq!(terms(json!({"use": ["x1", "x2"], "data": [[1, 0, 100]]})), json!(["x1", "x2"]));
    assert_eq!(terms(json!({"data": ["a b", "c"], "weights": [1, 0]})), json!(["a", "b"]));
    let at_the_limit =
        json!({"model": {"max_document_share": 0.7}, "data": ["a", "b"], "weights": [63, 27]});
    assert_eq!(terms(at_the_limit), json!(["a", "b"]));
}

#[test]
fn a_few_labels_make_a_classifier_and_top_terms_skip_stop_words() {
    let app = App::start();
    let labels = Vec::from_iter(
        (0..36).map(|at| (at % 12 < 2).then_some(["billing", "login", "delivery"][at / 12])),
    );
    let model = app.fit(&json!({"model": {"type": "multinomial_mixture"}, "data": Vec::from_iter(data::file("examples/tickets.txt").lines()), "labels": labels}));
    let names = &app
        .predict(&model, ["refund my invoice", "password reset", "the courier lost my parcel"])["names"];
    assert_eq!(names, &json!(["billing", "login", "delivery"]));
    let top: Vec<Vec<String>> = read(&model["top_terms"]);
    for (terms, telling) in top.iter().zip(["invoice", "password", "parcel"]) {
        assert!(
            terms[..3].contains(&telling.to_owned())
                && !terms.iter().any(|term| term == "the" || term == "my"),
            "{top:?}"
        );
    }
}

#[test]
fn lda_keeps_a_stated_alpha_and_is_chosen_by_perplexity() {
    let tickets = data::file("examples/tickets.txt");
    let request = request("lda", json!([1, 2]), Vec::from_iter(tickets.lines()));
    let model = App::start().fit(&with(&request, json!({"model": {"alpha": 0.7, "eta": 0.5}})));
    assert!(model["fit"]["bic"].is_null() && model["candidates"][1]["perplexity"].is_number());
    assert_eq!(model["parameters"]["alpha"][0], 0.7);
    assert!(model["model"]["eta"] == 0.5 && model["fit"]["perplexity"].is_number());
}
