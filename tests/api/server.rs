//! Flags, limits, logs and stopping.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn each_limit_is_refused_with_the_name_of_its_flag() {
    let base = json!({"model": {"components": 3}, "data": data::iris(), "options": {"max_iterations": 50, "time_limit_ms": 5000, "starts": 2}});
    for (flag, too_low, enough) in [
        ("--max-cells", "599", "600"),
        ("--max-columns", "3", "4"),
        ("--max-components", "2", "3"),
        ("--max-starts", "1", "2"),
        ("--max-iterations", "49", "50"),
        ("--max-time-ms", "4999", "5000"),
        ("--max-memory", "20KB", "1MiB"),
    ] {
        let problem =
            App::with_flags(&[flag, too_low]).post("/fit", &base).problem(422, "limit_exceeded");
        assert!(read::<String>(&problem["detail"]).contains(flag), "{problem}");
        App::with_flags(&[flag, enough]).fit(&base);
    }
}

#[test]
fn a_small_request_that_implies_huge_work_is_refused() {
    let app = App::start();
    let wide = json!({"model": {"components": 900}, "data": data::normals(2, 1000, 1)});
    app.post("/fit", &wide).problem(422, "limit_exceeded");
    let parameters = json!({"weights": vec![0.01; 100], "means": vec![vec![0; 1000]; 100], "variances": vec![vec![1; 1000]; 100]});
    app.post("/models", &json!({"parameters": parameters})).problem(422, "limit_exceeded");
    let model = app.fit(&data::example("faithful"));
    app.post_to(&model, "impute", &json!({"data": [[1, null]], "draws": 1e18}))
        .problem(422, "limit_exceeded");
}

#[test]
fn a_body_past_the_limit_is_a_413_with_or_without_a_length() {
    let app = App::spawn(&["--max-body=1KiB"]);
    let bytes = vec![b' '; 8 << 20];
    let chunked = reqwest::blocking::Body::new(std::io::Cursor::new(vec![b' '; 2048]));
    for body in [bytes.into(), chunked] {
        app.send(app.request("POST", "/fit").body(body)).problem(413, "body_too_large");
    }
}

#[test]
fn a_full_store_refuses_new_models_and_keeps_the_old() {
    let (app, request) = (App::with_flags(&["--max-models=1"]), data::example("faithful"));
    let model = app.fit(&request);
    app.post("/fit", &request).problem(507, "store_full");
    app.post("/models", &model).problem(507, "store_full");
    assert_eq!(app.get("/models/geyser").expect(200), model);
}

#[test]
fn flags_come_from_the_environment_but_not_the_port_of_kubernetes() {
    let app = App::run(App::command().env("ESTEP_PORT", "0").env("ESTEP_MAX_ITERATIONS", "2"));
    let model = app.fit(&with(&data::example("faithful"), json!({"options": {"tolerance": 0}})));
    assert_eq!(model["fit"]["iterations"], 2);
    let port = app.url.rsplit(':').next().unwrap().to_owned();
    let is_healthy =
        || App::command().arg("health").env("ESTEP_PORT", &port).output().unwrap().status.success();
    assert!(is_healthy());

    let help =
        App::command().arg("--help").env("ESTEP_PORT", "tcp://127.0.0.1:80").output().unwrap();
    assert!(help.status.success() && !String::from_utf8_lossy(&help.stdout).contains("tcp://"));
}

#[test]
fn an_answer_carries_a_request_id() {
    let app = App::start();
    let id = |sent: &str| {
        app.send(app.request("GET", "/nowhere").header("x-request-id", sent)).headers["x-request-id"].clone()
    };
    assert_eq!(id("trace-1"), "trace-1");
    assert_eq!(id("not \"plain\"").len(), 36);
}

#[cfg(unix)]
#[test]
fn the_log_is_json_and_holds_no_user_data() {
    let app = App::spawn(&[]);
    let rows = json!([{"secret_column": 123456.75}, {"secret_column": 2}, {"secret_column": 3}]);
    app.fit(&json!({"name": "secret_name", "data": rows}));
    app.get("/models/secret_name/predict?secret_column=123456.75").expect(200);
    app.get("/models/secret_name/predict?secret_column=secret_text").expect(422);
    app.get("/secret_path").expect(404);
    app.terminate();
    let (_, log) = app.wait();
    assert!(!log.contains("secret") && !log.contains("123456.75"), "{log}");
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let refusal = lines.iter().find(|line| line["status"] == 422).unwrap();
    assert_eq!(
        (&refusal["code"], &refusal["route"]),
        (&json!("invalid_data"), &json!("/models/{id}/predict"))
    );
}

#[cfg(unix)]
#[test]
fn sigterm_refuses_new_work_and_waits_for_the_old() {
    let app = App::spawn(&["--shutdown-grace-s=600"]);
    app.fit(&data::example("faithful"));
    let job = app.wait_for_job(&app.post("/jobs", &data::endless()).expect(202), "running");
    app.terminate();
    app.wait_for(|| (app.get("/readyz").status == 503).then_some(()));
    app.post("/fit", &data::example("faithful")).problem(503, "draining");
    app.get("/healthz").expect(200);
    app.get("/models/geyser/predict?row=2,54").expect(200);
    app.delete(&format!("/jobs/{}", job["id"].as_str().unwrap())).expect(200);
    assert!(app.wait().0.success());
}

#[cfg(unix)]
#[test]
fn during_the_shutdown_delay_only_readiness_fails() {
    let app = App::spawn(&["--shutdown-delay-s=600"]);
    assert!(!app.get("/readyz").headers.contains_key("connection"));
    app.terminate();
    app.wait_for(|| (app.get("/readyz").status == 503).then_some(()));
    app.get("/readyz").problem(503, "draining");
    app.get("/healthz").expect(200);
    app.fit(&data::example("faithful"));
    app.wait_for_job(&app.post("/jobs", &data::example("faithful")).expect(202), "succeeded");
    let scores = app.get("/models/geyser/predict?row=2,54");
    assert_eq!(scores.headers["connection"], "close");
    scores.expect(200);
}

#[cfg(unix)]
#[test]
fn the_server_stops_once_the_shutdown_delay_is_over() {
    let app = App::run(App::command().arg("--port=0").env("ESTEP_SHUTDOWN_DELAY_S", "1"));
    let started = std::time::Instant::now();
    app.terminate();
    assert!(app.wait().0.success());
    assert!(started.elapsed().as_secs() >= 1);
}

#[cfg(unix)]
#[test]
fn a_job_that_outlasts_the_grace_period_fails_and_says_so() {
    let app = App::spawn(&["--shutdown-grace-s=0"]);
    let job = app.post("/jobs", &data::endless()).expect(202);
    let events = app
        .request("GET", &format!("/jobs/{}/events", job["id"].as_str().unwrap()))
        .send()
        .unwrap();
    app.terminate();
    assert!(events.text().unwrap().contains("\"code\":\"draining\""));
    assert!(app.wait().0.success());
}
