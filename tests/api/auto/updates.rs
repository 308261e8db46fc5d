//! New rows and summed statistics, under the encoding that the fit froze.

use serde_json::{Value, json};

use super::simulated::{embeddings, extended, orders, with_gaps};
use super::{PURPOSES, assert_finds, fit, fit_of_size, output, share};
use crate::statistics::summed;
use crate::support::*;

/// What an update must leave alone. A range may grow, and unknown cells grow likelier or rarer.
fn frozen(model: &Value) -> Value {
    let parameters = &model["parameters"];
    let encodings = extended(
        parameters["encodings"].as_array().unwrap(),
        |_| json!({"range": null, "unknown": null}),
    );
    json!([
        model["model"],
        model["column_report"],
        encodings,
        parameters["projection"],
        parameters["cut_off"]
    ])
}

#[test]
fn an_update_learns_from_its_rows_and_keeps_the_encoding() {
    let app = App::start();
    let moved = |seed| {
        let rows = orders(300, seed);
        extended(&rows, |at| json!({"distance": read::<f64>(&rows[at]["distance"]) + 4.0}))
    };
    for purpose in PURPOSES {
        let model = fit(&app, purpose, orders(240, 1));
        let mut batch = moved(2);
        batch[..2].iter_mut().for_each(|row| row["channel"] = json!("pigeon"));
        let next = app.post_to(&model, "update", &json!({"data": batch, "decay": 0.5})).expect(201);
        assert_eq!(frozen(&next), frozen(&model));
        assert_near(&next["fit"]["rows"], 420, 1e-12);
        assert!(warning(&next, "unseen_level").contains("pigeon"));
        let [old, new] = [&model, &next]
            .map(|model| output(&app, model, "log_density", moved(3)).iter().sum::<f64>());
        assert!(new > old + 30.0, "{purpose}: from {old} to {new}");
    }
}

#[test]
fn a_threshold_and_the_groups_hold_after_batches_that_move() {
    let app = App::start();
    let batch = |count, step: u64, seed| {
        let rows = orders(count, seed);
        extended(
            &rows,
            |at| json!({"distance": read::<f64>(&rows[at]["distance"]) + 0.4 * step as f64}),
        )
    };
    for purpose in ["clusters", "anomalies"] {
        let mut model = fit(&app, purpose, batch(300, 0, 0));
        for step in 1..=12 {
            let body = json!({"data": batch(300, step, step), "decay": 0.7});
            model = app.post_to(&model, "update", &body).expect(201);
        }
        let fresh = batch(1500, 12, 99);
        let flagged = share(&output(&app, &model, "tail_probability", &fresh), |&tail| tail < 0.01);
        assert!((0.002..0.035).contains(&flagged), "{purpose}: {flagged}");
        if purpose == "clusters" {
            assert_finds(&app, &model, &fresh, 3);
        }
    }
}

#[test]
fn ties_survive_an_update_that_moves_the_parameters() {
    let (app, cells) = (App::start(), ["ok", "slow", "down"]);
    let model = json!({"type": "auto", "components": 1});
    let model = app.fit(&json!({"model": model, "data": cells.repeat(2), "weights": [4500, 475, 25, 4500, 475, 25]}));
    let next =
        app.post_to(&model, "update", &json!({"data": cells, "weights": [17, 1, 2]})).expect(201);
    for model in [model, next] {
        assert_near(output(&app, &model, "tail_probability", cells), [1.0, 0.1, 0.005], 0.002);
    }
}

#[test]
fn statistics_add_and_their_m_step_climbs() {
    let (app, weights) =
        (App::start(), Vec::from_iter((0..300).map(|at| 1.0 + f64::from(at % 4) / 4.0)));
    let mixed = with_gaps(orders(300, 4), 0.1, 4);
    let mut cases =
        Vec::from(PURPOSES.map(|purpose| (fit(&app, purpose, orders(120, 5)), mixed.clone())));
    cases.push((
        fit_of_size(&app, 4, embeddings(80, 110, 5)),
        read(&json!(embeddings(300, 110, 4))),
    ));
    for (model, rows) in cases {
        println!("{}", model["model"]);
        let request = json!({"data": rows, "weights": weights});
        let statistics = |model| app.post_to(model, "statistics", &request).expect(200);
        let (whole, sum) = (statistics(&model), summed(&app, &model, &rows, &weights));
        for field in ["rows", "log_likelihood", "statistics"] {
            assert_near(&sum[field], &whole[field], 1e-9);
        }
        let densities = output(&app, &model, "log_density", &rows);
        let total: f64 = densities.iter().zip(&weights).map(|(log, weight)| log * weight).sum();
        assert_near(&sum["log_likelihood"], total, 1e-10);

        let next = app.post_to(&model, "update", &sum).expect(201);
        assert_eq!(frozen(&next), frozen(&model));
        assert_near(&next["fit"]["rows"], &sum["rows"], 1e-12);
        assert!(read::<f64>(&statistics(&next)["log_likelihood"]) > total);
    }
}

/// The groups do not overlap, so one M-step has the shares and the means of their rows.
#[test]
fn the_m_step_from_statistics_has_the_groups_own_figures() {
    let app = App::start();
    let model = fit_of_size(&app, 3, orders(300, 6));
    let (rows, weights) = (orders(300, 7), [1.0, 3.0, 6.0].repeat(100));
    let next = app.post_to(&model, "update", &summed(&app, &model, &rows, &weights)).expect(201);
    let labels = output(&app, &model, "labels", &rows[..3]);
    for (group, share) in [0.1, 0.3, 0.6].into_iter().enumerate() {
        let (parameters, k) = (&next["parameters"], labels[group] as usize);
        assert_near(&parameters["weights"][k], share, 2e-3);
        let transform = &parameters["encodings"][1]["transform"];
        let standard = |row: &Value| super::naive::standardise(transform, read(&row["distance"])).0;
        let mean = rows.iter().skip(group).step_by(3).map(standard).sum::<f64>() / 100.0;
        assert_near(&parameters["means"][k][1], mean, 2e-3);
    }
}

#[test]
fn statistics_that_no_rows_could_give_are_refused() {
    let (app, rows) = (App::start(), orders(90, 8));
    let spec = json!({"purpose": "anomalies", "components": 1});
    let model = app.fit(&json!({"model": spec, "data": rows, "use": ["amount", "tip", "channel"]}));
    let sum = app.post_to(&model, "statistics", &json!({"data": rows})).expect(200);
    let statistics = numbers(&sum["statistics"]);
    let negated = Vec::from_iter(statistics.iter().map(|statistic| -statistic));
    for change in [
        json!({"statistics": negated}),
        json!({"statistics": statistics[1..]}),
        json!({"rows": 500}),
    ] {
        let problem =
            app.post_to(&model, "update", &with(&sum, change)).problem(422, "invalid_field");
        assert_eq!(problem["pointer"], "/statistics");
    }
    for at in 0..statistics.len() {
        for value in [-1e300, 0.0, 1e300] {
            println!("{at} = {value:e}");
            let mut wrong = sum.clone();
            wrong["statistics"][at] = value.into();
            let answer = app.post_to(&model, "update", &wrong);
            if answer.status != 422 {
                app.import(&answer.expect(201));
            }
        }
    }
}

#[test]
fn shards_are_learned_from_when_a_constant_column_has_moved_on() {
    let app = App::start();
    let rows =
        |count, stamp: f64| data::map_rows(&data::normals(count, 1, 3), |row| vec![row[0], stamp]);
    let model = app.fit(
        &json!({"model": {"purpose": "anomalies", "components": 1}, "data": rows(200, 1.7e9)}),
    );
    for count in [60, 3] {
        let later = rows(count, 1.7e9 + 86_400.0);
        let mut sums = app.post_to(&model, "statistics", &json!({"data": later})).expect(200);
        sums["model_id"] = model["id"].clone();
        let updated = app.post_to(&model, "update", &sums).expect(201);
        let score = |model| numbers(&app.predict(model, &later)["log_density"])[0];
        assert!(score(&updated).is_finite() && (count < 20 || score(&updated) > score(&model)));
    }
}

#[test]
fn a_table_of_frequencies_keeps_its_levels() {
    let request =
        json!({"model": {"type": "auto"}, "data": ["a", "b", "c"], "weights": [30, 20, 1]});
    let model = App::start().fit(&request).to_string();
    assert!(model.contains(r#"["a","b"]"#), "{model}");
}
