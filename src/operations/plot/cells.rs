//! Gathers what the plots of a model of columns show, from the model and the rows that it kept.

use crate::contract::stored::model::Model;
use crate::contract::stored::training_sample::TrainingSample;
use crate::data::Cell;
use crate::em::Control;
use crate::error::{Code, Error, Result, unknown};
use crate::limits::Limits;
use crate::models::DEFAULT_THRESHOLD;
use crate::models::{Marginals, Output, Scores, Values};
use crate::operations::describe::groups;
use crate::operations::input::rows::Query;
use crate::plot::{self, CellPlot, Figure, Sample, Series, Subject, row_numbers};

pub struct Cells<'a> {
    pub model: &'a Model,
    pub subject: &'a Subject<'a>,
    pub marginals: &'a dyn Marginals,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

impl Cells<'_> {
    /// `axes` name the columns to show. With neither, they are chosen.
    pub fn fit(&self, axes: [Option<&str>; 2]) -> Result<Figure> {
        let Self { model, subject, marginals, limits, control } = *self;
        let groups = &groups(model, marginals, limits, control)?;
        let draw = |sample: Option<&Sample>| {
            let plot = CellPlot { subject, groups, sample, note: note(self.model), control };
            match &self.places(axes)?[..] {
                // The families of a `mixture` are best judged against each column's cells.
                [] if marginals.has_independent_columns() && !self.has(Output::AnomalyScore) => {
                    plot.one_by_one()
                }
                [] => plot.separating(),
                columns => plot.chosen(columns),
            }
        };
        let Some(kept) = &model.training_sample else { return draw(None) };
        let query = self.query(kept, &[Output::Labels])?;
        draw(Some(&Sample {
            weights: &kept.weights,
            observations: &|column| query.explain(marginals.observations(query.batch(), column)),
            labels: &|| Ok(self.scores_of(&query)?.labels),
        }))
    }

    pub fn profile(&self) -> Result<Figure> {
        if !self.has(Output::Labels) {
            return Err(Error::unsupported("this type of model has no groups to profile"));
        }
        let groups = groups(self.model, self.marginals, self.limits, self.control)?;
        plot::profile(self.subject, &groups, self.control)
    }

    /// By default the axes are the two columns of numbers that are most often an anomaly's reason.
    pub fn anomalies(&self, axes: [Option<&str>; 2]) -> Result<Figure> {
        if !self.has(Output::TailProbability) {
            return Err(Error::unsupported(
                "this type of model gives no `tail_probability`, and so no anomalies",
            ));
        }
        let query = self.query(sample(self.model)?, &[Output::TailProbability, Output::Reasons])?;
        let Scores { tail_probability, reasons, .. } = self.scores_of(&query)?;
        let (tails, names) = (tail_probability.unwrap_or_default(), self.subject.columns);
        let is_flagged = Vec::from_iter(tails.iter().map(|&tail| tail < DEFAULT_THRESHOLD));
        let is_number =
            |&column: &usize| !matches!(self.marginals.values(column), Values::Levels(_));
        let series = |column: usize| {
            let cells = query.explain(self.model.structure().exact_cells(query.batch(), column))?;
            Ok((&names[column][..], cells))
        };

        let mut columns = self.places(axes)?;
        if !columns.iter().all(is_number) {
            return Err(Error::new(Code::InvalidField, "`x` and `y` must name columns of numbers"));
        } else if columns.is_empty() {
            let mut blame = vec![0.0; names.len()];
            let flagged = (0..tails.len()).filter(|&row| is_flagged[row]);
            for cell in flagged.flat_map(|row| reasons.iter().flat_map(move |all| all.of(row))) {
                blame[cell.column] += cell.surprise.min(20.0);
            }
            // Prefer columns that the anomalies have values in, since a gap cannot be plotted.
            for (column, blame) in blame.iter_mut().enumerate() {
                let cells = query.batch().column(column);
                let shown = (0..tails.len())
                    .filter(|&row| is_flagged[row] && cells.cell(row) != Cell::Missing);
                *blame *= (shown.count() as f64).powi(2);
            }
            columns.extend((0..names.len()).filter(is_number));
            columns.sort_by(|&a, &b| blame[b].total_cmp(&blame[a]));
            columns.truncate(2);
            columns.sort_unstable();
        }
        let mut series: Vec<Series> = columns.into_iter().map(series).collect::<Result<_>>()?;
        if series.is_empty() {
            series.push(row_numbers(tails.len()));
        }
        let least = 0.5 / tails.len() as f64;
        let surprises = tails.iter().map(|tail| -tail.max(least).log10());
        series.push(("minus log10 of the tail probability", surprises.collect()));
        let axes = [series.remove(0), series.remove(0)];
        Ok(plot::anomalies(self.subject.title, &note(self.model), axes, &is_flagged))
    }

    pub fn scores(&self) -> Result<Figure> {
        let refuse = || Error::unsupported("only a `pca` model has scores");
        self.has(Output::Scores).then_some(()).ok_or_else(refuse)?;
        let query = self.query(sample(self.model)?, &[Output::Scores])?;
        let scores = self.scores_of(&query)?.scores.ok_or_else(refuse)?;
        let first = ("score 0", scores.column(0));
        let axes = match scores.width {
            1 => [row_numbers(query.rows()), first],
            _ => [first, ("score 1", scores.column(1))],
        };
        Ok(plot::scores(self.subject.title, &note(self.model), axes))
    }

    fn has(&self, output: Output) -> bool {
        self.model.outputs().contains(&output)
    }

    fn places(&self, axes: [Option<&str>; 2]) -> Result<Vec<usize>> {
        let names = self.subject.columns;
        let find = |name| {
            let refuse = || Error::new(Code::InvalidField, unknown("column", name, names));
            names.iter().position(|other| other == name).ok_or_else(refuse)
        };
        axes.into_iter().flatten().map(find).collect()
    }

    /// The kept rows, to be scored for those of these `outputs` that the model has.
    fn query(&self, kept: &TrainingSample, outputs: &[Output]) -> Result<Query> {
        let mut query = Query::new(self.model, kept.dataset(), None, self.limits)?;
        query.outputs = outputs.iter().copied().filter(|&output| self.has(output)).collect();
        Ok(query)
    }

    fn scores_of(&self, query: &Query) -> Result<Scores> {
        query.scores(self.model, self.limits, self.control)
    }
}

/// A plot's note on how many rows `model` kept.
pub fn note(model: &Model) -> String {
    match model.training_sample.as_ref().map(|sample| (sample.weights.len(), sample.all_rows)) {
        None => "The model keeps no sample of its rows.".to_owned(),
        Some((kept, all)) if kept < all => format!("A sample of {kept} of {all} rows."),
        Some((_, all)) => format!("{all} rows."),
    }
}

pub fn sample(model: &Model) -> Result<&TrainingSample> {
    let detail = "this plot shows rows, and the model keeps none: it was imported or fitted \
                  with `keep_sample: false`";
    model.training_sample.as_ref().ok_or_else(|| Error::unsupported(detail))
}
