//! Where maximum likelihood collapses, the groups are still found and the document says how.

use serde_json::{Value, json};

use crate::ascent::assert_converged_without_a_fall;
use crate::gaussian::STRUCTURES;
use crate::support::naive::Mixture;
use crate::support::*;

const TYPES: [&str; 2] = ["gaussian_mixture", "mixture"];

#[track_caller]
fn assert_finds_groups(app: &App, model: Value, rows: &Rows, sizes: &[u64]) -> Value {
    let fitted = app.fit(&json!({"model": model, "data": rows}));
    let purity = tables::purity(&app.predict(&fitted, rows)["labels"]);
    assert!(
        purity > 0.97 && sizes.contains(&read(&fitted["model"]["components"])),
        "purity {purity} for {}: {}",
        fitted["model"],
        fitted["warnings"]
    );
    fitted
}

#[test]
fn zeros_flags_and_rounding_do_not_hide_the_groups() {
    let app = App::start();
    for rows in [tables::exact_zeros(1), tables::flagged(2), tables::rounded(3)] {
        for kind in TYPES {
            assert_finds_groups(
                &app,
                json!({"type": kind, "components": [1, 2, 3, 4]}),
                &rows,
                &[2],
            );
        }
    }
}

#[test]
fn a_nearly_empty_column_does_not_hide_the_groups() {
    let (app, rows) = (App::start(), tables::nearly_empty(4));
    for kind in TYPES {
        assert_finds_groups(&app, json!({"type": kind, "components": [1, 2, 3, 4]}), &rows, &[2]);
    }
}

#[test]
fn items_coded_one_and_two_give_their_classes() {
    let (app, rows) = (App::start(), tables::items(5));
    for kind in TYPES {
        assert_finds_groups(&app, json!({"type": kind, "components": 2}), &rows, &[2]);
    }
}

#[test]
fn items_coded_one_and_two_give_the_number_of_their_classes() {
    let (app, rows) = (App::start(), tables::items(5));
    for kind in TYPES {
        assert_finds_groups(&app, json!({"type": kind}), &rows, &[2, 3]);
    }
}

#[test]
fn few_rows_get_a_covariance_that_they_can_carry() {
    let app = App::start();
    for (rows, columns) in [(16, 6), (24, 20), (14, 40)] {
        let rows = tables::wide(rows, columns, 6);
        let model = assert_finds_groups(&app, json!({}), &rows, &[2]);
        assert_ne!(model["model"]["covariance"], "full");
        assert_eq!(model["parameters"]["covariances"][1].as_array().unwrap().len(), columns);
    }
}

#[test]
fn a_size_that_no_covariance_can_carry_still_gets_a_fit() {
    let app = App::start();
    let model = app.fit(&json!({"model": {"components": 3}, "data": [1, 1, 5, 5, 9, 9]}));
    assert_eq!(app.predict(&model, [1, 5, 9])["labels"], json!([0, 1, 2]));
    // At the floor for a step of 4, a value has a share of about 4% in each neighbour's component.
    assert_near(&model["parameters"]["means"], [1.2, 5.0, 8.8], 0.05);
}

#[test]
fn rounding_one_normal_does_not_make_it_several() {
    let app = App::start();
    let rows = data::map_rows(&data::normals(300, 2, 7), |z| vec![(1.5 * z[0]).round(), z[1]]);
    for kind in TYPES {
        let model = app.fit(&json!({"model": {"type": kind}, "data": rows}));
        assert_eq!(model["model"]["components"], 1, "{kind}");
    }
}

#[test]
fn one_component_of_few_rows_still_wins_on_merit() {
    let app = App::start();
    for rows in [data::normals(15, 4, 8), data::normals(12, 30, 9)] {
        for kind in TYPES {
            let model = app.fit(&json!({"model": {"type": kind}, "data": rows}));
            assert_eq!(model["model"]["components"], 1, "{kind} of {} rows", rows.len());
        }
    }
}

#[test]
fn well_behaved_data_keep_their_maximum_bit_for_bit() {
    let app = App::start();
    for kind in TYPES {
        let request =
            json!({"model": {"type": kind, "components": [1, 2, 3]}, "data": data::faithful()});
        let plain = app.fit(&with(&request, json!({"options": {"regularise": false}})));
        let model = app.fit(&request);
        assert_eq!(model["parameters"], plain["parameters"]);
        assert!(model["fit"]["regularised"].is_null());
    }
}

#[test]
fn a_given_size_that_collapses_names_the_column() {
    let (app, rows) = (App::start(), tables::flagged(10));
    for (kind, regularise) in TYPES.into_iter().flat_map(|kind| [(kind, true), (kind, false)]) {
        let request = json!({"model": {"type": kind, "components": 2}, "data": rows});
        // With one start the search cannot settle for a lesser optimum that has no spike.
        let options =
            if regularise { json!({}) } else { json!({"regularise": false, "starts": 1}) };
        let model = app.fit(&with(&request, json!({"options": options})));
        let message = warning(&model, "component_collapsed");
        assert!(message.contains("`x3`") && !message.contains("`x1`"), "{kind}: {message}");
        assert_eq!(model["fit"]["regularised"] == true, regularise);
    }
}

/// A normal with a variance below `1 / (2 pi)` would give a step of 1 a probability above 1.
#[test]
fn the_floor_gives_one_step_a_probability_of_one() {
    // The groups lie so far apart that no row has a share in both.
    let apart = |row: &[f64]| vec![row[0] + 20.0 * row[2], row[1], row[2]];
    let (app, rows) = (App::start(), data::map_rows(&tables::flagged(11), apart));
    let fit = |model: Value| app.fit(&json!({"model": model, "data": rows}))["parameters"].take();
    let columns = fit(json!({"type": "mixture", "components": 2}));
    let normals = fit(json!({"components": 2, "covariance": "diag", "prior": false}));
    for group in 0..2 {
        let cells = Vec::from_iter(rows.iter().skip(group).step_by(2).map(|row| row[0]));
        let mean = cells.iter().sum::<f64>() / 120.0;
        let variance = cells.iter().map(|cell| (cell - mean).powi(2)).sum::<f64>() / 120.0;
        let (component, variances) = (&columns["components"][group], &normals["variances"][group]);
        let want = [variance, 1.0 / std::f64::consts::TAU];
        assert_near([&component["x1"]["variance"], &component["x3"]["variance"]], want, 1e-4);
        assert_near([&variances[0], &variances[2]], want, 1e-4);
    }
}

#[test]
fn a_named_covariance_is_kept_and_the_objective_never_falls() {
    let app = App::start();
    let rows = data::with_gaps(tables::flagged(12), 0.03, 12);
    let mut regularised = 0;
    for (name, prior) in STRUCTURES.into_iter().flat_map(|name| [(name, true), (name, false)]) {
        let mut request = json!({"model": {"components": 2, "covariance": name}, "data": rows});
        if !prior {
            request["model"]["prior"] = false.into();
        }
        let model = app.fit(&request);
        assert_eq!(model["model"]["covariance"], name);
        if model["fit"]["regularised"] == true {
            regularised += 1;
            let naive = Mixture::read(&model["parameters"]).log_likelihood(&rows);
            assert_near(&model["fit"]["log_likelihood"], naive, 1e-9);
            assert_converged_without_a_fall(&model);
        }
    }
    assert!(regularised >= 16, "{regularised}");
}

#[test]
fn the_log_likelihood_is_that_of_the_parameters_returned() {
    let app = App::start();
    for rows in [tables::exact_zeros(13), tables::rounded(14), tables::items(15)] {
        for (kind, accelerate) in TYPES.into_iter().flat_map(|kind| [(kind, true), (kind, false)]) {
            let model = json!({"type": kind, "components": 2});
            let options = json!({"accelerate": accelerate});
            let model = app.fit(&json!({"model": model, "data": rows, "options": options}));
            let total: f64 = numbers(&app.predict(&model, &rows)["log_density"]).iter().sum();
            assert_near(&model["fit"]["log_likelihood"], total, 1e-10);
            assert_converged_without_a_fall(&model);
        }
    }
}

#[test]
fn prior_false_leaves_only_the_floor_and_true_keeps_the_named_prior() {
    let (app, rows) = (App::start(), tables::exact_zeros(16));
    let request = json!({"model": {"components": 2}, "data": rows});
    let weak = app.fit(&request);
    assert!(warning(&weak, "component_collapsed").contains("weak prior"));
    assert_ne!(weak["fit"]["objective"], weak["fit"]["log_likelihood"]);

    let without = app.fit(&with(&request, json!({"model": {"prior": false}})));
    assert!(!warning(&without, "component_collapsed").contains("prior"));
    assert_near(&without["fit"]["objective"], &without["fit"]["log_likelihood"], 1e-12);

    let named = with(&request, json!({"model": {"prior": true}}));
    let plain = app.fit(&with(&named, json!({"options": {"regularise": false}})));
    let named = app.fit(&named);
    assert!(named["model"]["prior"] == true && named["update_state"]["prior_variances"].is_null());
    assert_near(&named["parameters"]["means"], &plain["parameters"]["means"], 1e-3);
}

#[test]
fn noise_takes_the_far_rows_of_a_regularised_fit() {
    let (app, rows) = (App::start(), tables::exact_zeros(17));
    let far = vec![vec![-40.0, 55.0], vec![90.0, 31.0], vec![70.0, -48.0]];
    let all = [rows.clone(), far.clone()].concat();
    let model = app.fit(&json!({"model": {"components": 2, "noise": true}, "data": all}));
    assert_eq!(model["fit"]["regularised"], true, "{}", model["parameters"]);
    assert_eq!(app.predict(&model, far)["labels"], json!([-1, -1, -1]));
    assert!(tables::purity(&app.predict(&model, rows)["labels"]) > 0.99);
}

/// The groups do not overlap, so a mean's error is that of a sample of 150.
#[test]
fn a_regularised_fit_has_standard_errors() {
    let (app, rows) = (App::start(), tables::exact_zeros(18));
    let cells = Vec::from_iter(rows.iter().step_by(2).map(|row| row[0]));
    let mean = cells.iter().sum::<f64>() / 150.0;
    let want = cells.iter().map(|cell| (cell - mean).powi(2)).sum::<f64>().sqrt() / 150.0;
    for (kind, pointer) in TYPES.into_iter().zip(["/means/0/0", "/components/0/x1/mean"]) {
        for (method, within) in [("information", 0.05), ("bootstrap", 0.2)] {
            let model = json!({"type": kind, "components": 2});
            let options = json!({"standard_errors": method});
            let model = app.fit(&json!({"model": model, "data": rows, "options": options}));
            assert_eq!(model["fit"]["regularised"], true);
            let got = model["standard_errors"].pointer(pointer).and_then(Value::as_f64);
            assert!(
                got.is_some_and(|got| (got / want - 1.0).abs() < within),
                "{kind} by {method}: {got:?} for {want}: {}",
                model["warnings"]
            );
        }
    }
}

#[test]
fn a_regularised_model_stays_so_through_import_and_update() {
    let (app, rows) = (App::start(), tables::flagged(19));
    for kind in TYPES {
        let model = app.fit(&json!({"model": {"type": kind, "components": 2}, "data": rows}));
        let copy = app.import(&model);
        assert_eq!(copy["warnings"], model["warnings"]);
        assert_eq!(app.predict(&copy, &rows), app.predict(&model, &rows));

        let [next, next_of_copy] = [&model, &copy].map(|model| {
            app.post_to(model, "update", &json!({"data": rows, "decay": 0.001})).expect(201)
        });
        assert_near(&next_of_copy["parameters"], &next["parameters"], 1e-9);
        assert_near(&next["parameters"], &model["parameters"], 1e-3);
        assert_eq!((&next["fit"]["regularised"], &next["warnings"]), (&json!(true), &json!([])));

        let sums = app.post_to(&copy, "statistics", &json!({"data": rows})).expect(200);
        let stepped = app.post_to(&copy, "update", &sums).expect(201);
        assert_near(&stepped["parameters"], &model["parameters"], 1e-4);
    }
}

#[test]
fn a_regularised_model_is_a_start_for_another() {
    let (app, rows) = (App::start(), tables::flagged(20));
    for kind in TYPES {
        let parent = app.fit(&json!({"model": {"type": kind, "components": 2}, "data": rows}));
        let child = app.fit(&json!({"model": parent["model"], "init": parent["id"], "data": rows}));
        assert_eq!(child["fit"]["regularised"], true);
        assert_near(&child["fit"]["log_likelihood"], &parent["fit"]["log_likelihood"], 1e-6);
    }
}
