//! The type `regression_mixture`.

use serde_json::{Value, json};

use super::checks::{check_size, one_size};
use super::mixing::StatedStart;
use super::predictors::{SeenPredictors, stated_predictor};
pub use super::regression_parameters::RegressionParameters;
use super::regression_parameters::{Written, pointers};
pub use super::regression_spec::RegressionSpec;
use crate::contract::model_type::{Abilities, Ability, ModelType, Plan, Training};
use crate::contract::standard_errors::numbers;
use crate::contract::wording::obstacle_to_updates;
use crate::error::{Error, Result, quote, unknown};
use crate::formats::check_names;
use crate::limits::Limits;
use crate::models::components::regression::{
    RegressionMixture, RegressionProblem, RegressionRequest,
};
use crate::models::design::Design;

impl ModelType for RegressionSpec {
    const NAME: &'static str = "regression_mixture";
    const ABILITIES: Abilities<RegressionMixture> =
        Abilities::PREDICT.impute().query().update().standard_errors(pointers);
    type Model = RegressionMixture;
    type Parameters = RegressionParameters;

    fn covariates(&self) -> Vec<(&'static str, &String)> {
        self.covariate_roles().collect()
    }

    fn named_columns(&self) -> Vec<String> {
        self.named().map(|(_, name)| name.clone()).collect()
    }

    fn takes_as_text(&self, column: &str) -> bool {
        self.success.is_some() && column == self.response
    }

    fn obstacle(&self, model: &RegressionMixture, ability: Ability) -> Option<String> {
        match ability {
            Ability::Sample => Some("predictors".to_owned()),
            Ability::Update => model.without_statistics().map(obstacle_to_updates),
        }
    }

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        self.check()?;
        let family = *self.family.get_or_insert_default();
        let (has_membership, has_group) = (!self.membership().is_empty(), self.group.is_some());
        training.check_incremental(family.without_statistics(has_membership, has_group))?;
        let written = Written::read(training.init_text(), "/init", family, training.limits)?;
        let mut seen = SeenPredictors::new(training, &written.levels);
        let (mut places, warnings) = self.choose_columns(training, &mut seen)?;
        let names = training.names(&places);
        let outcomes = self.seen_outcomes(training, &written.levels)?;
        let predictor = |place: usize| seen.predictor(places[place], place);
        let (design, membership) = self.designs(&names, predictor, training.limits)?;
        for (role, name) in self.covariate_roles() {
            places.push(training.data.require(name, &format!("/model/{role}"))?);
        }
        let sizes = training.sizes(&self.components, written.count.map(|count| (count, "init")))?;
        let StatedStart { initial, fixed, membership } =
            if written.count.is_some() || !training.fixed.is_empty() {
                written.start(training.fixed, (family, sizes.most()), (&design, membership))?
            } else {
                StatedStart::unstated(membership)
            };
        let request = RegressionRequest {
            roles: self.roles(&names, outcomes),
            design,
            membership,
            sizes,
            initial,
            fixed,
        };
        let problem = RegressionProblem::new(
            training.batch(&places),
            request,
            training.options,
            training.limits,
        );
        let problem = training.explain(problem)?;
        let fit = move |like: Option<&_>, control: &_| {
            problem.fit(&|model| numbers(&RegressionParameters::new(model)), like, control)
        };
        Ok(Plan { warnings, ..Plan::new(self, names, fit) })
    }

    fn import(
        &mut self,
        text: &str,
        names: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<RegressionMixture> {
        let written =
            Written::read(text, "/parameters", *self.family.get_or_insert_default(), limits)?;
        let Some(count) = written.count else {
            return Err(Error::field(
                "/parameters/coefficients",
                "`parameters` needs `coefficients`",
            ));
        };
        check_size(&self.components, count, limits)?;
        self.predictors.get_or_insert_with(|| written.predictors());
        self.check()?;
        let mut named = self.named_columns();
        let mut seen = std::collections::HashSet::new();
        named.retain(|name| seen.insert(name.clone()));
        limits.check_columns(named.len()).map_err(|error| error.at("/model/predictors"))?;
        let names = names.get_or_insert(named);
        check_names(names, "/columns")?;
        if let Some((pointer, name)) = self.named().find(|(_, name)| !names.contains(name)) {
            return Err(Error::field(pointer, unknown("column", name, names)));
        } else if let Some(at) = names.iter().position(|name| !seen.contains(name)) {
            let detail = format!(
                "{} is not the response, a predictor or in `membership`",
                quote(&names[at])
            );
            return Err(Error::field(format!("/columns/{at}"), detail));
        }
        let predictor = |place: usize| stated_predictor(&names[place], place, &written.levels);
        let (design, membership) = self.designs(names, predictor, limits)?;
        limits.check_memory(
            200.0
                * (count * (design.width() + membership.as_ref().map_or(0, Design::width))) as f64,
        )?;
        let outcomes = self.stated_outcomes(&written.levels)?;
        written.import(self.roles(names, outcomes), count, (&design, membership))
    }

    fn write(&mut self, model: &RegressionMixture) -> RegressionParameters {
        self.components = one_size(model.mixture.weights.len());
        RegressionParameters::new(model).with_outcomes(&self.response, model)
    }

    fn example() -> Value {
        json!({
            "name": "prices",
            "model": {"type": Self::NAME, "response": "price", "components": 2},
            "columns": ["size", "price"],
            "data": [
                [1, 3.1], [2, 4.9], [3, 7.2], [4, 8.8], [5, 11.1], [6, 13.0], [7, 14.8],
                [1, 19.4], [2, 19.1], [3, 18.3], [4, 18.2], [5, 17.4], [6, 17.1], [7, 16.6]
            ]
        })
    }
}
