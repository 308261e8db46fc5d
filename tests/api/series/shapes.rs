//! Clocks, steps and kinds of metric.

use rand::RngExt;
use rand_distr::Poisson;

use super::*;

#[test]
fn office_hours_follow_daylight_saving_by_zone_or_by_written_offsets() {
    // Berlin's clocks go forward at 01:00 UTC on 29 March.
    const CHANGE: usize = 27 * DAY + 2;
    const PAST: usize = 26 * DAY;
    let (mut instants, mut written) = (Vec::new(), Vec::new());
    for (row, z) in noise(29 * DAY, 8).into_iter().enumerate() {
        let offset = if row < CHANGE { 1 } else { 2 };
        let local = row + 2 * offset;
        let (day, hour, minute) = (2 + local / DAY, local % DAY / 2, local % 2 * 30);
        let load = 5.0 * z + if (9..17).contains(&hour) { 300.0 } else { 100.0 };
        let text = format!("2026-03-{day:02}T{hour:02}:{minute:02}:00+0{offset}:00");
        instants.push(json!([time(row), load]));
        written.push(json!([text, load]));
    }
    let app = App::start();
    let flags = |rows: &[Value], model: Value| {
        let model = app.fit(&with(&request(&rows[..PAST]), json!({"model": model})));
        flagged(&app.predict(&model, &rows[PAST..])).len()
    };
    assert!(flags(&instants, json!({"time_zone": "Europe/Berlin"})) <= 1);
    assert!(flags(&written, json!({})) <= 1);
    assert!(flags(&instants, json!({})) >= 8);
}

#[test]
fn rows_may_be_missing_repeated_and_in_any_order() {
    let (app, (mut past, mut next)) = (App::start(), past_and_next(4, 9));
    past.drain(300..450);
    past.extend_from_within(100..200);
    past.reverse();
    past[7].1 = f64::NAN;
    let mut next = next.split_off(3 * DAY);
    next[30].1 -= 60.0;
    next.insert(5, next[5]);
    next.reverse();
    assert_eq!(flagged(&app.predict(&app.fit(&request(&past)), &next)), [17]);
}

#[test]
fn a_flat_line_is_flagged_only_where_it_moves() {
    let app = App::start();
    let mut rows = Vec::from_iter((0..8 * DAY).map(|row| (time(row), 7)));
    rows[7 * DAY + 10].1 = 8;
    let (past, next) = rows.split_at(7 * DAY);
    assert_eq!(flagged(&app.predict(&app.fit(&request(past)), next)), [10]);
}

#[test]
fn counts_that_are_mostly_zero_may_be_two_but_not_fifteen() {
    let (app, mut random) = (App::start(), data::random(10));
    let errors = Poisson::new(0.3_f64).unwrap();
    let mut rows: Vec<Point> =
        (0..22 * DAY).map(|row| (time(row), random.sample(errors))).collect();
    rows[21 * DAY + 10].1 = 2.0;
    rows[21 * DAY + 40].1 = 15.0;
    let (past, next) = rows.split_at(21 * DAY);
    let answer = app.predict(&app.fit(&request(past)), next);
    assert_eq!(flagged(&answer), [40]);
    assert!(numbers(&answer["bands"]["load"]["lower"]).iter().all(|&end| end >= 0.0));
}

#[test]
fn daily_rows_know_their_weekends() {
    let app = App::start();
    let dates = [(3, 2..=31), (4, 1..=30), (5, 1..=31)]
        .into_iter()
        .flat_map(|(month, days)| days.map(move |day| format!("2026-{month:02}-{day:02}")));
    let load = |(day, z): (usize, f64)| 3.0 * z + if day % 7 >= 5 { 40.0 } else { 100.0 };
    let mut rows = Vec::from_iter(dates.zip(noise(91, 11).into_iter().enumerate().map(load)));
    rows[86].1 = 40.0;
    let model = app.fit(&request(&rows[..84]));
    let answer = app.predict(&model, &rows[84..]);
    assert_eq!(flagged(&answer), [2]);
    assert_says(&told(&answer), "load fell to 40 on 27 May 2026");
    assert_says(&description(&app, &model), "a weekly cycle");
}

#[test]
fn monthly_rows_know_their_december_and_their_trend() {
    let app = App::start();
    let point = |(month, z): (usize, f64)| {
        let peak = if month % 12 == 11 { 200.0 } else { 0.0 };
        let date = format!("{}-{:02}-01", 2018 + month / 12, month % 12 + 1);
        (date, 500.0 + 2.0 * month as f64 + peak + 5.0 * z)
    };
    let mut rows = Vec::from_iter(noise(96, 12).into_iter().enumerate().map(point));
    rows[89].1 += 200.0;
    let model = app.fit(&request(&rows[..84]));
    assert_says(&description(&app, &model), "a yearly cycle");
    assert_says(&description(&app, &model), "load rises by");
    assert_eq!(flagged(&app.predict(&model, &rows[84..])), [5]);
}

#[test]
fn a_counter_is_judged_by_its_rate_and_not_at_a_reset() {
    let (app, mut rows, mut total) = (App::start(), traffic(22, 13), 0.0);
    for (row, point) in rows.iter_mut().enumerate() {
        let rise = if row == 21 * DAY + 30 { 0.0 } else { point.1 * STEP as f64 };
        total = if [300, 700, 21 * DAY + 10].contains(&row) { rise } else { total + rise };
        point.1 = total;
    }
    let (past, next) = rows.split_at(21 * DAY);
    let answer = app.predict(&app.fit(&request(past)), next);
    assert_eq!(flagged(&answer), [30]);
    assert!(answer["is_anomaly"][10].is_null());
    assert_says(&told(&answer), "fell to 0 a second");
}

#[test]
fn a_job_that_runs_every_100_minutes_is_missed() {
    let app = App::start();
    let point = |(row, z): (usize, f64)| {
        (START + 300 * row as i64, z + if row % 20 < 3 { 90.0 } else { 50.0 })
    };
    let mut rows = Vec::from_iter(noise(1240, 14).into_iter().enumerate().map(point));
    rows[1221].1 -= 40.0;
    let model = app.fit(&request(&rows[..1200]));
    assert_says(&description(&app, &model), "a cycle of 100 minutes");
    assert_eq!(flagged(&app.predict(&model, &rows[1200..])), [21]);
}
