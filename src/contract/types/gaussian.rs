//! The type `gaussian_mixture`.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{check_size, one_size};
use super::covariance::{Covariance, Covariances};
use super::gaussian_fixed::{conflict, read_fixed};
pub use super::gaussian_parameters::GaussianParameters;
use super::gaussian_parameters::StatedParameters;
use crate::contract::model_type::{Abilities, History, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::contract::standard_errors::numbers;
use crate::contract::wording::WarningCode;
use crate::error::{Error, Result};
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::components::gaussian::{
    FixedMask, GaussianMixture, GaussianProblem, GaussianRequest, MeanConstraint, Noise,
};
use crate::models::{NumericData, Parameter};
use crate::numeric::Layout;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    #[default]
    GaussianMixture,
}

/// A mixture of normal distributions. Without `components` it tries 1 to 9.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GaussianMixture)]
pub struct GaussianSpec {
    #[serde(default)]
    #[schema(inline)]
    r#type: Tag,
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// Left out, `full`, or a simpler structure if `full` collapses.
    #[schema(value_type = Option<Covariances>)]
    covariance: Option<OneOrMany<Covariance>>,
    /// Adds Fraley and Raftery's conjugate prior, which keeps components from collapsing. Left out,
    /// a weaker prior is added only if they collapse. False forbids any prior.
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "not_null")]
    #[schema(nullable = false)]
    prior: Option<bool>,
    /// Adds a uniform component that absorbs outliers.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    noise: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    mean_constraint: Option<MeanConstraint>,
}

fn not_null<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Option<bool>, D::Error> {
    bool::deserialize(input).map(Some)
}

impl ModelType for GaussianSpec {
    const NAME: &'static str = "gaussian_mixture";
    const ABILITIES: Abilities<GaussianMixture> = Abilities::PREDICT
        .impute_and_sample()
        .query()
        .sample_given()
        .update()
        .standard_errors(pointers);
    type Model = GaussianMixture;
    type Parameters = GaussianParameters;

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        let (places, warning) = training.numeric_columns()?;
        let (data, width) =
            (training.explain(NumericData::new(training.batch(&places)))?, places.len());
        let mut names = self.covariances();
        let is_dense = names.iter().any(|name| name.structure().layout() == Layout::Dense);
        let layout = if is_dense { Layout::Dense } else { Layout::Diagonal };
        if width == 1 && self.covariance == Some(OneOrMany::One(Covariance::Auto)) {
            names = vec![Covariance::Eii, Covariance::Vii];
        }

        let mut given = StatedParameters::read(
            training.init_text(),
            "/init",
            Some(width),
            self.noise,
            training.limits,
        )?;
        let fixed = read_fixed(training.fixed, &given, width, is_dense && width > 1)?;
        if !fixed.noise_weight {
            given.values.revive_noise(&fixed.weights);
        }
        self.check_combination(&given, &fixed, width, training.limits)?;
        // Drop the structures that conflict with the fixed covariances, and fail if all do.
        let check =
            |name: &Covariance| fixed.check(name.structure().for_width(width), &given.values);
        if let Some(reason) =
            check(&names[0]).err().filter(|_| names.iter().all(|name| check(name).is_err()))
        {
            return Err(conflict(names[0], reason));
        }
        names.retain(|name| check(name).is_ok());

        let constrained = self
            .mean_constraint
            .as_ref()
            .map(|constraint| (constraint.components(), "mean_constraint"));
        let implied = given.values.components.map(|count| (count, "init")).or(constrained);
        let spanning = || Noise::spanning(&data.summaries);
        let simpler = match self.covariance.is_none() && training.init.is_none() {
            true => Covariance::simpler_than_full(width),
            false => vec![],
        };
        let request = GaussianRequest {
            sizes: training.sizes(&self.components, implied)?,
            structures: names.iter().map(|name| name.structure()).collect(),
            simpler_structures: simpler.iter().map(|name| name.structure()).collect(),
            layout,
            has_prior: self.prior == Some(true),
            may_add_prior: self.prior.is_none(),
            mean_constraint: self.mean_constraint.clone(),
            noise: given
                .noise
                .as_ref()
                .map(|noise| noise.complete(spanning(), "/init"))
                .transpose()?,
            is_box_estimated: given.noise.is_some_and(|noise| !noise.has_extent()),
            initial: given.values,
            fixed,
        };
        let problem = GaussianProblem::new(data, request, training.options, training.limits)?;
        names.extend(simpler);
        let variants = names.iter().map(|name| name.name()).collect();
        self.covariance = Some(OneOrMany::Many(names));
        let fit = move |like: Option<&_>, control: &_| {
            problem.fit(
                &|mixture| numbers(&GaussianParameters::new(mixture, is_dense)),
                like,
                control,
            )
        };
        Ok(Plan {
            variants,
            warnings: Vec::from_iter(warning),
            ..Plan::new(self, training.names(&places), fit)
        })
    }

    fn import(
        &mut self,
        text: &str,
        _: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<GaussianMixture> {
        let given = StatedParameters::read(text, "/parameters", None, self.noise, limits)?;
        let (components, width) = given.check_whole()?;
        check_size(&self.components, components, limits)?;
        let [name] = self.covariances()[..] else {
            return Err(Error::field(
                "/model/covariance",
                "an imported model has one `covariance`",
            ));
        };
        self.mean_constraint
            .as_ref()
            .map(|constraint| check_constraint(constraint, width, limits))
            .transpose()?;
        let (structure, mean_constraint) = (name.structure(), self.mean_constraint.clone());
        let is_dense = given.as_matrices || structure.layout() == Layout::Dense;
        limits
            .check_memory(64.0 * (components * width * if is_dense { width } else { 1 }) as f64)?;
        Ok(GaussianMixture {
            mixture: given.into_mixture()?,
            structure,
            has_prior: self.prior == Some(true),
            mean_constraint,
            is_dense,
        })
    }

    /// If the covariances lack the structure named, keeps them and changes the name to `full`.
    fn reconcile(&mut self, model: &mut GaussianMixture, history: &mut History) {
        // Collinear columns, or a variance at its floor, make even a real fit break its structure.
        let causes = [WarningCode::CollinearColumns, WarningCode::ComponentCollapsed];
        let is_excused = history
            .update_state
            .is_some_and(|state| !state.is_regularised() || causes[0].is_among(&history.warnings))
            && causes.iter().any(|code| code.is_among(&history.warnings));
        let set_aside = history.update_state.map_or(&[][..], |state| &state.set_aside);
        if is_excused || model.has_its_structure(set_aside) {
            return;
        }
        history.warnings.push(WarningCode::CovarianceChanged.warn(format!(
            "the covariances are not `{}`, as `model` says, so they are taken as `full`",
            self.covariances()[0].name()
        )));
        self.covariance = Some(OneOrMany::One(Covariance::Full));
        (model.structure, model.is_dense) = (Covariance::Full.structure(), true);
    }

    fn write(&mut self, model: &GaussianMixture) -> GaussianParameters {
        let name = self.covariances().into_iter().find(|name| name.structure() == model.structure);
        self.covariance = name.map(OneOrMany::One);
        self.components = one_size(model.mixture.components.normals.len());
        self.noise = model.mixture.components.noise.is_some();
        GaussianParameters::new(&model.mixture, model.is_dense)
    }

    fn example() -> Value {
        json!({
            "name": "geyser",
            "model": {"type": Self::NAME, "components": 2, "covariance": "tied"},
            "columns": ["eruptions", "waiting"],
            "data": [
                [3.6, 79], [1.8, 54], [3.333, 74], [2.283, 62], [4.533, 85], [2.883, 55],
                [4.7, 88], [3.6, 85], [1.95, 51], [4.35, 85], [1.833, 54], [3.917, 84]
            ]
        })
    }
}

impl GaussianSpec {
    /// The structures to try, each once, spelled as they were first asked for.
    fn covariances(&self) -> Vec<Covariance> {
        Covariance::distinct(&self.covariance)
    }

    fn check_combination(
        &self,
        given: &StatedParameters,
        fixed: &FixedMask,
        width: usize,
        limits: &Limits,
    ) -> Result<()> {
        if given.noise.is_some() && !self.noise {
            return Err(Error::field(
                "/init/noise",
                "`init` has noise, so set `noise` in `model` too",
            ));
        }
        let Some(constraint) = &self.mean_constraint else { return Ok(()) };
        check_constraint(constraint, width, limits)?;
        if given.values.components.is_some_and(|count| count != constraint.components()) {
            let detail = "`init` and `mean_constraint` differ in their number of components";
            return Err(Error::field("/init", detail));
        }
        if fixed.any_mean() {
            let detail = "a mean cannot be both fixed and constrained; \
                          put its value in `offset`, and give it a row of zeros in `matrix`";
            return Err(Error::unsupported(detail).at("/fixed"));
        }
        Ok(())
    }
}

fn check_constraint(constraint: &MeanConstraint, width: usize, limits: &Limits) -> Result<()> {
    const POINTER: &str = "/model/mean_constraint";
    let (components, free) = (constraint.components(), constraint.free_parameters());
    if width != 1 {
        let detail = format!("`mean_constraint` is for one column, and there are {width}");
        return Err(Error::unsupported(detail).at(POINTER));
    }
    limits.check_components(components).map_err(|error| error.at(POINTER))?;
    let problem = if constraint.matrix.len() != components || components == 0 {
        "needs a row for each entry of `offset`, and at least one"
    } else if free == 0 || constraint.matrix.iter().any(|row| row.len() != free) {
        "needs rows of one length, and at least one column"
    } else if free > components || !constraint.has_independent_columns() {
        "has columns that depend on each other, so `m` is not identified; drop one"
    } else {
        return Ok(());
    };
    Err(Error::field(format!("{POINTER}/matrix"), format!("`matrix` {problem}")))
}

fn pointers(model: &GaussianMixture, part: Parameter) -> Vec<String> {
    let fields =
        &["weights", "means", "variances", "covariances"][..3 + usize::from(model.is_dense)];
    let (fields, place) = match part {
        Parameter::Weight(component) => (&fields[..1], component.to_string()),
        Parameter::Membership(_) => return Vec::new(),
        Parameter::Component(component) => (fields, component.to_string()),
        Parameter::Column { component, column } | Parameter::Value { component, column, .. } => {
            (&fields[1..], format!("{component}/{column}"))
        }
    };
    fields.iter().map(|field| format!("/{field}/{place}")).collect()
}
