//! The JSON form of the engine's plain types. Each twin here has the fields of the type that it
//! stands for, which the compiler checks, and gives that type its serde and OpenAPI traits.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::data::Splitting;
use crate::em::{CandidateStatus, Criterion, Progress, StopReason, Trace};
use crate::models::auto::{Kind, Purpose, Transform};
use crate::models::components::families::FamilyKind;
use crate::models::components::gaussian::MeanConstraint;
use crate::models::components::regression::ResponseFamily;
use crate::models::drift::Histogram;
use crate::models::pca::Validation;
use crate::models::{Dependence, Matrix, Output, Replicates, SetAside, Term, UpdateState};

macro_rules! twins {
    ($($target:ty => $twin:ident,)+) => {$(
        impl Serialize for $target {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                $twin::serialize(self, out)
            }
        }

        impl<'de> Deserialize<'de> for $target {
            fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                $twin::deserialize(input)
            }
        }

        impl PartialSchema for $target {
            fn schema() -> RefOr<Schema> {
                $twin::schema()
            }
        }

        impl ToSchema for $target {
            fn name() -> Cow<'static, str> {
                $twin::name()
            }

            fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
                $twin::schemas(schemas);
            }
        }
    )+};
}

twins! {
    CandidateStatus => CandidateStatusJson,
    Criterion => CriterionJson,
    Dependence => DependenceJson,
    Histogram => HistogramJson,
    MeanConstraint => MeanConstraintJson,
    Output => OutputJson,
    Progress => ProgressJson,
    Replicates => ReplicatesJson,
    ResponseFamily => ResponseFamilyJson,
    SetAside => SetAsideJson,
    Kind => KindJson,
    Purpose => PurposeJson,
    Transform => TransformJson,
    Splitting => SplittingJson,
    StopReason => StopReasonJson,
    Term => TermJson,
    Trace => TraceJson,
    UpdateState => UpdateStateJson,
    Validation => ValidationJson,
}

/// The shares of the training rows in the bins or levels of one column.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Histogram", deny_unknown_fields)]
#[schema(as = Histogram)]
struct HistogramJson {
    /// The number of rows that the shares are worth.
    rows: f64,
    /// Between the bins, ascending. Levels have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    edges: Vec<f64>,
    /// For each bin, or each level in the model's order.
    shares: Vec<f64>,
    /// The share of censored cells, of text among numbers, or of other levels.
    other: f64,
    missing: f64,
}

/// The distribution of a regression's response.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "ResponseFamily", rename_all = "snake_case")]
#[schema(as = ResponseFamily)]
enum ResponseFamilyJson {
    Gaussian,
    Poisson,
    Binomial,
}

/// What `auto` takes a column for.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Kind", rename_all = "snake_case")]
#[schema(as = AutoKind)]
enum KindJson {
    Number,
    Category,
    ExactCategory,
    Ignored,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Purpose", rename_all = "snake_case")]
#[schema(as = Purpose)]
enum PurposeJson {
    /// Few groups that a person would recognise.
    Clusters,
    /// The best ranking of odd rows, though some are among the training rows.
    Anomalies,
    /// The best filled-in values and samples.
    Imputation,
}

/// A number's standard value is `((x - origin)^power - centre) / spread` from `low` to `high`, with
/// a log for the power 0. Beyond those, it goes on as the `asinh` of its tangent. Where `spread` is
/// negative, the column is skewed to the left and `origin - x` takes the place of `x - origin`.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Transform", deny_unknown_fields)]
#[schema(as = Transform)]
struct TransformJson {
    origin: f64,
    power: f64,
    centre: f64,
    spread: f64,
    low: f64,
    high: f64,
}

/// What becomes of text in a script that is written without spaces.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Splitting", rename_all = "snake_case")]
#[schema(as = Splitting)]
enum SplittingJson {
    /// Each character is a term.
    Characters,
    /// What stands between spaces or punctuation is a term.
    Spaces,
}

/// How a candidate's fit ended.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "CandidateStatus", rename_all = "snake_case")]
#[schema(as = Standing)]
enum CandidateStatusJson {
    Converged,
    MaxIterations,
    TimeLimit,
    Outpaced,
    Collapsed,
    Failed,
    NotTried,
    TooFewRows,
    TooFewColumns,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Criterion", rename_all = "snake_case")]
#[schema(as = Criterion)]
enum CriterionJson {
    Bic,
    Aic,
    Icl,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "StopReason", rename_all = "snake_case")]
#[schema(as = StopReason)]
enum StopReasonJson {
    Converged,
    MaxIterations,
    TimeLimit,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Validation", rename_all = "snake_case")]
#[schema(as = Validation)]
enum ValidationJson {
    Cells,
    Rows,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Output", rename_all = "snake_case")]
#[schema(as = Output)]
enum OutputJson {
    Labels,
    Names,
    Probabilities,
    LogDensity,
    TailProbability,
    Distances,
    Scores,
    UnseenTerms,
    AnomalyScore,
    LabelProbability,
    IsAnomaly,
    Reasons,
    Expected,
    Survival,
}

impl Output {
    pub fn name(self) -> String {
        format!("{}", std::fmt::from_fn(|out| self.serialize(out)))
    }
}

/// How far a fit has come.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Progress")]
#[schema(as = Progress)]
struct ProgressJson {
    /// Candidate models finished so far.
    candidates_done: usize,
    candidates: usize,
    /// E+M updates so far, over all starts and candidates.
    iterations: usize,
    /// The highest so far for the current candidate. While large data are searched on a
    /// subsample, it is an estimate.
    log_likelihood: Option<f64>,
    elapsed_ms: f64,
}

/// An entry for each kept step of the winning start. Empty for an imported model.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Trace")]
#[schema(as = Trace)]
struct TraceJson {
    log_likelihood: Vec<f64>,
    /// What the algorithm maximises.
    objective: Vec<f64>,
    /// The free energy after the M-step, under that step's posterior.
    lower_bound: Vec<f64>,
}

/// How a bootstrap went.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Replicates", deny_unknown_fields)]
#[schema(as = Replicates)]
struct ReplicatesJson {
    succeeded: usize,
    /// They collapsed or had no finite estimate, and are left out.
    failed: usize,
}

/// For one column: the means are `offset + matrix * m`, and only `m` is fitted.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "MeanConstraint", deny_unknown_fields)]
#[schema(as = MeanConstraint)]
struct MeanConstraintJson {
    /// A number for each component.
    offset: Vec<f64>,
    /// A row for each component, and a column for each entry of `m`.
    matrix: Vec<Vec<f64>>,
}

/// What `/update` continues from. Its size does not depend on the number of rows. Pass it on as it
/// is, or leave it out of an import that only has to score.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "UpdateState", deny_unknown_fields)]
#[schema(as = UpdateState)]
struct UpdateStateJson {
    /// Of all rows so far, as `/statistics` gives them for this model.
    statistics: Vec<f64>,
    /// The prior's part in `fit.objective`.
    #[serde(default, skip_serializing_if = "is_zero")]
    log_prior: f64,
    /// Whether each row goes wholly to one component.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    hard: bool,
    /// The places of the fixed values among the parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fixed: Vec<usize>,
    /// For each column, the floor under a component's standard deviation.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    least_deviations: Vec<f64>,
    /// The columns that were constant or collinear.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    set_aside: Vec<SetAside>,
    /// For a regularised fit: the variance that rounding adds to each column.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rounding_variances: Vec<f64>,
    /// For a regularised fit with a prior: the variances of its made-up rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    prior_variances: Vec<f64>,
    /// For a fit with sampling weights: the weight that counts as one row. The weights of later
    /// rows are divided by it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    weight_unit: Option<f64>,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// A column that follows from the others, but for an error of this `variance`.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "SetAside")]
#[schema(as = SetAside)]
struct SetAsideJson {
    dependence: Dependence,
    variance: f64,
    /// Whether it was never observed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_empty: bool,
}

/// `column = centre + sum of slope * (other - its centre)`
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Dependence")]
#[schema(as = Dependence)]
struct DependenceJson {
    column: usize,
    centre: f64,
    terms: Vec<Term>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(remote = "Term")]
#[schema(as = DependenceTerm)]
struct TermJson {
    column: usize,
    centre: f64,
    slope: f64,
}

/// A matrix is an array of rows, where a row with no answer is null.
impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(self.rows().map(|row| (!row[0].is_nan()).then_some(row)))
    }
}

/// A family goes by its name in the engine's list, so that a new one needs nothing here.
impl Serialize for FamilyKind {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.name())
    }
}

impl<'de> Deserialize<'de> for FamilyKind {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let name = String::deserialize(input)?;
        let kind = Self::ALL.iter().copied().find(|kind| kind.name() == name);
        kind.ok_or_else(|| serde::de::Error::unknown_variant(&name, Self::NAMES))
    }
}

impl PartialSchema for FamilyKind {
    fn schema() -> RefOr<Schema> {
        let names = ObjectBuilder::new()
            .schema_type(Type::String)
            .enum_values(Some(Self::NAMES.iter().copied()));
        names.description(Some("The distribution of a column within a component.")).into()
    }
}

impl ToSchema for FamilyKind {
    fn name() -> Cow<'static, str> {
        "Family".into()
    }
}
