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
