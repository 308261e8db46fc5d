//! The new models in words, tables and plots, and after an export.

use serde_json::{Value, json};

use super::{lifetimes, membership, regression};
use crate::support::*;

fn text(app: &App, model: &Value, rest: &str) -> String {
    app.get_from(model, rest).to_string()
}

#[test]
fn descriptions_and_tables_say_what_the_parameters_mean() {
    let app = App::start();
    let lines =
        app.fit(&regression::request(json!({"components": 2}), regression::two_lines(300, 1)));
    let steep = &app.get_from(&lines, "describe")["components"][1]["traits"][0];
    assert_eq!(
        (&steep["column"], &steep["typical"]),
        (&json!("x"), &lines["parameters"]["coefficients"][1]["x"])
    );
    assert!(steep["text"].as_str().unwrap().starts_with("y rises by"), "{steep}");
    assert!(text(&app, &lines, "table").contains("plan=pro"));

    let cured = app.import(&lifetimes::cured());
    let words = text(&app, &cured, "describe");
    assert!(
        words.contains("the event never comes") && words.contains("t is typically 8.3"),
        "{words}"
    );
    let groups = app.fit(&membership::request(300));
    assert!(text(&app, &groups, "describe").contains("more often in this group where age is high"));
    assert!(text(&app, &groups, "table").contains("membership: age"));
}

#[test]
fn an_export_scores_and_plots_as_its_model_did() {
    let app = App::start();
    let late =
        json!({"type": "mixture", "component_families": ["weibull", "never"], "entry": "x2"});
    for (request, words) in [
        (super::drawn(&app, 100), "density"),
        (
            json!({"model": late, "data": [[3, 1], [4, 0], [6, 2], [">30", 5], [5, 0], [">40", 0]]}),
            "survival",
        ),
        (membership::request(100), "density"),
        (regression::request(json!({"components": 2}), regression::two_lines(100, 1)), "plan=pro"),
    ] {
        let model = app.fit(&request);
        let imported = app.import(&model);
        assert_eq!(
            (&imported["parameters"], &imported["format_version"]),
            (&model["parameters"], &json!(3))
        );
        let [ours, theirs] = [&model, &imported]
            .map(|own| with(&app.predict(own, &request["data"]), json!({"model_id": 0})));
        assert_eq!(ours, theirs);
        for own in [&model, &imported] {
            let plot = text(&app, own, "plot.svg");
            assert!(plot.contains(words) && !plot.contains("NaN"), "{}", request["model"]);
        }
    }
}
