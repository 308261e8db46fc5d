//! `/watch` and its command.

use super::*;

const COLUMNS: [&str; 8] = [
    "time",
    "load",
    "load_expected",
    "load_lower",
    "load_upper",
    "is_anomaly",
    "anomaly_score",
    "incident",
];

/// Three weeks with a spike at 15:00 on the last day.
fn with_spike() -> Vec<Point> {
    let mut rows = traffic(21, 18);
    rows[990].1 += 100.0;
    rows
}

#[test]
fn no_row_is_judged_by_a_later_one() {
    let (app, mut rows) = (App::start(), traffic(21, 17));
    let before = app.post("/watch", &request(&rows)).expect(200);
    rows[700..].iter_mut().for_each(|point| point.1 *= 3.0);
    let after = app.post("/watch", &request(&rows)).expect(200);
    assert_eq!(before["columns"], json!(COLUMNS));
    let [before, after] = [before, after].map(|own| read::<Vec<Vec<Value>>>(&own["data"]));
    assert_eq!(before[..700], after[..700]);
    assert_eq!(before[700][2..5], after[700][2..5]);
    assert_eq!(after[700][5], true);
    assert!(before[0][2..].iter().all(Value::is_null));
    assert_eq!(app.get("/models").expect(200)["items"], json!([]));
}

#[test]
fn an_outage_is_not_expected_again_a_week_later() {
    let (app, mut rows) = (App::start(), traffic(21, 5));
    rows[500..512].iter_mut().for_each(|point| point.1 *= 0.2);
    let incidents = told(&app.post("/watch", &request(&rows)).expect(200)["summary"]);
    assert_says(&incidents, "12 March");
    assert!(!incidents.contains("19 March"), "{incidents}");
}

#[test]
fn last_limits_the_rows_that_are_judged() {
    let (app, rows) = (App::start(), with_spike());
    let watch = |last: &str| app.post("/watch", &with(&request(&rows), json!({"last": last})));
    let day = watch("1d");
    assert_eq!(day.headers["estep-incidents"], "1");
    assert_eq!(day.body["summary"]["rows"], DAY);
    assert_near(&day.body["summary"]["incidents"][0]["start"], rows[990].0, 0.0);
    assert_eq!(day.body["data"][990][7], 0);
    assert_eq!(watch("2h").headers["estep-incidents"], "0");
}

#[test]
fn the_labels_of_a_prometheus_answer_are_the_key() {
    let series = |job: &str, rows: Vec<Point>| {
        let values = Vec::from_iter(rows.iter().map(|point| (point.0, point.1.to_string())));
        json!({"metric": {"job": job, "zone": "a"}, "values": values})
    };
    let mut quiet = traffic(21, 23);
    quiet[3].1 = f64::NAN;
    let result = [series("search", quiet), series("shop", with_spike())];
    let body = json!({"status": "success", "data": {"resultType": "matrix", "result": result}});
    let summary = App::start().post("/watch?last=10h", &body).expect(200)["summary"].clone();
    assert_eq!(summary["rows"], 40);
    assert_eq!(summary["incidents"][0]["by"], json!({"job": "shop", "zone": "a"}));
    assert_says(&told(&summary), "shop, a: value rose");
}

#[test]
fn the_command_exits_with_3_for_an_incident_and_draws_it() {
    let folder = tempfile::tempdir().unwrap();
    let lines = Vec::from_iter(with_spike().iter().map(|own| format!("{},{:.1}", own.0, own.1)));
    let file = format!("time,load\n{}\n", lines.join("\n"));
    std::fs::write(folder.path().join("load.csv"), file).unwrap();
    let run = |flags: &str| {
        let mut command = App::command();
        command.args(["watch", "load.csv"]).args(flags.split(' ')).current_dir(folder.path());
        command.output().unwrap()
    };
    assert_eq!(run("--last 1d").status.code(), Some(0));
    assert_eq!(run("--last 2h --exit-code").status.code(), Some(0));

    let output = run("--last 1d --exit-code --plot load.svg");
    assert_eq!(output.status.code(), Some(3));
    assert_says(&String::from_utf8_lossy(&output.stderr), "at 15:00 on 22 March 2026");
    let table = String::from_utf8_lossy(&output.stdout);
    assert!(table.starts_with(&COLUMNS.join(",")));
    assert_eq!(table.lines().count(), 1 + lines.len());
    let svg = std::fs::read_to_string(folder.path().join("load.svg")).unwrap();
    assert!(roxmltree::Document::parse(&svg).is_ok() && !svg.contains("NaN"));
    assert_says(&svg, "1 incident in 48 judged rows");
}
