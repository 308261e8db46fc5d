//! Columns that depend on each other: through a category, through time, or through an exact relation.

use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use super::simulated::{extended, with_gaps};
use super::{column, fit, naive, output, share};
use crate::support::*;

/// Requests to `hosts` machines. Each stands in one rack and has a latency of its own, and the
/// method sets the size.
fn requests(rows: usize, hosts: usize, seed: u64) -> Vec<Value> {
    let mut random = data::random(seed);
    let row = |_| {
        let (host, is_upload) = (random.random_range(0..hosts), random.random_bool(0.3));
        let z: [f64; 2] = std::array::from_fn(|_| random.sample(StandardNormal));
        let rack = if random.random_bool(0.998) { host % 3 } else { 2 - host % 3 };
        json!({
            "bytes": (900.0 + 100.0 * z[0] + if is_upload { 400.0 } else { 0.0 }).round(),
            "host": format!("web-{host}"),
            "latency": (100.0 * (usual_latency(host) * (0.05 * (z[1] + 0.5 * z[0])).exp())).round() / 100.0,
            "method": if is_upload { "PUT" } else { "GET" },
            "rack": format!("rack {rack}"),
        })
    };
    (0..rows).map(row).collect()
}

fn usual_latency(host: usize) -> f64 {
    10.0 * 20_f64.powf((0.618 * host as f64).fract())
}

#[track_caller]
fn query(
    app: &App,
    model: &Value,
    rows: impl serde::Serialize,
    target: &str,
    output: &str,
) -> Value {
    let request = json!({"data": rows, "target": target, "outputs": [output]});
    app.post_to(model, "query", &request).expect(200)["targets"][target].clone()
}

fn drawn(app: &App, model: &Value, options: &str) -> Vec<Value> {
    let answer = app.get_from(model, &format!("sample?{options}"));
    let names: Vec<String> = read(&answer["columns"]);
    let row =
        |cells: &Value| Value::from_iter(names.iter().cloned().zip(read::<Vec<Value>>(cells)));
    answer["data"].as_array().unwrap().iter().map(row).collect()
}

/// The document of `model` as one mixture that no calibration changes.
fn as_one_mixture(model: &Value) -> Value {
    let mut parameters = model["parameters"].clone();
    parameters.as_object_mut().unwrap().remove("members");
    for encoding in parameters["encodings"].as_array_mut().unwrap() {
        encoding.as_object_mut().unwrap().remove("calibration");
    }
    json!({"model": model["model"], "parameters": parameters})
}

#[test]
fn densities_and_queries_are_the_naive_sums_under_any_gaps() {
    let app = App::start();
    let model = app.import(&as_one_mixture(&fit(
        &app,
        "imputation",
        with_gaps(requests(150, 5, 1), 0.1, 1),
    )));
    let (parameters, rows) = (&model["parameters"], with_gaps(requests(25, 5, 2), 0.4, 2));
    let has = |field: &str| {
        parameters["categories"].as_array().unwrap().iter().any(|node| node.get(field).is_some())
    };
    assert!(has("parent") && has("effects"));
    assert_near(
        output(&app, &model, "log_density", &rows),
        naive::log_densities(parameters, &rows),
        1e-8,
    );

    for target in ["host", "method", "rack"] {
        let answer = query(&app, &model, &rows, target, "probabilities");
        for (row, got) in rows.iter().zip(answer["probabilities"].as_array().unwrap()) {
            let each = answer["levels"]
                .as_array()
                .unwrap()
                .iter()
                .map(|level| with(row, json!({target: level})));
            let joints = Vec::from_iter(
                naive::log_densities(parameters, &Vec::from_iter(each)).into_iter().map(f64::exp),
            );
            assert_near(
                got,
                Vec::from_iter(joints.iter().map(|joint| joint / joints.iter().sum::<f64>())),
                1e-7,
            );
        }
    }
    // The quantiles of a number, against the running sum of the density over its whole values.
    let quantiles = query(&app, &model, &rows[..6], "bytes", "quantiles");
    for (row, got) in rows.iter().zip(read::<Rows>(&quantiles["quantiles"])) {
        let values = Vec::from_iter((0..2500).map(|bytes| with(row, json!({"bytes": bytes}))));
        let densities =
            Vec::from_iter(output(&app, &model, "log_density", values).into_iter().map(f64::exp));
        for (quantile, wanted) in got.into_iter().zip([0.05, 0.5, 0.95]) {
            let below =
                densities[..=quantile as usize].iter().sum::<f64>() / densities.iter().sum::<f64>();
            // A quantile stays within the column's range.
            let range = &parameters["encodings"][0]["range"];
            let is_held = range["lowest"] == quantile && below > wanted
                || range["highest"] == quantile && below < wanted;
            assert!(
                (below - wanted).abs() < 0.006 || is_held,
                "{below} of the density lies up to {quantile}"
            );
        }
    }
}

#[test]
fn a_sample_of_completions_comes_near_the_sum_over_all() {
    let app = App::start();
    let model = app.import(&as_one_mixture(&fit(&app, "anomalies", requests(500, 45, 3))));
    let rows =
        extended(&requests(6, 45, 4), |_| json!({"host": null, "method": null, "rack": null}));
    let sums = naive::log_densities(&model["parameters"], &rows);
    for (got, want) in output(&app, &model, "log_density", &rows).into_iter().zip(sums) {
        assert!((got - want).abs() < 0.1, "{got} for {want}");
    }
}

#[test]
fn a_level_sets_the_numbers_and_the_levels_that_go_with_it() {
    let app = App::start();
    let (rows, fresh) = (requests(2500, 150, 5), requests(200, 150, 6));
    let model = fit(&app, "anomalies", &rows);
    let slow = extended(&fresh, |at| json!({"latency": 2.5 * read::<f64>(&fresh[at]["latency"])}));
    let flagged = |rows: &[Value]| {
        share(&output(&app, &model, "tail_probability", rows), |tail| *tail < 0.01)
    };
    assert!(flagged(&slow) > 0.9 && flagged(&fresh) < 0.05);

    let racks = read::<Vec<Value>>(&query(&app, &model, &fresh, "rack", "expected")["expected"]);
    assert!(
        share(&Vec::from_iter(racks.iter().zip(&fresh)), |(rack, row)| **rack == row["rack"])
            > 0.97
    );
    // A host that was never seen is rarer than any that was, and says nothing of the latency.
    let [stranger, gap] =
        [json!("db-1"), Value::Null].map(|host| [with(&fresh[0], json!({"host": host}))]);
    assert!(flagged(&stranger) == 1.0 && flagged(&gap) == 0.0);
    let band =
        |row: &[Value]| numbers(&query(&app, &model, row, "latency", "quantiles")["quantiles"]);
    assert!(band(&stranger) == band(&gap) && band(&gap)[2] > 5.0 * band(&gap)[0]);
}

#[test]
fn an_update_follows_one_level_that_has_changed() {
    let app = App::start();
    let model = fit(&app, "imputation", requests(600, 8, 7));
    let later = requests(600, 8, 8);
    let factor = |row: &Value| if row["host"] == "web-2" { 1.6 } else { 1.0 };
    let later = extended(
        &later,
        |at| json!({"latency": factor(&later[at]) * read::<f64>(&later[at]["latency"])}),
    );
    let updated = app.post_to(&model, "update", &json!({"data": later, "decay": 0.1})).expect(201);
    for (host, factor) in [(2, 1.6), (3, 1.0)] {
        let answer =
            query(&app, &updated, [json!({"host": format!("web-{host}")})], "latency", "expected");
        assert!(
            (numbers(&answer["expected"])[0] / usual_latency(host) / factor - 1.0).abs() < 0.1,
            "{answer}"
        );
    }
}

#[test]
fn drawn_rows_keep_pairs_grids_and_gaps() {
    let app = App::start();
    let rows = requests(1200, 12, 9);
    let rows = extended(&rows, |at| {
        let is_upload = rows[at]["method"] == "PUT";
        json!({"quota": 25 * (at * at % 37), "retries": ([0, 1, 3, 10][at % 4]), "parts": is_upload.then_some(at % 50)})
    });
    let model = fit(&app, "imputation", &rows);
    let draws = drawn(&app, &model, "n=1500&gaps=true");
    let host = |row: &Value| read::<String>(&row["host"])[4..].parse::<usize>().unwrap();
    assert!(share(&draws, |row| row["rack"] == format!("rack {}", host(row) % 3)) > 0.97);
    assert!(
        share(&draws, |row| (read::<f64>(&row["latency"]) / usual_latency(host(row))).ln().abs()
            < 0.2)
            > 0.95
    );
    assert!(share(&draws, |row| row["parts"].is_null() == (row["method"] == "GET")) > 0.99);
    assert!(draws.iter().all(|row| read::<f64>(&row["quota"]) % 25.0 == 0.0));
    for retries in [0.0, 1.0, 3.0, 10.0] {
        assert!((share(&draws, |row| row["retries"] == retries) - 0.25).abs() < 0.05);
    }
    let of_one_rack = drawn(&app, &model, "n=300&given=rack:rack%201");
    assert!(share(&of_one_rack, |row| row["rack"] == "rack 1" && host(row) % 3 == 1) > 0.95);
}

#[test]
fn sums_products_and_units_are_found_and_kept_despite_a_few_slips() {
    let (app, mut random) = (App::start(), data::random(10));
    let cents = |amount: f64| (100.0 * amount).round() / 100.0;
    let row = |at: usize| {
        let (rate, hours) =
            (cents(random.random_range(20.0..90.0)), f64::from(random.random_range(1..30)));
        let (fee, km) =
            (cents(random.random_range(3.0..300.0)), cents(random.random_range(5.0..500.0)));
        let total = cents(rate * hours + fee) + if at % 100 == 50 { 40.0 } else { 0.0 };
        json!({"a_rate": rate, "b_hours": hours, "c_net": cents(rate * hours), "d_fee": fee, "e_total": total, "f_km": km, "g_miles": cents(km / 1.609_344)})
    };
    let rows = Vec::from_iter((0..400).map(row));
    let model = fit(&app, "imputation", &rows);
    assert_eq!(model["parameters"]["relations"].as_array().unwrap().len(), 3);
    let keeps_them = |answer: &Value| {
        let cells = |name: &str| numbers(&json!(column(answer, &answer["data"], name)));
        let [rate, hours, net, fee, total, km, miles] =
            ["a_rate", "b_hours", "c_net", "d_fee", "e_total", "f_km", "g_miles"].map(cells);
        let misses = |at: usize| {
            [
                rate[at] * hours[at] - net[at],
                net[at] + fee[at] - total[at],
                km[at] - 1.609_344 * miles[at],
            ]
        };
        (0..rate.len()).flat_map(misses).all(|miss| miss.abs() < 0.02)
    };
    let gaps = [
        json!({"e_total": null}),
        json!({"d_fee": null, "f_km": null}),
        json!({"c_net": null, "e_total": null}),
        json!({"d_fee": null, "e_total": null}),
    ];
    let sent = extended(&rows[..20], |at| gaps[at % 4].clone());
    assert!(keeps_them(&app.post_to(&model, "impute", &json!({"data": sent})).expect(200)));
    assert!(keeps_them(&app.get_from(&model, "sample?n=200")));
    let surprises = numbers(&query(&app, &model, &rows[49..51], "e_total", "surprise")["surprise"]);
    assert!(surprises[0] == 0.0 && surprises[1] > 4.0, "{surprises:?}");
}

/// Backups that start between 01:00 and 04:00, and are larger on Sundays. 1 March 2026 is a Sunday.
fn backups() -> Vec<Value> {
    let row = |(at, noise): (usize, Vec<f64>)| {
        let (day, hour) = (1 + at % 28, 1 + at / 28 % 3);
        json!({"at": format!("2026-03-{day:02} {hour:02}:{:02}:00", at % 60), "gb": noise[0] + if day % 7 == 1 { 60.0 } else { 20.0 }})
    };
    data::normals(560, 1, 11).into_iter().enumerate().map(row).collect()
}

#[test]
fn a_timestamp_counts_by_its_hour_and_weekday_and_is_never_filled() {
    let app = App::start();
    let model = fit(&app, "anomalies", backups());
    assert_eq!(model["column_report"][0]["kind"], "time");
    let rows =
        [("2026-06-07T02:30:00+02:00", 60), ("2026-06-08T02:30:00Z", 60), ("2026-06-08 14:30", 20)];
    let rows = rows.map(|(at, gb)| json!({"at": at, "gb": gb}));
    let answer = app
        .post_to(&model, "predict", &json!({"data": rows, "outputs": ["is_anomaly", "reasons"]}))
        .expect(200);
    assert_eq!(answer["is_anomaly"], json!([false, true, true]));
    let reason = &answer["reasons"][2][0];
    assert!(
        reason["column"] == "at" && read::<String>(&reason["expected"]).contains("day at 0"),
        "{reason}"
    );

    let sent = json!([{"at": "2026-06-07 02:30", "gb": null}, {"at": null, "gb": 20}, {"at": 1_780_799_400, "gb": null}]);
    let filled = app.post_to(&model, "impute", &json!({"data": sent})).expect(200);
    assert_eq!(
        column(&filled, &filled["data"], "at"),
        [json!("2026-06-07 02:30"), Value::Null, json!(1_780_799_400.0)]
    );
    assert!((numbers(&json!(column(&filled, &filled["data"], "gb")))[2] - 60.0).abs() < 1.0);
    assert_eq!((&filled["filled"], &filled["unfilled"]), (&json!({"gb": 2}), &json!({"at": 1})));
    let draws = drawn(&app, &model, "n=200");
    assert!(share(&output(&app, &model, "tail_probability", &draws), |tail| *tail < 0.01) < 0.08);
    assert!(draws.iter().all(|row| read::<String>(&row["at"]).starts_with("2026-03-")));
    assert_eq!(
        app.post_to(&model, "drift", &json!({"data": backups()})).expect(200)["drifted"],
        false
    );
}

#[test]
fn days_that_have_not_come_round_twice_say_nothing() {
    let app = App::start();
    let first_days = |last: &str| {
        Vec::from_iter(
            backups().into_iter().filter(|row| read::<String>(&row["at"]).as_str() < last),
        )
    };
    assert_eq!(fit(&app, "anomalies", first_days("2026-03-03"))["columns"], json!(["gb"]));
    let model = fit(&app, "anomalies", first_days("2026-03-05"));
    assert!(
        output(&app, &model, "tail_probability", [json!({"at": "2026-03-06 02:10", "gb": 20})])[0]
            > 0.1
    );
}

#[test]
fn several_fills_vary_as_much_as_the_regression_is_uncertain() {
    // With `y` seen in 50 rows, the mean of the fills has about the variance of the line at the
    // other rows' mean `x`, plus that of their own noise.
    let (app, mut rows) = (App::start(), data::normals(400, 2, 12));
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let is_seen = |at: usize| at < 200 && at.is_multiple_of(4);
    let xs = |seen: bool| {
        Vec::from_iter((0..400).filter(|&at| is_seen(at) == seen).map(|at| rows[at][0]))
    };
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let squares =
        |values: &[f64]| values.iter().map(|value| (value - mean(values)).powi(2)).sum::<f64>();
    let wanted = 1.0 / 50.0
        + (mean(&xs(false)) - mean(&xs(true))).powi(2) / squares(&xs(true))
        + 1.0 / 350.0;
    let sent = Vec::from_iter(
        rows.iter().enumerate().map(|(at, row)| json!([row[0], is_seen(at).then_some(row[1])])),
    );
    let answer = app
        .post_to(&fit(&app, "imputation", &sent), "impute", &json!({"data": sent, "draws": 150}))
        .expect(200);
    let of_copy = |copy: &Rows| {
        mean(&Vec::from_iter((0..400).filter(|&at| !is_seen(at)).map(|at| copy[at][1])))
    };
    let variance =
        squares(&Vec::from_iter(read::<Vec<Rows>>(&answer["draws"]).iter().map(of_copy))) / 149.0;
    assert!((0.5..2.0).contains(&(variance / wanted)), "{variance} for {wanted}");
}

#[test]
fn a_column_that_repeats_another_does_not_make_labels_surer() {
    let (app, mut random) = (App::start(), data::random(13));
    let row = |at: usize| {
        let (plan, left) = [("basic", 0.4), ("plus", 0.1)][at % 2];
        let copies = (0..4).map(|copy| (format!("plan_{copy}"), json!(format!("{plan} {copy}"))));
        with(
            &Value::from_iter(copies),
            json!({"left": if random.random_bool(left) { "yes" } else { "no" }}),
        )
    };
    let rows = Vec::from_iter((0..2000).map(row));
    let model = app.fit(&json!({"model": {"type": "auto"}, "data": rows, "labels": "left"}));
    let yes = usize::from(model["component_names"][1] == "yes");
    let probabilities = output(&app, &model, "probabilities", &rows[..2]);
    assert!(
        (probabilities[yes] - 0.4).abs() < 0.05 && (probabilities[2 + yes] - 0.1).abs() < 0.05,
        "{probabilities:?}"
    );
}

#[test]
fn a_document_whose_dependencies_are_broken_is_refused() {
    let app = App::start();
    let model = fit(&app, "imputation", with_gaps(requests(300, 5, 14), 0.05, 14));
    let nodes = model["parameters"]["categories"].as_array().unwrap();
    let child = nodes.iter().position(|node| node.get("parent").is_some()).unwrap();
    for (pointer, value, blamed) in [
        (format!("categories/{child}/parent/category"), json!(child), "categories"),
        (format!("categories/{child}/parent/levels/0/0"), json!(99), "categories"),
        ("categories/0/effects/0".into(), json!([1]), "categories"),
        ("categories/0/groups".into(), json!(0), "categories"),
        ("encodings/0/calibration/weights".into(), json!([1]), "encodings/0/calibration"),
        ("encodings/0/gaps".into(), json!({"share": 0.1, "column": 9}), "encodings/0/gaps"),
        ("encodings/0/margin/values".into(), json!([2, 1]), "encodings/0/margin"),
        ("encodings/1/unknown/probability".into(), json!(1), "encodings/1"),
        ("supports/0/axis".into(), json!(7), "supports/0"),
    ] {
        let mut broken = model.clone();
        *broken.pointer_mut(&format!("/parameters/{pointer}")).unwrap() = value;
        app.refuses("/models", &broken, &format!("/parameters/{blamed}"), "needs");
    }
}

#[test]
fn a_category_that_one_level_mostly_has_does_not_bend_the_others() {
    let app = App::start();
    let row = |at: usize| {
        let deck = (at.is_multiple_of(4) || at % 40 == 1)
            .then(|| format!("deck {}", if at % 2 == 1 { 6 } else { at % 5 }));
        json!({"class": (["first", "second", "third", "third"][at % 4]), "deck": deck})
    };
    let draws = drawn(&app, &fit(&app, "imputation", Vec::from_iter((0..800).map(row))), "n=2000");
    assert!((share(&draws, |row| row["class"] == "third") - 0.5).abs() < 0.05);
}
