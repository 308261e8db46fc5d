use std::f64::consts::TAU;

use rand_distr::{Distribution, StandardNormal};

use super::episodes;
use super::extremes::Extremes;
use super::noise::{Component, Noise};
use super::periods;
use super::seasons::Seasons;
use crate::data::timestamps::{DAY, HOUR};
use crate::em::Control;
use crate::numeric::random;

fn normals(count: usize, seed: u64) -> Vec<f64> {
    StandardNormal.sample_iter(random(seed, 0)).take(count).collect()
}

fn hours(count: usize) -> Vec<f64> {
    (0..count).map(|hour| hour as f64 * HOUR).collect()
}

#[test]
fn the_tail_and_the_band_of_one_normal_are_those_of_the_tables() {
    let noise = Noise(vec![Component { weight: 1.0, mean: 1.0, deviation: 2.0 }]);
    let [low, high] = noise.band(0.05);
    assert!((low + 2.919_928).abs() < 1e-5 && (high - 4.919_928).abs() < 1e-5, "{low} {high}");
    let (log_tail, sign) = noise.log_tail(-5.0);
    assert!((log_tail.exp() - 0.002_699_796).abs() < 1e-8 && sign == -1.0);
    assert!(noise.log_tail(1e6).0.is_finite());
}

#[test]
fn spiky_errors_get_tails_that_hold_on_fresh_ones() {
    let spiky = |seed: u64| {
        let errors = normals(20_000, seed).into_iter().enumerate();
        Vec::from_iter(errors.map(|(row, z)| (if row % 25 == 0 { 12.0 * z } else { z }, 1.0)))
    };
    let [low, high] = Noise::fit(&spiky(1), 1e-6, &Control::default()).unwrap().0.band(0.01);
    let outside = spiky(2).iter().filter(|(error, _)| !(low..=high).contains(error)).count();
    assert!((140..260).contains(&outside), "{outside} of 20,000");
}

#[test]
fn a_daily_wave_and_a_trend_are_recovered() {
    let (times, wave) = (hours(24 * 30), |time: f64| 5.0 * (TAU * time / DAY).sin());
    for seed in 0..5 {
        let each = times.iter().zip(normals(times.len(), seed));
        let values = Vec::from_iter(each.map(|(&time, z)| wave(time) + time / DAY + z));
        let Seasons { cycles, slope, .. } = Seasons::find(&times, &values, HOUR, None);
        assert!((slope * DAY - 1.0).abs() < 0.1 && cycles.len() == 1, "{slope} {cycles:?}");
        let miss = |&time: &f64| cycles[0].at(time, HOUR) - cycles[0].at(0.0, HOUR) - wave(time);
        assert!(times.iter().all(|time| miss(time).abs() < 1.0));
    }
}

#[test]
fn a_random_walk_that_drifts_has_no_daily_cycle() {
    let times = hours(24 * 20);
    for seed in 0..20 {
        let walk = normals(times.len(), seed).into_iter().scan(0.0, |sum, z| {
            *sum += 0.15 + z;
            Some(*sum)
        });
        let cycles = Seasons::find(&times, &Vec::from_iter(walk), HOUR, None).cycles;
        assert!(cycles.iter().all(|cycle| cycle.period != DAY), "seed {seed}");
    }
}

#[test]
fn a_period_that_the_calendar_does_not_name_is_found() {
    let each = normals(900, 3).into_iter().enumerate();
    let values = Vec::from_iter(each.map(|(row, z)| z + if row % 37 < 4 { 8.0 } else { 0.0 }));
    assert_eq!(periods::candidates(&hours(900), &values, HOUR), [37.0 * HOUR]);
}

#[test]
fn one_outage_is_an_episode_and_a_habit_is_not() {
    let ordinary_with = |starts: &[usize]| {
        let (mut values, mut is_ordinary) = (normals(2_000, 4), vec![true; 2_000]);
        starts.iter().for_each(|&start| values[start..start + 10].fill(-40.0));
        episodes::mark(&values, &mut is_ordinary);
        is_ordinary
    };
    let once = ordinary_with(&[500]);
    assert!(!once[500..510].contains(&true) && !once[600..].contains(&false));
    assert!(!ordinary_with(&[100, 500, 900, 1_300, 1_700]).contains(&false));
}

#[test]
fn the_range_of_a_figure_ends_where_its_tail_is_the_share() {
    let extremes = Extremes { median: 1.0, deviations: [2.0, 1.0], records: [3.0, 20.0] };
    for share in [1e-2, 1e-4, 1e-8] {
        for end in extremes.range(share) {
            assert!((extremes.log_tail(end - 1.0) - share.ln()).abs() < 1e-3, "{share} {end}");
        }
    }
}
