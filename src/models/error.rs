//! Why a model cannot be fitted, scored or updated. `contract::wording` puts these into words.

use crate::em::Halt;
use crate::limits::Exceeded;

pub type Result<T, E = ModelError> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum ModelError {
    Halt(Halt),
    Limit(Exceeded),
    Cell {
        row: usize,
        column: String,
        problem: CellProblem,
    },
    /// The rows are cells in columns, and the model takes documents.
    NoDocuments,
    AllMissing,
    /// Every cell is missing, or is censored so widely that it says nothing.
    NoInformation,
    /// The column varies so little that its squares would underflow.
    TooFine {
        column: String,
    },
    /// No row has all of its predictors and something to model.
    NoCompleteRow,
    /// The cells that draws are to be conditional on have no density under the model.
    ImpossibleGiven,
    NoTerms,
    NoEvents,
    /// No metric of any key has values at enough different times.
    ShortHistory {
        times: usize,
        least: usize,
    },
    /// The period with this index has not come round often enough.
    PeriodTooLong {
        index: usize,
        least_rounds: f64,
    },
    TooManyKeys {
        keys: usize,
        most: usize,
    },
    /// A series learns from its rows in order, and so has no statistics that add.
    NoShards,
    WeightedSeries,
    /// The fewest components asked for need more of a `resource` than the data have.
    TooManyComponents {
        components: usize,
        available: usize,
        resource: Resource,
    },
    NoEstimate {
        column: String,
        reason: NoEstimate,
    },
    /// The labels give a component only cells that are censored on one side.
    UnboundedClass {
        component: usize,
        column: String,
    },
    /// Noise is uniform on a box, which collinear columns do not fill. Lists each with its terms.
    NoiseWithCollinearity(Vec<(String, Vec<String>)>),
    /// A model's update state does not belong to its parameters.
    ForeignState,
    StatisticsLength {
        given: usize,
        wanted: usize,
    },
    Statistics(ImpossibleStatistics),
}

impl From<Halt> for ModelError {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

impl From<Exceeded> for ModelError {
    fn from(exceeded: Exceeded) -> Self {
        Self::Limit(exceeded)
    }
}

/// What each component needs one of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    DistinctRows,
    Documents,
    Nodes,
    Columns,
}

/// `family` is the name of the family that refuses the cell, and `role` that of a covariate.
#[derive(Debug)]
pub enum CellProblem {
    NotANumber(String),
    NotAnInterval(String),
    TooLarge(f64),
    Negative(f64),
    ReversedInterval {
        low: f64,
        high: f64,
    },
    EmptyInterval,
    NotCensorable {
        family: &'static str,
    },
    NegativeIn {
        family: &'static str,
        value: f64,
    },
    ZeroIn {
        family: &'static str,
    },
    NotACount {
        family: &'static str,
        value: f64,
    },
    ZeroExposure,
    MoreThanTrials {
        value: f64,
        trials: f64,
    },
    MissingCovariate {
        role: &'static str,
    },
    NotTrials(f64),
    ExtremeCovariate(f64),
    NotAnEvent {
        is_one_two: bool,
    },
    NotAShare(f64),
    /// The cell lies outside the window in which rows were recorded.
    Unrecordable {
        low: f64,
        high: f64,
    },
    CensoredResponse,
    GroupWithTwoLabels,
    /// A zero among the initial values rules the row out.
    ImpossibleAtStart,
    UnknownCategory {
        name: String,
        known: Vec<String>,
    },
    ImpossibleCategory,
    NotATime,
    NotATimestamp,
    /// An earlier row of the same sequence has this time too.
    SameTime {
        as_row: usize,
        has_sequences: bool,
    },
    OutsideWindow {
        time: f64,
        window: [f64; 2],
    },
    MissingNode,
    UnknownNode,
}

/// Why a column's likelihood has no finite maximum.
#[derive(Clone, Copy, Debug)]
pub enum NoEstimate {
    AllCountsAboveLimits,
    AllValuesAboveLimits,
    AllZeroOrBelowLimits,
    IntervalsOverlap,
    LimitsInverted,
}

/// Why summed statistics cannot have come from any rows.
#[derive(Debug)]
pub enum ImpossibleStatistics {
    NegativeWeight { component: usize },
    TotalWeight { held: f64, stated: f64 },
    NoiseWithoutNoise,
    NegativeVariance { component: usize },
    Inconsistent { component: usize, column: String },
    Overfull { component: usize },
    NotACount { index: usize },
}
