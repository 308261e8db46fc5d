//! `/update` with new rows.

use serde_json::{Value, json};

use crate::support::*;

fn update(app: &App, model: &Value, request: Value) -> Value {
    app.post_to(model, "update", &request).expect(201)
}

#[test]
fn one_component_of_any_type_gives_the_fit_of_all_rows() {
    let app = App::start();
    let far =
        data::map_rows(&data::clusters(60, 3, 2, 1), |row| vec![row[0] + 1e9, row[1], row[2]]);
    let cells = |n: usize| {
        json!([n % 5, n * n % 7 + 1, n % 9 + 1, n % 4 + 1, n > 40, (["a", "b"][n % 3 / 2]), n])
    };
    let families = json!({"x1": "poisson", "x2": "gamma", "x3": "lognormal", "x4": "exponential"});
    let words = |n: usize| json!({"a": n % 3, "b": 2, "c": n % 5});
    for (model, rows) in [
        (json!({"covariance": "full"}), read::<Vec<Value>>(&json!(far))),
        (json!({"covariance": "spherical"}), read(&json!(far))),
        (json!({"type": "kmeans"}), read(&json!(data::with_gaps(far.clone(), 0.2, 1)))),
        (json!({"type": "mixture", "families": families}), (0..60).map(cells).collect()),
        (json!({"type": "multinomial_mixture"}), (0..60).map(words).collect()),
    ] {
        let model = with(&model, json!({"components": 1}));
        let weights = Vec::from_iter((0..60).map(|row| 1.0 + (row % 4) as f64 / 2.0));
        let part =
            |from: usize, to: usize| json!({"data": rows[from..to], "weights": weights[from..to]});
        let first = app.fit(&with(&part(0, 20), json!({"model": model})));
        // An export holds all that an update needs.
        let second = app.import(&update(&app, &first, part(20, 59)));
        let last = update(&app, &second, part(59, 60));
        let joint = app.fit(&with(&part(0, 60), json!({"model": model})));
        assert_near(&last["parameters"], &joint["parameters"], 1e-7);
        assert_near(&last["fit"]["objective"], &joint["fit"]["objective"], 1e-7);
        assert_eq!(
            (&last["fit"]["rows"], &last["fit"]["log_likelihood"]),
            (&joint["fit"]["rows"], &Value::Null)
        );
    }
}

#[test]
fn a_hundred_batches_come_near_the_joint_fit_and_keep_few_versions() {
    let app = App::with_flags(&["--keep-versions=3", "--max-models=5"]);
    let rows = data::with_gaps(data::clusters(6060, 2, 3, 2), 0.05, 2);
    let joint = app.fit(&json!({"model": {"components": 3}, "data": rows}));
    let first = app.fit(&json!({"name": "stream", "model": {"components": 3}, "data": rows[..60]}));
    for batch in rows[60..].chunks(60) {
        app.post("/models/stream/update", &json!({"data": batch})).expect(201);
    }
    let last = app.get("/models/stream").expect(200);
    // The true parameters would fall short by about half their number, which is 17.
    let total: f64 = numbers(&app.predict(&last, &rows)["log_density"]).iter().sum();
    let shortfall = read::<f64>(&joint["fit"]["log_likelihood"]) - total;
    assert!((0.0..3.0).contains(&shortfall), "{shortfall}");
    assert_eq!(last["fit"]["rows"], 6060);
    assert_eq!(numbers(&last["update_state"]).len(), numbers(&first["update_state"]).len());
    let versions = || app.get("/models?name=stream").expect(200)["items"].as_array().unwrap().len();
    // The fit stays beside the updates.
    assert_eq!(versions(), 1 + 3);
    update(&app, &last, json!({"data": rows[..1], "keep_versions": 1}));
    assert_eq!(versions(), 1 + 1);
}

#[test]
fn updates_prune_neither_a_fit_nor_the_import_of_an_update() {
    let (app, batch) = (App::start(), json!({"data": [0.5], "keep_versions": 1}));
    let fit = app.fit(&json!({"name": "a", "model": {"components": 1}, "data": [1, 2, 4]}));
    let pruned = app.post("/models/a/update", &batch).expect(201);
    let import = app.import(&pruned);
    let last = app.post("/models/a/update", &batch).expect(201);
    assert_eq!([&pruned["updated_from"], &last["updated_from"]], [&fit["id"], &import["id"]]);
    let left: Vec<Value> = read(&app.get("/models?name=a").expect(200)["items"]);
    let ids = Vec::from_iter(left.iter().map(|model| &model["id"]));
    assert_eq!(ids, [&last["id"], &import["id"], &fit["id"]]);
}

#[test]
fn with_decay_the_model_follows_a_moving_mean() {
    let app = App::start();
    let batch = |step: u64| {
        let rows = data::normals(100, 1, step).into_iter().enumerate();
        Vec::from_iter(
            rows.map(|(at, z)| z[0] + if at % 2 == 0 { 0.5 * step as f64 } else { -50.0 }),
        )
    };
    let ends = [1.0, 0.5].map(|decay| {
        let first = app.fit(&json!({"model": {"components": 2}, "data": batch(0)}));
        (1..=40).fold(first, |model, step| {
            update(&app, &model, json!({"data": batch(step), "decay": decay}))
        })
    });
    // The mean of all steps, and a lag of decay / (1 - decay) steps.
    assert_near(&ends[0]["parameters"]["means"], [-50.0, 10.0], 0.01);
    assert_near(&ends[1]["parameters"]["means"], [-50.0, 19.5], 0.01);
    assert_near(&ends[1]["fit"]["rows"], 200.0, 1e-9);
}

#[test]
fn updates_of_one_name_at_once_all_count() {
    let folder = tempfile::tempdir().unwrap();
    for store in ["memory".to_owned(), format!("sqlite://{}/estep.db", folder.path().display())] {
        let app = App::with_flags(&["--store", &store]);
        app.fit(&data::example("faithful"));
        std::thread::scope(|scope| {
            for _ in 0..12 {
                scope.spawn(|| {
                    app.upload(
                        "/models/geyser/update",
                        "text/csv",
                        "waiting,eruptions\n54,2\n,\n80,4\n",
                    )
                    .expect(201)
                });
            }
        });
        assert_eq!(app.get("/models/geyser").expect(200)["fit"]["rows"], 272 + 24);
    }
}

#[test]
fn fixed_values_names_and_the_order_of_components_stay() {
    let (app, rows) = (App::start(), data::faithful());
    let labels = Vec::from_iter(rows.iter().map(|row| if row[0] > 3.0 { "long" } else { "short" }));
    let init = json!({"weights": [0.7, 0.3], "means": [[4.1, 80], [2, 54]]});
    let parent = app.fit(
        &json!({"data": rows, "labels": labels, "init": init, "fixed": ["/weights", "/means/0/0"]}),
    );
    let request = json!({"data": [{"x1": 4.5, "x2": 90, "kind": "short", "n": 1e6}], "labels": "kind", "weights": "n"});
    let child = update(&app, &parent, request);
    assert_eq!(child["component_names"], json!(["long", "short"]));
    assert_eq!(
        (&child["parameters"]["weights"], &child["parameters"]["means"][0][0]),
        (&init["weights"], &json!(4.1))
    );
    assert_near(&child["parameters"]["means"][1], [4.5, 90.0], 1e-3);
    let request = json!({"data": [[2, 54]], "labels": ["medium"]});
    app.refuses(
        &format!("/models/{}/update", read::<String>(&child["id"])),
        &request,
        "/labels",
        "`short`",
    );
}

#[test]
fn constant_and_collinear_columns_stay_aside_until_they_vary() {
    let (app, rows) = (App::start(), data::faithful());
    let wide = data::map_rows(&rows, |row| vec![row[0], row[1], 7.0, row[0] - 2.0 * row[1]]);
    let [plain, padded] = [&rows, &wide].map(|rows| {
        let first = app.fit(&json!({"model": {"components": 2}, "data": rows[..100]}));
        update(&app, &first, json!({"data": rows[100..]}))
    });
    // As near as the default tolerance of the objective brings parameters.
    assert_near(&padded["parameters"]["weights"], &plain["parameters"]["weights"], 1e-8_f64.sqrt());
    assert_eq!(warning_codes(&padded), [""; 0]);
    let varied = data::map_rows(&wide, |row| vec![row[0], row[1], 7.0 + row[1] % 3.0, row[3]]);
    let later = update(&app, &padded, json!({"data": varied}));
    assert_near(&later["parameters"]["means"][1][2], 7.5, 0.02);
    assert_eq!(later["update_state"]["set_aside"].as_array().unwrap().len(), 1);
}

#[test]
fn wrong_updates_are_refused_and_new_levels_are_reported() {
    let app = App::start();
    let model = app.fit(&data::example("faithful"));
    let path = "/models/geyser/update";
    for (request, pointer, words) in [
        (json!({}), "/statistics", "send `data`"),
        (json!({"data": []}), "/data", "no rows"),
        (json!({"data": [[1, 2]], "decay": 1.5}), "/decay", "from 0"),
        (json!({"data": [[1, 2]], "rows": 1}), "/rows", "does not go with"),
        (json!({"data": [[1, 2]], "keep_versions": 0}), "/keep_versions", "at least 1"),
        (json!({"data": [[1, 2]], "labels": [2]}), "/labels", "2 components"),
        (json!({"data": [[1, 1e200]]}), "/data/0/1", "rescale"),
        (json!({"data": [{"w": 2}], "weights": "w"}), "/data", "none of the model's"),
    ] {
        app.refuses(path, &request, pointer, words);
    }
    let rows = json!({"data": [[1, 2]]});
    let bare = app.import(&json!({"columns": model["columns"], "parameters": model["parameters"]}));
    let pca =
        app.fit(&json!({"model": {"type": "pca", "components": 1}, "data": data::faithful()}));
    let misfits =
        [json!({"statistics": [1]}), json!({"fixed": [99]}), json!({"least_deviations": [0, 1]})];
    let misfits = misfits.map(|state| app.import(&with(&model, json!({"update_state": state}))));
    for model in misfits.iter().chain([&bare, &pca]) {
        app.post_to(model, "update", &rows).problem(422, "unsupported");
    }

    let levels =
        app.fit(&json!({"model": {"type": "mixture", "components": 1}, "data": ["a", "b", "a"]}));
    assert!(
        warning(&update(&app, &levels, json!({"data": ["c", "b"]})), "unseen_level")
            .contains("x1: c")
    );
}

#[test]
fn a_constant_or_unobserved_column_and_the_prior_follow_the_new_rows() {
    let app = App::start();
    let constant = json!([[0, 2026], [1, 2026], [2, 2026], [0, 2027], [1, 2027], [3, 2027]]);
    let unobserved = json!([[0, null], [1, null], [2, null], [0, 500], [1, 502], [2, 498]]);
    for (model, rows) in [
        (json!({}), &constant),
        (json!({"type": "mixture"}), &constant),
        (json!({"covariance": "diag"}), &unobserved),
        (json!({"type": "mixture", "family": "gaussian"}), &unobserved),
        (json!({"prior": true}), &json!([0, 1, 2, 10, 20, 30, 40])),
        (json!({"prior": true}), &json!([[0, 7], [1, 7], [2, 7], [4, 7], [9, 7]])),
    ] {
        let (model, rows) = (with(&model, json!({"components": 1})), rows.as_array().unwrap());
        let first = app.fit(&json!({"model": model, "data": rows[..3]}));
        let joint =
            app.fit(&json!({"model": model, "data": rows, "options": {"tolerance": 1e-14}}));
        let next = update(&app, &first, json!({"data": rows[3..]}));
        assert_near(&next["parameters"], &joint["parameters"], 1e-5);
        assert_near(&next["fit"]["objective"], &joint["fit"]["objective"], 1e-7);
        assert_eq!(warning_codes(&next), [""; 0]);
    }

    let rows = [-1.0, -0.5, 0.0, 0.2, 0.5, 1.0, 0.1, -0.2, 20.0, -20.0].map(|cell| [cell, 7.0]);
    let noisy = app.fit(&json!({"model": {"components": 1, "noise": true}, "data": rows}));
    let varied =
        data::map_rows(&data::normals(100, 2, 1), |row| vec![row[0] / 2.0, 7.0 + row[1] / 10.0]);
    let weight = &update(&app, &noisy, json!({"data": varied}))["parameters"]["weights"][0];
    assert!(read::<f64>(weight) > 0.9, "{weight}");

    let sphere = json!({"model": {"components": 1, "covariance": "spherical"}, "data": [[0, null], [10, null], [20, null]]});
    let sphere = app.fit(&sphere);
    let sum = app
        .post_to(&sphere, "statistics", &json!({"data": [[0, null], [10, null], [20, null]]}))
        .expect(200);
    assert_near(&update(&app, &sphere, sum)["parameters"], &sphere["parameters"], 1e-12);
}

#[test]
fn a_component_that_has_lost_its_rows_says_so_and_can_win_them_back() {
    let (app, rows) = (App::start(), [0, 1, 2, 100, 101, 102]);
    for kind in ["gaussian_mixture", "mixture"] {
        let first = app.fit(&json!({"model": {"type": kind, "components": 2}, "data": rows}));
        let starved = update(&app, &first, json!({"data": rows[..3], "decay": 0}));
        assert!(warning(&starved, "component_empty").contains("component 1"));
        let back = update(&app, &starved, json!({"data": rows, "decay": 0}));
        assert_near(&back["parameters"], &first["parameters"], 1e-9);
    }
}

#[test]
fn the_state_of_each_released_version_still_updates_alike() {
    let app = App::start();
    for case in
        serde_json::from_str::<Vec<Value>>(&data::file("tests/fixtures/updates-1.json")).unwrap()
    {
        let next = update(&app, &app.import(&case["model"]), json!({"data": case["rows"]}));
        assert_near(&next["parameters"], &case["parameters"], 1e-4);
    }
}
