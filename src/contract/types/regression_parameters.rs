//! The `parameters` of a `regression_mixture`: as a document holds them, and as users write them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::checks::{Extent, check_variance, present};
use super::coefficients::{self, Field, Named, Stated, whole};
use super::fixed::Pointer;
use super::mixing::{MEMBERSHIP, Mixing, StatedStart, membership_pointers};
use super::predictors::{LevelNames, check_levels, level_names};
use crate::error::{Error, Result};
use crate::formats::json;
use crate::limits::Limits;
use crate::models::Parameter;
use crate::models::components::regression::{
    PerParameter, RegressionMixture, Regressions, ResponseFamily, Roles,
};
use crate::models::design::{Design, INTERCEPT};
use crate::models::mixture::Mixture;

const COEFFICIENTS: &str = "coefficients";

#[derive(Clone, Debug, Serialize, ToSchema)]
#[schema(as = RegressionMixtureParameters)]
pub struct RegressionParameters {
    /// With `membership`, the mean weights of the training rows.
    weights: Vec<f64>,
    /// For each component: `(intercept)`, each predictor, and `column=level` for a category. They
    /// model the mean for `gaussian`, its log for `poisson`, and the log-odds for `binomial`.
    #[schema(value_type = Vec<HashMap<String, f64>>)]
    coefficients: Named,
    /// For `gaussian`: the variance of each component's residuals.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    variances: Option<Vec<f64>>,
    /// For each component, the coefficients of its log-odds against the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<HashMap<String, f64>>>, nullable = false)]
    membership: Option<Named>,
    /// The levels of each categorical column. The first is the reference level, or for a response
    /// the failure.
    #[serde(skip_serializing_if = "LevelNames::is_empty")]
    #[schema(value_type = HashMap<String, Vec<String>>, required = false)]
    levels: LevelNames,
}

impl RegressionParameters {
    pub fn new(model: &RegressionMixture) -> Self {
        let Mixture { weights, components } = &model.mixture;
        let membership = weights.logistic.as_ref().map(|logistic| &logistic.0);
        Self {
            weights: weights.to_vec(),
            coefficients: coefficients::write(&components.coefficients),
            variances: components.has_variances().then(|| components.variances.clone()),
            membership: membership.map(coefficients::write),
            levels: level_names([&components.coefficients].into_iter().chain(membership)),
        }
    }

    /// Adds the levels of a `response` that is text.
    pub fn with_outcomes(mut self, response: &str, model: &RegressionMixture) -> Self {
        let outcomes = model.roles.outcomes.iter();
        self.levels.extend(outcomes.map(|levels| (response.to_owned(), levels.names.clone())));
        self
    }
}

pub fn pointers(model: &RegressionMixture, part: Parameter) -> Vec<String> {
    let Mixture { weights, components } = &model.mixture;
    let field = Field { name: COEFFICIENTS, design: &components.coefficients.design };
    match part {
        Parameter::Weight(component) => vec![format!("/weights/{component}")],
        Parameter::Membership(at) => membership_pointers(weights, at),
        Parameter::Component(component) | Parameter::Column { component, .. } => {
            let fields = ["weights", COEFFICIENTS]
                .into_iter()
                .chain(components.has_variances().then_some("variances"));
            fields.map(|field| format!("/{field}/{component}")).collect()
        }
        Parameter::Value { component, index, .. } => {
            vec![field.pointers()(component * components.width() + index)]
        }
    }
}

/// Parameters from `init` or an import, whole or in part.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Written {
    weights: Option<Vec<f64>>,
    coefficients: Stated,
    variances: Option<Vec<Option<f64>>>,
    membership: Stated,
    #[serde(default)]
    pub levels: LevelNames,
    #[serde(skip)]
    root: &'static str,
    #[serde(skip)]
    pub count: Option<usize>,
}

/// The designs of the regressions, and of any membership.
pub type Designs<'a> = (&'a Design, Option<Design>);

impl Written {
    pub fn read(
        text: &str,
        root: &'static str,
        family: ResponseFamily,
        limits: &Limits,
    ) -> Result<Self> {
        let written: Self = json::read_object(text, root)?;
        let mut count = Extent::of_weights(&written.weights, root)?;
        count.check_any(&written.coefficients, &format!("{root}/{COEFFICIENTS}"))?;
        count.check_any(&written.membership, &format!("{root}/{MEMBERSHIP}"))?;
        if let Some(variances) = &written.variances {
            let pointer = format!("{root}/variances");
            if family != ResponseFamily::Gaussian {
                return Err(Error::field(pointer, "only the family `gaussian` has `variances`"));
            }
            count.check(variances.len(), &pointer)?;
            present(variances).try_for_each(|(at, &variance)| {
                check_variance(variance, &format!("{pointer}/{at}"))
            })?;
        }
        check_levels(&written.levels, root)?;
        limits.check_components(count.length.unwrap_or(0)).map_err(|error| error.at(root))?;
        Ok(Self { root, count: count.length, ..written })
    }

    /// The columns that the first component has coefficients for.
    pub fn predictors(&self) -> Vec<String> {
        let first = self.coefficients.iter().flatten().flatten().take(1);
        let column = |name: &String| {
            let is_level_of = |column: &&String| {
                name.strip_prefix(*column).is_some_and(|rest| rest.starts_with('='))
            };
            self.levels.keys().find(is_level_of).unwrap_or(name).clone()
        };
        let mut seen = std::collections::HashSet::new();
        let columns =
            first.flat_map(|by_name| by_name.keys()).filter(|name| *name != INTERCEPT).map(column);
        columns.filter(|name| seen.insert(name.clone())).collect()
    }

    fn variances(&self, family: ResponseFamily, components: usize) -> Vec<Option<f64>> {
        let unwritten = (family != ResponseFamily::Gaussian).then_some(1.0);
        self.variances.clone().unwrap_or(vec![unwritten; components])
    }

    /// The initial values, and which of them the `pointers` fix.
    pub fn start(
        &self,
        pointers: &[String],
        (family, components): (ResponseFamily, usize),
        (design, membership): Designs,
    ) -> Result<StatedStart<PerParameter<Option<f64>>, PerParameter<bool>>> {
        let field = Field { name: COEFFICIENTS, design };
        let mut mixing =
            Mixing::read((&self.weights, &self.membership), membership, components, self.root)?;
        let (coefficients, variances) = (
            field.read(&self.coefficients, components, self.root)?,
            self.variances(family, components),
        );
        let (mut fixed_coefficients, mut fixed_variances) =
            (vec![false; coefficients.len()], vec![false; components]);
        for pointer in Pointer::all(pointers) {
            match pointer? {
                pointer if mixing.fix(&pointer)? => {}
                pointer if pointer.field == "variances" && self.variances.is_some() => {
                    pointer.fix(&mut fixed_variances, &variances, |k| format!("/variances/{k}"))?;
                }
                pointer => pointer.fix(&mut fixed_coefficients, &coefficients, field.pointers())?,
            }
        }
        let Mixing { weights, fixed_weights, membership } = mixing;
        Ok(StatedStart {
            initial: PerParameter { weights, coefficients, variances },
            fixed: PerParameter {
                weights: fixed_weights,
                coefficients: fixed_coefficients,
                variances: fixed_variances,
            },
            membership,
        })
    }

    pub fn import(
        &self,
        roles: Roles,
        components: usize,
        (design, membership): Designs,
    ) -> Result<RegressionMixture> {
        let weights =
            Mixing::read((&self.weights, &self.membership), membership, components, self.root)?
                .import()?;
        let coefficients =
            Field { name: COEFFICIENTS, design }.import(&self.coefficients, components)?;
        let variances =
            whole(self.variances(roles.family, components), |k| format!("/variances/{k}"))?;
        let components = Regressions::new(roles.family, coefficients, variances);
        Ok(RegressionMixture { mixture: Mixture { weights, components }, roles })
    }
}
