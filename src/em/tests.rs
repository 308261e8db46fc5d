//! The driver on a model of its own: the weight of one of two known components.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rand::RngExt;

use super::*;
use crate::numeric::{Random, random, standard_normals};

struct Toy {
    /// For each row, the ratio of its densities under the two components.
    ratios: Vec<f64>,
    /// What each start does: break down, come out flawed, or begin at this weight.
    start: fn(usize, &mut Random) -> Result<f64, Halt>,
    cancel_at_block: usize,
    blocks_done: AtomicUsize,
}

const BLOCK: usize = 50;
const FLAWED: f64 = 0.0;

impl Toy {
    /// The components nearly coincide, which makes plain EM crawl.
    fn new() -> Self {
        let shift = |row: usize| if row % 10 < 4 { 0.2 } else { 0.0 };
        let values = standard_normals(5_000, &mut random(1, 0)).into_iter().enumerate();
        Self {
            ratios: values.map(|(row, z)| (0.2 * (z + shift(row)) - 0.02).exp()).collect(),
            start: |_, random| Ok(random.random_range(0.9..0.99)),
            cancel_at_block: usize::MAX,
            blocks_done: AtomicUsize::new(0),
        }
    }

    fn log_likelihood(&self, weight: f64) -> f64 {
        self.ratios.iter().map(|ratio| (weight * ratio + 1.0 - weight).ln()).sum()
    }

    /// By ternary search, since the log-likelihood is concave.
    fn maximum(&self) -> f64 {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..100 {
            let third = (high - low) / 3.0;
            match self.log_likelihood(low + third) < self.log_likelihood(high - third) {
                true => low += third,
                false => high -= third,
            }
        }
        self.log_likelihood(low)
    }

    fn fit(self, settings: Settings, control: &Control) -> (Result<Selection<f64>, Halt>, Self) {
        let toys = [self];
        let outcome = select(&toys, |_| Vec::new(), Criterion::Bic, &settings, control);
        let [toy] = toys;
        (outcome, toy)
    }
}

impl Estimator for Toy {
    type Parameters = f64;
    type Scratch = ();

    fn block_count(&self) -> usize {
        self.ratios.len() / BLOCK
    }

    fn total_weight(&self) -> f64 {
        self.ratios.len() as f64
    }

    fn statistics_len(&self) -> usize {
        1
    }

    fn pass_cost(&self) -> f64 {
        2e6
    }

    fn step_cost(&self) -> f64 {
        1.0
    }

    fn expect(
        &self,
        &weight: &f64,
        block: usize,
        _: &mut (),
        sums: &mut Expectation,
        control: &Control,
    ) -> Result<(), Halt> {
        if self.blocks_done.fetch_add(1, Ordering::Relaxed) == self.cancel_at_block {
            control.cancel();
        }
        for ratio in &self.ratios[block * BLOCK..][..BLOCK] {
            let density = weight * ratio + 1.0 - weight;
            sums.log_likelihood += density.ln();
            sums.statistics[0] += weight * ratio / density;
        }
        // The flawed fit has by far the best objective.
        sums.objective = if weight == FLAWED { 1e6 } else { sums.log_likelihood };
        Ok(())
    }

    fn maximize(&self, &old: &f64, statistics: &[f64], _: &Control) -> Result<Step<f64>, Halt> {
        let (count, total) = (statistics[0], self.total_weight());
        let new = count / total;
        let gain = count * (new / old).ln() + (total - count) * ((1.0 - new) / (1.0 - old)).ln();
        Ok(Step { parameters: new, gain })
    }

    fn variety(&self) -> Variety {
        Variety::Ordered
    }

    fn start(
        &self,
        origin: Origin<f64>,
        random: &mut Random,
        _: &Control,
    ) -> Result<Option<f64>, Halt> {
        match origin {
            Origin::Fresh(number) => (self.start)(number, random).map(Some),
            _ => Ok(Some(0.5)),
        }
    }

    fn on_sample(&self) -> Option<Self> {
        None
    }

    fn free_parameters(&self) -> usize {
        1
    }

    fn is_degenerate(&self, &weight: &f64) -> bool {
        weight == FLAWED
    }

    fn coordinates(&self, &weight: &f64) -> Option<Vec<f64>> {
        Some(vec![weight])
    }

    fn coordinate_scales(&self, _: &f64) -> Vec<f64> {
        vec![1.0]
    }

    fn at_coordinates(&self, _: &f64, point: &[f64], _: &Control) -> Option<f64> {
        Some(point[0]).filter(|weight| *weight > 0.0 && *weight < 1.0)
    }
}

const SETTINGS: Settings = Settings {
    max_iterations: 10_000,
    tolerance: 1e-8,
    starts: Some(1),
    seed: 0,
    accelerate: true,
    incremental: false,
};

#[test]
fn converged_means_within_the_tolerance_of_the_maximum() {
    let iterations = [false, true].map(|accelerate| {
        let (fit, toy) = Toy::new().fit(Settings { accelerate, ..SETTINGS }, &Control::default());
        let fit = fit.unwrap();
        assert_eq!(fit.stop_reason, StopReason::Converged);
        assert!(toy.maximum() - fit.run.sums.objective <= 1e-8 * toy.total_weight());
        assert!(fit.run.trace.objective.is_sorted());
        fit.run.iterations
    });
    assert!(iterations[0] > 20 * iterations[1], "plain and accelerated: {iterations:?}");
}

#[test]
fn no_tolerance_runs_exactly_the_iterations_allowed() {
    for max_iterations in 1..12 {
        let settings = Settings { max_iterations, tolerance: 0.0, ..SETTINGS };
        let fit = Toy::new().fit(settings, &Control::default()).0.unwrap();
        assert_eq!(
            (fit.run.iterations, fit.stop_reason),
            (max_iterations, StopReason::MaxIterations)
        );
    }
}

#[test]
fn failed_and_flawed_starts_lose_to_a_sound_one() {
    let start = |number, _: &mut Random| match number {
        0 => Err(Halt::Breakdown),
        1 => Ok(f64::NAN),
        3 => Ok(0.9),
        _ => Ok(FLAWED),
    };
    for starts in [None, Some(4)] {
        let (fit, toy) =
            Toy { start, ..Toy::new() }.fit(Settings { starts, ..SETTINGS }, &Control::default());
        assert!((fit.unwrap().run.sums.objective - toy.maximum()).abs() < 1e-4);
    }
}

#[test]
fn a_cancel_stops_a_pass_in_its_middle() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let toy = Toy { cancel_at_block: 130, ..Toy::new() };
    let (fit, toy) = one_thread.install(|| toy.fit(SETTINGS, &Control::default()));
    assert_eq!(fit.err(), Some(Halt::Canceled));
    assert_eq!(toy.blocks_done.into_inner(), 131);
}

#[test]
fn with_no_time_at_all_one_pass_still_gives_a_model() {
    let (fit, toy) = Toy::new().fit(SETTINGS, &Control::default().with_time_limit(Duration::ZERO));
    let fit = fit.unwrap();
    assert_eq!(fit.stop_reason, StopReason::TimeLimit);
    assert!((fit.run.sums.log_likelihood - toy.log_likelihood(fit.run.parameters)).abs() < 1e-9);
    assert_eq!(toy.blocks_done.load(Ordering::Relaxed), toy.block_count());
}
