//! The type `mixture`.

use serde_json::{Value, json};

use super::checks::{check_size, one_size};
use super::coefficients::whole;
use super::mixing::{StatedStart, membership_pointers};
use super::mixture_columns::{check_columns, choose_variables, stated_kinds};
use super::mixture_covariates::{detect_coding, membership_design};
pub use super::mixture_parameters::MixtureParameters;
use super::mixture_parameters::{Written, pointer_to};
pub use super::mixture_spec::MixtureSpec;
use super::predictors::{SeenPredictors, stated_predictor};
use crate::contract::model_type::{Abilities, Ability, ModelType, Plan, Training};
use crate::contract::standard_errors::numbers;
use crate::contract::wording::obstacle_to_updates;
use crate::error::{Error, Result, quote};
use crate::formats::check_names;
use crate::formats::json::escape_pointer;
use crate::limits::Limits;
use crate::models::Parameter;
use crate::models::components::families::{
    Families, FamilyKind, FamilyProblem, FamilyRequest, ParameterLayout, Variable,
};
use crate::models::mixture::Mixture;

impl ModelType for MixtureSpec {
    const NAME: &'static str = "mixture";
    const ABILITIES: Abilities<Mixture<Families>> = Abilities::PREDICT
        .impute_and_sample()
        .query()
        .sample_given()
        .update()
        .standard_errors(pointers);
    type Model = Mixture<Families>;
    type Parameters = MixtureParameters;

    fn covariates(&self) -> Vec<(&'static str, &String)> {
        self.roles().collect()
    }

    fn takes_as_text(&self, column: &str) -> bool {
        let family = self.families.as_ref().and_then(|families| families.get(column));
        family.or(self.family.as_ref()) == Some(&FamilyKind::Categorical)
    }

    fn obstacle(&self, mixture: &Mixture<Families>, ability: Ability) -> Option<String> {
        match ability {
            Ability::Sample => mixture.weights.logistic.as_ref().map(|_| "`membership`".to_owned()),
            Ability::Update => mixture.without_statistics().map(obstacle_to_updates),
        }
    }

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        let coding = detect_coding(&mut self, training);
        let written = Written::read(training.init_text(), "/init", training.limits)?;
        let (variables, mut places, warning) = choose_variables(&self, &written, training)?;
        let (names, columns) = (training.names(&places), check_columns(&self, variables)?);
        let has_membership = self.membership.as_ref().is_some_and(|names| !names.is_empty());
        training.check_incremental(columns.without_statistics(has_membership))?;
        let by_family =
            self.component_families.as_ref().map(|kinds| (kinds.len(), "component_families"));
        if by_family.zip(written.count).is_some_and(|((families, _), count)| families != count) {
            let detail = "`init` and `component_families` differ in their number of components";
            return Err(Error::field("/init", detail));
        }
        let sizes = training
            .sizes(&self.components, written.count.map(|count| (count, "init")).or(by_family))?;
        for (role, name) in self.roles() {
            places.push(training.data.require(name, &format!("/model/{role}"))?);
        }
        let seen = SeenPredictors::new(training, &written.membership_levels);
        let predictor = |_: &_, place: usize| seen.predictor(places[place], place);
        let design = membership_design(&self, &columns, predictor)?;
        let StatedStart { initial, fixed, membership } =
            if written.count.is_some() || !training.fixed.is_empty() {
                let layout = ParameterLayout::new(&columns, sizes.most());
                training.limits.check_memory(40.0 * layout.values_len() as f64)?;
                written.start(training.fixed, &layout, design)?
            } else {
                StatedStart::unstated(design)
            };
        let request =
            FamilyRequest { columns, sizes, initial, fixed, membership, is_partial: false };
        let problem = training.explain(FamilyProblem::new(
            training.batch(&places),
            request,
            training.options,
            training.limits,
        ))?;
        let fit = move |like: Option<&_>, control: &_| {
            problem.fit(&|mixture| numbers(&MixtureParameters::new(mixture)), like, control)
        };
        Ok(Plan {
            warnings: warning.into_iter().chain(coding).collect(),
            ..Plan::new(self, names, fit)
        })
    }

    fn import(
        &mut self,
        text: &str,
        names: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<Mixture<Families>> {
        let written = Written::read(text, "/parameters", limits)?;
        let names = names.get_or_insert_with(|| written.columns());
        let Some(count) = written.count.filter(|_| !names.is_empty()) else {
            return Err(Error::field("/parameters/components", "`parameters` needs `components`"));
        };
        check_names(names, "/columns")?;
        limits.check_columns(names.len()).map_err(|error| error.at("/columns"))?;
        check_size(&self.components, count, limits)?;
        if self.component_families.as_ref().is_some_and(|kinds| kinds.len() != count) {
            let detail = format!("`parameters` has {count} components");
            return Err(Error::field("/model/component_families", detail));
        }
        let variable = |name: &String| {
            let Some(kinds) = stated_kinds(self, &written, name)? else {
                let detail = format!("column {} needs an entry with its `family`", quote(name));
                return Err(Error::field("/parameters/components/0", detail));
            };
            Ok(Variable::new(name.clone(), kinds, written.levels(name).into()))
        };
        let columns = check_columns(self, names.iter().map(variable).collect::<Result<_>>()?)?;
        let bytes: usize =
            columns.variables.iter().map(|variable| 400 + variable.levels.bytes()).sum();
        limits.check_memory(count as f64 * bytes as f64)?;

        let layout = ParameterLayout::new(&columns, count);
        let predictor =
            |name: &String, place| stated_predictor(name, place, &written.membership_levels);
        let design = membership_design(self, &columns, predictor)?;
        let terms = design.as_ref().map_or(0, |design| design.width());
        limits.check_memory(200.0 * (count * terms) as f64)?;
        let values = written.values(&layout)?;
        let weights = written.mixing(design, count)?.import()?;
        let values = whole(values, |at| pointer_to(&layout, at))?;
        Ok(Mixture { weights, components: Families::new(layout, values) })
    }

    fn write(&mut self, mixture: &Mixture<Families>) -> MixtureParameters {
        self.components = one_size(mixture.weights.len());
        MixtureParameters::new(mixture)
    }

    fn for_refit(&mut self, mixture: &Mixture<Families>) {
        let variables = mixture.components.layout.variables();
        self.event_coding = None;
        match variables {
            _ if self.family.is_some() || self.component_families.is_some() => {}
            [only] if only.kinds.len() > 1 => self.component_families = Some(only.kinds.clone()),
            _ => {
                let alike = variables.iter().filter(|variable| variable.kinds.len() == 1);
                let families = alike.map(|variable| (variable.name.clone(), variable.kinds[0]));
                self.families = Some(families.collect());
            }
        }
    }

    fn example() -> Value {
        json!({
            "name": "incidents",
            "model": {"type": Self::NAME, "components": 2, "families": {"faults": "poisson"}, "exposure": "months"},
            "columns": ["faults", "site", "months"],
            "data": [
                [0, "north", 12], [1, "north", 10], [2, "south", 24], [1, "north", 18],
                [9, "south", 6], [">20", "south", 12], [14, null, 9], [11, "north", 8]
            ]
        })
    }
}

fn pointers(mixture: &Mixture<Families>, part: Parameter) -> Vec<String> {
    let layout = &mixture.components.layout;
    match part {
        Parameter::Weight(component) => vec![format!("/weights/{component}")],
        Parameter::Membership(at) => membership_pointers(&mixture.weights, at),
        Parameter::Component(component) => {
            vec![format!("/weights/{component}"), format!("/components/{component}")]
        }
        Parameter::Column { component, column } => {
            vec![format!(
                "/components/{component}/{}",
                escape_pointer(&layout.variables()[column].name)
            )]
        }
        Parameter::Value { component, column, index } => {
            vec![pointer_to(layout, layout.of_component(component)[column].values.start + index)]
        }
    }
}
