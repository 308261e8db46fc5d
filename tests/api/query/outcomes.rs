//! A binomial regression whose response is text.

use serde_json::{Value, json};

use super::{path, targets};
use crate::support::*;

/// One in four members leaves, and three in four of the guests.
fn request([stayed, left]: [Value; 2], fields: Value) -> Value {
    let row = |at: usize| json!({"plan": (["member", "guest"][at % 2]), "left": if (at / 2).is_multiple_of(4) == at.is_multiple_of(2) { &left } else { &stayed }});
    let spec = json!({"type": "regression_mixture", "family": "binomial", "response": "left", "components": 1});
    json!({"model": with(&spec, fields), "data": Value::from_iter((0..80).map(row))})
}

#[test]
fn the_success_is_found_or_named_and_the_model_says_which() {
    let app = App::start();
    for (levels, fields, success, sign) in [
        ([json!("no"), json!("yes")], json!({}), "yes", 1.0),
        ([json!("False"), json!("True")], json!({}), "True", 1.0),
        ([json!("Nein"), json!("Ja")], json!({}), "Ja", 1.0),
        ([json!("none"), json!("left")], json!({}), "left", 1.0),
        ([json!("stayed"), json!("left")], json!({}), "stayed", -1.0),
        ([json!("stayed"), json!("left")], json!({"success": "left"}), "left", 1.0),
        ([json!(2), json!(1)], json!({"success": "1"}), "1", 1.0),
    ] {
        let model = app.fit(&request(levels, fields));
        assert_eq!(
            [&model["model"]["success"], &model["parameters"]["levels"]["left"][1]],
            [success; 2]
        );
        assert_near(
            &model["parameters"]["coefficients"],
            [sign * 3_f64.ln(), -sign * 9_f64.ln()],
            1e-5,
        );
    }
}

#[test]
fn every_route_speaks_in_its_levels() {
    let app = App::start();
    let fit = request([json!("no"), json!("yes")], json!({}));
    let fitted = app.fit(&fit);
    let like = app.fit(&json!({"like": fitted["id"], "data": fit["data"]}));
    let resumed = app.fit(&with(&fit, json!({"init": fitted["id"]})));
    let rows = json!([{"plan": "guest"}, {"plan": "member", "left": "yes"}]);
    for model in [&fitted, &app.import(&fitted), &like, &resumed] {
        assert_near(&app.predict(model, &rows)["expected"], [0.75, 0.25], 1e-5);
        let answer = &targets(
            &app,
            model,
            json!({"data": rows, "outputs": ["expected", "probabilities", "surprise"]}),
        )["left"];
        assert_eq!(
            (&answer["levels"], &answer["expected"]),
            (&json!(["no", "yes"]), &json!(["yes", "no"]))
        );
        assert_near(
            [&answer["probabilities"], &answer["surprise"][1]],
            [0.25, 0.75, 0.75, 0.25, 4_f64.ln()],
            1e-5,
        );
        let filled = app.post_to(model, "impute", &json!({"data": rows, "draws": 1})).expect(200);
        assert_eq!(filled["data"], json!([["guest", "yes"], ["member", "yes"]]));
        assert!(filled["draws"][0][0][1].is_string());
        let all_left = json!({"data": vec![json!({"plan": "guest", "left": "yes"}); 80]});
        let response =
            |rows| app.post_to(model, "drift", rows).expect(200)["columns"][1]["drifted"].take();
        assert_eq!([response(&json!({"data": fit["data"]})), response(&all_left)], [false, true]);
    }
    assert!(app.get_from(&fitted, "describe").to_string().contains("the odds of left=yes"));
    assert!(app.get_from(&fitted, "plot.svg").to_string().contains("left=yes"));
    app.get(&path(&fitted, "openapi.json")).expect(200);
    assert!(
        warning(&app.predict(&fitted, [json!({"plan": "guest", "left": "soon"})]), "unseen_level")
            .contains("soon")
    );
}

#[test]
fn a_response_needs_two_levels_and_a_success_among_them() {
    let app = App::start();
    let levels = || [json!("no"), json!("yes")];
    app.refuses(
        "/fit",
        &request([json!("no"), json!("no")], json!({})),
        "/model/response",
        "has 1: `no`",
    );
    app.refuses(
        "/fit",
        &request(levels(), json!({"success": "maybe"})),
        "/model/success",
        "unknown level `maybe`",
    );
    app.refuses(
        "/fit",
        &request(levels(), json!({"success": "yes", "family": "poisson"})),
        "/model/success",
        "`binomial`",
    );
}
