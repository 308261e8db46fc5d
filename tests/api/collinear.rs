//! A column that is a function of others still tells what it knows about their gaps.

use serde_json::json;

use crate::support::naive::Mixture;
use crate::support::*;

/// Three parts and their total.
fn with_total(parts: &Rows) -> Rows {
    data::map_rows(parts, |row| vec![row[0], row[1], row[2], row.iter().sum()])
}

#[test]
fn one_missing_part_follows_from_the_total() {
    let (app, parts) = (App::start(), data::clusters(200, 3, 2, 1));
    let mut rows = with_total(&parts);
    (0..90).for_each(|at| rows[at][at % 3] = f64::NAN);
    for components in [1, 2] {
        let fit = |rows| app.fit(&json!({"model": {"components": components}, "data": rows}));
        let (model, complete) = (fit(&rows), fit(&with_total(&parts)));
        assert_near(&model["parameters"], &complete["parameters"], 1e-5);
        let filled = app.post_to(&model, "impute", &json!({"data": rows[..3]})).expect(200);
        assert_near(&filled["data"], &with_total(&parts)[..3], 1e-4);
    }
}

/// In the columns (first part, third part, total) the same rows have plain gaps and no dependence.
#[test]
fn a_total_with_two_parts_missing_gives_the_maximum_likelihood() {
    let app = App::start();
    for components in [1, 2] {
        let mut rows = with_total(&data::clusters(240, 3, components, 2));
        // Missing at random given the total, so that dropping it would bias the means.
        let middle = rows.iter().map(|row| row[3]).sum::<f64>() / 240.0;
        for row in rows.iter_mut().skip(60).filter(|row| row[3] > middle) {
            row[..2].fill(f64::NAN);
        }
        let fit = |rows| app.fit(&json!({"model": {"components": components}, "data": rows}));
        let free = data::map_rows(&rows, |row| vec![row[0], row[2], row[3]]);
        let mut want = Mixture::read(&fit(&free)["parameters"]);
        (0..10).for_each(|_| want = want.step(&free, "full"));
        let got = Mixture::read(&fit(&rows)["parameters"]);
        for k in 0..components {
            let kept = &[0, 2, 3];
            let covariance = got.covariances[k].select_rows(kept).select_columns(kept);
            assert_near(got.means[k].select_rows(kept).as_slice(), want.means[k].as_slice(), 1e-3);
            assert_near(covariance.as_slice(), want.covariances[k].as_slice(), 2e-3);
        }
    }
}

#[test]
fn a_copy_in_other_units_fills_gaps_in_a_fit_and_in_an_update() {
    let app = App::start();
    let both = data::map_rows(&data::normals(200, 2, 3), |z| vec![z[0], z[1], 32.0 + 1.8 * z[0]]);
    let mut rows = both.clone();
    rows[100..].iter_mut().filter(|row| row[0] > 0.0).for_each(|row| row[0] = f64::NAN);
    let mean = both.iter().map(|row| row[0]).sum::<f64>() / 200.0;
    let fit = |rows: &[Vec<f64>]| app.fit(&json!({"model": {"components": 1}, "data": rows}));
    assert_near(&fit(&rows)["parameters"]["means"][0][0], mean, 1e-6);
    let next = app.post_to(&fit(&rows[..100]), "update", &json!({"data": rows[100..]})).expect(201);
    assert_near(&next["parameters"]["means"][0][0], mean, 1e-4);
}
