//! The list of model types, and the dispatch from each of them to the common interface.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::engine::{Engine, Typed};
use super::model_type::{History, ModelType, Plan, Training, refusal};
use super::standard_errors::{self, WrittenErrors};
use super::stored::column_report::ColumnLine;
use super::types::{
    auto, gaussian, grouped, kmeans, lda, markov, mixture, multinomial, network, pca, regression,
    series,
};
use super::wording::Warning;
use crate::data::Splitting;
use crate::em::Control;
use crate::error::{Error, Result, quote_all, unknown};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::{FitResult, Predecessor};

/// A model that is ready to score with, and the `model` and `parameters` of its document.
pub struct Loaded {
    pub spec: ModelSpec,
    pub parameters: Parameters,
    pub engine: Box<dyn Engine<Loaded>>,
}

type Job = Box<
    dyn FnOnce(Option<&Predecessor>, &Control) -> Result<(FitResult<Loaded>, WrittenErrors)> + Send,
>;

/// A [`Plan`] of any type.
pub struct AnyPlan {
    pub columns: Vec<String>,
    pub variants: Vec<&'static str>,
    pub warnings: Vec<Warning>,
    pub column_report: Option<Vec<ColumnLine>>,
    pub shown_rows: Option<Vec<usize>>,
    pub fit: Job,
}

/// Each line is `Variant(spec, parameters)`. The first is the default.
macro_rules! model_types {
    ($($variant:ident($spec:ty, $parameters:ty),)+) => {
        /// The kind of model, named by `type`, with the fields of that kind.
        #[derive(Clone, Debug, Serialize, ToSchema)]
        #[serde(untagged)]
        pub enum ModelSpec { $($variant($spec),)+ }

        /// The parameters, in the shape of the model's type.
        #[derive(Clone, Debug, Serialize, ToSchema)]
        #[serde(untagged)]
        pub enum Parameters { $($variant($parameters),)+ }

        /// Each type's name, and whether it can be updated from sufficient statistics.
        const TYPES: &[(&str, bool)] = &[$((<$spec>::NAME, <$spec>::ABILITIES.update.is_some()),)+];

        impl ModelSpec {
            fn read_as(name: &str, text: &str) -> Result<Self> {
                $(if name == <$spec>::NAME {
                    return json::read(text, "/model").map(Self::$variant);
                })+
                Err(Error::field("/model/type", unknown("model type", name, &[$(<$spec>::NAME,)+])))
            }

            pub fn type_name(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$spec>::NAME,)+ }
            }

            pub fn reads_documents(&self) -> bool {
                match self { $(Self::$variant(_) => <$spec>::READS_DOCUMENTS,)+ }
            }

            pub fn covariates(&self) -> Vec<(&'static str, &String)> {
                match self { $(Self::$variant(spec) => spec.covariates(),)+ }
            }

            pub fn named_columns(&self) -> Vec<String> {
                match self { $(Self::$variant(spec) => spec.named_columns(),)+ }
            }

            pub fn takes_as_text(&self, column: &str) -> bool {
                match self { $(Self::$variant(spec) => spec.takes_as_text(column),)+ }
            }

            /// Refuses the parts of a request that this type has no use for.
            pub fn check_features(&self, training: &Training) -> Result<()> {
                match self { $(Self::$variant(_) => check_features::<$spec>(training),)+ }
            }

            pub fn plan(self, training: &Training) -> Result<AnyPlan> {
                match self {
                    $(Self::$variant(spec) => {
                        Ok(any_plan(spec.plan(training)?))
                    })+
                }
            }

            pub fn import(
                self,
                parameters: &str,
                columns: &mut Option<Vec<String>>,
                history: Option<&mut History>,
                limits: &Limits,
            ) -> Result<Loaded> {
                match self {
                    $(Self::$variant(mut spec) => {
                        let mut model = spec.import(parameters, columns, limits)?;
                        if let Some(history) = history {
                            spec.reconcile(&mut model, history);
                        }
                        Ok(spec.load(model))
                    })+
                }
            }
        }

        $(impl Load for $spec {
            fn load(mut self, model: Self::Model) -> Loaded {
                let parameters = Parameters::$variant(self.write(&model));
                let engine = Box::new(Typed { spec: self.clone(), model, load: Self::load });
                Loaded { spec: ModelSpec::$variant(self), parameters, engine }
            }
        })+

        /// A working fit request for each type, by its name.
        pub fn examples() -> Vec<(&'static str, Value)> {
            vec![$((<$spec>::NAME, <$spec>::example()),)+]
        }
    };
}

model_types! {
    GaussianMixture(gaussian::GaussianSpec, gaussian::GaussianParameters),
    // Before k-means, which needs only `means`: generated clients take the first schema that fits.
    Auto(auto::AutoSpec, auto::AutoParameters),
    Markov(markov::MarkovSpec, markov::MarkovParameters),
    KMeans(kmeans::KMeansSpec, kmeans::KMeansParameters),
    Pca(pca::PcaSpec, pca::PcaParameters),
    Mixture(mixture::MixtureSpec, mixture::MixtureParameters),
    Grouped(grouped::GroupedSpec, grouped::GroupedParameters),
    Multinomial(multinomial::MultinomialSpec, multinomial::MultinomialParameters),
    Lda(lda::LdaSpec, lda::LdaParameters),
    Network(network::NetworkSpec, network::NetworkParameters),
    Regression(regression::RegressionSpec, regression::RegressionParameters),
    Series(series::SeriesSpec, crate::models::series::Series),
}

impl ModelSpec {
    /// Reads the `type` first, since a tagged enum would lose the paths of errors.
    pub fn read(model: Option<&RawValue>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Tag {
            r#type: Option<String>,
            purpose: Option<IgnoredAny>,
        }
        let text = model.map_or("{}", RawValue::get);
        let tag: Tag = json::read_object(text, "/model")?;
        let implied = if tag.purpose.is_some() { auto::AutoSpec::NAME } else { TYPES[0].0 };
        Self::read_as(tag.r#type.as_deref().unwrap_or(implied), text)
    }

    /// How text is cut into terms, for a type that reads documents.
    pub fn splitting_mut(&mut self) -> Option<&mut Option<Splitting>> {
        match self {
            Self::Multinomial(spec) => Some(&mut spec.split),
            Self::Lda(spec) => Some(&mut spec.split),
            _ => None,
        }
    }

    pub fn splitting(&self) -> Option<Splitting> {
        match self {
            Self::Multinomial(spec) => spec.split,
            Self::Lda(spec) => spec.split,
            _ => None,
        }
    }

    pub fn is_auto(&self) -> bool {
        matches!(self, Self::Auto(_))
    }

    pub fn is_series(&self) -> bool {
        matches!(self, Self::Series(_))
    }

    pub fn covariate_names(&self) -> Vec<String> {
        self.covariates().into_iter().map(|(_, name)| name.clone()).collect()
    }

    /// Refuses a type without additive statistics. `lack` says in the error what it cannot do.
    pub fn check_additive(&self, lack: &str) -> Result<()> {
        let name = self.type_name();
        if TYPES.contains(&(name, true)) {
            return Ok(());
        }
        let additive =
            quote_all(TYPES.iter().filter_map(|(name, is_additive)| is_additive.then_some(name)));
        Err(Error::unsupported(format!("a `{name}` model {lack}; that takes one of {additive}")))
    }
}

pub trait Load: ModelType {
    /// Makes a `model` of this type ready to store and to score with.
    fn load(self, model: Self::Model) -> Loaded;
}

fn any_plan<T: Load>(plan: Plan<T>) -> AnyPlan {
    let Plan { spec, columns, variants, warnings, column_report, shown_rows, fit } = plan;
    let fit = move |like: Option<&Predecessor>, control: &Control| {
        let mut fit = fit(like, control)?;
        let errors =
            fit.standard_errors.take().zip(T::ABILITIES.pointers).map(|(errors, pointers)| {
                let on_boundary = errors
                    .on_boundary
                    .iter()
                    .flat_map(|&part| pointers(&fit.model, part))
                    .collect();
                standard_errors::write(&spec.clone().write(&fit.model), errors, on_boundary)
            });
        Ok((fit.map(|model| spec.load(model)), errors.unwrap_or_default()))
    };
    AnyPlan { columns, variants, warnings, column_report, shown_rows, fit: Box::new(fit) }
}

fn check_features<T: ModelType>(training: &Training) -> Result<()> {
    if let Some(error) =
        T::REFUSES.iter().find_map(|&(feature, reason)| refusal(feature, reason, training))
    {
        return Err(error);
    }
    if training.roles.known_anomalies.is_some() && T::NAME != auto::AutoSpec::NAME {
        let detail = format!(
            "a `{}` model cannot learn from `known_anomalies`; set `type` to `auto`",
            T::NAME
        );
        return Err(Error::unsupported(detail).at("/known_anomalies"));
    }
    if training.options.standard_errors.is_some() && T::ABILITIES.pointers.is_none() {
        let kind = if T::READS_DOCUMENTS { "text" } else { T::NAME };
        let detail = format!("a `{kind}` model has no standard errors; a `gaussian_mixture` has");
        return Err(Error::unsupported(detail).at("/options/standard_errors"));
    }
    Ok(())
}
