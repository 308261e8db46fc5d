//! The type `hidden_markov`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::checks::{check_size, one_size};
use super::covariance::{Covariance, Covariances};
use super::gaussian_fixed::{conflict, read_fixed};
use super::gaussian_parameters::StatedParameters;
pub use super::markov_parameters::MarkovParameters;
use super::markov_parameters::Stated;
use super::mixing::StatedStart;
use super::mixture_columns::{check_columns, choose_variables};
use super::mixture_parameters::Written;
use super::mixture_spec::MixtureSpec;
use crate::contract::model_type::{Abilities, Feature, ModelType, Plan, Training};
use crate::contract::shapes::Components;
use crate::contract::wording::{Warning, WarningCode};
use crate::data::appearance::holds_dates;
use crate::data::{Calendar, ColumnSummary};
use crate::error::{Error, Result, quote};
use crate::formats::default_names;
use crate::formats::json::{OneOrMany, Whole};
use crate::limits::Limits;
use crate::models::components::families::{FamilyKind, FamilyRequest, ParameterLayout, Variable};
use crate::models::components::gaussian::{FixedMask, InitialValues};
use crate::models::markov::{Emissions, HiddenMarkov, MarkovProblem, MarkovRequest, Roles};
use crate::numeric::Layout;

/// The roles of the covariates that put rows in order.
pub const ORDER_ROLES: [&str; 2] = ["sequence", "time"];

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    HiddenMarkov,
}

/// Rows in order, each from a hidden state that depends on the state before. By default numbers are
/// jointly normal, and text is categorical.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = HiddenMarkov)]
pub struct MarkovSpec {
    #[schema(inline)]
    r#type: Tag,
    /// The number of states. Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    components: Option<OneOrMany<Whole>>,
    /// The column that says which sequence a row is in. By default there is one sequence.
    #[serde(skip_serializing_if = "Option::is_none")]
    sequence: Option<String>,
    /// The column of numbers or times that orders a sequence. By default, rows are in the order sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    /// The structure of the normal columns' covariances; `full` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Covariances>)]
    covariance: Option<OneOrMany<Covariance>>,
    /// The family of every column that `families` does not name.
    #[serde(skip_serializing_if = "Option::is_none")]
    family: Option<FamilyKind>,
    /// A family for each column named.
    #[serde(skip_serializing_if = "Option::is_none")]
    families: Option<BTreeMap<String, FamilyKind>>,
}

impl ModelType for MarkovSpec {
    const NAME: &'static str = "hidden_markov";
    const ABILITIES: Abilities<HiddenMarkov> = Abilities::PREDICT.impute_and_sample();
    const REFUSES: &'static [(Feature, &'static str)] = &[(
        Feature::HardAssignment,
        "a `hidden_markov` model is fitted over all paths, so it takes no `hard`",
    )];
    type Model = HiddenMarkov;
    type Parameters = MarkovParameters;

    fn covariates(&self) -> Vec<(&'static str, &String)> {
        ORDER_ROLES
            .into_iter()
            .zip([&self.sequence, &self.time])
            .filter_map(|(role, name)| Some((role, name.as_ref()?)))
            .collect()
    }

    fn takes_as_text(&self, column: &str) -> bool {
        let is = |name: &Option<String>| name.as_deref() == Some(column);
        is(&self.sequence) || !is(&self.time) && self.as_mixture(|_| true).takes_as_text(column)
    }

    fn plan(mut self, training: &Training) -> Result<Plan<Self>> {
        if training.roles.weights.is_some() {
            return Err(Error::unsupported(
                "a row is one step of its sequence, so it takes no `weights`",
            )
            .at("/weights"));
        }
        let stated = Stated::read(training.init_text(), "/init", training.limits)?;
        let written = Written::read(&stated.families(), "/init", training.limits)?;
        let (variables, mut places, warnings) = self.variables(&written, training)?;
        let (names, is_normal) =
            (training.names(&places), |own: &Variable| own.kinds == [FamilyKind::Gaussian]);
        let mut roles = self.roles(&Vec::from_iter(variables.iter().map(is_normal)), &names)?;
        for (role, name) in self.covariates() {
            places.push(training.data.require(name, &format!("/model/{role}"))?);
        }
        let times = roles
            .time
            .map(|at| &training.data.columns[places[at]])
            .filter(|column| column.numbers().is_err());
        roles.calendar = times.and_then(|column| Calendar::of(column, None));
        let sizes =
            || training.sizes(&self.components, stated.states.map(|states| (states, "init")));
        let (chain, mut covariances) =
            (stated.start(training.fixed)?, Covariance::distinct(&self.covariance));
        let normals = normal_start(&stated, roles.normal.len(), &mut covariances, training)?;
        let others = Vec::from_iter(variables.into_iter().filter(|own| !is_normal(own)));
        let families = (!others.is_empty() || written.count.is_some()).then(|| {
            let spec = self.as_mixture(|name| others.iter().any(|own| own.name == name));
            let columns = check_columns(&spec, others)?;
            let layout = ParameterLayout::new(&columns, sizes()?.most());
            check_families(&layout)?;
            training.limits.check_memory(40.0 * layout.values_len() as f64)?;
            let StatedStart { initial, fixed, .. } = match written.count {
                Some(_) => written
                    .start(&pointers_into(training, &["components"]), &layout, None)
                    .map_err(at_fixed)?,
                None => StatedStart::unstated(None),
            };
            Ok::<_, Error>(FamilyRequest {
                columns,
                sizes: sizes()?,
                initial,
                fixed,
                membership: None,
                is_partial: true,
            })
        });
        let structures = covariances.iter().map(|name| name.structure()).collect();
        let request = MarkovRequest {
            roles,
            sizes: sizes()?,
            chain,
            structures,
            normals,
            families: families.transpose()?,
        };
        let problem = training.explain(MarkovProblem::new(
            training.batch(&places),
            request,
            training.options,
            training.limits,
        ))?;
        let variants =
            covariances.iter().map(|name| name.name()).filter(|_| covariances.len() > 1).collect();
        let shown_rows = Some(problem.shown_rows.clone());
        self.covariance = Some(OneOrMany::Many(covariances));
        Ok(Plan {
            variants,
            warnings,
            shown_rows,
            ..Plan::new(self, names, move |like, control| problem.fit(like, control))
        })
    }

    fn import(
        &mut self,
        text: &str,
        names: &mut Option<Vec<String>>,
        limits: &Limits,
    ) -> Result<HiddenMarkov> {
        let stated = Stated::read(text, "/parameters", limits)?;
        let (chain, other) =
            (stated.chain()?, Written::read(&stated.families(), "/parameters", limits)?.columns());
        check_size(&self.components, chain.states(), limits)?;
        let [covariance] = Covariance::distinct(&self.covariance)[..] else {
            return Err(Error::field(
                "/model/covariance",
                "an imported model has one `covariance`",
            ));
        };
        let normals = stated.has_normals().then(|| {
            let given =
                StatedParameters::read(&stated.normals(), "/parameters", None, false, limits)?;
            let (states, width) = given.check_whole()?;
            limits.check_memory(64.0 * (states * width * width) as f64)?;
            Ok::<_, Error>((given.as_matrices, given.into_mixture()?.components))
        });
        let (as_matrices, normals) = normals.transpose()?.unzip();
        let width = normals.as_ref().map_or(0, |own| own.width());
        let names = names.get_or_insert_with(|| [default_names(width), other.clone()].concat());
        let roles =
            self.roles(&Vec::from_iter(names.iter().map(|name| !other.contains(name))), names)?;
        if (roles.normal.len(), roles.other.len()) != (width, other.len()) || names.is_empty() {
            let detail = "each of the `columns` needs an entry in `components`, or else one in each of the `means`";
            return Err(Error::field("/columns", detail));
        }
        let families = (!other.is_empty()).then(|| {
            let mut in_order = Some(roles.other.iter().map(|&at| names[at].clone()).collect());
            self.as_mixture(|name| other.iter().any(|own| own == name)).import(
                &stated.families(),
                &mut in_order,
                limits,
            )
        });
        let families = families.transpose()?.map(|own| own.components);
        families.as_ref().map(|own| check_families(&own.layout)).transpose()?;
        // Matrices that the named structure would drop are kept.
        let is_lossy =
            as_matrices == Some(true) && covariance.structure().layout() == Layout::Diagonal;
        let covariance = if is_lossy { Covariance::Full } else { covariance };
        self.covariance = Some(OneOrMany::One(covariance));
        let roles = Roles { calendar: stated.calendar, ..roles };
        Ok(HiddenMarkov::new(roles, chain, Emissions { normals, families }, covariance.structure()))
    }

    fn write(&mut self, model: &HiddenMarkov) -> MarkovParameters {
        let name = Covariance::distinct(&self.covariance)
            .into_iter()
            .find(|name| name.structure() == model.structure);
        self.covariance = name.filter(|_| model.normals.is_some()).map(OneOrMany::One);
        self.components = one_size(model.chain.states());
        MarkovParameters::new(model)
    }

    fn for_refit(&mut self, model: &HiddenMarkov) {
        let variables = model.families.iter().flat_map(|own| own.components.layout.variables());
        self.families
            .get_or_insert_default()
            .extend(variables.map(|own| (own.name.clone(), own.kinds[0])));
    }

    fn example() -> Value {
        let watts = [
            11.0, 9.5, 10.2, 10.8, 9.9, 52.0, 48.5, 50.3, 51.1, 49.2, 10.4, 9.1, 10.0, 50.7, 47.9,
            51.8,
        ];
        json!({
            "model": {"type": Self::NAME, "components": 2, "time": "minute"},
            "columns": ["watts", "minute"],
            "data": Vec::from_iter(watts.iter().zip(0..).map(|(watts, minute)| json!([watts, minute])))
        })
    }
}

impl MarkovSpec {
    /// The spec of a `mixture` with the same families, for the columns that pass a `test`.
    fn as_mixture(&self, test: impl Fn(&str) -> bool) -> MixtureSpec {
        let families = self.families.iter().flatten().filter(|(name, _)| test(name));
        MixtureSpec::of_families(
            self.family,
            families.map(|(name, &kind)| (name.clone(), kind)).collect(),
        )
    }

    /// The roles of the modelled columns with these `names`, and of the covariates after them.
    fn roles(&self, is_normal: &[bool], names: &[String]) -> Result<Roles> {
        let is_taken = |name: &String| names.contains(name) || self.sequence == self.time;
        if let Some((role, name)) = self.covariates().into_iter().find(|own| is_taken(own.1)) {
            return Err(Error::field(
                format!("/model/{role}"),
                format!("column {} has another role too", quote(name)),
            ));
        }
        let ((normal, other), width) =
            ((0..is_normal.len()).partition(|&at| is_normal[at]), is_normal.len());
        let time = self.time.as_ref().map(|_| width + usize::from(self.sequence.is_some()));
        Ok(Roles {
            normal,
            other,
            sequence: self.sequence.as_ref().map(|_| width),
            time,
            calendar: None,
        })
    }

    /// The modelled variables, their places in the table, and the warnings of columns that are left out.
    fn variables(
        &self,
        written: &Written,
        training: &Training,
    ) -> Result<(Vec<Variable>, Vec<usize>, Vec<Warning>)> {
        let (variables, places, warning) =
            choose_variables(&self.as_mixture(|_| true), written, training)?;
        // This refuses `families` for columns that are not there.
        check_columns(&self.as_mixture(|_| true), variables.clone())?;
        // A constant has no variance, and dates that did not order the rows would each be a level.
        let is_useless = |(variable, place): &(Variable, usize)| {
            let column = &training.data.columns[*place];
            let is_constant = |cells: &[f64]| {
                variable.kinds == [FamilyKind::Gaussian]
                    && ColumnSummary::of(cells, None).resolution == 0.0
            };
            training.roles.used.is_none()
                && training.init.is_none()
                && column.numbers().map_or_else(|_| holds_dates(column), is_constant)
        };
        let (useless, kept): (Vec<_>, Vec<_>) =
            variables.into_iter().zip(places).partition(is_useless);
        if kept.is_empty() {
            return Err(Error::data(
                "the rows have no column that varies, beside their sequence and their time",
            ));
        }
        let names = Vec::from_iter(useless.into_iter().map(|own| own.0.name));
        let left_out = WarningCode::ColumnIgnored.about_columns(
            &names,
            "left out, as a constant or as dates; `time` names the column that orders the rows",
        );
        let (variables, places) = kept.into_iter().unzip();
        Ok((variables, places, warning.into_iter().chain(left_out).collect()))
    }
}

/// The request's pointers in `fixed` that lead into one of these `fields`.
fn pointers_into(training: &Training, fields: &[&str]) -> Vec<String> {
    training
        .fixed
        .iter()
        .filter(|text| text.split('/').nth(1).is_some_and(|field| fields.contains(&field)))
        .cloned()
        .collect()
}

/// An error about one of those pointers has its place among them, and not in the request.
fn at_fixed(error: Error) -> Error {
    if error.pointer.as_ref().is_some_and(|pointer| pointer.starts_with("/fixed")) {
        error.at("/fixed")
    } else {
        error
    }
}

/// The start of the normals of so many columns, if there are any. Drops the `covariances` that cannot
/// keep what is fixed.
fn normal_start(
    stated: &Stated,
    width: usize,
    covariances: &mut Vec<Covariance>,
    training: &Training,
) -> Result<Option<(InitialValues, FixedMask)>> {
    if width == 0 && !stated.has_normals() {
        covariances.truncate(1);
        return Ok(None);
    }
    let given =
        StatedParameters::read(&stated.normals(), "/init", Some(width), false, training.limits)?;
    let is_dense =
        width > 1 && covariances.iter().any(|name| name.structure().layout() == Layout::Dense);
    let fixed = read_fixed(
        &pointers_into(training, &["means", "variances", "covariances"]),
        &given,
        width,
        is_dense,
    )
    .map_err(at_fixed)?;
    let (first, check) = (covariances[0], |name: &Covariance| {
        fixed.check(name.structure().for_width(width), &given.values)
    });
    covariances.retain(|name| check(name).is_ok());
    check(covariances.first().unwrap_or(&first)).map_err(|reason| conflict(first, reason))?;
    Ok(Some((given.values, fixed)).filter(|_| width > 0))
}

fn check_families(layout: &ParameterLayout) -> Result<()> {
    let detail = "the states of a `hidden_markov` model take no family without sufficient statistics, such as `weibull` or `student_t`";
    let is_mixed = layout.variables().iter().any(|own| own.kinds.len() > 1);
    if layout.takes_newton_steps() || is_mixed {
        Err(Error::unsupported(detail).at("/model"))
    } else {
        Ok(())
    }
}
