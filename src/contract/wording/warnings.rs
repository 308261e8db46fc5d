//! The wording of warnings.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{quote, quote_all};
use crate::formats::{Dataset, IRREGULAR};
use crate::models::{self, Collapse, ComponentKind, WithoutErrors};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Warning {
    /// A stable name, such as `not_converged` or `component_collapsed`. More may be added.
    pub code: String,
    pub message: String,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum WarningCode {
    NotConverged,
    CandidatesSkipped,
    CandidatesCollapsed,
    ComponentCollapsed,
    ComponentEmpty,
    ConstantColumn,
    CollinearColumns,
    ColumnIgnored,
    ColumnAbsent,
    ColumnSuspect,
    NotIdentified,
    SmallWeights,
    UnseenLevel,
    OnBoundary,
    StandardErrorsIncomplete,
    PrecisionLost,
    UnseenTerms,
    RowsIgnored,
    FileAssumption,
    NoAnswer,
    SearchCeiling,
    CovarianceChanged,
    TextAmongNumbers,
    ColumnsChanged,
    NoHistograms,
    EventCoding,
    Separation,
    MissingCode,
    RowsRepeated,
    UnseenKey,
    StateNeverLeft,
    LooksLikeSeries,
}

impl WarningCode {
    pub fn is_among(self, warnings: &[Warning]) -> bool {
        let code = self.warn("").code;
        warnings.iter().any(|warning| warning.code == code)
    }

    pub fn warn(self, message: impl Into<String>) -> Warning {
        Warning {
            code: std::fmt::from_fn(|out| self.serialize(out)).to_string(),
            message: message.into(),
        }
    }

    /// The warning that says `what` of these columns, unless there are none.
    pub fn about_columns(self, names: &[String], what: &str) -> Option<Warning> {
        (!names.is_empty()).then(|| self.of_columns(names, what))
    }

    fn of_columns(self, names: &[String], what: &str) -> Warning {
        self.warn(format!("{}: {what}", quote_all(names)))
    }

    fn of_components(self, components: &[usize], what: &str) -> Warning {
        let noun = if components.len() == 1 { "component" } else { "components" };
        let numbers: Vec<_> = components.iter().map(usize::to_string).collect();
        self.warn(format!("{noun} {}: {what}", numbers.join(", ")))
    }
}

impl From<models::Warning> for Warning {
    fn from(warning: models::Warning) -> Self {
        use WarningCode as Code;
        use models::Warning::*;
        match warning {
            IterationLimit(iterations) => Code::NotConverged.warn(format!(
                "stopped at {iterations} iterations before meeting the tolerance; raise \
                 `max_iterations`"
            )),
            TimeLimit => Code::NotConverged
                .warn("the time ran out, and this is the best model so far; raise `time_limit_ms`"),
            PrecisionLost => Code::PrecisionLost.warn(
                "the fit stopped because its arithmetic ran out of digits, and may be no optimum; \
                 look for a collapse, or bring the columns to like scales",
            ),
            LargerCandidatesCollapsed => Code::CandidatesCollapsed.warn(
                "every candidate with more components collapsed, as far outliers or repeated \
                 values can make them; try `noise` or `prior`",
            ),
            Collapsed { components, columns, collapse, kind } => {
                collapsed(&components, &columns, collapse, kind)
            }
            Regularised { columns, is_choice, is_simplified, has_prior } => {
                let code =
                    if is_choice { Code::CandidatesCollapsed } else { Code::ComponentCollapsed };
                code.warn(regularised(&columns, is_simplified, has_prior))
            }
            CollapsedInUpdate => Code::ComponentCollapsed.warn(
                "a component has lost its variance; send more rows at once, raise `decay`, or fit \
                 fewer components",
            ),
            NoResidualNoise => Code::ComponentCollapsed.warn(
                "this rank leaves no noise, so `noise_variance` is held at a floor, and the \
                 likelihood and criteria are not to be trusted",
            ),
            NeverNearest(components) => {
                Code::ComponentEmpty.of_components(&components, "no row is nearest to it")
            }
            EmptyGroups(groups) => {
                Code::ComponentEmpty.of_components(&groups, "no nodes; try fewer components")
            }
            EmptyStates(states) => Code::ComponentEmpty.of_components(&states, "next to no rows are in this state; try fewer components"),
            StatesNeverLeft(states) => Code::StateNeverLeft.of_components(&states, "no sequence leaves this state, so the model takes it to last for ever"),
            EmptiedByUpdate(components) => {
                Code::ComponentEmpty.of_components(&components, "no rows are left in it")
            }
            ConstantColumns(names) => {
                Code::ConstantColumn.of_columns(&names, "the same in every row")
            }
            CollinearColumns(columns) => Code::CollinearColumns.warn(collinear_columns(&columns)),
            NeverObserved(names) => Code::NotIdentified
                .of_columns(&names, "never observed, so the parameters there are placeholders"),
            NeverTogether(pairs) => Code::NotIdentified.warn(never_together(&pairs)),
            UnobservedInComponent(names) => Code::NotIdentified.of_columns(
                &names,
                "not observed in some component, whose parameters there keep their start",
            ),
            Unbounded { component, column } => {
                Code::NotIdentified.warn(unbounded(component, &column))
            }
            Aliased(names) => Code::CollinearColumns.of_columns(
                &names,
                "constant, or a linear function of the earlier predictors, so the coefficient stays 0",
            ),
            Separated(coefficients) => Code::Separation.warn(format!(
                "{}: no finite estimate, since the predictor parts the component's responses \
                 perfectly or does not vary among its rows; the value is where the fit stopped",
                in_components(coefficients)
            )),
            SeparatedMembership(coefficients) => Code::Separation.warn(format!(
                "{}: no finite estimate in `membership`, since the column parts the components \
                 perfectly; the value is where the fit stopped",
                in_components(coefficients)
            )),
            RowsLackPredictors { first, count } => Code::RowsIgnored.warn(match count {
                1 => format!("row {first} lacks a predictor or a `membership` cell, and was left out"),
                _ => format!("{count} rows lack a predictor or a `membership` cell and were left out, from row {first} on"),
            }),
            AtCeiling(parameters) => {
                let named = parameters.into_iter().map(|(k, column, name)| (k, format!("{column}/{name}")));
                Code::OnBoundary.warn(format!(
                    "{}: at its ceiling, where `negative_binomial` is all but `poisson`, and `student_t` all but `gaussian`",
                    in_components(named.collect())
                ))
            }
            MoreParametersThanFrequencies => Code::NotIdentified.warn(
                "the model has more parameters than the data have frequencies, so other values \
                 fit as well; try fewer components",
            ),
            ProportionsNotIdentified => Code::NotIdentified.warn(
                "the categories seen do not settle the proportions; other values fit as well",
            ),
            SmallWeights { total, rows } => Code::SmallWeights.warn(format!(
                "the weights add up to {total:.3}, and criteria and standard errors take that for \
                 the number of rows; set `weights_are` to `sampling`, or scale them to add up to {rows}"
            )),
            UnseenLevels(levels) => Code::UnseenLevel.warn(format!(
                "levels that the model does not have count as missing, such as {}",
                quote_all(levels)
            )),
            ReservedLevels(levels) => Code::UnseenLevel.warn(format!(
                "levels that the model does not have count as one rare level, such as {}",
                quote_all(levels)
            )),
            TextAmongNumbers(cells) => Code::TextAmongNumbers.warn(format!(
                "text in a column of numbers counts as missing, such as {}",
                quote_all(cells)
            )),
            RowsLackTimes { first, count } => Code::RowsIgnored
                .warn(format!("rows with no time were passed over: {count}, from row {first} on")),
            RowsNotLater(count) => Code::RowsIgnored.warn(format!(
                "rows that are no later than the last that the model has seen were passed over: {count}"
            )),
            UnseenKeys(keys) => Code::UnseenKey
                .of_columns(&keys, "the model has no such key, so its rows get no answer; an update adds it"),
            ShortKeys(keys) => Code::RowsIgnored
                .of_columns(&keys, "too few rows for a baseline, so the model lacks this key"),
            UnseenTerms(words) => Code::UnseenTerms
                .warn(format!("{words} words are not in the vocabulary, and were left out")),
            EventsToSelf(events) => Code::RowsIgnored.warn(format!(
                "{events} events from a node to itself were left out, since the model has none"
            )),
            FewReplicates { asked, succeeded, failed } => {
                Code::StandardErrorsIncomplete.warn(format!(
                    "the standard errors rest on {succeeded} of {asked} replicates: {failed} \
                 collapsed or had no finite estimate, and {} were not done in time",
                    asked - succeeded - failed
                ))
            }
            NoStandardErrors(reason) => {
                let reason = match reason {
                    WithoutErrors::TimeLimit => "the time ran out; raise `time_limit_ms`".into(),
                    WithoutErrors::NotSmooth => "the likelihood is not smooth at this fit".into(),
                    WithoutErrors::TooManyParameters { most } => {
                        format!("`information` takes up to {most} parameters; use `bootstrap`")
                    }
                };
                Code::StandardErrorsIncomplete.warn(format!("no standard errors: {reason}"))
            }
        }
    }
}

fn regularised(columns: &[String], is_simplified: bool, has_prior: bool) -> String {
    let cause = match columns {
        [] => "the rows are too few for maximum likelihood".to_owned(),
        _ => format!(
            "under maximum likelihood, components collapse on repeated values or on a few rows in {}",
            quote_all(columns)
        ),
    };
    let mut remedies = vec!["each variance is at least that of rounding to the column's step"];
    remedies.extend(has_prior.then_some("a weak prior widens small components"));
    remedies.extend(is_simplified.then_some("`covariance` is simpler than `full`"));
    format!(
        "{cause}; so in this fit {}. The option `regularise` turns that off",
        remedies.join(", and ")
    )
}

/// The first `most` items as text. If there are others, adds their count followed by `more`.
fn listed<T>(items: &[T], most: usize, word: impl Fn(&T) -> String, more: &str) -> Vec<String> {
    let others = (items.len() > most).then(|| format!("{} {more}", items.len() - most));
    items.iter().take(most).map(word).chain(others).collect()
}

/// Lists parameters, each given as its component and its name.
fn in_components(parameters: Vec<(usize, String)>) -> String {
    let named =
        |(component, name): &(usize, String)| format!("{} in component {component}", quote(name));
    listed(&parameters, 10, named, "more").join(", ")
}

fn never_together(pairs: &[(String, String)]) -> String {
    let pair =
        |(first, second): &(String, String)| format!("{} and {}", quote(first), quote(second));
    format!(
        "{}: never observed in one row, so the data do not settle their covariance, nor what one \
         says about a gap in the other",
        listed(pairs, 5, pair, "more pairs").join("; ")
    )
}

fn collapsed(
    components: &[usize],
    columns: &[String],
    collapse: Collapse,
    kind: ComponentKind,
) -> Warning {
    let cause = match (collapse, kind) {
        (Collapse::Empty, _) => {
            let what = match kind {
                ComponentKind::Gaussian => {
                    "no rows; try fewer components, or an `init` nearer the data"
                }
                ComponentKind::Families | ComponentKind::Regression => {
                    "no rows; try fewer components"
                }
                ComponentKind::Multinomial => "no documents; try fewer components",
            };
            return WarningCode::ComponentEmpty.of_components(components, what);
        }
        (Collapse::Floored, ComponentKind::Gaussian) => {
            "no variance in some direction (too few rows, or repeated values) and held at a floor"
        }
        (Collapse::Spike, ComponentKind::Gaussian) => {
            "a thin spike on a few rows or on repeated values"
        }
        (_, ComponentKind::Regression) => "it has picked rows that it fits almost perfectly",
        _ => "it rests on a few rows or on repeated values",
    };
    let remedy = match kind {
        ComponentKind::Gaussian => "a simpler `covariance`, or `prior`",
        ComponentKind::Regression => "or fewer predictors",
        _ => "or a family for counts or categories",
    };
    let place =
        if columns.is_empty() { String::new() } else { format!(" in {}", quote_all(columns)) };
    let what = format!(
        "{cause}{place}, so the likelihood and criteria are not to be trusted; try fewer components, \
         {remedy}"
    );
    WarningCode::ComponentCollapsed.of_components(components, &what)
}

pub(super) fn unbounded(component: usize, column: &str) -> String {
    format!(
        "component {component} has no finite estimate in column {}: its cells are all censored on \
         one side",
        quote(column)
    )
}

pub(super) fn collinear_columns(columns: &[(String, Vec<String>)]) -> String {
    let sentence = |(name, terms): &(String, Vec<String>)| {
        format!("{} is a linear function of {}", quote(name), quote_all(terms))
    };
    let sentences = listed(columns, 10, sentence, "more columns are like that");
    format!("{}; such a column adds nothing, and `use` can leave it out", sentences.join("; "))
}

/// What was guessed or left out while the rows were read.
pub fn reading_warnings(data: &Dataset) -> Vec<Warning> {
    const SHOWN: usize = 10;
    let assumptions = data.reading.iter().flat_map(|reading| &reading.assumptions);
    let assumptions = assumptions.chain(&data.assumptions).take(SHOWN);
    let is_mostly_counts = data
        .texts
        .as_ref()
        .is_some_and(|texts| texts.counts_left_out > texts.documents.entry_count());
    let counts = is_mostly_counts.then(|| {
        WarningCode::ColumnIgnored
            .warn("numbers beside text were left out; if they are the counts, remove the text")
    });
    let irregular = WarningCode::ColumnIgnored.about_columns(&data.irregular, IRREGULAR);
    let assumptions = assumptions.map(|text| WarningCode::FileAssumption.warn(text));
    assumptions.chain(counts).chain(irregular).collect()
}
