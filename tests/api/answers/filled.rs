//! Impute with `keep` and with `round`.

use serde_json::json;

use super::{csv, pair_model};
use crate::auto::orders;
use crate::support::*;

#[test]
fn only_the_gaps_of_a_table_change() {
    let app = App::start();
    let (model, body) = (pair_model(&app), "b;id;a;note\n25,00;007;NA;NA\n;008;12,5;\n");
    let lines = csv(&app, &model, "impute?keep=*&round", "text/csv", body);
    assert_eq!(lines, ["b;id;a;note", "25,00;007;14,0;NA", "22,00;008;12,5;"]);

    let rows = json!([{"id": "x", "b": 21}, {"id": null, "b": 19}]);
    let answer =
        app.post_to(&model, "impute", &json!({"data": rows, "keep": "*", "draws": 1})).expect(200);
    assert_eq!(answer["columns"], json!(["id", "b", "a"]));
    assert_near(&answer["data"][0], [21.0, 10.8], 1e-12);
    assert_near(&answer["variances"], [[0.0, 0.0, 0.36]; 2], 1e-12);
    assert!(answer["draws"][0][1][0].is_null() && answer["draws"][0][1][1] == 19);
}

#[test]
fn named_columns_come_before_the_models() {
    let app = App::start();
    let lines = csv(
        &app,
        &pair_model(&app),
        "impute?keep=id,a&round",
        "text/csv",
        "a,b,id\n,25,07\n9,1,08\n",
    );
    assert_eq!(lines, ["id,a,a_,b", "07,,14,25", "08,9,9,1"]);
}

#[test]
fn a_censored_cell_or_a_new_level_is_no_gap_and_a_level_is_spelt_as_the_table_does() {
    let app = App::start();
    let body = "days,site,paid\n1,north,True\n2,north,True\n>3,south,False\n4,north,True\n";
    let fit = |query: &str| {
        app.upload(&format!("/fit?components=1&{query}"), "text/csv", body).expect(201)
    };
    let rows = "days,site,paid\n>5,east,True\n2,,\n";
    let mixture = fit("type=mixture&families=paid:categorical");
    for model in [mixture, fit("type=auto")] {
        let lines = csv(&app, &model, "impute?keep=*", "text/csv", rows);
        assert_eq!(lines[1..], [">5,east,True", "2,north,True"]);
    }
}

#[test]
fn only_the_gaps_of_whole_columns_are_rounded() {
    let app = App::start();
    let sent =
        json!([{"amount": null, "distance": 40, "items": null}, {"amount": 20, "items": 2.5}]);
    for model in [
        json!({"type": "auto", "components": 3}),
        json!({"components": 1}),
        json!({"type": "pca", "components": 1}),
    ] {
        let used = ["amount", "distance", "items"];
        let model = app.fit(&json!({"model": model, "use": used, "data": orders(90, 1)}));
        let fill = |round: bool, rows: &serde_json::Value| {
            numbers(
                &app.post_to(&model, "impute", &json!({"data": rows, "round": round})).expect(200)
                    ["data"],
            )
        };
        let (first, plain) = (json!([sent[0]]), fill(false, &sent));
        assert_eq!(fill(true, &first), [plain[0], 40.0, plain[2].round()]);
        assert!(plain[2].fract() != 0.0 && fill(true, &sent)[5] == 2.5);
    }
}
