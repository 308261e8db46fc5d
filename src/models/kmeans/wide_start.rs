//! The start for long and wide data, which is searched for in single precision.
//!
//! On a subsample if the rows are many, spare centres are added where rows lie far from theirs, and
//! as many are merged away, for as long as that helps. The best centres then settle on all rows, so
//! that EM in double precision has only to confirm them.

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
/// Steps in single precision are far cheaper, so they go on to this share of the user's tolerance.
const OF_TOLERANCE: f64 = 0.01;

/// The searches of a job's sizes.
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
    /// `None` where the data do not suit.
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

    /// The start for one of the sizes, unless single precision cannot find it. It is searched for
    /// when its candidate's turn comes, so that a time limit finds the smaller sizes done. After a
    /// halt it is as far as it got.
    pub fn start(&self, size: usize) -> Option<&Centres> {
        let index = self.sizes.binary_search(&size).ok().filter(|_| size > 1)?;
        once(&self.starts[index], || self.best_of_searches(size)).as_ref()
    }

    /// What the search has proved about all rows. It takes memory for each, so only a lone size has one.
    pub fn screening(&self) -> Option<&Screening> {
        self.screening.get()
    }

    /// A halt is not passed on, since the driver's next check finds it again.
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

/// Adds `count` different points, each drawn with a chance in proportion to its mass.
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
