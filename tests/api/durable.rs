//! A server on SQLite, killed and started again. Dropping an `App` kills it.

use std::path::PathBuf;

use serde_json::{Value, json};
use sqlx::Connection;
use tempfile::TempDir;

use crate::support::*;

struct Disk(TempDir);

impl Disk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn file(&self) -> PathBuf {
        self.0.path().join("estep.db")
    }

    fn flag(&self) -> String {
        format!("--store=sqlite://{}", self.file().display())
    }

    fn serve(&self, flags: &[&str]) -> App {
        App::spawn(&[&[&self.flag()[..]], flags].concat())
    }

    fn execute(&self, statement: &'static str) {
        let run = async {
            let options = sqlx::sqlite::SqliteConnectOptions::new().filename(self.file());
            let mut connection = sqlx::SqliteConnection::connect_with(&options).await?;
            sqlx::raw_sql(statement).execute(&mut connection).await?;
            connection.close().await
        };
        tokio::runtime::Runtime::new().unwrap().block_on(run).unwrap();
    }
}

/// All that the model answers, with its own example as the row to score.
fn answers(app: &App, model: &Value) -> Vec<Value> {
    let description = app.get_from(model, "openapi.json");
    let operation = &description["paths"].as_object().unwrap().values().next().unwrap()["post"];
    let scores = app.post_to(
        model,
        "predict",
        &operation["requestBody"]["content"]["application/json"]["example"],
    );
    let document = app.get(&format!("/models/{}", read::<String>(&model["id"])));
    vec![
        document.expect(200),
        scores.expect(200),
        app.get_from(model, "trace"),
        app.get_from(model, "plot.svg"),
    ]
}

#[test]
fn every_type_of_model_survives_a_kill_bit_for_bit() {
    let disk = Disk::new();
    let app = disk.serve(&[]);
    let extra =
        with(&data::example("airquality"), json!({"options": {"standard_errors": "information"}}));
    let models = Vec::from_iter(
        data::described_examples().iter().chain([&extra]).map(|request| app.fit(request)),
    );
    let all = |app: &App| {
        (
            app.get("/models").expect(200),
            Vec::from_iter(models.iter().map(|model| answers(app, model))),
        )
    };
    let before = all(&app);
    assert!(App::refusal(&[&disk.flag()]).contains("another estep"));
    assert!(App::refusal(&["--store=sqlite://:memory:"]).contains("a file's path"));
    drop(app);
    assert!(all(&disk.serve(&["--cache-size=1", "--max-components=1"])) == before);
}

#[test]
fn an_accepted_job_survives_a_kill_with_its_key_and_its_parent() {
    let (disk, file) = (Disk::new(), data::file("examples/faithful.csv"));
    let app = disk.serve(&["--workers=1"]);
    app.fit(&data::example("faithful"));
    let blocker = app.wait_for_job(&app.post("/jobs", &data::endless()).expect(202), "running");
    let submit = |app: &App| {
        let request = app.request("POST", "/jobs?init=geyser").header("idempotency-key", "one");
        app.send(request.header("content-type", "text/csv").body(file.clone())).expect(202)
    };
    let job = submit(&app);
    app.delete("/models/geyser").expect(204);
    app.import(&json!({"name": "geyser", "parameters": {"means": [[0]], "variances": [[1]]}}));
    drop(app);

    let app = disk.serve(&[]);
    let done = app.wait_for_job(&job, "succeeded");
    assert_eq!(submit(&app), done);
    let model = app.get(&format!("/models/{}", read::<String>(&done["model_id"]))).expect(200);
    assert_near(&model["fit"]["log_likelihood"], -1130.264, 1e-6);
    assert_eq!(
        app.delete(&format!("/jobs/{}", read::<String>(&blocker["id"]))).body["status"],
        "canceled"
    );
}

#[cfg(unix)]
#[test]
fn kills_use_up_a_jobs_attempts_and_sigterm_does_not() {
    let (disk, flags) = (Disk::new(), ["--max-attempts=2", "--shutdown-grace-s=0"]);
    let job = disk.serve(&flags).post("/jobs", &data::endless()).expect(202);
    disk.execute("UPDATE estep_jobs SET status = 'queued'");
    for is_killed in [false, false, true, false, true] {
        let app = disk.serve(&flags);
        app.wait_for(|| {
            read::<String>(&app.get("/metrics").body).contains("fits_running 1").then_some(())
        });
        if !is_killed {
            app.terminate();
            assert!(app.wait().1.contains("goes back to the queue"));
        }
    }
    assert_eq!(disk.serve(&flags).wait_for_job(&job, "failed")["error"]["code"], "interrupted");
}

#[test]
fn a_store_of_each_version_opens_whole() {
    (1..=2).for_each(assert_opens_whole);
}

fn assert_opens_whole(version: u32) {
    let (disk, fixture) = (Disk::new(), format!("tests/fixtures/store-{version}"));
    std::fs::copy(format!("{}/{fixture}.sqlite", env!("CARGO_MANIFEST_DIR")), disk.file()).unwrap();
    let app = disk.serve(&["--job-ttl-s=4000000000"]);
    let want: Value = serde_json::from_str(&data::file(&format!("{fixture}.json"))).unwrap();
    for (path, want) in want["answers"].as_object().unwrap() {
        let got = app.get(path).expect(200);
        let is_discrete = path.contains("/mixture/") || path.contains("/grouped_multinomial/");
        want.as_object().unwrap().iter().for_each(|(field, wanted)| {
            match path.contains("predict") {
                // The record left out ties, which are the probability of this very row. Draws estimate it.
                true if field == "tail_probability" && is_discrete => {
                    let ties = numbers(&want["log_density"])[0].exp();
                    assert_near(&got[field], numbers(wanted)[0] + ties, 0.01);
                }
                false if field == "format_version" => assert_eq!(got[field], 3),
                true => assert_near(&got[field], wanted, 1e-10),
                false => assert_eq!(with(&got[field], wanted.clone()), got[field], "{path}"),
            }
        });
    }
    if version == 1 {
        app.wait_for_job(&want["unfinished"], "succeeded");
    }
}

#[test]
fn a_newer_model_or_store_is_refused_untouched() {
    let disk = Disk::new();
    disk.serve(&[]).fit(&data::example("faithful"));
    disk.execute(
        r#"UPDATE estep_models SET document = CAST('{"format_version": 4, "new": 1}' AS BLOB)"#,
    );
    let problem = disk.serve(&[]).get("/models/geyser").problem(422, "unsupported");
    assert!(read::<String>(&problem["detail"]).contains("newer"));

    disk.execute("INSERT INTO estep_versions VALUES (3)");
    let before = std::fs::read(disk.file()).unwrap();
    assert!(App::refusal(&[&disk.flag()]).contains("newer"));
    assert!(std::fs::read(disk.file()).unwrap() == before);
    let refusal = App::refusal(&["--store=mysql://user:secret@localhost"]);
    assert!(refusal.contains("--store is `memory`") && !refusal.contains("secret"), "{refusal}");
}
