//! What a model type provides, and the list of types.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::document::{Candidate, FitSummary};
use super::options::Options;
use super::score::Scorer;
use super::standard_errors::StandardErrors;
use super::tail::TailTable;
use super::update::UpdateState;
use super::warning::Warning;
use super::{block, gaussian, grouped, kmeans, lda, mixture, multinomial, pca};
use crate::em::{Control, Trace};
use crate::error::{Error, Result, quote_all, unknown};
use crate::formats::{Dataset as Table, Roles, json};
use crate::limits::Limits;

/// A fit request without its `model`, read but not yet checked against a type.
pub struct Training<'a> {
    pub table: Table,
    pub roles: Roles,
    pub init: Option<Init<'a>>,
    pub fixed: Vec<String>,
    pub options: Options,
    pub limits: &'a Limits,
}

impl Training<'_> {
    /// With no `init`, one that gives nothing.
    pub fn init_text(&self) -> &str {
        self.init.as_ref().map_or("{}", |init| init.parameters)
    }
}

/// Starting parameters as JSON, for the model type to read.
pub struct Init<'a> {
    pub parameters: &'a str,
    /// Those of the stored model that the parameters come from.
    pub component_names: Option<&'a [String]>,
}

/// Parameters that are ready to score with.
pub struct Loaded {
    pub spec: ModelSpec,
    pub parameters: Parameters,
    pub scorer: Box<dyn Scorer>,
}

pub struct Fitted {
    pub loaded: Loaded,
    pub columns: Vec<String>,
    pub component_names: Option<Vec<String>>,
    pub summary: FitSummary,
    pub candidates: Vec<Candidate>,
    pub warnings: Vec<Warning>,
    pub standard_errors: StandardErrors,
    pub trace: Trace,
    pub tail: Option<TailTable>,
    pub update_state: Option<UpdateState>,
}

/// A checked request with its data laid out. Only the fit is left to do.
pub trait Plan: Send {
    fn fit(self: Box<Self>, control: &Control) -> Result<Fitted>;
}

/// Implemented by the type that holds a model's `model` field.
pub trait ModelType: Sized {
    const NAME: &'static str;
    /// Whether its rows are documents, and not cells in columns.
    const READS_DOCUMENTS: bool = false;
    /// Whether its statistics can stand in for its rows, as incremental EM, updates and shards need.
    const IS_ADDITIVE: bool = false;

    /// Columns that are read beside the modelled ones, such as an exposure.
    fn side_columns(&self) -> Vec<String> {
        Vec::new()
    }

    fn plan(self, training: Training) -> Result<Box<dyn Plan>>;

    /// Reads and checks the JSON `parameters` of an import.
    fn load(self, parameters: &str, columns: Option<&[String]>, limits: &Limits) -> Result<Loaded>;

    /// A fit request that works, for the OpenAPI description.
    fn example() -> Value;
}

/// Each line is `Variant(spec, parameters)`. The first is the default.
macro_rules! model_types {
    ($($variant:ident($spec:ty, $parameters:ty),)+) => {
        /// The kind of model, told by its `type`, with the fields of that kind.
        #[derive(Clone, Debug, Serialize, ToSchema)]
        #[serde(untagged)]
        pub enum ModelSpec { $($variant($spec),)+ }

        /// The parameters, in the shape of the model's type.
        #[derive(Clone, Debug, Serialize, ToSchema)]
        #[serde(untagged)]
        pub enum Parameters { $($variant($parameters),)+ }

        const TYPE_NAMES: &[&str] = &[$(<$spec>::NAME,)+];

        impl ModelSpec {
            fn read_as(name: &str, text: &str) -> Result<Self> {
                $(if name == <$spec>::NAME {
                    return json::read(text, "/model").map(Self::$variant);
                })+
                Err(Error::field("/model/type", unknown("model type", name, TYPE_NAMES)))
            }

            pub fn type_name(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$spec>::NAME,)+ }
            }

            pub fn reads_documents(&self) -> bool {
                match self { $(Self::$variant(_) => <$spec>::READS_DOCUMENTS,)+ }
            }

            /// `lack` ends the sentence that refuses the other types.
            pub fn check_additive(&self, lack: &str) -> Result<()> {
                let additive = [$((<$spec>::NAME, <$spec>::IS_ADDITIVE),)+].into_iter().filter(|own| own.1);
                let (names, name) = (additive.map(|own| own.0).collect::<Vec<_>>(), self.type_name());
                let refusal = || format!("a `{name}` model {lack}; that takes one of {}", quote_all(&names));
                if names.contains(&name) { Ok(()) } else { Err(Error::unsupported(refusal())) }
            }

            pub fn side_columns(&self) -> Vec<String> {
                match self { $(Self::$variant(spec) => spec.side_columns(),)+ }
            }

            pub fn plan(self, training: Training) -> Result<Box<dyn Plan>> {
                match self { $(Self::$variant(spec) => spec.plan(training),)+ }
            }

            pub fn load(self, parameters: &str, columns: Option<&[String]>, limits: &Limits) -> Result<Loaded> {
                match self { $(Self::$variant(spec) => spec.load(parameters, columns, limits),)+ }
            }
        }

        /// A working fit request for each type, by its name.
        pub fn examples() -> Vec<(&'static str, Value)> {
            vec![$((<$spec>::NAME, <$spec>::example()),)+]
        }
    };
}

model_types! {
    GaussianMixture(gaussian::GaussianSpec, gaussian::GaussianParameters),
    KMeans(kmeans::KMeansSpec, kmeans::KMeansParameters),
    Pca(pca::PcaSpec, pca::PcaParameters),
    Mixture(mixture::MixtureSpec, mixture::MixtureParameters),
    Grouped(grouped::GroupedSpec, grouped::GroupedParameters),
    Multinomial(multinomial::MultinomialSpec, multinomial::MultinomialParameters),
    Lda(lda::LdaSpec, lda::LdaParameters),
    Block(block::BlockSpec, block::BlockParameters),
}

impl ModelSpec {
    /// Reads the `type` first, since a tagged enum would lose the paths of errors.
    pub fn read(model: Option<&RawValue>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Tag {
            r#type: Option<String>,
        }
        let text = model.map_or("{}", RawValue::get);
        let tag: Tag = json::read_object(text, "/model")?;
        Self::read_as(tag.r#type.as_deref().unwrap_or(TYPE_NAMES[0]), text)
    }
}
