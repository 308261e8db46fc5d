//! The `model` field of the type `regression_mixture`, and the columns that it gives roles to.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::mixing::MEMBERSHIP;
use super::predictors::check_list;
use crate::contract::shapes::Components;
use crate::data::Levels;
use crate::error::{Error, Result, quote};
use crate::formats::json::{OneOrMany, Whole};
use crate::models::components::regression::{ResponseFamily, Roles};

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Tag {
    RegressionMixture,
}

/// Several regressions of one response, each of which holds for a share of the rows.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = RegressionMixture)]
pub struct RegressionSpec {
    #[schema(inline)]
    r#type: Tag,
    /// Left out, 1 to 9 are tried.
    #[schema(value_type = Option<Components>)]
    pub components: Option<OneOrMany<Whole>>,
    /// The column that the regressions explain.
    pub response: String,
    /// The columns that explain the response; by default, all with no other role. A category has a
    /// coefficient for each level but the first.
    pub predictors: Option<Vec<String>>,
    /// Left out, `gaussian`.
    pub family: Option<ResponseFamily>,
    /// For a `binomial` response of two levels: the one whose probability is modelled. By default
    /// a word such as `yes` or `true`, or else the later in the alphabet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub success: Option<String>,
    /// The column that a Poisson mean is multiplied by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub exposure: Option<String>,
    /// The column with the number of trials of a binomial. Without it, the response is 0 or 1, or
    /// text of two levels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<String>,
    /// The columns that the mixing weights depend on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub membership: Option<Vec<String>>,
    /// A column such as a customer's id. Rows with the same value in it share one component.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
}

impl RegressionSpec {
    /// Each covariate, as the field that names it and its column.
    pub fn covariate_roles(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let fields =
            [("exposure", &self.exposure), ("trials", &self.trials), ("group", &self.group)];
        fields.into_iter().filter_map(|(field, column)| Some((field, column.as_ref()?)))
    }

    pub fn membership(&self) -> &[String] {
        self.membership.as_deref().unwrap_or_default()
    }

    /// The predictors, `membership` columns and response, each with its JSON pointer.
    pub fn named(&self) -> impl Iterator<Item = (String, &String)> {
        let lists = [("predictors", &self.predictors), (MEMBERSHIP, &self.membership)];
        let listed = lists.into_iter().flat_map(|(field, names)| {
            names
                .iter()
                .flatten()
                .enumerate()
                .map(move |(at, name)| (format!("/model/{field}/{at}"), name))
        });
        listed.chain([("/model/response".to_owned(), &self.response)])
    }

    /// Whether each response is one success or one failure.
    pub fn has_one_trial(&self) -> bool {
        self.family == Some(ResponseFamily::Binomial) && self.trials.is_none()
    }

    /// Whether a column has no other role, and so is a predictor by default.
    pub fn has_no_role(&self, name: &String) -> bool {
        *name != self.response
            && !self.membership().contains(name)
            && self.covariate_roles().all(|(_, other)| other != name)
    }

    pub fn check(&self) -> Result<()> {
        check_list(self.predictors.as_deref(), "predictors")?;
        check_list(self.membership.as_deref(), MEMBERSHIP)?;
        let family = self.family.unwrap_or_default();
        for (field, column, owner) in [
            ("exposure", &self.exposure, ResponseFamily::Poisson),
            ("trials", &self.trials, ResponseFamily::Binomial),
        ] {
            if column.is_some() && family != owner {
                return Err(Error::field(
                    format!("/model/{field}"),
                    format!("`{field}` is for the family `{}`", owner.name()),
                ));
            }
        }
        if self.success.is_some() && !self.has_one_trial() {
            let detail = "`success` is for the family `binomial`, without `trials`";
            return Err(Error::field("/model/success", detail));
        }
        // A column may be both a predictor and in `membership`.
        let single = Vec::from_iter(
            [("response", &self.response)].into_iter().chain(self.covariate_roles()),
        );
        let listed = || self.predictors.iter().flatten().chain(self.membership());
        for (at, &(field, name)) in single.iter().enumerate() {
            if listed().chain(single[..at].iter().map(|role| role.1)).any(|other| other == name) {
                let detail =
                    format!("{} cannot be the `{field}` and have another role too", quote(name));
                return Err(Error::field(format!("/model/{field}"), detail));
            }
        }
        Ok(())
    }

    /// The index of each role's column, where the inputs are `columns` and then the covariates.
    pub fn roles(&self, columns: &[String], outcomes: Option<Arc<Levels>>) -> Roles {
        let covariate = |is_it: &dyn Fn(&str) -> bool| {
            self.covariate_roles().position(|(field, _)| is_it(field)).map(|at| columns.len() + at)
        };
        Roles {
            family: self.family.unwrap_or_default(),
            response: place_of(&self.response, columns),
            outcomes,
            scale: covariate(&|field| field != "group"),
            group: covariate(&|field| field == "group"),
            width: columns.len() + self.covariate_roles().count(),
        }
    }
}

/// The place of a column that is known to be among `columns`.
pub fn place_of(name: &String, columns: &[String]) -> usize {
    columns.iter().position(|other| other == name).unwrap_or_default()
}
