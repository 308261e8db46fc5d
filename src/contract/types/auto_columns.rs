//! One column in the `parameters` of an `auto` model.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::Levels;
use crate::error::{Error, Result};
use crate::models::auto::{AutoMixture, Calibration, Gaps, Margin};
use crate::models::encoder::{Category, Clock, Coding, Grid, Number, Transform, Unknown, Variable};

/// A category has `levels`. A number has a `range`, and either a few `values` or a `transform`.
/// A timestamp has a `time`.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ColumnEncoding {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    levels: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    range: Option<NumberRange>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    values: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    transform: Option<Transform>,
    /// A value with a probability of its own, such as an exact zero.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    point_mass: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    time: Option<Clock>,
    /// With it, `levels` get no last level for all others.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    unknown: Option<Unknown>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub calibration: Option<Calibration>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub gaps: Option<Gaps>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub margin: Option<Margin>,
}

/// The bounds of filled and sampled cells. They exclude an extreme value that only one row has.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NumberRange {
    lowest: f64,
    highest: f64,
    whole: bool,
    /// The distance between neighbouring values.
    step: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    grid: Option<Grid>,
    /// For a column with a `transform` that has only a few values: those, ascending.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    fixed_values: Vec<f64>,
}

impl ColumnEncoding {
    pub fn new(model: &AutoMixture, column: usize) -> Self {
        let (variable, refinements) = (&model.encoding.variables[column], &model.refinements);
        let named = Self {
            name: model.encoding.names[column].clone(),
            transform: variable.transform().copied(),
            point_mass: variable.point_mass(),
            unknown: variable.unknown(),
            calibration: refinements.calibrations.get(column).cloned(),
            gaps: refinements.gaps.get(column).cloned(),
            margin: refinements.margins.get(column).cloned().flatten(),
            ..Self::default()
        };
        match variable {
            Variable::Category(category) => {
                Self { levels: Some(category.levels.names.clone()), ..named }
            }
            Variable::Time(clock) => Self { time: Some(*clock), ..named },
            &Variable::Number(Number {
                lowest,
                highest,
                is_whole,
                step,
                grid,
                ref fixed_values,
                ref coding,
                ..
            }) => Self {
                range: Some(NumberRange {
                    lowest,
                    highest,
                    whole: is_whole,
                    step,
                    grid,
                    fixed_values: fixed_values.clone(),
                }),
                values: if let Coding::Scale(values) = coding {
                    Some(values.clone())
                } else {
                    None
                },
                ..named
            },
        }
    }

    pub fn variable(&self, pointer: &str) -> Result<Variable> {
        let (refuse, unknown) = (|detail| Err(Error::field(pointer, detail)), self.unknown);
        if unknown.is_some_and(|unknown| {
            !unknown.is_valid() || self.levels.as_ref().is_some_and(Vec::is_empty)
        }) {
            return refuse(
                "`unknown` needs a `probability` between 0 and 1, some `values`, and a level beside it",
            );
        }
        let (range, coding) = match (
            &self.levels,
            &self.range,
            &self.values,
            self.transform,
            self.point_mass,
            self.time,
        ) {
            (Some(names), None, None, None, None, None) => {
                let levels: Levels = names.iter().map(String::as_str).collect();
                return match levels.len() == names.len() {
                    true => Ok(Variable::Category(Category { levels: levels.into(), unknown })),
                    false => refuse("a level is listed twice"),
                };
            }
            (None, None, None, None, None, Some(clock)) if clock.is_valid() => {
                return Ok(Variable::Time(clock));
            }
            (None, Some(range), Some(values), None, None, None) if !values.is_empty() => {
                (range, Coding::Scale(values.clone()))
            }
            (None, Some(range), None, Some(transform), point_mass, None)
                if transform.is_valid() =>
            {
                (range, Coding::Measure { transform, point_mass })
            }
            _ => {
                return refuse(
                    "a column needs `levels`; or a `range`, with either some `values` or a rising `transform`; or a `time` that runs upward",
                );
            }
        };
        let NumberRange { lowest, highest, whole: is_whole, step, grid, fixed_values } =
            range.clone();
        let mut numbers = self
            .values
            .iter()
            .flatten()
            .chain(&self.point_mass)
            .chain(&range.fixed_values)
            .chain([&lowest, &highest]);
        if lowest > highest || step <= 0.0 || numbers.any(|number| number.abs() > 1e100) {
            return refuse(
                "a `range` runs upward with a positive `step`, and no value is beyond 1e100",
            );
        } else if grid.is_some_and(|grid| grid.decimals > Grid::MOST_DECIMALS || grid.multiple == 0)
        {
            return refuse("a `grid` has at most 9 `decimals` and a positive `multiple`");
        }
        Ok(Variable::Number(Number {
            lowest,
            highest,
            is_whole,
            step,
            grid,
            fixed_values,
            unknown,
            coding,
        }))
    }
}
