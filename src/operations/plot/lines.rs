//! Gathers what the plots of a mixture of regressions show, from the model and the rows that it kept.

use super::cells::{note, sample};
use crate::contract::stored::model::Model;
use crate::em::Control;
use crate::error::{Code, Error, Result, quote, unknown};
use crate::limits::Limits;
use crate::models::DEFAULT_THRESHOLD;
use crate::models::{Output, RegressionLines, Scores};
use crate::operations::input::rows::Query;
use crate::plot::{self, Cloud, Figure, Subject};

pub struct Regressions<'a> {
    pub model: &'a Model,
    pub subject: &'a Subject<'a>,
    pub lines: RegressionLines<'a>,
    pub limits: &'a Limits,
    pub control: &'a Control,
}

impl Regressions<'_> {
    pub fn fit(&self, axes: [Option<&str>; 2]) -> Result<Figure> {
        let cloud = self.model.training_sample.as_ref().map(|_| self.cloud(Output::Labels));
        let cloud = cloud.transpose()?.map(|(cloud, _)| cloud);
        let (shown, response) = (self.shown(axes)?, self.response_name());
        Ok(plot::lines(
            self.subject,
            note(self.model),
            (self.lines, &response),
            cloud.as_ref(),
            &shown,
        ))
    }

    /// The response against the first predictor shown, with the anomalies marked.
    pub fn anomalies(&self, axes: [Option<&str>; 2]) -> Result<Figure> {
        let (mut cloud, Scores { tail_probability, .. }) = self.cloud(Output::TailProbability)?;
        let is_flagged =
            Vec::from_iter(tail_probability.iter().flatten().map(|&tail| tail < DEFAULT_THRESHOLD));
        let (names, response) = (self.lines.coefficients.design.names(), self.response_name());
        let x = match self.shown(axes)?.first() {
            Some(&at) => (&names[at][..], cloud.design.swap_remove(at)),
            None => plot::row_numbers(is_flagged.len()),
        };
        Ok(plot::anomalies(
            self.subject.title,
            &note(self.model),
            [x, (&response, cloud.responses)],
            &is_flagged,
        ))
    }

    fn response_name(&self) -> String {
        let (names, response) = (&self.model.input_columns, self.lines.response);
        let per = self.lines.scale.map(|scale| format!(" / {}", names[scale]));
        format!("{}{}", self.lines.event(&names[response]), per.unwrap_or_default())
    }

    /// The columns of the design that `x` asks for, or else all, with numbers before levels.
    fn shown(&self, [x, y]: [Option<&str>; 2]) -> Result<Vec<usize>> {
        let (design, response) =
            (&self.lines.coefficients.design, &self.subject.columns[self.lines.response]);
        let names = Vec::from_iter(design.predictors.iter().map(|predictor| &predictor.name[..]));
        if y.is_some_and(|name| name != response) {
            return Err(Error::new(
                Code::InvalidField,
                format!("`y` can only be the response, {}", quote(response)),
            ));
        } else if let Some(name) = x.filter(|name| !names.contains(name)) {
            return Err(Error::new(Code::InvalidField, unknown("predictor", name, &names)));
        }
        let mut sources = Vec::from_iter(design.sources().zip(1..));
        sources.retain(|((predictor, _), _)| x.is_none_or(|name| predictor.name == name));
        sources.sort_by_key(|((_, level), _)| level.is_some());
        Ok(sources.into_iter().map(|(_, at)| at).collect())
    }

    /// The kept rows, and their scores for one `output`.
    fn cloud(&self, output: Output) -> Result<(Cloud, Scores)> {
        let Self { model, lines, limits, control, .. } = *self;
        let query = Query::new(model, sample(model)?.dataset(), Some(vec![output]), limits)?;
        let mut scores = query.scores(model, limits, control)?;
        let matrix =
            query.explain(lines.coefficients.design.read(query.batch(), &mut Vec::new()))?;
        let cells = |column| query.explain(model.structure().exact_cells(query.batch(), column));
        let (mut responses, scales) = (cells(lines.response)?, lines.scale.map(cells).transpose()?);
        for (row, response) in responses.iter_mut().enumerate() {
            let per_unit = *response / scales.as_ref().map_or(1.0, |all| all[row]);
            *response = if matrix.is_complete[row] { per_unit } else { f64::NAN };
        }
        let groups = scores
            .labels
            .take()
            .into_iter()
            .flatten()
            .map(|label| usize::try_from(label?).ok())
            .collect();
        Ok((Cloud { design: matrix.columns, responses, groups }, scores))
    }
}
