//! The wording of errors.

use super::warnings::collinear_columns;
use crate::em::Halt;
use crate::error::{Code, Error, quote, unknown};
use crate::formats::Dataset;
use crate::models::{
    CellProblem, ImpossibleStatistics, ModelError, NoEstimate, Resource, WithoutStatistics,
};

/// Turns an error about the rows of `data` into a message that points at the cell as sent.
pub fn explain(error: ModelError, data: &Dataset) -> Error {
    match &error {
        ModelError::Cell { row, column, problem } if let Some(place) = data.find(column) => {
            match problem {
                CellProblem::NotANumber(text) => data.not_a_number(*row, place, text),
                problem => data.cell_error(*row, place, &cell_problem(problem)),
            }
        }
        _ => error.into(),
    }
}

impl From<ModelError> for Error {
    fn from(error: ModelError) -> Self {
        match error {
            ModelError::Halt(halt) => halt.into(),
            ModelError::Limit(exceeded) => exceeded.into(),
            ModelError::Cell { row, column, problem } => Self::data(format!(
                "row {row}, column {}: {}",
                quote(&column),
                cell_problem(&problem)
            )),
            ModelError::NoDocuments => Self::data("this model takes documents"),
            ModelError::AllMissing => Self::data("every cell is missing"),
            ModelError::NoInformation => Self::data("every cell is missing, or says nothing"),
            ModelError::TooFine { column } => Self::data(format!(
                "column {} varies by less than 1e-100; rescale it",
                quote(&column)
            )),
            ModelError::NoCompleteRow => Self::data(
                "no row has all of its predictors and `membership` cells, and something to model",
            ),
            ModelError::ImpossibleGiven => Self::new(
                Code::InvalidField,
                "the cells in `given` are impossible together under the model",
            ),
            ModelError::NoTerms => {
                Self::data("the documents have no terms, or the filters leave none")
            }
            ModelError::ShortHistory { times, least } => Self::data(format!(
                "the history is too short: a metric needs values at {least} different times, and the \
                 longest has {times}"
            )),
            ModelError::PeriodTooLong { index, least_rounds } => Self::field(
                format!("/model/periods/{index}"),
                format!("the history is too short for this period, which must come round {least_rounds} times"),
            ),
            ModelError::TooManyKeys { keys, most } => Self::new(
                Code::LimitExceeded,
                format!("there are {keys} keys, and a `series` model takes {most}; check `by`, or fit several models"),
            )
            .at("/model/by"),
            ModelError::NoShards => Self::unsupported(
                "a `series` model learns from its rows in order, so it has no statistics to share; \
                 send the rows to `/update`",
            ),
            ModelError::WeightedSeries => {
                Self::unsupported("the rows of a `series` model take no `weights` or `labels`")
            }
            ModelError::NoEvents => Self::data("there is no event between two different nodes"),
            ModelError::TooManyComponents { components: count, available, resource } => {
                let need = match resource {
                    Resource::DistinctRows => {
                        format!("{count} components need as many distinct rows, and the data")
                    }
                    Resource::Documents => format!(
                        "{count} components need as many documents with words, and the data"
                    ),
                    Resource::Nodes => format!("{count} groups need as many nodes, and the events"),
                    Resource::Columns => {
                        format!("rank {count} needs more than {count} columns, and the data")
                    }
                };
                Self::field("/model/components", format!("{need} have {available}"))
            }
            ModelError::NoEstimate { column, reason } => {
                let detail = format!(
                    "column {} has no finite estimate: {}",
                    quote(&column),
                    no_estimate(reason)
                );
                Self::new(Code::NoEstimate, detail).at("/data")
            }
            ModelError::UnboundedClass { component, column } => {
                Self::new(Code::NoEstimate, super::warnings::unbounded(component, &column))
                    .at("/labels")
            }
            ModelError::NoiseWithCollinearity(columns) => {
                let detail = format!(
                    "`noise` fills a box, which collinear columns do not: {}",
                    collinear_columns(&columns)
                );
                Self::unsupported(detail).at("/model/noise")
            }
            ModelError::ForeignState => Self::unsupported(
                "this model's `update_state` does not belong to its `parameters`; \
                 import the export unchanged, or fit again",
            ),
            ModelError::StatisticsLength { given, wanted } => {
                let detail = format!(
                    "`statistics` has {given} numbers, and this model's have {wanted}; \
                     add the shards' lists element by element"
                );
                Self::field("/statistics", detail)
            }
            ModelError::Statistics(reason) => Self::field(
                "/statistics",
                format!("no data could give these statistics: {}", impossible(reason)),
            ),
        }
    }
}

/// Names the part of a request's `model` that is the `cause`, to complete "a model with ...".
pub fn obstacle_to_updates(cause: WithoutStatistics) -> String {
    match cause {
        WithoutStatistics::Family(name) => format!("the family `{name}`"),
        WithoutStatistics::Entry => "`entry`".into(),
        WithoutStatistics::Truncation => "`truncation`".into(),
        WithoutStatistics::Membership => "`membership`".into(),
        WithoutStatistics::Group => "`group`".into(),
    }
}

fn cell_problem(problem: &CellProblem) -> String {
    use CellProblem::*;
    match problem {
        NotANumber(text) => format!("{} is no number", quote(text)),
        NotAnInterval(text) => format!(
            "{} is no number, nor a censored one like \">5\", \"<=0.2\" or \"3..7\"",
            quote(text)
        ),
        TooLarge(value) => format!("{value:e} is beyond 1e100; rescale the column"),
        Negative(value) => format!("{value} is negative"),
        ReversedInterval { low, high } => format!("the interval {low}..{high} is reversed"),
        EmptyInterval => "no possible value lies in this interval".into(),
        NotCensorable { family } => format!(
            "`{family}` takes no censored cells; the families of counts and of measurements do"
        ),
        NegativeIn { family, value } => {
            format!(
                "{value} is negative, which `{family}` does not allow; correct it, or name another `family`"
            )
        }
        ZeroIn { family } => format!(
            "`{family}` has no density at 0; write a value below a limit of detection, or a death on \
             the first day, like \"<0.5\", or name another `family`"
        ),
        NotACount { family, value } => {
            format!("{value} is no count; `{family}` takes whole numbers up to 1e12")
        }
        ZeroExposure => "the count is positive, but its exposure is 0".into(),
        MoreThanTrials { value, trials } => {
            format!("{value} is more than the number of trials, {trials}")
        }
        MissingCovariate { role } => format!("it is missing, and the count needs its `{role}`"),
        NotTrials(value) => format!("{value} is no whole number of trials up to 1e12"),
        ExtremeCovariate(value) => format!("{value:e} is too extreme; rescale the column"),
        NotAnEvent { is_one_two: true } => {
            "this model's events are 2 for observed, or 1 for still running".into()
        }
        NotAShare(value) => format!(
            "{value} is not between 0 and 1, without those, as `beta` needs; write a 0 like \"<0.001\""
        ),
        Unrecordable { low, high } => {
            let window = match (low.is_finite(), high.is_finite()) {
                (true, true) => format!("from {low} to {high}"),
                (true, false) => format!("from {low} on"),
                _ => format!("up to {high}"),
            };
            format!(
                "by `truncation` or `entry`, this row could be recorded only with a value {window}"
            )
        }
        CensoredResponse => "a regression takes no censored response".into(),
        GroupWithTwoLabels => "an earlier row of this group has another label".into(),
        NotAnEvent { .. } => "an event is 1 for observed, or 0 for still running".into(),
        ImpossibleAtStart => "`init` gives this row probability 0, since a rate, weight or \
                              probability that it needs is 0"
            .into(),
        UnknownCategory { name, known } => unknown("category", name, known),
        ImpossibleCategory => {
            "this category has probability 0, by its formula or by a 0 in `init`".into()
        }
        NotATime => "a time is a number, or ISO 8601 like 2026-03-01T09:30:00Z".into(),
        SameTime { as_row, has_sequences } => format!(
            "row {as_row}, counted from 0, has the same time, so the two have no order; {}",
            if *has_sequences {
                "drop one of them"
            } else {
                "drop one, or name the column of each row's `sequence`"
            }
        ),
        NotATimestamp => {
            "this is no time; write ISO 8601 like 2026-03-01T09:30:00Z, or seconds or \
                          milliseconds since 1970"
                .into()
        }
        OutsideWindow { time, window: [start, end] } => {
            format!("{time} is outside the window, {start} to {end}")
        }
        MissingNode => "the node is missing".into(),
        UnknownNode => "the model has no such node; POST its events to place it".into(),
    }
}

fn no_estimate(reason: NoEstimate) -> &'static str {
    use NoEstimate::*;
    match reason {
        AllCountsAboveLimits => {
            "every count is only known to be above a limit, as when every tube is positive"
        }
        AllValuesAboveLimits => {
            "every value is only known to be above a limit, as when every time is still running"
        }
        AllZeroOrBelowLimits => "every value is 0, or only known to be below a limit",
        IntervalsOverlap => "one value lies in every interval, so the variance could be 0",
        LimitsInverted => {
            "values are below the low limits and above the high ones, so the variance could be \
             any size"
        }
    }
}

fn impossible(reason: ImpossibleStatistics) -> String {
    use ImpossibleStatistics::*;
    match reason {
        NegativeWeight { component } => format!("component {component} has a negative weight"),
        TotalWeight { held, stated } => format!("they hold {held} rows, and `rows` is {stated}"),
        NoiseWithoutNoise => "the last is the weight of the noise, and this model has none".into(),
        NegativeVariance { component } => {
            format!("component {component} would have a negative variance")
        }
        Inconsistent { component, column } => {
            format!(
                "those of column {} in component {component} do not fit together",
                quote(&column)
            )
        }
        Overfull { component } => format!("component {component} has more in it than its rows"),
        NotACount { index } => format!("number {index} is no count of a term"),
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Canceled => Self::new(Code::Interrupted, "the work was canceled"),
            Halt::TimeLimit => Self::new(
                Code::LimitExceeded,
                "the work ran past the time limit; send fewer rows, or raise --max-time-ms",
            ),
            Halt::Breakdown => Self::new(
                Code::NoEstimate,
                "no finite likelihood was found; check that `init` lies near the data, \
                 and that no column holds extreme codes for missing values",
            ),
        }
    }
}
