//! How closely each part of an answer must match the recording.

use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum Comparison {
    /// Numbers that are only stored and given back.
    Exact,
    /// What a given model answers.
    #[default]
    Scores,
    /// A set number of EM steps from given parameters.
    Steps,
    /// The same optimum or a better one.
    Fit,
    /// A fit that stops well short of its optimum, or is noisy.
    RoughFit,
    /// Lists may gain items and change their order.
    Subset,
    /// Not sent: later cases use its recorded answer.
    Input,
}

#[derive(Clone, Copy)]
pub enum Rule {
    /// Numbers agree to this share of the wanted one, or of `floor` if that is greater.
    Within {
        share: f64,
        floor: f64,
    },
    /// Any number will do for a number, while text must match.
    AnyNumber,
    /// Any value of the same JSON type.
    SameType,
    Ignored,
}

/// Fields that differ from run to run, or from release to release.
const VOLATILE: &[&str] =
    &["created_at", "started_at", "finished_at", "elapsed_ms", "next", "version"];

/// Fields that the same search always gives again, and another search need not.
const OF_THE_SEARCH: &[&str] = &["iterations", "bootstrap", "progress"];

const EXACT: Rule = Rule::Within { share: 0.0, floor: 0.0 };

pub struct Rules<'a> {
    pub comparison: Comparison,
    wanted: &'a Value,
    /// How far the objective may fall.
    slack: f64,
    has_better_optimum: bool,
}

impl<'a> Rules<'a> {
    pub fn new(comparison: Comparison, wanted: &'a Value, got: &Value) -> Self {
        let of_fit = |answer: &Value, field: &str| answer["body"]["fit"][field].as_f64();
        let slack_per_row = if comparison == Comparison::RoughFit { 2e-2 } else { 1e-6 };
        let slack = slack_per_row * of_fit(wanted, "rows").unwrap_or(0.0);
        let objectives = of_fit(wanted, "objective").zip(of_fit(got, "objective"));
        let has_better_optimum = objectives.is_some_and(|(old, new)| new > old + slack);
        Self { comparison, wanted, slack, has_better_optimum }
    }

    pub fn is_fit(&self) -> bool {
        matches!(self.comparison, Comparison::Fit | Comparison::RoughFit)
    }

    pub fn at(&self, pointer: &str) -> Rule {
        let field = pointer.rsplit('/').next().unwrap_or_default();
        match self.comparison {
            Comparison::Subset | Comparison::Input => EXACT,
            _ if VOLATILE.contains(&field) => Rule::SameType,
            Comparison::Exact => EXACT,
            Comparison::Scores => Rule::Within { share: 1e-12, floor: 1.0 },
            Comparison::Steps => Rule::Within { share: 1e-8, floor: 1.0 },
            Comparison::Fit | Comparison::RoughFit => self.in_fit(pointer, field),
        }
    }

    fn in_fit(&self, pointer: &str, field: &str) -> Rule {
        let is_in = |part: &str| pointer.split('/').any(|step| step == part);
        let is_bootstrap = self.wanted["body"]["fit"]["bootstrap"].is_object();
        if is_in("model") || field == "free_parameters" || pointer == "/status" {
            EXACT
        } else if is_in("candidates") && !is_in("progress") {
            // A losing candidate gets a short search, so only its place in the table is certain.
            match field {
                "components" | "covariance" => EXACT,
                "status" if self.is_decided_by_search(pointer) => Rule::SameType,
                "status" | "candidates" => EXACT,
                _ if field.parse::<usize>().is_ok() => EXACT,
                _ => Rule::AnyNumber,
            }
        } else if OF_THE_SEARCH.iter().any(|part| is_in(part)) {
            Rule::AnyNumber
        } else if self.has_better_optimum {
            // The components of another optimum may have other terms and another order.
            if is_in("top_terms") { Rule::Ignored } else { Rule::AnyNumber }
        } else if pointer == "/body/fit/objective" {
            let size = self.wanted["body"]["fit"]["objective"].as_f64().unwrap_or(1.0).abs();
            Rule::Within { share: self.slack / size.max(1.0), floor: 1.0 }
        } else if is_in("update_state") {
            // Moments are taken about the means, so many are zero but for the stopping error.
            Rule::Within { share: 2e-2, floor: 5.0 }
        } else if self.comparison == Comparison::RoughFit {
            if is_in("top_terms") {
                Rule::SameType
            } else {
                Rule::Within { share: 5e-2, floor: 1.0 }
            }
        } else if is_bootstrap && is_in("standard_errors") {
            Rule::Within { share: 2e-2, floor: 1e-2 }
        } else {
            Rule::Within { share: 1e-3, floor: 0.1 }
        }
    }

    fn is_decided_by_search(&self, status_pointer: &str) -> bool {
        let status = self.wanted.pointer(status_pointer).and_then(Value::as_str);
        !status.is_some_and(|status| status.starts_with("too_few"))
    }
}
