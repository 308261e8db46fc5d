//! How a fit went: the steps of the winning start, and the candidates that it was chosen from.

use super::axis::Axis;
use super::figure::{Colour, Figure, Mark, Panel, Point, Shape, dots, line};
use crate::em::Standing;
use crate::error::{Code, Error, Result, unknown};
use crate::models::{Candidate, Model};

const MOST_STEPS: usize = 500;

pub fn trace(model: &Model) -> Result<Figure> {
    let trace = &model.trace;
    let steps = trace.objective.len();
    if steps == 0 {
        return Err(Error::unsupported(
            "this model has no trace, since it was imported or took no step",
        ));
    }
    let points = |values: &[f64]| {
        let is_shown =
            |step: usize| step.is_multiple_of(steps.div_ceil(MOST_STEPS)) || step + 1 == steps;
        Vec::from_iter(
            values
                .iter()
                .enumerate()
                .filter(|own| is_shown(own.0))
                .map(|(step, &own)| (step as f64 + 1.0, own)),
        )
    };
    let mut series = vec![("log-likelihood", &trace.log_likelihood)];
    series.extend(
        (trace.objective != trace.log_likelihood).then_some(("objective", &trace.objective)),
    );
    series.push(("lower bound", &trace.lower_bound));

    let (mut legend, mut marks, dashed_from) = (Vec::new(), Vec::new(), series.len() - 1);
    for (index, (name, values)) in series.iter().enumerate() {
        let (colour, points) = (Colour::nth(index), points(values));
        marks.extend((steps <= 60).then(|| dots(colour, points.clone())));
        marks.push(if index < dashed_from {
            line(colour, points)
        } else {
            (colour, Shape::Dashes(points))
        });
        legend.push((name.to_string(), colour));
    }
    let x = Axis::new("step", (0.5, steps as f64 + 0.5)).whole();
    let y = Axis::around("log-likelihood", series.iter().flat_map(|own| own.1).copied());
    let note = "The winning start. An accelerated step holds several iterations.".to_owned();
    Ok(Figure {
        dashed_from,
        ..Figure::new("Convergence", note, legend, vec![Panel::new(x, y, marks)])
    })
}

type Measure = (&'static str, &'static str, fn(&Candidate) -> Option<f64>);

const MEASURES: [Measure; 5] = [
    ("validation_error", "cross-validation error", |own| own.validation_error),
    ("perplexity", "held-out perplexity", |own| own.perplexity),
    ("bic", "BIC", |own| own.bic),
    ("icl", "ICL", |own| own.icl),
    ("aic", "AIC", |own| own.aic),
];

pub fn selection(model: &Model, asked: Option<&str>) -> Result<Figure> {
    let sound = model.document.candidates.iter().filter(|own| own.status != Standing::Collapsed);
    let sound: Vec<_> = sound.collect();
    let spec = serde_json::json!(model.summary().model);
    let winner = sound.iter().find(|own| {
        own.components == model.components()
            && own.covariance.as_deref().is_none_or(|name| spec["covariance"] == name)
    });
    let measures: Vec<_> =
        MEASURES.into_iter().filter(|own| sound.iter().any(|one| own.2(one).is_some())).collect();
    if measures.is_empty() {
        return Err(Error::unsupported(
            "this model was not chosen among others; fit a list of `components`",
        ));
    }
    // The criterion that was asked for is the one under which the winner is lowest.
    let chose = |own: &&Measure| {
        own.0 == "validation_error"
            || sound.iter().filter_map(|one| own.2(one)).reduce(f64::min)
                == winner.and_then(|one| own.2(one))
    };
    let &(_, title, measure) = match asked {
        None => measures.iter().find(chose).unwrap_or(&measures[0]),
        Some(name) => measures.iter().find(|own| own.0 == name).ok_or_else(|| {
            let known: Vec<_> = measures.iter().map(|own| own.0).collect();
            Error::new(Code::InvalidField, unknown("criterion", name, &known))
        })?,
    };
    let mut structures = Vec::new();
    for candidate in &sound {
        structures.extend(
            (!structures.contains(&&candidate.covariance)).then_some(&candidate.covariance),
        );
    }
    structures.truncate(2 * Colour::COUNT);
    let panel = |highest: f64| {
        let point = |own: &Candidate| {
            Some((own.components as f64, measure(own).filter(|&value| value <= highest)?))
        };
        let (mut marks, mut all): (Vec<Mark>, Vec<Point>) = (Vec::new(), Vec::new());
        for (index, &structure) in structures.iter().enumerate() {
            let own = sound.iter().filter(|own| own.covariance == *structure);
            let mut points: Vec<_> = own.filter_map(|own| point(own)).collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let colour = Colour::nth(index);
            all.extend(&points);
            marks.push(dots(colour, points.clone()));
            marks.push(if index < Colour::COUNT {
                line(colour, points)
            } else {
                (colour, Shape::Dashes(points))
            });
        }
        for candidate in sound.iter().filter(|_| title == MEASURES[0].1) {
            if let (Some((x, y)), Some(error)) =
                (point(candidate), candidate.validation_standard_error)
            {
                all.extend([(x, y - error), (x, y + error)]);
                marks.push(line(Colour::nth(0), all[all.len() - 2..].to_vec()));
            }
        }
        marks.extend(winner.and_then(|own| point(own)).map(|at| (Colour::INK, Shape::Ring(at))));
        let x = Axis::around("components", all.iter().map(|own| own.0)).whole();
        Panel::new(x, Axis::around(title, all.iter().map(|own| own.1)), marks)
    };

    // A few poor candidates would flatten the differences among the good ones.
    let mut values: Vec<f64> = sound.iter().filter_map(|own| measure(own)).collect();
    values.sort_by(f64::total_cmp);
    let (lowest, middle, highest) = (values[0], values[values.len() / 2], values[values.len() - 1]);
    let panels = match values.len() >= 6 && middle - lowest < 0.1 * (highest - lowest) {
        true => [("all", highest), ("the better half", middle)]
            .map(|own| Panel { title: own.0.into(), ..panel(own.1) })
            .into(),
        false => vec![panel(highest)],
    };
    let mut note = "Lower is better. The ring marks the choice.".to_owned();
    if let left_out @ 1.. = model.document.candidates.len() - values.len() {
        note += &format!(" {left_out} of the candidates dropped out.");
    }
    let legend = structures
        .iter()
        .enumerate()
        .filter_map(|(index, &own)| Some((own.clone()?, Colour::nth(index))));
    Ok(Figure {
        dashed_from: Colour::COUNT,
        ..Figure::new("Choice among candidates", note, legend.collect(), panels)
    })
}
