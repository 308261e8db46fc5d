//! What a model type provides to the contract, and what it is given.

use serde::Serialize;
use serde_json::Value;

use super::stored::column_report::ColumnLine;
use super::types::checks::sizes;
use super::wording::{Warning, WarningCode, explain, obstacle_to_updates};
use crate::data::Labels;
use crate::em::{Control, Criterion, Halt};
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::formats::{Dataset, Roles};
use crate::limits::Limits;
use crate::models::auto::ColumnDependence;
use crate::models::{
    self, Batch, Conditional, Draws, FitResult, Impute, Matrix, ModelError, Options, Parameter,
    Predecessor, Predict, Question, Sample, SampleGiven, Scoring, Sizes, Update, UpdateResult,
    UpdateState, UpdateTask, WithoutStatistics,
};
use crate::numeric::Random;

/// Implemented by the type that holds a model's `model` field.
pub trait ModelType: Clone + Serialize + Send + 'static {
    const NAME: &'static str;
    /// Whether the type's rows are text documents, rather than cells in columns.
    const READS_DOCUMENTS: bool = false;
    const ABILITIES: Abilities<Self::Model>;
    /// The request features that this type refuses as unsupported, each with the reason.
    const REFUSES: &'static [(Feature, &'static str)] = &[];

    type Model: Predict + 'static;
    /// The `parameters` field of this type's model documents.
    type Parameters: Serialize;

    /// The columns that are read beside the modelled ones, each with its role, such as `exposure`.
    fn covariates(&self) -> Vec<(&'static str, &String)> {
        Vec::new()
    }

    /// The modelled columns that the spec names. They are read even if `use` omits them.
    fn named_columns(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether the spec makes this column's cells text, even if they look like numbers.
    fn takes_as_text(&self, _column: &str) -> bool {
        false
    }

    /// Why this `model` lacks an `ability`, such as "the family `weibull`". `None` if it has it.
    fn obstacle(&self, _model: &Self::Model, _ability: Ability) -> Option<String> {
        None
    }

    /// Checks a request and lays out its rows.
    fn plan(self, training: &Training) -> Result<Plan<Self>>;

    /// Reads and checks the JSON `parameters` of an import. If `columns` is `None` and the
    /// parameters name the columns, fills `columns` in.
    fn import(
        &mut self,
        parameters: &str,
        columns: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<Self::Model>;

    /// Corrects the fields of an import that its parameters contradict, and warns of that.
    fn reconcile(&mut self, _model: &mut Self::Model, _history: &mut History) {}

    /// Narrows the spec to the candidate that `model` is, and returns that model's parameters.
    fn write(&mut self, model: &Self::Model) -> Self::Parameters;

    /// Turns the stored spec of `model` into the request for a fit `like` it: makes explicit what
    /// was inferred from the data, and drops what holds only for the old rows.
    fn for_refit(&mut self, _model: &Self::Model) {}

    /// A fit request that works, for the OpenAPI description.
    fn example() -> Value;
}

/// What an imported document says of the fit that it came from.
pub struct History<'a> {
    pub update_state: Option<&'a UpdateState>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy)]
pub enum Feature {
    Labels,
    HardAssignment,
    Fixed,
    /// A criterion other than ICL.
    LikelihoodCriterion,
}

/// What some models of a type can do, and others cannot.
#[derive(Clone, Copy)]
pub enum Ability {
    Sample,
    Update,
}

impl Ability {
    /// The error for a model that lacks this ability because of an `obstacle`.
    pub fn refusal(self, obstacle: &str) -> Error {
        Error::unsupported(match self {
            Self::Sample => format!(
                "a model with {obstacle} does not say how those columns are distributed, so it \
                 cannot draw rows; send rows to `/impute` with `draws`"
            ),
            Self::Update => format!(
                "a model with {obstacle} has no statistics of a fixed size to share, update or fit \
                 incrementally; fit all rows, with the old model as `init` if there is one"
            ),
        })
    }
}

type Imputed = Result<(Matrix, Vec<models::Warning>), ModelError>;
type Drawn = Result<(Matrix, Vec<i32>), Halt>;
type Completed = Result<(Matrix, Vec<i32>), ModelError>;
/// Takes any given cells, the number of rows, and whether to draw gaps.
type SampleWithGaps<M> = fn(&M, Option<Batch>, usize, bool, &mut Random, &Control) -> Completed;
type Updated<M> = Result<UpdateResult<M>, ModelError>;

/// What a model can do besides predicting. An ability can be listed only if the model implements
/// its trait. A request for one that is not listed is answered as unsupported.
#[expect(clippy::type_complexity, reason = "each is the signature of a trait's method")]
pub struct Abilities<M> {
    pub impute: Option<fn(&M, &Scoring, Draws) -> Imputed>,
    pub sample: Option<fn(&M, usize, &[f64], &mut Random, &Control) -> Drawn>,
    pub query: Option<fn(&M, &Scoring, Question) -> Imputed>,
    pub sample_given: Option<fn(&M, &Scoring, Draws) -> Completed>,
    /// For a type that knows where its training rows had gaps, and so can draw those too.
    pub sample_with_gaps: Option<SampleWithGaps<M>>,
    pub dependence: Option<fn(&M, &Control) -> Result<Vec<ColumnDependence>, Halt>>,
    pub update: Option<fn(&M, UpdateTask) -> Updated<M>>,
    /// For a type with standard errors: the JSON pointers to a part of its parameters.
    pub pointers: Option<fn(&M, Parameter) -> Vec<String>>,
}

impl<M> Abilities<M> {
    pub const PREDICT: Self = Self {
        impute: None,
        sample: None,
        query: None,
        sample_given: None,
        sample_with_gaps: None,
        dependence: None,
        update: None,
        pointers: None,
    };

    pub const fn impute(self) -> Self
    where
        M: Impute,
    {
        Self { impute: Some(M::impute), ..self }
    }

    pub const fn impute_and_sample(self) -> Self
    where
        M: Impute + Sample,
    {
        Self { sample: Some(M::sample), ..self.impute() }
    }

    pub const fn query(self) -> Self
    where
        M: Conditional,
    {
        Self { query: Some(M::query), ..self }
    }

    pub const fn sample_given(self) -> Self
    where
        M: SampleGiven,
    {
        Self { sample_given: Some(M::sample_given), ..self }
    }

    pub const fn update(self) -> Self
    where
        M: Update,
    {
        Self { update: Some(M::update), ..self }
    }

    pub const fn standard_errors(self, pointers: fn(&M, Parameter) -> Vec<String>) -> Self {
        Self { pointers: Some(pointers), ..self }
    }
}

/// A fit request without its `model`, read but not yet checked against a type.
pub struct Training<'a> {
    pub data: &'a Dataset,
    pub roles: &'a Roles,
    pub weights: Option<&'a [f64]>,
    pub labels: Option<&'a Labels>,
    /// For each row: true for a known anomaly, false for a row that was checked and is in order.
    /// `None` where no row is marked.
    pub known_anomalies: Option<&'a [Option<bool>]>,
    /// The initial parameters as JSON, for the model type to read.
    pub init: Option<&'a str>,
    pub fixed: &'a [String],
    pub options: Options,
    pub asked_criterion: Option<Criterion>,
    pub limits: &'a Limits,
}

impl<'a> Training<'a> {
    /// The request to fit `data` with no weights, labels or start.
    pub fn of_table(
        data: &'a Dataset,
        roles: &'a Roles,
        options: Options,
        limits: &'a Limits,
    ) -> Self {
        Self {
            data,
            roles,
            weights: None,
            labels: None,
            known_anomalies: None,
            init: None,
            fixed: &[],
            options,
            asked_criterion: None,
            limits,
        }
    }

    /// The JSON of the initial parameters, or `{}` if there are none.
    pub fn init_text(&self) -> &str {
        self.init.unwrap_or("{}")
    }

    /// The rows, with the columns at `places`.
    pub fn batch(&self, places: &'a [usize]) -> Batch<'a> {
        let labels = self.labels.map(|labels| &labels.components[..]);
        Batch { table: self.data, places, weights: self.weights, labels }
    }

    pub fn names(&self, places: &[usize]) -> Vec<String> {
        places.iter().map(|&place| self.data.columns[place].name.clone()).collect()
    }

    /// The indices of the columns that a numeric model takes, and a warning about the others.
    pub fn numeric_columns(&self) -> Result<(Vec<usize>, Option<Warning>)> {
        let (places, ignored) = self.roles.numeric_columns(self.data)?;
        Ok((
            places,
            WarningCode::ColumnIgnored
                .about_columns(&ignored, "left out, since this model takes only numbers"),
        ))
    }

    /// Whether a column with this number of `levels` holds identifiers. Nothing can be learned from
    /// identifiers, and their parameters would swamp BIC.
    pub fn is_identifier(&self, levels: usize) -> bool {
        levels > 20 && levels > (self.batch(&[]).total_weight() as usize).max(self.data.rows) / 2
    }

    /// Refuses incremental EM for a model that has no statistics of a fixed size.
    pub fn check_incremental(&self, cause: Option<WithoutStatistics>) -> Result<()> {
        let Some(cause) = cause.filter(|_| self.options.settings.incremental) else {
            return Ok(());
        };
        Err(Ability::Update.refusal(&obstacle_to_updates(cause)).at("/options/algorithm"))
    }

    /// The numbers of components to try. `implied` is a number set by another field, and its name.
    pub fn sizes(
        &self,
        asked: &Option<OneOrMany<Whole>>,
        implied: Option<(usize, &str)>,
    ) -> Result<Sizes> {
        sizes(asked, implied, self.labels, self.limits)
    }

    /// Turns a model's error about these rows into the error that users see.
    pub fn explain<T>(&self, outcome: Result<T, ModelError>) -> Result<T> {
        outcome.map_err(|error| explain(error, self.data))
    }
}

type Job<M> =
    Box<dyn FnOnce(Option<&Predecessor>, &Control) -> Result<FitResult<M>, ModelError> + Send>;

/// A checked request with its rows laid out. Only the fit is left to do.
pub struct Plan<T: ModelType> {
    pub spec: T,
    pub columns: Vec<String>,
    /// The names of the variants, such as covariance structures, that each size is tried with.
    pub variants: Vec<&'static str>,
    pub warnings: Vec<Warning>,
    pub column_report: Option<Vec<ColumnLine>>,
    /// The rows to keep for plots, where a random sample would not do.
    pub shown_rows: Option<Vec<usize>>,
    pub fit: Job<T::Model>,
}

impl<T: ModelType> Plan<T> {
    pub fn new(
        spec: T,
        columns: Vec<String>,
        fit: impl FnOnce(Option<&Predecessor>, &Control) -> Result<FitResult<T::Model>, ModelError>
        + Send
        + 'static,
    ) -> Self {
        Self {
            spec,
            columns,
            variants: Vec::new(),
            warnings: Vec::new(),
            column_report: None,
            shown_rows: None,
            fit: Box::new(fit),
        }
    }
}

/// The error to return if the request uses a `feature` that its type refuses.
pub fn refusal(feature: Feature, reason: &str, training: &Training) -> Option<Error> {
    let (is_used, pointer) = match feature {
        Feature::Labels => (training.roles.labels.is_some(), "/labels"),
        Feature::HardAssignment => {
            (training.options.assignment == models::Assignment::Hard, "/options/algorithm")
        }
        Feature::Fixed => (!training.fixed.is_empty(), "/fixed"),
        Feature::LikelihoodCriterion => (
            matches!(training.asked_criterion, Some(Criterion::Aic | Criterion::Bic)),
            "/options/criterion",
        ),
    };
    is_used.then(|| Error::unsupported(reason).at(pointer))
}
