//! Filled cells and drawn rows are ones that the columns could hold.

use serde_json::{Value, json};

use super::simulated::{extended, orders, with_gaps};
use super::{PURPOSES, column, fit, share};
use crate::support::*;

fn cells(rows: &[Value], name: &str) -> Vec<f64> {
    rows.iter().map(|row| read(&row[name])).collect()
}

/// The `rows` of an `answer` have no gap, no negative amount and no new level.
#[track_caller]
fn assert_possible(answer: &Value, rows: &Value) {
    for name in ["amount", "items", "tip"] {
        let cells = numbers(&json!(column(answer, rows, name)));
        assert!(cells.iter().all(|cell| (0.0..1e4).contains(cell)), "{name}: {cells:?}");
    }
    let is_channel = |cell: &Value| matches!(cell.as_str(), Some("app" | "shop" | "phone"));
    assert!(column(answer, rows, "channel").iter().all(is_channel));
    let is_flag = |cell: &Value| matches!(cell.to_string().trim_matches('"'), "true" | "false");
    assert!(column(answer, rows, "gift").iter().all(is_flag));
}

/// The drawn `rows` of an `answer` have whole counts, and as many exact zeros as the `training` rows.
#[track_caller]
fn assert_lifelike(answer: &Value, rows: &Value, training: &[Value]) {
    assert_possible(answer, rows);
    let drawn = |name| numbers(&json!(column(answer, rows, name)));
    assert!(drawn("items").iter().all(|count| count.fract() == 0.0));
    let zeros = |tips: Vec<f64>| share(&tips, |&tip| tip == 0.0);
    assert_near(zeros(drawn("tip")), zeros(cells(training, "tip")), 0.06);
}

#[test]
fn fills_are_possible_and_observed_cells_come_back_untouched() {
    let (app, rows) = (App::start(), with_gaps(orders(240, 1), 0.25, 1));
    for purpose in PURPOSES {
        let model = fit(&app, purpose, &rows);
        let answer = app.post_to(&model, "impute", &json!({"data": rows})).expect(200);
        assert_possible(&answer, &answer["data"]);
        for name in ["amount", "distance", "items", "tip", "channel"] {
            let [filled, variances] =
                ["data", "variances"].map(|part| column(&answer, &answer[part], name));
            for ((row, filled), variance) in rows.iter().zip(filled).zip(variances) {
                assert_eq!(read::<f64>(&variance) > 0.0, row[name].is_null(), "{name} of {row}");
                assert!(row[name].is_null() || row[name] == filled, "{filled} for {name} of {row}");
            }
        }
    }
}

#[test]
fn fills_use_the_rest_of_the_row() {
    let (app, fresh) = (App::start(), orders(300, 2));
    let model = fit(&app, "imputation", with_gaps(orders(450, 3), 0.1, 3));
    let filled = |name: &str| {
        let rows = extended(&fresh, |_| json!({name: null}));
        let answer = app.post_to(&model, "impute", &json!({"data": rows})).expect(200);
        column(&answer, &answer["data"], name)
    };
    // A group's own spread is the least error possible: 3 of 25 overall, and 165 of 510.
    for (name, most) in [("distance", 6.0), ("amount", 230.0)] {
        let pairs = numbers(&json!(filled(name))).into_iter().zip(cells(&fresh, name));
        let error = (pairs.map(|(got, want)| (got - want).powi(2)).sum::<f64>() / 300.0).sqrt();
        assert!(error < most, "{name}: {error}");
    }
    let channels = Vec::from_iter(filled("channel").into_iter().zip(&fresh));
    assert!(share(&channels, |(got, row)| *got == row["channel"]) > 0.88);
}

#[test]
fn samples_keep_whole_numbers_zeros_and_the_groups() {
    let (app, rows) = (App::start(), orders(300, 4));
    for purpose in PURPOSES {
        let model = fit(&app, purpose, &rows);
        let sample = app.get_from(&model, "sample?n=1500&seed=1");
        assert_lifelike(&sample, &sample["data"], &rows);
        let far = numbers(&json!(column(&sample, &sample["data"], "distance")));
        assert_near(share(&far, |&distance| distance > 55.0), 1.0 / 3.0, 0.07);
        let few = |seed: u64| app.get_from(&model, &format!("sample?n=5&seed={seed}"));
        assert!(few(2) == few(2) && few(2) != few(3));
    }
}

#[test]
fn draws_keep_whole_numbers_zeros_and_the_observed_cells() {
    let (app, rows) = (App::start(), orders(300, 5));
    let model = fit(&app, "imputation", &rows);
    let gappy = extended(&rows, |_| json!({"items": null, "tip": null, "channel": null}));
    let request = json!({"data": gappy, "draws": 4, "seed": 1});
    let answer = app.post_to(&model, "impute", &request).expect(200);
    let draws: Vec<Vec<Value>> = read(&answer["draws"]);
    assert!(draws.len() == 4 && draws[0] != draws[1]);
    let all = json!(draws.concat());
    assert_lifelike(&answer, &all, &rows);
    assert_eq!(numbers(&json!(column(&answer, &all, "amount"))), cells(&rows, "amount").repeat(4));
    assert_eq!(app.post_to(&model, "impute", &request).expect(200), answer);
}

#[test]
fn a_strange_row_keeps_its_cells_and_gets_possible_fills() {
    let app = App::start();
    let model = fit(&app, "imputation", orders(150, 6));
    let rows = json!([{"distance": -1e12}, {"distance": 1e12}, {"distance": null}]);
    let answer = app.post_to(&model, "impute", &json!({"data": rows, "draws": 1})).expect(200);
    assert_possible(&answer, &answer["data"]);
    assert_possible(&answer, &answer["draws"][0]);

    let request = json!({"data": [{"amount": -5, "channel": "pigeon"}], "draws": 1});
    let answer = app.post_to(&model, "impute", &request).expect(200);
    for rows in [&answer["data"], &answer["draws"][0]] {
        assert_eq!(column(&answer, rows, "amount"), [-5.0]);
        assert_eq!(column(&answer, rows, "channel"), ["pigeon"]);
    }
}

#[test]
fn a_few_gaps_beside_one_number_get_it_and_a_tick_box_stays_blank() {
    let app = App::start();
    let row = |(at, z): (usize, &Vec<f64>)| {
        let (most, few) = (at % 10 > 0, at % 10 == 3);
        json!({"x": z[0], "rate": most.then_some(0.1), "items": most.then_some(1), "vip": few.then_some(1),
            "agreed": most.then_some(true), "seen": most.then_some("x")})
    };
    let rows = Vec::from_iter(data::normals(100, 1, 0).iter().enumerate().map(row));
    for purpose in ["imputation", "anomalies"] {
        let request = json!({"data": rows, "keep": "*"});
        let answer = app.post_to(&fit(&app, purpose, &rows), "impute", &request).expect(200);
        let cells = |name| column(&answer, &answer["data"], name);
        assert_eq!(
            numbers(&json!([cells("rate"), cells("items")])),
            [[0.1; 100], [1.0; 100]].concat()
        );
        let blanks = |name| cells(name).iter().filter(|cell| cell.is_null()).count();
        assert_eq!(["vip", "agreed", "seen"].map(blanks), [90, 10, 10]);
    }
}
