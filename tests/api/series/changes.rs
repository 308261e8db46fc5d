//! What is an incident, and what is not.

use super::*;

fn mean_width(answer: &Value) -> f64 {
    let band = &answer["bands"]["load"];
    let (lower, upper) = (numbers(&band["lower"]), numbers(&band["upper"]));
    (upper.iter().sum::<f64>() - lower.iter().sum::<f64>()) / lower.len() as f64
}

#[test]
fn a_spike_flags_its_own_row_if_its_direction_counts() {
    let (app, (past, mut next)) = (App::start(), past_and_next(1, 1));
    let model = app.fit(&request(&past));
    next[20].1 += 60.0;
    let answer = app.predict(&model, &next[15..30]);
    assert_eq!(flagged(&answer), [5]);
    assert_eq!(answer["incident"][5], 0);
    assert_near(&answer["incidents"][0]["start"], next[20].0, 0.0);
    assert_says(&told(&answer), "load rose to");
    assert_says(&told(&answer), "at 10:00 on 23 March 2026");
    // All but 0.0001 of a normal lie within 3.9 standard deviations.
    assert!((30.0..65.0).contains(&mean_width(&answer)), "{answer}");
    for (direction, count) in [("up", 1), ("down", 0)] {
        let body = json!({"data": &next[15..30], "direction": direction});
        assert_eq!(flagged(&app.post_to(&model, "predict", &body).expect(200)).len(), count);
    }
}

#[test]
fn the_value_of_noon_is_odd_at_midnight() {
    let (app, (past, next)) = (App::start(), past_and_next(1, 2));
    let model = app.fit(&request(&past));
    assert_eq!(app.predict(&model, [(next[0].0, 280)])["is_anomaly"], json!([true]));
    assert_eq!(app.predict(&model, [(next[24].0, 280)])["is_anomaly"], json!([false]));
}

#[test]
fn a_small_shift_is_found_once_it_lasts() {
    let (app, (past, mut next)) = (App::start(), past_and_next(1, 3));
    let model = app.fit(&request(&past));
    assert!(flagged(&app.predict(&model, [(next[0].0, usual(0) + 10.0)])).is_empty());
    next.iter_mut().for_each(|point| point.1 += 10.0);
    let answer = app.predict(&model, &next);
    assert!(flagged(&answer).len() >= 10, "{answer}");
    assert_says(&told(&answer), "load rose");
}

#[test]
fn a_wider_spread_is_found_though_each_row_is_in_its_band() {
    let (app, (past, mut next)) = (App::start(), past_and_next(1, 4));
    for (row, point) in next.iter_mut().enumerate() {
        point.1 = usual(row) + [14.0, -14.0][row % 2];
    }
    assert_says(&told(&app.predict(&app.fit(&request(&past)), &next)), "varied far more");
}

#[test]
fn an_outage_in_the_history_does_not_widen_the_band() {
    let (app, (mut past, next)) = (App::start(), past_and_next(1, 5));
    let clean = mean_width(&app.predict(&app.fit(&request(&past)), &next));
    past[500..512].iter_mut().for_each(|point| point.1 = 0.0);
    let width = mean_width(&app.predict(&app.fit(&request(&past)), &next));
    assert!(width < 1.25 * clean, "{width} against {clean}");
}

#[test]
fn a_quiet_month_has_at_most_two_incidents() {
    let (app, (past, next)) = (App::start(), past_and_next(30, 6));
    let incidents = told(&app.predict(&app.fit(&request(&past)), &next));
    assert!(incidents.lines().count() <= 2, "{incidents}");
}

#[test]
fn updates_make_a_lasting_change_normal_and_pass_over_old_rows() {
    let (app, (past, mut next)) = (App::start(), past_and_next(8, 7));
    let mut model = app.fit(&request(&past));
    next.iter_mut().for_each(|point| point.1 += 60.0);
    let (week, last_day) = next.split_at(7 * DAY);
    assert!(flagged(&app.predict(&model, last_day)).len() > 40);
    for day in week.chunks(DAY) {
        model = app.post_to(&model, "update", &json!({"data": day})).expect(201);
    }
    let answer = app.predict(&model, last_day);
    assert!(flagged(&answer).len() <= 1, "{}", told(&answer));

    let again = app.post_to(&model, "update", &json!({"data": &week[..DAY]})).expect(201);
    assert_eq!(again["parameters"], model["parameters"]);
    assert_eq!(warning_codes(&again), ["rows_ignored"]);
}
