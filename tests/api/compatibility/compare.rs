//! Finds every place where an answer lacks or changes something of the recorded one.

use serde_json::Value;

use super::rules::{Comparison, Rule, Rules};
use super::verdict::Difference;

pub fn compare(case: &str, comparison: Comparison, wanted: &Value, got: &Value) -> Vec<Difference> {
    let walk = Walk { case, rules: Rules::new(comparison, wanted, got) };
    if wanted["status"] != got["status"] {
        // The bodies of two statuses have nothing in common, so they make one difference.
        let summary = |answer: &Value| brief(&format!("{} {}", answer["status"], answer["body"]));
        let (case, pointer) = (case.to_owned(), "/status".to_owned());
        return vec![Difference { case, pointer, wanted: summary(wanted), got: summary(got) }];
    }
    walk.differences("", wanted, got)
}

struct Walk<'a> {
    case: &'a str,
    rules: Rules<'a>,
}

impl Walk<'_> {
    fn differences(&self, pointer: &str, wanted: &Value, got: &Value) -> Vec<Difference> {
        let rule = self.rules.at(pointer);
        let agree = match (rule, wanted, got) {
            (Rule::Ignored, ..) => true,
            (Rule::SameType, ..) => std::mem::discriminant(wanted) == std::mem::discriminant(got),
            (_, Value::Object(wanted), Value::Object(got)) => {
                let of_field = |(key, field): (&String, &Value)| {
                    let pointer =
                        format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"));
                    match got.get(key) {
                        Some(found) => self.differences(&pointer, field, found),
                        None => vec![self.difference(&pointer, field, "nothing")],
                    }
                };
                return wanted.iter().flat_map(of_field).collect();
            }
            (_, Value::Array(wanted), Value::Array(got))
                if wanted.len() == got.len() || self.rules.comparison == Comparison::Subset =>
            {
                let of_item = |(index, item)| {
                    let pointer = format!("{pointer}/{index}");
                    match self.rules.comparison {
                        Comparison::Subset => self.nearest(&pointer, item, got),
                        _ => self.differences(&pointer, item, &got[index]),
                    }
                };
                return wanted.iter().enumerate().flat_map(of_item).collect();
            }
            (_, Value::Number(wanted), Value::Number(got)) => {
                is_near(rule, wanted.as_f64().unwrap(), got.as_f64().unwrap())
            }
            (_, Value::String(wanted), Value::String(got)) => {
                let quotes_fit = self.rules.is_fit() && pointer.ends_with("/message");
                texts_agree(if quotes_fit { Rule::AnyNumber } else { rule }, wanted, got)
            }
            _ => wanted == got,
        };
        if agree { Vec::new() } else { vec![self.difference(pointer, wanted, &got.to_string())] }
    }

    /// The differences from the item that is most like the wanted one, and has its name if any.
    fn nearest(&self, pointer: &str, wanted: &Value, items: &[Value]) -> Vec<Difference> {
        (items.iter().filter(|item| item["name"] == wanted["name"]))
            .map(|item| self.differences(pointer, wanted, item))
            .min_by_key(Vec::len)
            .unwrap_or_else(|| vec![self.difference(pointer, wanted, "nothing")])
    }

    fn difference(&self, pointer: &str, wanted: &Value, got: &str) -> Difference {
        let (case, pointer) = (self.case.to_owned(), pointer.to_owned());
        Difference { case, pointer, wanted: brief(&wanted.to_string()), got: brief(got) }
    }
}

fn brief(text: &str) -> String {
    text.chars().take(500).collect()
}

fn is_near(rule: Rule, wanted: f64, got: f64) -> bool {
    match rule {
        Rule::Within { share, floor } => (got - wanted).abs() <= share * wanted.abs().max(floor),
        _ => true,
    }
}

/// Ids are masked. Numbers follow the rule, since CSV and messages print all their digits.
fn texts_agree(rule: Rule, wanted: &str, got: &str) -> bool {
    let is_in_word = |letter: char| letter.is_alphanumeric() || "-+._".contains(letter);
    let is_id = |word: &str| word.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
    let words_agree = |(wanted, got): (&str, &str)| match (wanted.parse(), got.parse()) {
        _ if wanted == got || is_id(wanted) && is_id(got) => true,
        // A number that is written another way, as 1.0 for 1, is another text.
        (Ok(wanted), Ok(got)) => wanted != got && is_near(rule, wanted, got),
        _ => false,
    };
    let is_between_words = |letter: char| !is_in_word(letter);
    wanted.matches(is_between_words).eq(got.matches(is_between_words))
        && wanted.split(is_between_words).zip(got.split(is_between_words)).all(words_agree)
}
