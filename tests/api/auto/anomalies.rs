//! `anomaly_score` ranks odd rows, and a threshold on `tail_probability` means what it says.

use serde_json::json;

use super::simulated::{extended, orders, with_gaps};
use super::{PURPOSES, fit, output, share};
use crate::support::*;

/// The 1% quantile of 300 rows is itself uncertain, so the rate is the mean of several fits.
#[test]
fn a_threshold_flags_its_share_of_fresh_rows_after_a_few_hundred() {
    let (app, fresh) = (App::start(), orders(1500, 0));
    for purpose in ["clusters", "anomalies"] {
        let of_seed =
            |seed| output(&app, &fit(&app, purpose, orders(300, seed)), "tail_probability", &fresh);
        let tails = Vec::from_iter((1..=5).flat_map(of_seed));
        for (threshold, range) in [(0.01, 0.003..0.022), (0.1, 0.07..0.135), (0.5, 0.44..0.56)] {
            let flagged = share(&tails, |&tail| tail < threshold);
            assert!(range.contains(&flagged), "{purpose}: {flagged} are below {threshold}");
        }
    }
}

#[test]
fn gaps_do_not_make_a_row_odd() {
    let app = App::start();
    let model = fit(&app, "anomalies", orders(450, 6));
    let tails = output(&app, &model, "tail_probability", with_gaps(orders(1500, 7), 0.3, 7));
    let flagged = share(&tails, |&tail| tail < 0.01);
    assert!(flagged < 0.03, "{flagged}");
}

#[test]
fn the_tail_probability_falls_as_the_score_rises() {
    let app = App::start();
    for purpose in PURPOSES {
        let answer = app.predict(&fit(&app, purpose, orders(150, 8)), orders(300, 9));
        let [scores, tails] =
            ["anomaly_score", "tail_probability"].map(|name| numbers(&answer[name]));
        let mut pairs = Vec::from_iter(scores.into_iter().zip(tails));
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        assert!(pairs.is_sorted_by_key(|pair| pair.1), "{purpose}");
        assert!((0.0..0.05).contains(&pairs[0].1) && (0.95..=1.0).contains(&pairs[299].1));
    }
}

#[test]
fn odd_rows_among_the_training_rows_rank_first() {
    let (app, rows) = (App::start(), orders(600, 10));
    let changes = [
        json!({"amount": 2e6}),
        json!({"distance": 400}),
        json!({"items": 300}),
        json!({"tip": 900}),
        // Each of these cells is ordinary, but in another group.
        json!({"amount": 1100, "distance": 70, "items": 2, "channel": "app"}),
    ];
    let all = [extended(&rows[..5], |at| changes[at].clone()), rows].concat();
    let scores = output(&app, &fit(&app, "anomalies", &all), "anomaly_score", &all);
    let ranks = Vec::from_iter(
        scores[..5].iter().map(|own| scores.iter().filter(|&other| other > own).count()),
    );
    assert!(ranks.iter().all(|&rank| rank < 12), "{ranks:?}");
}

#[test]
fn a_large_but_ordinary_amount_is_not_odd() {
    let (app, rows) = (App::start(), orders(450, 11));
    let tails = output(&app, &fit(&app, "anomalies", &rows), "tail_probability", orders(900, 12));
    let largest = Vec::from_iter(tails.into_iter().skip(2).step_by(3));
    let flagged = share(&largest, |&tail| tail < 0.01);
    assert!(flagged < 0.06, "{flagged}");
}

#[test]
fn a_change_in_a_constant_column_is_an_anomaly() {
    let app = App::start();
    let rows = extended(&orders(240, 13), |_| json!({"errors": 0, "status": "ok"}));
    let model = fit(&app, "anomalies", &rows);
    let changes = [json!({}), json!({"errors": 4}), json!({"status": "down"})];
    let scores =
        output(&app, &model, "anomaly_score", changes.map(|change| with(&rows[0], change)));
    assert!(scores[0] < scores[1] && scores[0] < scores[2], "{scores:?}");
}

fn readings(rows: usize, seed: u64) -> Rows {
    data::map_rows(&data::normals(rows, 3, seed), |row| {
        row.iter().map(|z| 200.0 + 15.0 * z).collect()
    })
}

fn flagged(app: &App, model: &serde_json::Value, rows: impl serde::Serialize) -> f64 {
    share(&output(app, model, "tail_probability", rows), |&tail| tail < 0.01)
}

#[test]
fn gross_training_rows_are_flagged_however_many_the_threshold_allows() {
    let (app, mut rows) = (App::start(), readings(400, 20));
    rows[..28].iter_mut().for_each(|row| row[1] *= 40.0);
    let model = fit(&app, "anomalies", &rows);
    let updated = app.post_to(&model, "update", &json!({"data": rows})).expect(201);
    for model in [model, updated] {
        assert_eq!(flagged(&app, &model, &rows[..28]), 1.0);
        assert!((0.001..0.035).contains(&flagged(&app, &model, readings(2000, 21))));
        let far = output(
            &app,
            &model,
            "tail_probability",
            [300.0, 400.0, 1e4, 1e90].map(|cell| [cell, 200.0, 200.0]),
        );
        assert!(far.is_sorted_by(|a, b| a > b) && far[3] > 0.0, "{far:?}");
    }
}

#[test]
fn far_rows_that_a_level_accounts_for_are_ordinary() {
    let app = App::start();
    let row = |(at, row): (usize, Vec<f64>)| {
        let (line, factor) =
            if at % 16 == 0 { ("furnace", 9.0) } else { (["press", "lathe"][at % 2], 1.0) };
        json!({"line": line, "heat": factor * 200.0 + row[0], "load": row[1]})
    };
    let rows = Vec::from_iter(readings(800, 22).into_iter().enumerate().map(row));
    assert!(
        flagged(&app, &fit(&app, "anomalies", &rows), Vec::from_iter(rows.iter().step_by(16)))
            < 0.25
    );
}

#[test]
fn marked_rows_raise_and_lower_the_scores_of_their_like() {
    let (app, mut rows) = (App::start(), readings(900, 23));
    let like = |seed, place: usize, value: f64| {
        data::map_rows(&readings(40, seed), |row| {
            Vec::from_iter((0..3).map(|at| if at == place { value } else { row[at] }))
        })
    };
    rows.splice(..16, [&like(1, 0, 236.0)[..8], &like(2, 2, 70.0)[..8]].concat());
    let marks = Vec::from_iter((0..900).map(|at| (at < 16).then_some(at < 8)));
    let taught = app
        .fit(&json!({"model": {"purpose": "anomalies"}, "data": rows, "known_anomalies": marks}));
    let [plain, taught] = [fit(&app, "anomalies", &rows), app.import(&taught)];
    let rank =
        |model, rows| output(&app, model, "tail_probability", rows).iter().sum::<f64>() / 40.0;
    assert!(rank(&taught, like(3, 0, 236.0)) < rank(&plain, like(3, 0, 236.0)) / 2.0);
    assert!(
        flagged(&app, &taught, like(4, 2, 70.0)) < 0.2
            && flagged(&app, &plain, like(4, 2, 70.0)) > 0.5
    );
    assert!(flagged(&app, &taught, readings(1500, 24)) < 0.03);
}

#[test]
fn a_far_value_among_a_few_fixed_ones_is_flagged() {
    let (app, mut rows) = (App::start(), readings(30, 25));
    rows.iter_mut()
        .enumerate()
        .for_each(|(at, row)| row[0] = if at == 0 { 900.0 } else { (at % 5) as f64 });
    assert_eq!(flagged(&app, &fit(&app, "anomalies", &rows), &rows[..1]), 1.0);
}
