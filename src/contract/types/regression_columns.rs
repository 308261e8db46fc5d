//! Decides which columns a `regression_mixture` reads, and makes their designs.

use super::mixing::MEMBERSHIP;
use super::predictors::{self, SeenPredictors};
use super::regression_spec::{RegressionSpec, place_of};
use crate::contract::model_type::Training;
use crate::contract::wording::{Warning, WarningCode};
use crate::error::Result;
use crate::limits::Limits;
use crate::models::design::{Design, Predictor};

impl RegressionSpec {
    /// Fills in the default `predictors`. Returns the table indices of the model's columns, and
    /// warnings about the columns that were left out.
    pub(super) fn choose_columns(
        &mut self,
        training: &Training,
        seen: &mut SeenPredictors,
    ) -> Result<(Vec<usize>, Vec<Warning>)> {
        let Training { data, roles, .. } = training;
        let (offered, mut warnings) = (roles.columns(data)?, Vec::new());
        if self.predictors.is_none() {
            let (mut predictors, mut distinct, mut empty) = (Vec::new(), Vec::new(), Vec::new());
            let columns = offered.iter().map(|&place| (place, &data.columns[place]));
            for (place, column) in columns.filter(|(_, column)| self.has_no_role(&column.name)) {
                let list = match roles.used {
                    None if column.missing_cells() == data.rows => &mut empty,
                    None if seen.is_identifier(place) => &mut distinct,
                    _ => &mut predictors,
                };
                list.push(column.name.clone());
            }
            let reason = "left out, since most rows have a value of their own; name it in `predictors` to keep it";
            warnings.extend(WarningCode::ColumnIgnored.about_columns(&distinct, reason));
            warnings.extend(
                WarningCode::ColumnIgnored
                    .about_columns(&empty, "left out, since every cell is missing"),
            );
            self.predictors = Some(predictors);
        }
        let named = self.named().map(|(pointer, name)| data.require(name, &pointer));
        let mut places = named.collect::<Result<Vec<_>>>()?;
        // Keep the order sent, so that array rows have the same layout in scoring as in the fit.
        places.sort_by_key(|place| {
            (offered.iter().position(|other| other == place).unwrap_or(usize::MAX), *place)
        });
        places.dedup();
        Ok((places, warnings))
    }

    /// The designs of the regressions and of any membership, for a model with these `columns`.
    pub(super) fn designs(
        &self,
        columns: &[String],
        predictor: impl Fn(usize) -> Predictor,
        limits: &Limits,
    ) -> Result<(Design, Option<Design>)> {
        let design = |names: &[String], field: &str| {
            let predictors = names.iter().map(|name| predictor(place_of(name, columns)));
            let design = predictors::design(predictors.collect(), field)?;
            limits
                .check_columns(design.width() - 1)
                .map_err(|error| error.at(format!("/model/{field}")))?;
            Ok(design)
        };
        let membership = Some(self.membership()).filter(|names| !names.is_empty());
        let membership: Option<Result<_>> = membership.map(|names| design(names, MEMBERSHIP));
        Ok((
            design(self.predictors.as_deref().unwrap_or_default(), "predictors")?,
            membership.transpose()?,
        ))
    }
}
