//! Long and wide data take short cuts: subsamples, single precision and chunks. None may show.

use serde_json::{Value, json};

use crate::support::*;

const GROUPS: usize = 12;

/// Row `i` is of group `i % GROUPS`, which stands out by `distance` in one of 32 columns.
fn wide(distance: f64) -> Rows {
    let mut rows = data::normals(6_600, 32, 1);
    rows.iter_mut().enumerate().for_each(|(at, row)| row[at % GROUPS] += distance);
    rows
}

fn k_means(app: &App, rows: &Rows, options: Value) -> Value {
    let model = json!({"type": "kmeans", "components": GROUPS});
    app.fit(&json!({"model": model, "data": rows, "options": options}))
}

fn inertia(rows: &Rows, centres: &Rows) -> f64 {
    let squared = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    let nearest = |row| centres.iter().map(|centre| squared(row, centre)).fold(f64::MAX, f64::min);
    rows.iter().map(|row| nearest(row)).sum()
}

fn planted_centres(rows: &Rows) -> Rows {
    let mean = |k: usize, j: usize| {
        let cells = rows[k..].iter().step_by(GROUPS).map(|row| row[j]);
        cells.sum::<f64>() / (rows.len() / GROUPS) as f64
    };
    (0..GROUPS).map(|k| (0..rows[0].len()).map(|j| mean(k, j)).collect()).collect()
}

/// An offset or a distance of a million is more than single precision can square.
#[test]
fn wide_k_means_finds_the_planted_centres_at_any_scale() {
    let app = App::start();
    let shifted = data::map_rows(&wide(12.0), |row| row.iter().map(|cell| cell + 1e6).collect());
    let huge = data::map_rows(&wide(12.0), |row| row.iter().map(|cell| cell * 1e30).collect());
    for rows in [wide(12.0), shifted, huge, wide(1e6)] {
        let model = k_means(&app, &rows, json!({}));
        let want = inertia(&rows, &planted_centres(&rows));
        assert_near(&model["fit"]["inertia"], want, 1e-9);
        assert_near(inertia(&rows, &read(&model["parameters"]["means"])), want, 1e-9);
    }
}

/// So few rows get no subsample, and with few distinct ones the spare centres find no place.
#[test]
fn wide_k_means_finds_many_clusters_among_few_rows() {
    let (app, centres) = (App::start(), data::normals(120, 128, 5));
    for noise in [0.1, 0.0] {
        let mut rows = data::normals(2_400, 128, 6);
        for (row, centre) in rows.iter_mut().zip(centres.iter().cycle()) {
            row.iter_mut().zip(centre).for_each(|(cell, centre)| *cell = centre + noise * *cell);
        }
        let model = app.fit(&json!({"model": {"type": "kmeans", "components": 120}, "data": rows}));
        let found = inertia(&rows, &read(&model["parameters"]["means"]));
        assert!(found <= inertia(&rows, &centres) + 1e-9, "{found}");
    }
}

#[test]
fn wide_k_means_has_the_same_bits_at_any_thread_count() {
    let rows = wide(2.0);
    let [one, five] = ["--threads=1", "--threads=5"]
        .map(|flag| k_means(&App::with_flags(&[flag]), &rows, json!({}))["parameters"].to_string());
    assert_eq!(one, five);
}

/// Double precision takes most labels from the bounds, so overlapping groups test those near a border.
#[test]
fn wide_k_means_ends_where_no_row_has_a_nearer_centre() {
    let (app, rows) = (App::start(), wide(1.0));
    let model = k_means(&app, &rows, json!({}));
    let centres: Rows = read(&model["parameters"]["means"]);
    assert_near(&model["fit"]["inertia"], inertia(&rows, &centres), 1e-12);
    let labels: Vec<usize> = read(&app.predict(&model, &rows)["labels"]);
    for (label, centre) in centres.iter().enumerate() {
        let own = Vec::from_iter(rows.iter().zip(&labels).filter(|(_, own)| **own == label));
        let mean = |j: usize| own.iter().map(|(row, _)| row[j]).sum::<f64>() / own.len() as f64;
        assert_near(Vec::from_iter((0..centre.len()).map(mean)), centre, 1e-9);
    }
}

#[test]
fn wide_k_means_stops_at_a_loose_tolerance() {
    let (app, rows) = (App::start(), wide(1.0));
    let [loose, exact] = [json!({"tolerance": 0.1}), json!({})].map(|options| {
        let model = k_means(&app, &rows, options);
        let found = inertia(&rows, &read(&model["parameters"]["means"]));
        assert_near(&model["fit"]["inertia"], found, 1e-12);
        found
    });
    assert!(exact < loose && loose < 1.1 * exact, "{loose} against {exact}");
}

#[test]
fn wide_k_means_has_its_true_inertia_at_a_time_limit() {
    let rows = wide(2.0);
    let model = k_means(&App::start(), &rows, json!({"time_limit_ms": 1}));
    assert_eq!(model["fit"]["stop_reason"], "time_limit");
    let want = inertia(&rows, &read(&model["parameters"]["means"]));
    assert_near(&model["fit"]["inertia"], want, 1e-9);
}

/// Rows of well-parted clusters belong to one each, so the optimum has the clusters' own means.
#[test]
fn a_fit_that_starts_on_a_subsample_ends_at_the_optimum_of_all_rows() {
    let mut rows = data::normals(24_000, GROUPS, 4);
    rows.iter_mut().enumerate().for_each(|(at, row)| row[at % GROUPS] += 30.0);
    let model = json!({"components": GROUPS, "covariance": "diag"});
    let model = App::start().fit(&json!({"model": model, "data": rows}));
    let mut means: Rows = read(&model["parameters"]["means"]);
    means.sort_by_key(|mean| mean.iter().position(|&cell| cell > 15.0));
    assert_near(means, planted_centres(&rows), 1e-9);
}

#[test]
fn a_long_batch_is_scored_as_its_parts_are() {
    let (app, rows) = (App::start(), data::with_gaps(data::clusters(9_000, 3, 2, 2), 0.05, 2));
    for kind in ["gaussian_mixture", "mixture", "auto"] {
        let model =
            app.fit(&json!({"model": {"type": kind, "components": 2}, "data": rows[..400]}));
        let parts = Vec::from_iter(rows.chunks(3_000).map(|rows| app.predict(&model, rows)));
        let whole = app.predict(&model, &rows);
        let outputs = whole.as_object().unwrap().iter();
        let outputs = Vec::from_iter(outputs.filter(|(name, _)| *name != "warnings"));
        assert!(outputs.len() >= 3, "{kind}");
        for (name, all) in outputs {
            let joined = parts.iter().flat_map(|part| part[name].as_array().unwrap());
            assert_near(all, Vec::from_iter(joined), 1e-11);
        }
    }
}

/// Averaged mixtures learn from a sample of so long a table, which alone would miss the level.
#[test]
fn a_rare_level_of_a_long_table_is_learned() {
    let is_rare = |row: usize| row % 3_000 == 7;
    let row = |(at, z): (usize, &Vec<f64>)| match is_rare(at) {
        true => json!([z[0] / 2.0 + 3.0, "c"]),
        false => json!([z[0], if at % 2 == 0 { "a" } else { "b" }]),
    };
    let (app, rows) =
        (App::start(), Vec::from_iter(data::normals(90_000, 1, 3).iter().enumerate().map(row)));
    let model = app.fit(&json!({"model": {"purpose": "imputation"}, "data": rows}));
    let filled = app.post_to(&model, "impute", &json!({"data": [[null, "c"], [null, "a"]]}));
    let filled = numbers(&filled.expect(200)["data"]);
    assert!(filled[0] > 1.0 && filled[1].abs() < 0.1, "{filled:?}");
}

/// The last column is 0.9 times the first, plus noise. The long table is learned from a sample.
#[test]
fn a_column_that_few_rows_have_is_filled_from_the_others() {
    let app = App::start();
    for (count, step) in [(3_000, 20), (90_000, 300)] {
        let row = |(at, z): (usize, &Vec<f64>)| {
            json!([z[0], (at % step == 0).then_some(0.9 * z[0] + 0.4 * z[1])])
        };
        let rows = Vec::from_iter(data::normals(count, 2, 7).iter().enumerate().map(row));
        let model = app.fit(&json!({"model": {"purpose": "imputation"}, "data": rows}));
        let filled = app.post_to(&model, "impute", &json!({"data": rows[..1_000]}));
        let filled: Rows = read(&filled.expect(200)["data"]);
        let unseen = filled.iter().enumerate().filter(|(at, _)| at % step > 0);
        let squares = Vec::from_iter(unseen.map(|(_, row)| (row[1] - 0.9 * row[0]).powi(2)));
        let error = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        assert!(error < 0.15, "{error} for {count} rows");
    }
}

#[test]
fn the_portable_kernels_can_be_forced_and_give_the_same_model() {
    let request = json!({"model": {"components": 2}, "data": data::faithful()});
    let portable = App::spawn(&["--vectors=portable"]);
    assert_near(
        &portable.fit(&request)["parameters"],
        &App::start().fit(&request)["parameters"],
        1e-5,
    );
    let unknown = App::command().args(["serve", "--port=0", "--vectors=mmx"]).output().unwrap();
    assert!(!unknown.status.success());
    assert!(String::from_utf8(unknown.stderr).unwrap().contains("portable"));
}
