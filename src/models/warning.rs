//! What a user should know about a result that is still usable. `contract::wording` words these.

use crate::em::{Settings, StopReason};

/// A list of strings holds the names of columns, and a list of indices holds components.
#[derive(Clone, Debug)]
pub enum Warning {
    IterationLimit(usize),
    TimeLimit,
    PrecisionLost,
    /// Every candidate that is larger than the winner collapsed.
    LargerCandidatesCollapsed,
    Collapsed {
        components: Vec<usize>,
        columns: Vec<String>,
        collapse: Collapse,
        kind: ComponentKind,
    },
    /// Maximum likelihood collapsed in these columns, and the fit is a regularised one.
    Regularised {
        columns: Vec<String>,
        /// Whether the number of components was chosen among several.
        is_choice: bool,
        /// Whether the covariance has a simpler structure than the default.
        is_simplified: bool,
        has_prior: bool,
    },
    CollapsedInUpdate,
    /// The rank of a PCA leaves no noise.
    NoResidualNoise,
    NeverNearest(Vec<usize>),
    EmptyGroups(Vec<usize>),
    EmptyStates(Vec<usize>),
    StatesNeverLeft(Vec<usize>),
    EmptiedByUpdate(Vec<usize>),
    ConstantColumns(Vec<String>),
    /// Each collinear column, and the columns that it is a linear function of.
    CollinearColumns(Vec<(String, Vec<String>)>),
    NeverObserved(Vec<String>),
    /// Pairs of columns that no row has both of.
    NeverTogether(Vec<(String, String)>),
    UnobservedInComponent(Vec<String>),
    /// A component has only cells that are censored on one side.
    Unbounded {
        component: usize,
        column: String,
    },
    /// Columns of a design that are linear functions of the earlier ones.
    Aliased(Vec<String>),
    /// Each component and coefficient that has no finite estimate.
    Separated(Vec<(usize, String)>),
    SeparatedMembership(Vec<(usize, String)>),
    RowsLackPredictors {
        first: usize,
        count: usize,
    },
    /// Each component, column and parameter that has reached its upper limit.
    AtCeiling(Vec<(usize, String, &'static str)>),
    MoreParametersThanFrequencies,
    ProportionsNotIdentified,
    SmallWeights {
        total: f64,
        rows: usize,
    },
    /// Each column's first level that the model lacks, as `column: level`.
    UnseenLevels(Vec<String>),
    /// Like `UnseenLevels`, for a model that reserves a level for unseen values.
    ReservedLevels(Vec<String>),
    /// Each numeric column's first text that is no number, as `column: text`.
    TextAmongNumbers(Vec<String>),
    RowsLackTimes {
        first: usize,
        count: usize,
    },
    /// The number of an update's rows that are no later than those of the model.
    RowsNotLater(usize),
    UnseenKeys(Vec<String>),
    /// Keys with too few rows for a baseline.
    ShortKeys(Vec<String>),
    UnseenTerms(f64),
    EventsToSelf(usize),
    FewReplicates {
        asked: usize,
        succeeded: usize,
        failed: usize,
    },
    NoStandardErrors(WithoutErrors),
}

/// How a component of a mixture has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Collapse {
    /// The component's variance rests on the floor.
    Floored,
    /// The component is far thinner than the others, and rests on few rows or on repeated values.
    Spike,
    Empty,
}

/// What the components of a mixture are, which decides the remedy for a collapse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ComponentKind {
    Gaussian,
    Families,
    Multinomial,
    Regression,
}

#[derive(Clone, Copy, Debug)]
pub enum WithoutErrors {
    TimeLimit,
    NotSmooth,
    TooManyParameters { most: usize },
}

impl Warning {
    /// The warning about `items`, unless there are none.
    pub fn about<T>(
        items: impl IntoIterator<Item = T>,
        warning: impl FnOnce(Vec<T>) -> Self,
    ) -> Option<Self> {
        Some(Vec::from_iter(items)).filter(|items| !items.is_empty()).map(warning)
    }

    /// The warning for a run that ended in any way but by converging.
    pub fn of_stop(reason: StopReason, objective_fell: bool, settings: &Settings) -> Option<Self> {
        match reason {
            StopReason::Converged => objective_fell.then_some(Self::PrecisionLost),
            StopReason::MaxIterations => Some(Self::IterationLimit(settings.max_iterations)),
            StopReason::TimeLimit => Some(Self::TimeLimit),
        }
    }
}
