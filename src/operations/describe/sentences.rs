//! The sentences of traits, without the column's name that each begins with. A group that has no
//! `rest` to be compared with is told by itself.

use crate::data::timestamps::{DAY, as_timestamp};
use crate::models::{Place, Spread};
use crate::plot::{briefly, briefly_apart};

/// Where shares come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Shares {
    /// From a model, in which no share is ever quite 0 or 1.
    Estimated,
    /// From rows. A reader then takes 100% for every row, and 0% for none.
    Counted,
}

fn both_briefly(first: f64, second: f64) -> [String; 2] {
    [briefly_apart(first, second), briefly_apart(second, first)]
}

/// `unit` has a leading space, or is empty.
pub fn numbers(place: Place, own: Spread, rest: Option<Spread>, unit: &str) -> String {
    let range = |spread: Spread| match both_briefly(spread.low, spread.high) {
        [low, high] if low == high => low,
        [low, high] => format!("{low} to {high}"),
    };
    let Some(rest) = rest else {
        let median = briefly_apart(own.median, own.median + (own.high - own.low) / 2.0);
        return format!("is typically {median}{unit}, and mostly {}", range(own));
    };
    let (what, how, [own, rest]) = match place {
        Place::Within => ("is in the middle", "mostly", [own, rest].map(range)),
        Place::Around => ("varies widely", "mostly", [own, rest].map(range)),
        Place::High | Place::Low => {
            let what = if place == Place::High { "is high" } else { "is low" };
            // Groups that differ only in their tails, as with rare purchases, have similar medians.
            let is_in_tails = briefly(own.median) == briefly(rest.median)
                && 2.0 * (own.median - rest.median).abs() <= (own.mean - rest.mean).abs();
            match is_in_tails {
                true => (what, "on average", both_briefly(own.mean, rest.mean)),
                false => (what, "typically", both_briefly(own.median, rest.median)),
            }
        }
    };
    format!("{what}: {how} {own}{unit}, against {rest} in the rest")
}

/// The spreads are in seconds since 1970.
pub fn dates(place: Place, own: Spread, rest: Option<Spread>) -> String {
    let other = rest.unwrap_or(own);
    let has_time = own.high.max(other.high) - own.low.min(other.low) < 7.0 * DAY
        && [own, other].iter().any(|spread| spread.low % DAY != 0.0 || spread.high % DAY != 0.0);
    let date = |seconds: f64| {
        let moment = as_timestamp(seconds);
        let (day, time) = moment.split_once('T').unwrap_or_default();
        if has_time { format!("{day} {time}") } else { day.to_owned() }
    };
    let range = |spread: Spread| format!("{} to {}", date(spread.low), date(spread.high));
    let Some(rest) = rest else {
        return format!("is typically {}, and mostly {}", date(own.median), range(own));
    };
    let medians = [own.median, rest.median].map(date);
    let what = match place {
        Place::High => "is late",
        Place::Low => "is early",
        Place::Within => "is in the middle",
        Place::Around => "varies widely",
    };
    let (how, [own, rest]) = match place {
        Place::High | Place::Low if medians[0] != medians[1] => ("typically", medians),
        _ => ("mostly", [own, rest].map(range)),
    };
    format!("{what}: {how} {own}, against {rest} in the rest")
}

fn percent(share: f64, shares: Shares) -> String {
    match format!("{:.0}", 100.0 * share) {
        whole if shares == Shares::Estimated => whole,
        whole if whole == "100" && share < 1.0 - 1e-12 => "over 99".to_owned(),
        whole if whole == "0" && share > 1e-12 => "under 1".to_owned(),
        whole => whole,
    }
}

fn against(own: f64, rest: f64, shares: Shares) -> String {
    let [own, rest] = match [own, rest].map(|share| percent(share, shares)) {
        [first, second] if first == second => both_briefly(100.0 * own, 100.0 * rest),
        whole => whole,
    };
    format!("{own}%, against {rest}% in the rest")
}

/// The empty `level` is that of a blank cell.
fn spoken(level: &str) -> &str {
    if level.is_empty() { "blank" } else { level }
}

pub fn level(level: &str, own: f64, rest: Option<f64>, shares: Shares) -> String {
    let level = spoken(level);
    let often = match rest {
        _ if own >= 0.5 => "mostly",
        Some(_) => "more often",
        None => "most often",
    };
    match rest {
        Some(rest) => format!("is {often} {level}: {}", against(own, rest, shares)),
        None => format!("is {often} {level}: {}%", percent(own, shares)),
    }
}

/// What follows the sentence of a level where a second one stands out too.
pub fn next_level(level: &str, shares: [f64; 2]) -> String {
    let [own, rest] = shares.map(|share| percent(share, Shares::Counted));
    format!("; then {}: {own}%, against {rest}%", spoken(level))
}

/// `own` and `rest` are the shares of the rows that have any of the `terms`.
pub fn terms(terms: &[String], own: f64, rest: f64) -> String {
    let quoted = Vec::from_iter(terms.iter().map(|term| format!("\"{term}\"")));
    let list = match quoted.split_last() {
        Some((last, others @ [_, ..])) => format!("{} or {last}", others.join(", ")),
        _ => quoted.concat(),
    };
    format!("has {list}: {}", against(own, rest, Shares::Counted))
}
