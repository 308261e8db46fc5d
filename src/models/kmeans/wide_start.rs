//! The start for long and wide data, which is searched for in single precision.
//!
//! Each round adds spare centres where rows lie far from theirs, and merges back down to K, for as
//! long as that helps. Large data are searched on a subsample. The best centres then converge on
//! all rows, so that EM in double precision has only to confirm them.

use std::sync::OnceLock;

use super::bounded::Lloyd;
use super::centres::Centres;
use super::points::Points;
use super::screening::Screening;
use super::shared::Shared;
use crate::em::{Control, Halt, Settings};
use crate::models::fitting::agglomerate::merge_by_ward;
use crate::models::fitting::once::once;
use crate::numeric::single::LANES;
use crate::numeric::{Random, draw_index, random};

/// The least number of columns. With fewer, a distance is too cheap for bounds to save time.
const LEAST_WIDTH: usize = 32;
/// Without a subsample, the least `rows * columns * K`. Below it, many starts in `f64` are cheap.
const LEAST_PRODUCTS: usize = 30_000_000;
/// Without a subsample, the least number of rows for each cluster.
const LEAST_ROWS_PER_CLUSTER: usize = 10;
/// The least share of the total sum of squares that must lie within the clusters. Distances are
/// differences of squared lengths, so below this single precision cannot resolve them.
const LEAST_UNEXPLAINED: f64 = 1e-3;
/// The steps of Lloyd's algorithm after centres are added.
const SPARE_STEPS: usize = 3;
/// The steps of Lloyd's algorithm after centres are merged.
const SETTLING_STEPS: usize = 6;
/// The most rounds of adding and merging centres in one search.
const MOST_ROUNDS: usize = 12;
/// A search ends after this many rounds in a row that gain too little.
const PATIENCE: usize = 2;
/// The share of the inertia that a round must gain.
const LEAST_GAIN: f64 = 1e-4;
/// The number of searches is this over the multiplications in a pass over all rows, for all sizes.
const PRODUCTS: u64 = 1_000_000_000;
const MOST_SEARCHES: u64 = 6;
/// The factor on the user's tolerance for steps in single precision, which are far cheaper.
const OF_TOLERANCE: f64 = 0.01;

/// The searches for each number of clusters in a job.
pub struct WideSearch<'a> {
    shared: &'a Shared,
    /// The points of any subsample, or else of all rows.
    some: Points<'a>,
    /// The points of all rows, where there is a subsample.
    all: OnceLock<Points<'a>>,
    sizes: &'a [usize],
    /// The start of each size, once it was asked for.
    starts: Vec<OnceLock<Option<Centres>>>,
    screening: OnceLock<Screening>,
    settings: Settings,
    control: &'a Control,
}

impl<'a> WideSearch<'a> {
    /// `None` where the data or the settings do not suit this search.
    pub fn new(
        shared: &'a Shared,
        sizes: &'a [usize],
        settings: Settings,
        control: &'a Control,
    ) -> Option<Self> {
        let Shared { rows, columns, subsample, .. } = shared;
        let most = sizes.iter().copied().max().unwrap_or(0);
        let is_costly = rows.len() * rows.width() * most >= LEAST_PRODUCTS
            && rows.len() >= LEAST_ROWS_PER_CLUSTER * most;
        let is_suited = rows.width() >= LEAST_WIDTH
            && most > 1
            && (subsample.is_some() || is_costly)
            && !rows.has_missing()
            && !shared.is_ordered()
            && settings.starts.is_none();
        is_suited.then(|| Self {
            shared,
            some: Points::new(subsample.as_ref().unwrap_or(rows), columns),
            all: OnceLock::new(),
            sizes,
            starts: vec![OnceLock::new(); sizes.len()],
            screening: OnceLock::new(),
            settings,
            control,
        })
    }

    /// The start for `size` clusters, unless single precision cannot find one. The search runs on
    /// first use, so that the smaller sizes are finished if time runs out. After a halt, the start
    /// is the best that was found so far.
    pub fn start(&self, size: usize) -> Option<&Centres> {
        let index = self.sizes.binary_search(&size).ok().filter(|_| size > 1)?;
        once(&self.starts[index], || self.best_of_searches(size)).as_ref()
    }

    /// The proved nearest centres. They take memory per row, so only a job of one size keeps them.
    pub fn screening(&self) -> Option<&Screening> {
        self.screening.get()
    }

    /// Ignores a halt, since the driver's next check reports it.
    fn best_of_searches(&self, size: usize) -> Option<Centres> {
        let Self { shared, some, sizes, settings, control, .. } = self;
        let rows = &shared.rows;
        let products = rows.len() * rows.width() * size.next_multiple_of(LANES) * sizes.len();
        let mut best: Option<(f64, Screening)> = None;
        for stream in 0..(PRODUCTS / products as u64).clamp(1, MOST_SEARCHES) {
            let (mut found, random) = (None, &mut random(settings.seed, stream));
            let outcome = search(some, size, &mut found, random, control);
            let is_resolved = |own: &Lloyd| own.inertia() > LEAST_UNEXPLAINED * some.total_squares;
            let Some(Lloyd { centres, .. }) = found.filter(is_resolved) else { break };
            if outcome.is_err() {
                return Some(best.map_or_else(|| some.restore(&centres), |best| best.1.centres));
            }
            let all = match shared.subsample {
                Some(_) => once(&self.all, || Points::new(rows, &shared.columns)),
                None => some,
            };
            let mut lloyd = Lloyd::new(all, centres);
            _ = lloyd.run(settings.max_iterations, OF_TOLERANCE * settings.tolerance, control);
            if best.as_ref().is_none_or(|best| lloyd.inertia() < best.0) {
                best = Some((lloyd.inertia(), lloyd.screening()));
            }
        }
        let (_, best) = best?;
        let start = best.centres.clone();
        if sizes.len() == 1 {
            self.screening.get_or_init(|| best);
        }
        Some(start)
    }
}

/// Leaves the best centres so far in `best`, even if it is interrupted.
fn search<'a>(
    points: &'a Points<'a>,
    size: usize,
    best: &mut Option<Lloyd<'a>>,
    random: &mut Random,
    control: &Control,
) -> Result<(), Halt> {
    let settle = |centres: Vec<Vec<f64>>, steps: usize| {
        let mut lloyd = Lloyd::new(points, centres);
        lloyd.run(steps, 0.0, control).map(|()| lloyd)
    };
    let mut centres = Vec::new();
    add_centres(points, &mut centres, size, points.weights.to_vec(), random, control)?;
    let best = best.insert(settle(centres, SPARE_STEPS)?);
    let mut failures = 0;
    for round in 0..MOST_ROUNDS {
        let spares = if round == 0 { size } else { size.div_ceil(2).max(size.min(8)) };
        let costs = best
            .owners
            .iter()
            .zip(points.weights)
            .map(|(own, weight)| weight * f64::from(own.squared_distance));
        let mut centres = best.centres.clone();
        add_centres(points, &mut centres, spares, costs.collect(), random, control)?;
        let Lloyd { mut centres, counts, .. } = settle(centres, SPARE_STEPS)?;
        merge_by_ward(&mut centres, counts, size, control)?;
        let rival = settle(centres, SETTLING_STEPS)?;

        let gain = best.inertia() - rival.inertia();
        failures = if gain > LEAST_GAIN * best.inertia() { 0 } else { failures + 1 };
        if gain > 0.0 {
            *best = rival;
        }
        if failures == PATIENCE {
            break;
        }
    }
    Ok(())
}

/// Adds `count` different points, each drawn with probability proportional to its mass.
fn add_centres(
    points: &Points,
    centres: &mut Vec<Vec<f64>>,
    count: usize,
    mut masses: Vec<f64>,
    random: &mut Random,
    control: &Control,
) -> Result<(), Halt> {
    for _ in 0..count {
        control.check()?;
        let row = draw_index(&masses, random);
        masses[row] = 0.0;
        centres.push(points.get(row).iter().map(|&cell| f64::from(cell)).collect());
    }
    Ok(())
}
