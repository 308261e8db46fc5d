//! The plot of the candidates that a model was chosen from.

use super::axis::Axis;
use super::figure::{Colour, Figure, Mark, Panel, Point, Shape, dots, line};
use crate::error::{Code, Error, Result, unknown};

/// The name and the title of each measure by which candidates are compared.
const MEASURES: [(&str, &str); 5] = [
    ("validation_error", "cross-validation error"),
    ("perplexity", "held-out perplexity"),
    ("bic", "BIC"),
    ("icl", "ICL"),
    ("aic", "AIC"),
];
const VALIDATION: usize = 0;

pub struct Candidate<'a> {
    pub components: usize,
    pub covariance: Option<&'a str>,
    pub is_collapsed: bool,
    pub is_winner: bool,
    /// The validation error, the perplexity, BIC, ICL and AIC.
    pub measures: [Option<f64>; 5],
    /// The standard error of the validation error.
    pub standard_error: Option<f64>,
}

/// The measure that was `asked` for, or else the one that chose the winner.
fn choose_measure(valid: &[&Candidate], asked: Option<&str>) -> Result<usize> {
    let values = |measure: usize| valid.iter().filter_map(move |line| line.measures[measure]);
    let known: Vec<usize> =
        (0..MEASURES.len()).filter(|&measure| values(measure).count() > 0).collect();
    let Some(&first) = known.first() else {
        return Err(Error::unsupported(
            "this model was not chosen among others; fit a list of `components`",
        ));
    };
    let winner = valid.iter().find(|line| line.is_winner);
    let chose = |&measure: &usize| {
        measure == VALIDATION
            || values(measure).reduce(f64::min) == winner.and_then(|line| line.measures[measure])
    };
    let Some(name) = asked else { return Ok(known.into_iter().find(chose).unwrap_or(first)) };
    let names: Vec<_> = known.iter().map(|&measure| MEASURES[measure].0).collect();
    let found = names.iter().position(|&other| other == name).map(|at| known[at]);
    found.ok_or_else(|| Error::new(Code::InvalidField, unknown("criterion", name, &names)))
}

pub fn selection(candidates: &[Candidate], asked: Option<&str>) -> Result<Figure> {
    let valid: Vec<_> = candidates.iter().filter(|line| !line.is_collapsed).collect();
    let measure = choose_measure(&valid, asked)?;
    let mut structures = Vec::new();
    for line in &valid {
        structures.extend((!structures.contains(&line.covariance)).then_some(line.covariance));
    }
    structures.truncate(2 * Colour::COUNT);

    let panel = |highest: f64| {
        let point = |line: &Candidate| {
            Some((
                line.components as f64,
                line.measures[measure].filter(|&value| value <= highest)?,
            ))
        };
        let (mut marks, mut all): (Vec<Mark>, Vec<Point>) = (Vec::new(), Vec::new());
        for (index, &structure) in structures.iter().enumerate() {
            let series = valid.iter().filter(|line| line.covariance == structure);
            let mut points: Vec<_> = series.filter_map(|line| point(line)).collect();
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
        for candidate in valid.iter().filter(|_| measure == VALIDATION) {
            if let Some(((x, y), error)) = point(candidate).zip(candidate.standard_error) {
                all.extend([(x, y - error), (x, y + error)]);
                marks.push(line(Colour::nth(0), all[all.len() - 2..].to_vec()));
            }
        }
        let winner = valid.iter().find(|line| line.is_winner).and_then(|line| point(line));
        marks.extend(winner.map(|at| (Colour::INK, Shape::Ring(at))));
        let x = Axis::around("components", all.iter().map(|&(x, _)| x)).whole();
        Panel::new(x, Axis::around(MEASURES[measure].1, all.iter().map(|&(_, y)| y)), marks)
    };
    // A few poor candidates would flatten the differences among the good ones.
    let mut values: Vec<f64> = valid.iter().filter_map(|line| line.measures[measure]).collect();
    values.sort_by(f64::total_cmp);
    let (lowest, middle, highest) = (values[0], values[values.len() / 2], values[values.len() - 1]);
    let panels = match values.len() >= 6 && middle - lowest < 0.1 * (highest - lowest) {
        true => [("all", highest), ("the better half", middle)]
            .map(|(title, top)| Panel { title: title.into(), ..panel(top) })
            .into(),
        false => vec![panel(highest)],
    };

    let mut note = "Lower is better. The ring marks the choice.".to_owned();
    if let left_out @ 1.. = candidates.len() - values.len() {
        note += &format!(" {left_out} of the candidates dropped out.");
    }
    let legend = structures
        .iter()
        .enumerate()
        .filter_map(|(index, name)| Some((name.map(str::to_owned)?, Colour::nth(index))));
    Ok(Figure {
        dashed_from: Colour::COUNT,
        ..Figure::new("Choice among candidates", note, legend.collect(), panels)
    })
}
