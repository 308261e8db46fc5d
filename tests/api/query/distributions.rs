//! The answers of each type, against closed forms and against impute and reasons.

use serde_json::{Value, json};

use super::{normal_cdf, shops, targets, triple};
use crate::support::*;

#[test]
fn one_normal_follows_the_conditional_formulas() {
    let app = App::start();
    let outputs = ["expected", "quantiles", "surprise", "drivers"];
    let rows = json!([[12, 29, 5], [12, 1e90, 5], [null, null, 5]]);
    let request = json!({"data": rows, "target": "b", "quantiles": [normal_cdf(1.0), 0.5], "outputs": outputs});
    let b = &targets(&app, &triple(&app), request)["b"];
    assert_near(&b["expected"], [23, 23, 20], 1e-12);
    assert_near(&b["quantiles"], [[25.0, 23.0], [25.0, 23.0], [20.0 + 13_f64.sqrt(), 20.0]], 1e-12);
    assert_near(&b["surprise"][0], -(2.0 * normal_cdf(-3.0)).ln(), 1e-10);
    assert!(b["surprise"][2].is_null() && b.get("levels").is_none());
    let drivers = b["drivers"][0].as_array().unwrap();
    assert_eq!(
        (drivers.len(), &drivers[0]["column"], &b["drivers"][2]),
        (1, &json!("a"), &json!([]))
    );
    assert_near([&drivers[0]["value"], &drivers[0]["effect"]], [12, 3], 1e-12);
}

#[test]
fn a_mixtures_quantiles_invert_its_distribution_function() {
    let (app, rows) = (App::start(), data::overlapping(0.2));
    let model = app.fit(&json!({"model": {"components": 3}, "data": rows}));
    let (shares, mixture) = ([0.001, 0.3, 0.9], naive::Mixture::read(&model["parameters"]));
    let answer = targets(&app, &model, json!({"data": rows, "target": "x2", "quantiles": shares}));
    for (row, quantiles) in rows.iter().zip(read::<Rows>(&answer["x2"]["quantiles"])) {
        let rest = [row[0], f64::NAN, row[2]];
        if rest.iter().all(|cell| cell.is_nan()) {
            continue;
        }
        let parts = mixture.conditionals(&rest).into_iter().zip(mixture.posterior(&rest));
        let parts = Vec::from_iter(
            parts.map(|(part, weight)| (weight, part.mean[1], part.covariance[(1, 1)].sqrt())),
        );
        let cdf = |&at: &f64| {
            parts.iter().map(|part| part.0 * normal_cdf((at - part.1) / part.2)).sum::<f64>()
        };
        assert_near(Vec::from_iter(quantiles.iter().map(cdf)), shares, 1e-9);
    }
}

#[test]
fn counts_and_levels_follow_bayes_rule() {
    let app = App::start();
    let (model, shares) = (shops(&app), [0.05, 0.5, 0.9]);
    let answer =
        targets(&app, &model, json!({"data": [{"site": "town", "days": 2}], "quantiles": shares}));
    // In town, a shop is busy with the probability 0.225 / (0.225 + 0.15).
    assert_near(&answer["calls"]["expected"], [0.4 * 2.0 + 0.6 * 18.0], 1e-12);
    let mass = |mean: f64, count: i32| {
        (-mean).exp() * (1..=count).map(|k| mean / f64::from(k)).product::<f64>()
    };
    let cdf =
        |count: i32| (0..=count).map(|k| 0.4 * mass(2.0, k) + 0.6 * mass(18.0, k)).sum::<f64>();
    let want = shares.map(|share| (0..).find(|&count| cdf(count) >= share).unwrap());
    assert_near(&answer["calls"]["quantiles"], want, 0.0);

    let floors = &answer["floors"];
    let of = |level| {
        &floors["probabilities"][0]
            [read::<Vec<String>>(&floors["levels"]).iter().position(|own| own == level).unwrap()]
    };
    assert_near(["1", "2", "10"].map(of), [0.32, 0.32, 0.36], 1e-12);
    assert_eq!(
        (&floors["expected"], &floors["quantiles"]),
        (&json!(["10"]), &json!([[1.0, 2.0, 10.0]]))
    );
    assert!(answer["site"].get("quantiles").is_none());

    let request = json!({"data": [{"site": "town"}], "target": "floors", "outputs": ["drivers"]});
    assert_near(
        &targets(&app, &model, request)["floors"]["drivers"][0][0]["effect"],
        0.36 - 0.15,
        1e-12,
    );
}

#[test]
fn each_family_has_the_textbooks_quantiles() {
    let app = App::start();
    let quantile = |family: Value, spec: Value, share: f64| {
        let parameters = json!({"weights": [1], "components": [{"x": family}]});
        let model = app.import(
            &json!({"model": with(&json!({"type": "mixture"}), spec), "parameters": parameters}),
        );
        targets(&app, &model, json!({"data": [{"x": null, "n": 4}], "quantiles": share}))["x"]["quantiles"][0][0].take()
    };
    let (ln2, plain) = (2_f64.ln(), json!({}));
    for (family, spec, share, want) in [
        (json!({"family": "gaussian", "mean": 3, "variance": 4}), &plain, normal_cdf(-2.0), -1.0),
        (json!({"family": "exponential", "rate": 2}), &plain, 0.5, ln2 / 2.0),
        (
            json!({"family": "exponential", "rate": 2}),
            &json!({"truncation": {"x": [7, null]}}),
            0.5,
            7.0 + ln2 / 2.0,
        ),
        (
            json!({"family": "gamma", "shape": 2, "rate": 1}),
            &plain,
            1.0 - 4.0 * (-3_f64).exp(),
            3.0,
        ),
        (
            json!({"family": "lognormal", "log_mean": 1, "log_variance": 4}),
            &plain,
            normal_cdf(1.0),
            3_f64.exp(),
        ),
        (json!({"family": "weibull", "shape": 2, "scale": 10}), &plain, 0.5, 10.0 * ln2.sqrt()),
        (
            json!({"family": "student_t", "location": 1, "scale": 2, "degrees_of_freedom": 1}),
            &plain,
            0.75,
            3.0,
        ),
        (json!({"family": "beta", "alpha": 3, "beta": 1}), &plain, 0.125, 0.5),
        (json!({"family": "bernoulli", "probability": 0.3}), &plain, 0.7, 0.0),
        (json!({"family": "bernoulli", "probability": 0.3}), &plain, 0.71, 1.0),
        (
            json!({"family": "binomial", "probability": 0.5}),
            &json!({"trials": "n"}),
            11.0 / 16.0,
            2.0,
        ),
        (json!({"family": "negative_binomial", "mean": 1, "size": 1}), &plain, 0.9, 3.0),
    ] {
        assert_near(quantile(family, spec.clone(), share), want, 1e-8);
    }
}

#[test]
fn a_time_that_may_never_come_has_null_where_it_is_infinite() {
    let app = App::start();
    let components =
        json!([{"x": {"family": "exponential", "rate": 1}}, {"x": {"family": "never"}}]);
    let model = app.import(&json!({"model": {"type": "mixture"}, "parameters": {"weights": [0.6, 0.4], "components": components}}));
    let answer =
        app.post_to(&model, "query", &json!({"data": [">9"], "quantiles": [0.3, 0.7]})).expect(200);
    let x = &answer["targets"]["x"];
    assert_near(&x["quantiles"][0][0], 2_f64.ln(), 1e-9);
    assert!(x["expected"][0].is_null() && x["quantiles"][0][1].is_null());
    assert!(warning(&answer, "no_answer").contains("infinite"));
}

#[test]
fn every_type_expects_what_it_fills_and_is_surprised_as_in_its_reasons() {
    let app = App::start();
    let numbers = json!(data::with_gaps(data::clusters(1100, 3, 2, 4), 0.15, 2));
    let mixed = (0..200).map(|row| {
        let time = 1.5 + f64::from(row * 37 % 50) / f64::from(2 + row % 2 * 9);
        let time = if row % 7 == 0 { json!(format!(">{time}")) } else { json!(time) };
        json!([
            time,
            (row % 5 > 0).then_some(["p", "q", "p", "r"][row as usize % 4]),
            row % 2 == 0 || row % 9 == 0
        ])
    });
    let (mixed, families) = (Value::from_iter(mixed), json!({"x1": "weibull"}));
    for (spec, rows) in [
        (json!({"components": 2}), &numbers),
        (json!({"components": 2, "covariance": "diag", "noise": true}), &numbers),
        (json!({"type": "pca", "components": 1}), &numbers),
        (json!({"type": "mixture", "components": 2, "families": families}), &mixed),
        (
            json!({"type": "mixture", "components": 2, "families": families, "truncation": {"x1": [1.4, null]}}),
            &mixed,
        ),
        (
            json!({"type": "grouped_multinomial", "categories": {"A": "p^2+2*p*q", "a": "q^2"}}),
            &json!([["A"], ["A"], ["a"], ["A"]]),
        ),
    ] {
        let model = app.fit(&json!({"model": spec, "data": rows}));
        let answer =
            targets(&app, &model, json!({"data": rows, "outputs": ["expected", "surprise"]}));
        let reasons = app
            .post_to(&model, "predict", &json!({"data": rows, "outputs": ["reasons"]}))
            .expect(200);
        for (row, reasons) in read::<Vec<Vec<Value>>>(&reasons["reasons"]).iter().enumerate() {
            for reason in reasons {
                assert_near(
                    &answer[read::<String>(&reason["column"])]["surprise"][row],
                    &reason["surprise"],
                    1e-5,
                );
            }
        }
        for (column, name) in read::<Vec<String>>(&model["columns"]).iter().enumerate() {
            let mut hidden = read::<Vec<Vec<Value>>>(rows);
            hidden.iter_mut().for_each(|row| row[column] = Value::Null);
            let filled = app.post_to(&model, "impute", &json!({"data": hidden})).expect(200);
            let filled =
                Value::from_iter((0..hidden.len()).map(|row| filled["data"][row][column].clone()));
            match filled[0].is_string() {
                true => assert_eq!(answer[name]["expected"], filled, "{spec}"),
                false => assert_near(&answer[name]["expected"], filled, 1e-9),
            }
        }
    }
}

#[test]
fn a_response_is_predicted_from_the_other_rows_of_its_group() {
    let app = App::start();
    let lines = json!([{"(intercept)": 0, "x": 1}, {"(intercept)": 100, "x": -1}]);
    let model = app.import(&json!({
        "model": {"type": "regression_mixture", "response": "y", "group": "shop"},
        "parameters": {"weights": [0.5, 0.5], "coefficients": lines, "variances": [1, 4]}
    }));
    let rows = json!([
        [10, 90, "a"],
        [20, 22, "a"],
        [30, null, "b"],
        [null, 5, "b"],
        [40, 1e40, "c"],
        [5, 95, "c"]
    ]);
    let request = json!({"data": rows, "quantiles": normal_cdf(1.0), "outputs": ["expected", "quantiles", "surprise"]});
    let answer = app.post_to(&model, "query", &request).expect(200);
    let y = &answer["targets"]["y"];
    assert_near([0, 1, 2, 4].map(|row| &y["expected"][row]), [10, 80, 50, 60], 1e-9);
    assert_near([&y["quantiles"][0], &y["quantiles"][1]], [11, 82], 1e-9);
    assert!(
        read::<f64>(&y["surprise"][1]) > 400.0
            && y["surprise"][2].is_null()
            && y["expected"][3].is_null()
    );
    assert!(warning(&answer, "no_answer").contains("row 3"));
    for (field, pointer) in
        [(json!({"target": "x"}), "/target"), (json!({"outputs": ["drivers"]}), "/outputs")]
    {
        let problem =
            app.post_to(&model, "query", &with(&request, field)).problem(422, "unsupported");
        assert_eq!(problem["pointer"], pointer);
    }
}
