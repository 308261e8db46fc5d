//! Categories that pool hidden ones.

use serde_json::{Value, json};

use crate::support::*;

/// Rao's genetic linkage, as in Dempster, Laird and Rubin (1977).
fn linkage() -> Value {
    let categories = json!({"AB": "1/2 + t/4", "Ab": "u/4", "aB": "u/4", "ab": "t/4"});
    let model = json!({"type": "grouped_multinomial", "categories": categories});
    json!({"model": model, "data": ["AB", "Ab", "aB", "ab"], "weights": [125, 18, 20, 34], "options": {"tolerance": 1e-14}})
}

/// The positive root of the likelihood equation.
fn linkage_estimate() -> f64 {
    (15.0 + 53_809_f64.sqrt()) / 394.0
}

#[test]
fn it_scores_fills_and_draws_categories() {
    let (app, t) = (App::start(), linkage_estimate());
    let model = app.fit(&linkage());
    let scores = app.predict(&model, json!(["ab", null, "??"]));
    assert_near(
        [&scores["log_density"], &scores["tail_probability"]],
        [[(t / 4.0).ln(), 0.0, 0.0], [(38.0 + 34.0) / 197.0, 1.0, 1.0]],
        1e-6,
    );
    assert_eq!(warning_codes(&scores), ["unseen_level"]);
    assert_eq!(
        app.post_to(&model, "impute", &json!({"data": [null, "ab"]})).expect(200)["data"],
        json!([["AB"], ["ab"]])
    );
    let rows = app.get_from(&app.import(&model), "sample?n=20000")["data"].clone();
    assert_near(
        &app.fit(&with(&linkage(), json!({"data": rows, "weights": null})))["parameters"],
        &model["parameters"],
        0.02,
    );
}

#[test]
fn a_fixed_proportion_leaves_the_rest_to_the_others() {
    let categories = json!({"A": "a^2 + 2*a*o", "B": "b^2 + 2*b*o", "AB": "2*a*b", "O": "o^2"});
    let request = json!({"model": {"type": "grouped_multinomial", "categories": categories}, "data": ["A", "B", "AB", "O"]});
    let model = App::start().fit(&with(
        &request,
        json!({"init": {"proportions": {"o": 0.3}}, "fixed": ["/proportions/o"]}),
    ));
    assert_near(&model["parameters"]["proportions"], [0.35, 0.3, 0.35], 1e-4);
    assert_eq!(
        (&model["parameters"]["proportions"]["o"], &model["fit"]["free_parameters"]),
        (&json!(0.3), &json!(1))
    );
}

#[test]
fn a_wrong_formula_or_category_is_pointed_at() {
    let app = App::start();
    let formula = |text: &str| with(&linkage(), json!({"model": {"categories": {"Ab": text}}}));
    app.refuses("/fit", &formula("0.25 - t/4"), "/model/categories/Ab", "at character 6");
    app.refuses("/fit", &formula("t/4"), "/model/categories", "must add up to 1");
    app.refuses(
        "/fit",
        &with(&linkage(), json!({"data": ["AB", "Ab", "aB", "abb"]})),
        "/data/3",
        "unknown category `abb`",
    );
    app.refuses(
        "/fit",
        &with(&linkage(), json!({"init": {"proportions": {"t": 0.5, "u": 0.6}}})),
        "/init/proportions",
        "add up to 1",
    );
}
