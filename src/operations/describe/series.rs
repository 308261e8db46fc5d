//! A `series` model's baselines in words.

use super::answer::{ComponentDescription, Description, Trait};
use crate::contract::stored::model::Model;
use crate::data::Moment;
use crate::data::timestamps::{DAY, HOUR};
use crate::models::series::{Baseline, Cycle, Key, Series, WEEK, YEAR};
use crate::numeric::arg_max;
use crate::plot::briefly;

/// A component for each key.
pub fn describe(model: &Model, series: &Series) -> Description {
    let rows = |key: &Key| key.baselines.iter().flatten().map(|own| own.rows).fold(0.0, f64::max);
    let total: f64 = series.keys.iter().map(rows).sum();
    let of_key = |key: &Key| {
        let traits =
            key.baselines.iter().zip(&series.layout.metrics).flat_map(|(baseline, &column)| {
                let column = &model.input_columns[column];
                let word = move |text| Trait {
                    column: column.clone(),
                    text: format!("{column} {text}"),
                    ..Trait::default()
                };
                baseline.iter().flat_map(habits).map(word)
            });
        let name = (!key.key.is_empty()).then(|| key.key.join(", "));
        ComponentDescription {
            name,
            weight: rows(key) / total,
            traits: traits.collect(),
            ..Default::default()
        }
    };
    Description { components: series.keys.iter().map(of_key).collect(), warnings: Vec::new() }
}

/// Like `a daily cycle`.
pub fn cycle_name(period: f64) -> String {
    match period {
        HOUR => "an hourly cycle".to_owned(),
        DAY => "a daily cycle".to_owned(),
        WEEK => "a weekly cycle".to_owned(),
        YEAR => "a yearly cycle".to_owned(),
        _ => {
            let mut units = [(DAY, "days"), (HOUR, "hours"), (60.0, "minutes")].into_iter();
            let (length, unit) =
                units.find(|unit| period >= 2.0 * unit.0).unwrap_or((1.0, "seconds"));
            format!("a cycle of {} {unit}", briefly(period / length))
        }
    }
}

/// The different periods of a `baseline`'s cycles, each of which may have a few layers.
pub fn periods(baseline: &Baseline) -> Vec<f64> {
    let mut periods = Vec::from_iter(baseline.cycles.iter().map(|cycle| cycle.period));
    periods.dedup();
    periods
}

/// The value at the present level, where each cycle but those of this `period` is at its median.
pub fn typical(baseline: &Baseline, period: Option<(f64, f64)>) -> f64 {
    let part = |cycle: &Cycle| match period {
        Some((period, local)) if period == cycle.period => cycle.at(local, baseline.filter.step),
        _ => {
            let mut values = cycle.values.clone();
            f64::from(*values.select_nth_unstable_by(cycle.values.len() / 2, f32::total_cmp).1)
        }
    };
    baseline.value(baseline.state.level + baseline.cycles.iter().map(part).sum::<f64>())
}

fn habits(baseline: &Baseline) -> Vec<String> {
    let unit = if baseline.counter.is_some() { " a second" } else { "" };
    let mut habits = Vec::from_iter(
        baseline.counter.map(|_| "only counts up, and is judged by its rate".to_owned()),
    );
    habits.push(format!("is typically about {}{unit}", briefly(typical(baseline, None))));
    for period in periods(baseline) {
        let layers = || baseline.cycles.iter().filter(|cycle| cycle.period == period);
        let slots = layers().map(|cycle| cycle.values.len()).max().unwrap_or(1);
        let local = |slot: usize| {
            (slot as f64 + if period == YEAR { 0.5 } else { 0.0 }) * period / slots as f64
        };
        let height = |slot: usize| {
            layers().map(|cycle| cycle.at(local(slot), baseline.filter.step)).sum::<f64>()
        };
        let pattern = match period {
            HOUR => " at minute %-M",
            DAY => " at %H:%M",
            WEEK if slots > 7 => " on %A at %H:%M",
            WEEK => " on %A",
            YEAR => " in %B",
            _ => "",
        };
        let [low, high] = [-1.0, 1.0].map(|sign| {
            let local = local(arg_max((0..slots).map(|slot| sign * height(slot))));
            let when = Moment { instant: local, local }.civil().strftime(pattern).to_string();
            format!("{}{when}", briefly(typical(baseline, Some((period, local)))))
        });
        let source = if baseline.is_borrowed { ", as another key has" } else { "" };
        habits.push(format!("has {}, from about {low} to {high}{source}", cycle_name(period)));
    }
    habits.extend(baseline.cycles.is_empty().then(|| "has no cycle".to_owned()));
    let change = (baseline
        .value(baseline.state.level + baseline.filter.slope * baseline.filter.step)
        - baseline.value(baseline.state.level))
        * DAY
        / baseline.filter.step;
    habits.extend((change != 0.0).then(|| {
        format!(
            "{} by about {}{unit} each day",
            if change > 0.0 { "rises" } else { "falls" },
            briefly(change.abs())
        )
    }));
    habits.extend(
        baseline
            .spread
            .as_ref()
            .map(|_| "varies more at some times of day than at others".to_owned()),
    );
    habits
}
