//! Background jobs, the queue and cancellation.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::*;

fn path(job: &Value) -> String {
    format!("/jobs/{}", job["id"].as_str().unwrap())
}

#[test]
fn a_job_streams_its_progress_and_gives_the_model_that_fit_would() {
    let (app, request) = (App::start(), data::example("faithful"));
    let answer = app.post("/jobs", &request);
    assert_eq!(answer.headers["location"], path(&answer.body));
    let job = answer.expect(202);

    let stream = app.get(&format!("{}/events", path(&job)));
    assert_eq!(stream.headers["content-type"], "text/event-stream");
    let text: String = read(&stream.body);
    let last: Value =
        serde_json::from_str(text.trim_end().rsplit("data: ").next().unwrap()).unwrap();
    assert_eq!(
        (&last["status"], &last["progress"]["candidates_done"]),
        (&json!("succeeded"), &json!(1))
    );
    assert_eq!(app.delete(&path(&job)).expect(200), last);

    let model = app.get(&format!("/models/{}", last["model_id"].as_str().unwrap())).expect(200);
    assert_eq!(model["parameters"], app.fit(&request)["parameters"]);
}

#[test]
fn a_full_queue_refuses_fits_but_not_scoring_and_a_cancel_frees_it() {
    let app = App::with_flags(&["--workers=1", "--max-queue=1"]);
    app.fit(&data::example("faithful"));
    let running = app.post("/jobs", &data::endless()).expect(202);
    app.wait_for(|| (app.get(&path(&running)).body["progress"]["iterations"] != 0).then_some(()));
    let queued = app.post("/jobs", &data::example("faithful")).expect(202);

    let refusal = app.post("/fit", &data::example("faithful"));
    assert_eq!(refusal.headers["retry-after"], "1");
    refusal.problem(429, "queue_full");
    assert_eq!(
        app.get("/models/geyser/predict?row=3.6,79&row=2,").expect(200)["labels"],
        json!([1, 0])
    );
    assert_eq!(app.get("/jobs?status=queued").expect(200)["items"], json!([queued]));

    assert_eq!(app.delete(&path(&running)).expect(200)["status"], "canceled");
    app.wait_for_job(&queued, "succeeded");
    assert!(app.get(&path(&running)).expect(200)["model_id"].is_null());
}

#[test]
fn hanging_up_cancels_a_fit() {
    let app = App::spawn(&["--workers=1"]);
    let impatient =
        app.request("POST", "/fit").json(&data::endless()).timeout(Duration::from_millis(500));
    assert!(impatient.send().unwrap_err().is_timeout());
    app.wait_for_job(&app.post("/jobs", &data::example("faithful")).expect(202), "succeeded");
    assert_eq!(app.get("/models").expect(200)["items"].as_array().unwrap().len(), 1);
}

#[test]
fn an_idempotency_key_finds_its_job_even_when_the_queue_is_full() {
    let app = App::with_flags(&["--workers=1", "--max-queue=0"]);
    let post = |key: &str, body: &Value| {
        app.send(app.request("POST", "/jobs").header("idempotency-key", key).json(body))
    };
    let job = post("a", &data::endless()).expect(202);
    assert_eq!(post("a", &data::endless()).expect(202)["id"], job["id"]);
    post("a", &data::example("faithful")).problem(409, "idempotency_conflict");
    post("b", &data::endless()).problem(429, "queue_full");
}

#[test]
fn a_failed_job_holds_the_error_that_fit_answers() {
    let app = App::start();
    let request = json!({"data": [1e90, 2e90], "init": {"means": [[0]], "variances": [[1e-200]]}});
    let job = app.wait_for_job(&app.post("/jobs", &request).expect(202), "failed");
    assert_eq!(job["error"], app.post("/fit", &request).problem(422, "no_estimate"));
}

#[test]
fn a_finished_job_expires_and_its_model_stays() {
    let app = App::with_flags(&["--job-ttl-s=0"]);
    let job = app.post("/jobs", &data::example("faithful")).expect(202);
    app.wait_for(|| (app.get(&path(&job)).status == 404).then_some(()));
    app.get("/models/geyser").expect(200);
}
