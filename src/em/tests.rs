//! The driver on a model of its own: the weight of one of two known components.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use rand::RngExt;

use super::*;
use crate::numeric::{Random, random, standard_normals};

struct Toy {
    /// For each row, the ratio of its densities under the two components.
    ratios: Vec<f64>,
    /// What each start does: break down, come out degenerate, or begin at this weight.
    start: fn(usize, &mut Random) -> Result<f64, Halt>,
    /// What a faulty M-step adds to the right weight.
    m_step_error: f64,
    cancel_at_block: usize,
    blocks_done: AtomicUsize,
}

const ROWS: usize = 5_000;
const BLOCK: usize = 50;
const DEGENERATE: f64 = 0.0;

impl Toy {
    /// The components nearly coincide, which makes plain EM crawl.
    fn new() -> Self {
        let shift = |row: usize| if row % 10 < 4 { 0.2 } else { 0.0 };
        let values = standard_normals(ROWS, &mut random(1, 0)).into_iter().enumerate();
        Self {
            ratios: values.map(|(row, z)| (0.2 * (z + shift(row)) - 0.02).exp()).collect(),
            start: |_, random| Ok(random.random_range(0.9..0.99)),
            m_step_error: 0.0,
            cancel_at_block: usize::MAX,
            blocks_done: AtomicUsize::new(0),
        }
    }

    fn log_likelihood(&self, weight: f64) -> f64 {
        self.ratios.iter().map(|ratio| (weight * ratio + 1.0 - weight).ln()).sum()
    }

    /// The maximum by ternary search, since the log-likelihood is concave.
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
        (Driver::new(settings, control).accelerated().fit(&self), self)
    }
}

impl Em for Toy {
    type Parameters = f64;
    type Scratch = ();

    fn workload(&self) -> Workload {
        Workload {
            blocks: ROWS / BLOCK,
            total_weight: ROWS as f64,
            statistics_len: 1,
            e_step_cost: 2e6,
            m_step_cost: 1.0,
        }
    }

    fn e_step(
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
        // The degenerate fit has by far the best objective.
        sums.objective = if weight == DEGENERATE { 1e6 } else { sums.log_likelihood };
        Ok(())
    }

    fn m_step(&self, &old: &f64, statistics: &[f64], _: &Control) -> Result<Step<f64>, Halt> {
        let (count, total) = (statistics[0], ROWS as f64);
        let new = count / total + self.m_step_error;
        let gain = count * (new / old).ln() + (total - count) * ((1.0 - new) / (1.0 - old)).ln();
        Ok(Step { parameters: new, gain })
    }

    fn is_degenerate(&self, &weight: &f64) -> bool {
        weight == DEGENERATE
    }
}

impl Initialize for Toy {
    fn restart_policy(&self) -> RestartPolicy {
        RestartPolicy::Many
    }

    fn initialize(
        &self,
        start: Start<f64>,
        random: &mut Random,
        _: &Control,
    ) -> Result<Option<f64>, Halt> {
        match start {
            Start::Random(number) => (self.start)(number, random).map(Some),
            _ => Ok(Some(0.5)),
        }
    }

    fn free_parameters(&self) -> usize {
        1
    }
}

impl Accelerate for Toy {
    fn coordinates(&self, &weight: &f64) -> Vec<f64> {
        vec![weight]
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
        assert!(toy.maximum() - fit.run.expectation.objective <= 1e-8 * ROWS as f64);
        assert!(!fit.run.objective_fell);
        fit.run.iterations
    });
    assert!(iterations[0] > 20 * iterations[1], "plain and accelerated: {iterations:?}");
}

/// With no tolerance every step is recorded, the falling ones too.
fn greatest_fall(toy: Toy, accelerate: bool) -> f64 {
    let settings = Settings { accelerate, tolerance: 0.0, max_iterations: 40, ..SETTINGS };
    let objective = toy.fit(settings, &Control::default()).0.unwrap().run.trace.objective;
    objective.windows(2).map(|pair| pair[0] - pair[1]).fold(f64::MIN, f64::max)
}

#[test]
fn the_objective_never_falls() {
    assert!(greatest_fall(Toy::new(), false) < 0.0);
    assert!(greatest_fall(Toy::new(), true) < 1e-10);
}

#[test]
fn a_faulty_m_step_shows_as_a_fall() {
    let faulty = || Toy { m_step_error: 0.02, start: |_, _| Ok(0.7), ..Toy::new() };
    assert!(faulty().fit(SETTINGS, &Control::default()).0.unwrap().run.objective_fell);
    assert!(greatest_fall(Toy { m_step_error: 0.005, ..faulty() }, false) > 1e-3);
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
fn failed_and_degenerate_starts_lose_to_a_valid_one() {
    let start = |number, _: &mut Random| match number {
        0 => Err(Halt::Breakdown),
        1 => Ok(f64::NAN),
        3 => Ok(0.9),
        _ => Ok(DEGENERATE),
    };
    for starts in [None, Some(4)] {
        let (fit, toy) =
            Toy { start, ..Toy::new() }.fit(Settings { starts, ..SETTINGS }, &Control::default());
        assert!((fit.unwrap().run.expectation.objective - toy.maximum()).abs() < 1e-4);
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
    assert!(
        (fit.run.expectation.log_likelihood - toy.log_likelihood(fit.run.parameters)).abs() < 1e-9
    );
    assert_eq!(toy.blocks_done.load(Ordering::Relaxed), ROWS / BLOCK);
}

#[test]
fn a_start_that_uses_up_the_time_is_kept() {
    let start = |_, _: &mut Random| {
        std::thread::sleep(Duration::from_millis(600));
        Ok(0.4)
    };
    let toy = Toy { start, ..Toy::new() };
    let control = Control::default().with_time_limit(Duration::from_millis(500));
    let fit = toy.fit(SETTINGS, &control).0.unwrap();
    assert_eq!((fit.run.parameters, fit.stop_reason), (0.4, StopReason::TimeLimit));
}
