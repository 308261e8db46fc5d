//! What the unit tests of all models share: rows as a batch, options, and assertions.

// The HTTP tests use the same simulations and textbook formulas, and some items only they need.
#[allow(dead_code)]
#[path = "../../tests/api/support/data.rs"]
pub mod data;
#[allow(dead_code)]
#[path = "../../tests/api/support/naive.rs"]
pub mod naive;

use rand::RngExt;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
pub use serde_json::json;

use super::text::{Filter, TrainingCorpus};
pub use super::*;
use crate::data::{Cell, Column, Table, Texts};
pub use crate::em::{Control, StopReason};
use crate::em::{Criterion, Settings};
pub use crate::limits::Limits;

/// Row by row, with NaN for a gap.
pub type Rows = Vec<Vec<f64>>;

/// A table with the columns `x1`, `x2` and so on, all of which the model reads.
pub struct Data {
    table: Table,
    places: Vec<usize>,
    weights: Option<Vec<f64>>,
    pub labels: Option<Vec<u32>>,
}

impl Data {
    /// Takes rows of numbers, text and gaps, or the cells of a single column.
    pub fn new(rows: impl Serialize) -> Self {
        let rows: Vec<Value> = read(&json!(rows));
        let places = Vec::from_iter(0..rows[0].as_array().map_or(1, Vec::len));
        let mut columns =
            Vec::from_iter(places.iter().map(|at| Column::new(format!("x{}", at + 1))));
        for row in &rows {
            for (at, column) in columns.iter_mut().enumerate() {
                let cell = row.get(at).unwrap_or(row);
                let number = cell.as_f64().map_or(Cell::Missing, Cell::Number);
                column.push(cell.as_str().map_or(number, Cell::Text));
            }
        }
        let table = Table { columns, rows: rows.len(), texts: None };
        Self { table, places, weights: None, labels: None }
    }

    /// Takes documents, as rows with a count for each term.
    pub fn counts(rows: &Rows) -> Self {
        let (mut data, mut texts) = (Self::new(rows), Texts::default());
        texts.terms = data.table.columns.iter().map(|column| &*column.name).collect();
        for row in rows {
            texts.documents.push(&mut (0..).zip(row.clone()).filter(|term| term.1 > 0.0).collect());
        }
        data.table.texts = Some(texts);
        data
    }

    pub fn weighted(self, weight: impl Fn(usize) -> f64) -> Self {
        Self { weights: Some((0..self.table.rows).map(weight).collect()), ..self }
    }

    pub fn batch(&self) -> Batch<'_> {
        let (weights, labels) = (self.weights.as_deref(), self.labels.as_deref());
        Batch { table: &self.table, places: &self.places, weights, labels }
    }

    pub fn numeric(&self) -> NumericData<'_> {
        NumericData::new(self.batch()).unwrap()
    }

    pub fn corpus(&self) -> TrainingCorpus {
        let (stop_words, min_documents, max_document_share) = (None, None, None);
        let splitting = Default::default();
        let filter = Filter { splitting, stop_words, min_documents, max_document_share };
        TrainingCorpus::new(self.batch(), filter).unwrap()
    }

    fn scoring<T>(&self, score: impl FnOnce(&Scoring) -> T) -> T {
        use Output::*;
        let batch = Batch { weights: None, labels: None, ..self.batch() };
        let outputs = &[Labels, Probabilities, LogDensity, Distances, Scores];
        let (tails, limits, control) = (&Tails::default(), &Limits::NONE, &Control::default());
        score(&Scoring {
            batch,
            outputs,
            horizon: None,
            alerting: Default::default(),
            tails,
            limits,
            control,
        })
    }

    pub fn scores(&self, model: &dyn Predict) -> Scores {
        self.scoring(|scoring| model.predict(scoring).unwrap())
    }

    /// Each row of the result holds the row's means, then its variances, and then `count` draws.
    pub fn imputed(&self, model: &dyn Impute, count: usize) -> Matrix {
        let draws = Draws {
            count,
            seed: 0,
            width: self.places.len(),
            may_be_infinite: false,
            training_rows: f64::INFINITY,
        };
        self.scoring(|scoring| model.impute(scoring, draws).unwrap().0)
    }

    /// The log-likelihood that scoring gives, which shares no code with the M-steps.
    pub fn log_likelihood(&self, model: &dyn Predict) -> f64 {
        let densities = self.scores(model).log_density.unwrap();
        densities.iter().enumerate().map(|(row, log)| log * self.batch().weight(row)).sum()
    }
}

/// Draws rows from a model, given the values of its covariates.
pub fn sample(model: &dyn Sample, count: usize, given: &[f64]) -> Rows {
    let drawn = model.sample(count, given, &mut crate::numeric::random(0, 0), &Control::default());
    drawn.unwrap().0.rows().map(<[f64]>::to_vec).collect()
}

/// Rows of counts over `10 * topics` terms. Document `i` takes its own share of its words from the
/// ten terms of topic `i % topics`, and the rest from all.
pub fn documents(count: usize, topics: usize, words: usize, own_share: f64) -> Rows {
    let mut random = data::random(1);
    let document = |index: usize| {
        let mut counts = vec![0.0; 10 * topics];
        for _ in 0..words {
            let topic = if random.random_bool(own_share) {
                index % topics
            } else {
                random.random_range(0..topics)
            };
            counts[10 * topic + random.random_range(0..10)] += 1.0;
        }
        counts
    };
    (0..count).map(document).collect()
}

/// The options of a request that states none.
pub const DEFAULT: Options = Options {
    settings: Settings {
        max_iterations: 1000,
        tolerance: 1e-8,
        starts: None,
        seed: 0,
        accelerate: true,
        incremental: false,
    },
    assignment: Assignment::Soft,
    criterion: Criterion::Bic,
    standard_errors: None,
    has_sampling_weights: false,
    regularise: true,
};

pub const BOTH_METHODS: [ErrorMethod; 2] =
    [ErrorMethod::Information, ErrorMethod::Bootstrap { replicates: 200 }];

impl Options {
    /// Exactly so many plain iterations of EM.
    pub fn textbook(mut self, iterations: usize) -> Self {
        (self.settings.max_iterations, self.settings.accelerate) = (iterations, false);
        self.tolerance(0.0)
    }

    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { settings: Settings { tolerance, ..self.settings }, ..self }
    }

    pub fn starts(self, starts: usize) -> Self {
        Self { settings: Settings { starts: Some(starts), ..self.settings }, ..self }
    }

    pub fn errors(self, method: ErrorMethod) -> Self {
        Self { standard_errors: Some(method), ..self }
    }

    pub fn hard(mut self) -> Self {
        (self.assignment, self.settings.accelerate) = (Assignment::Hard, false);
        self
    }
}

/// The numbers of components to try. None at all stands for the default choice.
pub fn sizes(asked: &[usize]) -> Sizes {
    Sizes::new(if asked.is_empty() { (1..=9).collect() } else { asked.to_vec() }, !asked.is_empty())
}

pub fn read<T: DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}

/// Every number in nested lists and tuples, depth first. It panics at one that is not finite.
pub fn numbers(value: impl Serialize) -> Vec<f64> {
    match json!(value) {
        Value::Array(items) => items.into_iter().flat_map(numbers).collect(),
        number => vec![read(&number)],
    }
}

/// Compares numbers or nested lists of them, relative to the wanted value where that is above 1.
#[track_caller]
pub fn assert_near(got: impl Serialize, want: impl Serialize, within: f64) {
    let (got, want) = (numbers(got), numbers(want));
    let agree = got.iter().zip(&want).all(|(a, b)| (a - b).abs() <= within * b.abs().max(1.0));
    assert!(agree && got.len() == want.len() && !got.is_empty(), "{got:?}\nis not\n{want:?}");
}

/// Compares by ratio, for numbers of any size. Two zeros agree.
#[track_caller]
pub fn assert_ratios(got: &[f64], want: &[f64], within: f64) {
    let pairs = got.iter().zip(want).filter(|pair| *pair != (&0.0, &0.0));
    let ratios = Vec::from_iter(pairs.map(|(got, want)| got / want));
    assert_near(&ratios, vec![1.0; ratios.len()], within);
}

/// Checks that every M-step raised the lower bound, and the E-step after it the objective. It needs
/// `textbook` steps: with a tolerance, a falling step ends the run and is not recorded.
#[track_caller]
pub fn assert_bound_is_between<M>(fit: &FitResult<M>, steps: usize) {
    let (objective, bound) = (&fit.trace.objective, &fit.trace.lower_bound);
    assert_eq!((objective.len(), bound.len()), (steps, steps));
    for step in 1..steps {
        let order = [objective[step - 1] - 1e-9, bound[step], objective[step] + 1e-9];
        assert!(order.is_sorted(), "step {step} of {:?}", fit.trace);
    }
}

#[track_caller]
pub fn assert_converged_without_a_fall<M>(fit: &FitResult<M>) {
    assert_eq!(fit.summary.stop_reason, StopReason::Converged);
    assert!(!fit.warnings.iter().any(|warning| matches!(warning, Warning::PrecisionLost)));
}

/// Checks the steps from a start, and then those from the converged fit. A slightly wrong M-step
/// still climbs from afar, and shows only near the top, where it walks down to its fixed point.
#[track_caller]
pub fn assert_climbs<M>(fit: impl Fn(Options, Option<&M>) -> FitResult<M>) {
    let converged = fit(DEFAULT.starts(1), None);
    assert_converged_without_a_fall(&converged);
    for start in [None, Some(&converged.model)] {
        assert_bound_is_between(&fit(DEFAULT.starts(1).textbook(20), start), 20);
    }
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Fits enough rows to be shared among threads, and compares the parameters and the candidates.
pub fn assert_threads_change_no_bit<M: std::fmt::Debug>(fit: fn(&Data, &[usize]) -> FitResult<M>) {
    let data = Data::new(data::with_gaps(data::clusters(9_000, 3, 3, 5), 0.02, 5));
    let written = || {
        let FitResult { model, candidates, .. } = fit(&data, &[1, 2]);
        let lines = candidates.iter().map(|line| (line.outcome, line.validation));
        format!("{model:?} {:?}", Vec::from_iter(lines))
    };
    assert_eq!(on_threads(1, written), on_threads(5, written));
}
