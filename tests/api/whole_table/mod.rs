//! `/check` and `/synthesize`, and their commands.

mod check;
mod synthesize;

use rand::RngExt;
use serde_json::json;

use crate::support::*;

/// The cells of `count` parcels: a code, a route, its hub, a weight, and a fee that follows it.
fn parcels(count: usize) -> Vec<[String; 5]> {
    let (mut random, noise) = (data::random(8), data::normals(count, 2, 8));
    let parcel = |(row, z): (usize, &Vec<f64>)| {
        let (route, kg) = (random.random_range(0..12), 20.0 + 4.0 * z[0]);
        let fee = 5.0 * f64::from(route) + 2.0 * kg + 0.5 * z[1];
        [
            format!("P-{row:04}"),
            format!("route {route}"),
            format!("hub {}", route % 4),
            format!("{kg:.1}"),
            format!("{fee:.2}"),
        ]
    };
    noise.iter().enumerate().map(parcel).collect()
}

fn as_csv(rows: &[[String; 5]]) -> String {
    rows.iter()
        .fold("parcel,route,hub,kg,fee\n".to_owned(), |text, row| text + &row.join(",") + "\n")
}

#[test]
fn both_routes_keep_nothing_and_refuse_as_a_fit_does() {
    let app = App::with_flags(&["--max-cells=1000", "--max-time-ms=50000"]);
    let request = json!({"data": data::normals(30, 2, 1)});
    for route in ["/check", "/synthesize"] {
        assert_eq!(app.post(route, &request).expect(200), app.post(route, &request).expect(200));
        for (fields, pointer, words) in [
            (json!({"data": [[1, 2], [3, 4]]}), "/data", "at least 5 rows"),
            (json!({"data": vec!["same"; 5], "use": ["x9"]}), "/use/0", "unknown column"),
            (json!({"model": {"type": "kmeans"}}), "/model/type", "`auto`"),
            (json!({"model": {"kinds": {"x3": "number"}}}), "/model/kinds/x3", "unknown column"),
            (
                json!({"options": {"time_limit_ms": 60_000}}),
                "/options/time_limit_ms",
                "--max-time-ms",
            ),
            (json!({"name": "kept"}), "/name", "unknown field"),
        ] {
            app.refuses(route, &with(&request, fields), pointer, words);
        }
        app.post(route, &json!({"data": data::normals(600, 2, 1)})).problem(422, "limit_exceeded");
    }
    app.refuses("/check?threshold=5", &request, "/threshold", "from 0 to 1");
    app.refuses("/synthesize?n=0", &request, "/n", "at least 1");
    app.refuses("/synthesize?n=1e15", &request, "/n", "--max-cells");
    assert_eq!(app.get("/models").expect(200)["items"], json!([]));
}

#[test]
fn both_routes_wait_in_the_queue_of_fits() {
    let app = App::with_flags(&["--workers=1", "--max-queue=0"]);
    let job = app.post("/jobs", &data::endless()).expect(202);
    for route in ["/check", "/synthesize"] {
        app.post(route, &json!({"data": data::normals(30, 2, 1)})).problem(429, "queue_full");
    }
    app.delete(&format!("/jobs/{}", read::<String>(&job["id"])));
}
