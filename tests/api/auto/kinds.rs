//! What each column is taken for, and `column_report`.

use serde_json::{Value, json};

use super::simulated::{extended, orders};
use super::{fit_of_size, output};
use crate::support::*;

const MODELLED: [&str; 6] = ["amount", "distance", "items", "tip", "channel", "gift"];

/// The orders, followed by columns that nothing can be learned from.
fn export() -> Vec<Value> {
    extended(&orders(150, 1), |at| {
        json!({
            "line": 1000 + at,
            "reference": format!("R-{:x}", at * 7919 + 4096),
            "day": format!("2025-{:02}-{:02}", 1 + at % 2, 1 + at % 9),
            "sent": format!("2025-03-01T{:02}:{:02}:00Z", at / 60, at % 60),
            "remark": format!("left at door {at} as agreed"),
            "currency": "EUR",
            "fax": null,
        })
    })
}

#[track_caller]
fn line<'a>(model: &'a Value, name: &str) -> &'a Value {
    model["column_report"].as_array().unwrap().iter().find(|line| line["name"] == name).unwrap()
}

#[test]
fn every_input_column_has_a_line_and_each_ignored_one_its_reason() {
    let (app, rows) = (App::start(), export());
    let model = fit_of_size(&app, 3, &rows);
    let names = model["column_report"].as_array().unwrap().iter().map(|line| &line["name"]);
    assert_eq!(
        json!(Vec::from_iter(names)),
        json!(Vec::from_iter(rows[0].as_object().unwrap().keys()))
    );
    assert_eq!(model["columns"], json!(MODELLED));
    for (at, name) in MODELLED.into_iter().enumerate() {
        assert_eq!(line(&model, name)["kind"], if at < 4 { "number" } else { "category" });
        assert!(line(&model, name).get("reason").is_none());
    }
    for (name, words) in [
        ("line", "identifier"),
        ("reference", "identifier"),
        ("day", "dates"),
        ("sent", "dates"),
        ("remark", "free text"),
        ("currency", "the same"),
        ("fax", "missing"),
    ] {
        let line = line(&model, name);
        assert_eq!(line["kind"], "ignored", "{line}");
        assert!(read::<String>(&line["reason"]).contains(words), "{line}");
    }
    assert!(warning(&model, "column_ignored").contains("`line`"));
    assert_eq!(model["parameters"], fit_of_size(&app, 3, orders(150, 1))["parameters"]);
}

#[test]
fn the_report_names_a_transform_and_a_point_mass() {
    let (app, z) = (App::start(), data::normals(300, 2, 2));
    let rows = extended(
        &orders(300, 2),
        |at| json!({"amount": (2.0 * z[at][0]).exp(), "distance": z[at][1]}),
    );
    let model = fit_of_size(&app, 1, rows);
    assert_eq!(line(&model, "amount")["transform"], "log");
    assert_eq!(line(&model, "distance"), &json!({"name": "distance", "kind": "number"}));
    assert_eq!(line(&model, "tip")["point_mass"], 0.0);
}

#[test]
fn kinds_overrule_what_was_detected() {
    let kinds = json!({"line": "number", "items": "category", "day": "category", "tip": "ignored"});
    let model = json!({"type": "auto", "components": 2, "kinds": kinds});
    let model = App::start().fit(&json!({"model": model, "data": export()}));
    for (name, kind) in kinds.as_object().unwrap() {
        assert_eq!(&line(&model, name)["kind"], kind);
    }
    assert!(read::<String>(&line(&model, "tip")["reason"]).contains("`kinds`"));
    assert!(!warning(&model, "column_ignored").contains("`tip`"));
    assert_eq!(
        model["columns"],
        json!(["amount", "distance", "items", "channel", "gift", "line", "day"])
    );
}

#[test]
fn columns_of_weights_and_labels_are_reported_and_not_modelled() {
    let rows = extended(&orders(90, 3), |at| json!({"n": 1 + at % 4, "known": at % 3}));
    let request =
        json!({"model": {"type": "auto"}, "data": rows, "weights": "n", "labels": "known"});
    let model = App::start().fit(&request);
    assert_eq!(model["columns"], json!(MODELLED));
    assert_eq!([&line(&model, "n")["kind"], &line(&model, "known")["kind"]], ["ignored"; 2]);
    assert_eq!(model["warnings"], json!([]));
}

#[test]
fn use_picks_the_columns() {
    let request = json!({"model": {"type": "auto", "components": 1}, "data": export(), "use": ["amount", "channel"]});
    assert_eq!(App::start().fit(&request)["columns"], json!(["amount", "channel"]));
}

#[test]
fn a_purpose_implies_the_type() {
    let (app, rows) = (App::start(), data::clusters(60, 2, 2, 4));
    let spec = |model: Value| app.fit(&json!({"model": model, "data": rows}))["model"].take();
    assert_eq!(
        spec(json!({"purpose": "anomalies", "components": 2})),
        json!({"type": "auto", "purpose": "anomalies", "components": 2})
    );
    assert_eq!(spec(json!({"type": "auto", "components": 2}))["purpose"], "clusters");
    assert_eq!(spec(json!({"components": 2}))["type"], "gaussian_mixture");
}

#[test]
fn a_few_words_among_numbers_are_an_outcome_of_their_own() {
    let (app, rows) = (App::start(), orders(90, 5));
    let with_amount = |cell: Value| {
        extended(&rows, |at| if at % 30 == 7 { json!({"amount": cell}) } else { json!({}) })
    };
    let (worded, gappy) = (with_amount(json!("pending")), with_amount(Value::Null));
    let model = fit_of_size(&app, 3, &worded);
    assert_eq!(line(&model, "amount")["kind"], "number");
    assert!(warning(&model, "text_among_numbers").contains("pending"));
    assert_eq!(model["parameters"]["means"], fit_of_size(&app, 3, &gappy)["parameters"]["means"]);
    assert!(warning(&app.predict(&model, &worded), "text_among_numbers").contains("amount"));
    let [worded, gappy] = [worded, gappy].map(|rows| output(&app, &model, "log_density", rows));
    assert_near(worded[7] - gappy[7], (3.1_f64 / 90.2).ln(), 1e-9);
}

#[test]
fn a_mistake_names_its_field() {
    let (app, request) = (App::start(), json!({"model": {"type": "auto"}, "data": export()}));
    for (model, pointer, words) in [
        (json!({"kinds": {"amuont": "number"}}), "/model/kinds/amuont", "`amount`"),
        (json!({"kinds": {"a/b": "ignored"}}), "/model/kinds/a~1b", "unknown column"),
        (json!({"kinds": {"amount": "money"}}), "/model/kinds/amount", "`category`"),
        (json!({"kinds": {"channel": "number"}}), "/model/kinds/channel", "no number"),
        (json!({"purpose": "outliers"}), "/model/purpose", "`anomalies`"),
        (json!({"covariance": "full"}), "/model/covariance", "covariance"),
        (json!({"type": "kmeans", "purpose": "clusters"}), "/model/purpose", "purpose"),
    ] {
        app.refuses("/fit", &with(&request, json!({"model": model})), pointer, words);
    }
    let none = with(&request, json!({"model": {"components": 0}}));
    assert_eq!(app.post("/fit", &none).expect(422)["pointer"], "/model/components");
}
