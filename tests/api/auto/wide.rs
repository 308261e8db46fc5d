//! Tables with many columns, such as embeddings.

use serde_json::{Value, json};

use super::simulated::embeddings;
use super::{assert_finds, fit, fit_of_size, naive, output, share};
use crate::support::*;

const WIDTH: usize = 128;

#[test]
fn groups_are_found_with_no_covariance_as_wide_as_the_table() {
    let (app, rows) = (App::start(), embeddings(240, WIDTH, 1));
    let model = fit(&app, "clusters", &rows);
    assert_finds(&app, &model, embeddings(100, WIDTH, 2), 4);
    assert!(numbers(&model["parameters"]["covariances"][0][0]).len() < WIDTH / 2);
    assert_eq!(read::<Vec<String>>(&model["columns"]).len(), WIDTH);
}

#[test]
fn the_density_is_that_of_the_parameters_in_all_columns() {
    let (app, rows) = (App::start(), embeddings(120, WIDTH, 3));
    let model = fit_of_size(&app, 4, &rows);
    let got = output(&app, &model, "log_density", &rows);
    assert_near(
        &got,
        naive::log_densities(&model["parameters"], &read::<Vec<Value>>(&json!(rows))),
        1e-8,
    );
    assert_near(&model["fit"]["log_likelihood"], got.iter().sum::<f64>(), 1e-10);
    assert_eq!(output(&app, &app.import(&model), "log_density", &rows), got);

    let mut spoiled = model.clone();
    spoiled["parameters"]["projection"]["directions"][0][0] = json!(2);
    app.refuses("/models", &spoiled, "/parameters/projection", "length 1");
}

/// The directions fit the training rows better than any others, which the threshold must allow for.
#[test]
fn a_threshold_flags_vectors_from_elsewhere_and_few_fresh_ones() {
    let app = App::start();
    let model = fit(&app, "anomalies", embeddings(300, WIDTH, 4));
    let flagged =
        |rows: Rows| share(&output(&app, &model, "tail_probability", rows), |&tail| tail < 0.01);
    let scale = (WIDTH as f64).sqrt();
    let elsewhere =
        data::map_rows(&data::normals(20, WIDTH, 5), |z| z.iter().map(|z| z / scale).collect());
    assert!(flagged(elsewhere) > 0.9);
    let fresh = flagged(embeddings(400, WIDTH, 6));
    assert!(fresh < 0.05, "{fresh} of the fresh rows are below 0.01");
}

#[test]
fn gaps_are_filled_and_rows_drawn_in_all_columns() {
    let (app, rows) = (App::start(), embeddings(240, WIDTH, 7));
    let gappy = data::with_gaps(rows.clone(), 0.1, 7);
    let model = fit_of_size(&app, 4, &gappy);
    let answer = app.post_to(&model, "impute", &json!({"data": gappy, "draws": 1})).expect(200);
    let (mut error, mut size) = (0.0, 0.0);
    for ((got, want), sent) in
        numbers(&answer["data"]).into_iter().zip(rows.concat()).zip(gappy.concat())
    {
        error += (got - want).powi(2);
        size += if sent.is_nan() { want * want } else { 0.0 };
    }
    // Half of a cell's square is noise, and the columns' means would leave seven eighths.
    assert!(error < 0.75 * size, "{error} of {size}");
    assert_eq!(numbers(&answer["draws"]).len(), 240 * WIDTH);

    let drawn = numbers(&app.get_from(&model, "sample?n=100")["data"]);
    assert_near(drawn.iter().map(|cell| cell * cell).sum::<f64>() / 100.0, 1, 0.2);
}

#[test]
fn an_embedding_of_4096_passes_the_default_limits() {
    let (app, rows) = (App::start(), embeddings(24, 4096, 8));
    assert_finds(&app, &fit_of_size(&app, 4, &rows), &rows, 4);
}
