//! The start for long and wide data, which is searched for in single precision.
//!
//! On a subsample if the rows are many, spare centres are added where rows lie far from theirs, and as many are merged away,
//! for as long as that helps. The best centres then settle on all rows, so that EM in double precision
//! has only to confirm them.

use std::cell::LazyCell;

use super::bounded::Lloyd;
use super::centres::Centres;
use super::em::Shared;
use super::points::Points;
use crate::em::{Control, Halt, Settings};
use crate::models::agglomerate::merge_by_ward;
use crate::numeric::single::LANES;
use crate::numeric::{Random, draw_index, random};

/// With fewer columns, a distance costs too little for bounds to pay.
const LEAST_WIDTH: usize = 32;
/// Rows too few for a subsample are searched where a pass has this many products, and a cluster this
/// many rows. Below that, many starts in double precision cost little.
const LEAST_PRODUCTS: usize = 30_000_000;
const LEAST_ROWS_PER_CLUSTER: usize = 10;
/// Distances are differences of squared lengths. Where less than this share of those is left within
/// the clusters, single precision cannot tell them apart.
const LEAST_UNEXPLAINED: f64 = 1e-3;
/// The steps that spare centres get to find their places, and those that follow a merge.
const SPARE_STEPS: usize = 3;
const SETTLING_STEPS: usize = 6;
/// The search ends after so many rounds, or so many in a row that gain less than this share.
const MOST_ROUNDS: usize = 12;
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 1e-4;
/// There are as many searches as there are passes over all rows in this many products.
const PRODUCTS: u64 = 1_000_000_000;
const MOST_SEARCHES: u64 = 6;

/// A start for each of the `sizes`, where the data suit. At the time limit, each is as far as it got.
pub fn wide_starts(
    shared: &Shared,
    sizes: &[usize],
    settings: &Settings,
    control: &Control,
) -> Result<Vec<Option<Centres>>, Halt> {
    let Shared { rows, columns, .. } = shared;
    let most = sizes.iter().copied().max().unwrap_or(0);
    let is_costly = rows.len() * rows.width() * most >= LEAST_PRODUCTS
        && rows.len() >= LEAST_ROWS_PER_CLUSTER * most;
    let is_suited = rows.width() >= LEAST_WIDTH
        && (shared.subsample.is_some() || is_costly)
        && !rows.has_missing()
        && !shared.is_ordered()
        && settings.starts.is_none();
    if !is_suited {
        return Ok(vec![None; sizes.len()]);
    }
    let some = Points::new(shared.subsample.as_ref().unwrap_or(rows), columns);
    let all = LazyCell::new(|| shared.subsample.is_some().then(|| Points::new(rows, columns)));
    let total = some.total_squares();
    // The centres of one search with the squares that they explain of all rows, if there was time for those.
    let attempt = |size: usize, stream: u64| {
        let mut best = None;
        until_time_limit(search(
            &some,
            size,
            &mut best,
            &mut random(settings.seed, stream),
            control,
        ))?;
        let is_resolved = |best: &Lloyd| total - best.explained() > LEAST_UNEXPLAINED * total;
        let Some(Lloyd { centres, .. }) = best.filter(is_resolved) else { return Ok(None) };
        if control.check().is_err() {
            return Ok(Some((centres, 0.0)));
        }
        let mut lloyd = Lloyd::new(all.as_ref().unwrap_or(&some), centres);
        until_time_limit(lloyd.run(settings.max_iterations, control))?;
        let explained = lloyd.explained();
        Ok(Some((lloyd.centres, explained)))
    };
    let of_size = |&size: &usize| {
        let products = rows.len() * rows.width() * size.next_multiple_of(LANES) * sizes.len();
        let searches =
            if size > 1 { (PRODUCTS / products as u64).clamp(1, MOST_SEARCHES) } else { 0 };
        let mut best: Option<(Vec<Vec<f64>>, f64)> = None;
        for stream in 0..searches {
            let Some(found) = attempt(size, stream)? else { break };
            best = best.filter(|best| best.1 >= found.1).or(Some(found));
        }
        Ok(best.map(|(centres, _)| some.restore(&centres)))
    };
    sizes.iter().map(of_size).collect()
}

fn until_time_limit(outcome: Result<(), Halt>) -> Result<(), Halt> {
    if outcome == Err(Halt::TimeLimit) { Ok(()) } else { outcome }
}

/// Keeps the `best` centres so far, whatever interrupts it.
fn search<'a>(
    points: &'a Points<'a>,
    size: usize,
    best: &mut Option<Lloyd<'a>>,
    random: &mut Random,
    control: &Control,
) -> Result<(), Halt> {
    let settle = |centres: Vec<Vec<f64>>, steps: usize| {
        let mut lloyd = Lloyd::new(points, centres);
        lloyd.run(steps, control).map(|()| lloyd)
    };
    let mut centres = Vec::new();
    add_centres(points, &mut centres, size, points.weights.to_vec(), random);
    let best = best.insert(settle(centres, SPARE_STEPS)?);
    let (total, mut failures) = (points.total_squares(), 0);
    for round in 0..MOST_ROUNDS {
        let spares = if round == 0 { size } else { size.div_ceil(2).max(size.min(8)) };
        let costs =
            best.distances.iter().zip(points.weights).map(|(&far, weight)| weight * f64::from(far));
        let mut centres = best.centres.clone();
        add_centres(points, &mut centres, spares, costs.collect(), random);
        let Lloyd { mut centres, counts, .. } = settle(centres, SPARE_STEPS)?;
        merge_by_ward(&mut centres, counts, size);
        let rival = settle(centres, SETTLING_STEPS)?;

        let gain = rival.explained() - best.explained();
        failures = if gain > LEAST_GAIN * (total - best.explained()) { 0 } else { failures + 1 };
        if gain > 0.0 {
            *best = rival;
        }
        if failures == PATIENCE {
            break;
        }
    }
    Ok(())
}

/// Adds `count` different points, each drawn with a chance in proportion to its mass.
fn add_centres(
    points: &Points,
    centres: &mut Vec<Vec<f64>>,
    count: usize,
    mut masses: Vec<f64>,
    random: &mut Random,
) {
    centres.extend((0..count).map(|_| {
        let row = draw_index(&masses, random);
        masses[row] = 0.0;
        points.get(row).iter().map(|&cell| f64::from(cell)).collect()
    }));
}
