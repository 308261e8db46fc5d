//! The density of an exported `auto` model, one row at a time, from what OpenAPI says of its
//! `parameters`. It shares no code with estep.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::support::naive::Mixture;
use crate::support::*;

/// The z-score of `x`, and the slope there.
pub fn standardise(transform: &Value, x: f64) -> (f64, f64) {
    let [origin, power, centre, spread, low, high] =
        ["origin", "power", "centre", "spread", "low", "high"]
            .map(|name| read::<f64>(&transform[name]));
    let fence = x.clamp(low, high);
    let (base, sign) = if spread < 0.0 { (origin - fence, -1.0) } else { (fence - origin, 1.0) };
    let (curve, slope) = match power {
        0.0 => (base.ln(), sign / base),
        _ => (base.powf(power), sign * power * base.powf(power - 1.0)),
    };
    let tangent = (x - fence) * slope / spread;
    ((curve - centre) / spread + tangent.asinh(), slope / spread / (1.0 + tangent * tangent).sqrt())
}

/// A row as the components see it.
#[derive(Default)]
struct Encoded {
    /// NaN where there is no z-score.
    axes: Vec<f64>,
    levels: Vec<Option<usize>>,
    /// What all components share of the log-density.
    shared: f64,
}

/// `row` is an object or an array.
fn encode(parameters: &Value, row: &Value) -> Encoded {
    let mut out = Encoded::default();
    for (at, encoding) in parameters["encodings"].as_array().unwrap().iter().enumerate() {
        let cell = row.get(at).unwrap_or(&row[read::<String>(&encoding["name"])]);
        let unknown = encoding["unknown"]["probability"].as_f64().filter(|_| !cell.is_null());
        out.shared += unknown.map_or(0.0, |probability| (1.0 - probability).ln());
        if let Some(levels) = encoding["levels"].as_array() {
            let text = cell.as_str().map_or(cell.to_string(), str::to_owned);
            let level = levels.iter().position(|level| *level == text).unwrap_or(levels.len());
            let unseen = unknown.filter(|_| level == levels.len());
            out.shared +=
                unseen.map_or(0.0, |probability| (probability / (1.0 - probability)).ln());
            out.levels.push((!cell.is_null() && unseen.is_none()).then_some(level));
            continue;
        }
        let (x, log_step) = (cell.as_f64(), read::<f64>(&encoding["range"]["step"]).ln());
        if let Some(values) = encoding["values"].as_array() {
            let level = values.iter().position(|value| value.as_f64() == x).unwrap_or(values.len());
            out.levels.push(x.map(|_| level));
            out.shared -= x.map_or(0.0, |_| log_step);
            continue;
        }
        let mass = encoding["point_mass"].as_f64();
        out.levels.extend(mass.map(|mass| x.map(|x| usize::from(x == mass))));
        let (z, slope) = match x {
            None => (f64::NAN, 1.0),
            _ if x == mass => (f64::NAN, (-log_step).exp()),
            Some(x) => standardise(&encoding["transform"], x),
        };
        out.axes.push(z);
        out.shared += slope.ln();
    }
    if let Some(projection) = parameters.get("projection") {
        let (cells, width) = (numbers(&projection["directions"]), out.axes.len());
        let directions = DMatrix::from_vec(width, cells.len() / width, cells);
        let standard = DVector::from_vec(out.axes);
        let scores = directions.tr_mul(&standard);
        let variance: f64 = read(&projection["residual_variance"]);
        out.shared -= (standard - &directions * &scores).norm_squared() / variance / 2.0
            + (width - scores.len()) as f64 * (TAU * variance).ln() / 2.0;
        out.axes = scores.as_slice().to_vec();
    }
    out
}

/// The probability of each level of a category in a component with these `tilts`, given the `levels`
/// of the other categories.
fn level_probabilities(node: &Value, tilts: &[f64], levels: &[usize]) -> Vec<f64> {
    if node.is_null() {
        return tilts.to_vec();
    }
    let counts = Vec::from_iter(numbers(&node["counts"]).iter().map(|count| count + 0.1));
    let shares = Vec::from_iter(counts.iter().map(|count| count / counts.iter().sum::<f64>()));
    let mut table = shares.clone();
    if let Some(edge) = node.get("parent") {
        let parent = levels[read::<usize>(&edge["category"])];
        table.iter_mut().for_each(|share| *share *= read::<f64>(&edge["smoothing"]));
        let pairs = read::<Vec<usize>>(&edge["levels"][parent])
            .into_iter()
            .zip(numbers(&edge["counts"][parent]));
        pairs.for_each(|(level, count)| table[level] += count);
    }
    let last = tilts.len() - 1;
    let tilt = |level: usize| {
        tilts[level.min(last)]
            / if level < last { shares[level] } else { shares[last..].iter().sum() }
    };
    let weights =
        Vec::from_iter(table.iter().enumerate().map(|(level, count)| count * tilt(level)));
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

/// Sums over every level of every missing category. Under a projection, the rows must have no gaps.
pub fn log_densities(parameters: &Value, rows: &[Value]) -> Vec<f64> {
    let (normals, nodes) = (Mixture::read(parameters), &parameters["categories"]);
    let tilts: Vec<Rows> = read(&parameters["probabilities"]);
    let density = |axes: &[f64], levels: &[usize]| {
        let mut residuals = axes.to_vec();
        for (category, &level) in levels.iter().enumerate() {
            let effect = nodes[category]["effects"].get(level).map_or(Vec::new(), numbers);
            residuals.iter_mut().zip(effect).for_each(|(residual, shift)| *residual -= shift);
        }
        let joints = match axes.iter().all(|z| z.is_nan()) {
            true => normals.weights.clone(),
            false => normals.conditionals(&residuals).iter().map(|part| part.joint).collect(),
        };
        let of_component = |(joint, tilts): (&f64, &Rows)| {
            let of_category =
                |at: usize| level_probabilities(&nodes[at], &tilts[at], levels)[levels[at]];
            joint * (0..levels.len()).map(of_category).product::<f64>()
        };
        joints.iter().zip(&tilts).map(of_component).sum::<f64>()
    };
    let of_row = |row: &Value| {
        let Encoded { axes, levels, shared } = encode(parameters, row);
        let mut completions = vec![Vec::new()];
        for (at, level) in levels.into_iter().enumerate() {
            let count = nodes[at]["counts"].as_array().map_or(tilts[0][at].len(), Vec::len);
            let options = level.map_or(0..count, |level| level..level + 1);
            let extended = |start: &Vec<usize>| {
                Vec::from_iter(options.clone().map(|level| [start, &[level][..]].concat()))
            };
            completions = completions.iter().flat_map(extended).collect();
        }
        shared + completions.iter().map(|levels| density(&axes, levels)).sum::<f64>().ln()
    };
    rows.iter().map(of_row).collect()
}
