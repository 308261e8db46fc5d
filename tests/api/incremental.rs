//! `algorithm: "incremental"`

use serde_json::{Value, json};

use crate::ascent::assert_converged_without_a_fall;
use crate::statistics::cases;
use crate::support::*;

fn climbs(app: &App, model: &Value) {
    let trace = app.get_from(model, "trace");
    let (bounds, objectives) = (numbers(&trace["lower_bound"]), numbers(&trace["objective"]));
    let course = Vec::from_iter(bounds.iter().zip(&objectives).flat_map(|(a, b)| [a, b]));
    assert!(course.is_sorted(), "{}: {trace}", model["model"]);
    assert_converged_without_a_fall(model);
    assert_eq!(objectives.last(), model["fit"]["objective"].as_f64().as_ref());
}

#[test]
fn the_free_energy_never_falls_and_ends_at_the_batch_optimum() {
    let app = App::start();
    for (model, rows) in cases(1500) {
        let request = json!({"model": model, "data": rows, "options": {"starts": 1, "max_iterations": 8, "accelerate": false}});
        let init = app.fit(&request)["id"].clone();
        let fit = |options| {
            app.fit(&with(
                &request,
                json!({"init": init, "options": with(&options, json!({"max_iterations": 5000}))}),
            ))
        };
        let batch = fit(json!({}));
        for accelerate in [false, true] {
            let incremental = fit(json!({"algorithm": "incremental", "accelerate": accelerate}));
            assert_near(&incremental["fit"]["objective"], &batch["fit"]["objective"], 1e-7);
            climbs(&app, &incremental);
        }
    }
}

#[test]
fn it_takes_fewer_passes_on_sorted_rows_too_and_keeps_to_its_limits() {
    let (app, mut rows) = (App::start(), data::normals(30_000, 1, 4));
    rows.iter_mut().step_by(3).for_each(|row| row[0] += 2.5);
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let init = json!({"weights": [0.5, 0.5], "means": [[-1], [1]], "variances": [[1], [1]]});
    let request = json!({"data": rows, "init": init, "options": {"accelerate": false, "algorithm": "incremental"}});
    let fit = |options| app.fit(&with(&request, json!({"options": options})));
    let [batch, incremental] =
        [fit(json!({"algorithm": "em"})), fit(json!({}))].map(|model| model["fit"].clone());
    assert_near(&incremental["log_likelihood"], &batch["log_likelihood"], 1e-8);
    assert!(
        read::<f64>(&incremental["iterations"]) < 0.7 * read::<f64>(&batch["iterations"]),
        "{incremental}\n{batch}"
    );

    for iterations in 1..9 {
        let stopped =
            fit(json!({"max_iterations": iterations, "tolerance": 0, "accelerate": true}));
        assert_eq!(stopped["fit"]["iterations"], iterations);
    }
    let cut = fit(json!({"time_limit_ms": 60, "tolerance": 0, "max_iterations": 1_000_000}));
    let total: f64 = numbers(&app.predict(&cut, &rows)["log_density"]).iter().sum();
    assert_eq!(cut["fit"]["stop_reason"], "time_limit");
    assert_near(&cut["fit"]["log_likelihood"], total, 1e-10);

    let pca = json!({"model": {"type": "pca"}, "data": [[1, 2]], "options": {"algorithm": "incremental"}});
    app.refuses("/fit", &pca, "/options/algorithm", "`kmeans`");
}
