//! Predictions and draws from a mixture of exponential families.

use std::sync::OnceLock;

use super::columns;
use super::distribution::{Distribution, Scratch, Slots};
use super::families::Scale;
use super::given::Written;
use super::observed::{Observed, Purpose, Reader};
use super::shape::{Shape, Term, Variable, pointer};
use super::spec::MixtureSpec;
use crate::data::Levels;
use crate::data::Rows;
use crate::em::{Assignment, Control, Expectation, Halt};
use crate::error::{Code, Error, Result, quote};
use crate::formats::check_names;
use crate::formats::json::OneOrMany;
use crate::limits::Limits;
use crate::models::choice::Counts;
use crate::models::impute::Draws;
use crate::models::input::Query;
use crate::models::matrix::Matrix;
use crate::models::memberships::{self, LOG_DENSITY};
use crate::models::portrait::Portrait;
use crate::models::registry::{Loaded, ModelSpec, Parameters};
use crate::models::score::{ColumnType, Output, Prediction, Sampling, Scorer, Scoring};
use crate::models::tail::TailTable;
use crate::models::update::{Learned, Lesson};
use crate::models::warning::{Warning, unseen_warning};
use crate::numeric::{Random, arg_max, draw_index};

pub struct MixtureScorer {
    spec: MixtureSpec,
    pub variables: Vec<Variable>,
    timed: Option<usize>,
    pub shape: Shape,
    pub values: Vec<f64>,
    /// Of draws with every cell, for a model with neither exposure nor trials.
    pub usual_tail: OnceLock<TailTable>,
}

pub fn import(
    spec: MixtureSpec,
    text: &str,
    names: Option<&[String]>,
    limits: &Limits,
) -> Result<Loaded> {
    let written = Written::read(text, "/parameters", limits)?;
    let names = names.map_or_else(|| written.columns(), <[String]>::to_vec);
    let count = written.count.filter(|_| !names.is_empty());
    let count = count
        .ok_or_else(|| Error::field("/parameters/components", "`parameters` needs `components`"))?;
    check_names(&names, "/columns")?;
    limits.check_columns(names.len()).map_err(|error| error.at("/columns"))?;
    Counts::new(spec.components.as_ref(), Some((count, "parameters")), None, limits)?;
    if spec.component_families.as_ref().is_some_and(|kinds| kinds.len() != count) {
        return Err(Error::field(
            "/model/component_families",
            format!("`parameters` has {count} components"),
        ));
    }
    let variable = |name: &String| {
        let missing = || {
            Error::field(
                "/parameters/components/0",
                format!("column {} needs an entry with its `family`", quote(name)),
            )
        };
        Ok(columns::variable(
            name,
            columns::stated_kinds(&spec, &written, name)?.ok_or_else(missing)?,
            &written,
        ))
    };
    let variables = names.iter().map(variable).collect::<Result<Vec<_>>>()?;
    let timed = columns::check(&spec, &variables)?;
    limits.check_memory(
        count as f64 * variables.iter().map(|own| 400 + own.levels.bytes()).sum::<usize>() as f64,
    )?;
    let shape = Shape::new(&variables, count);
    let given = written.values(&variables, &shape)?;
    if let Some(at) = given.iter().position(Option::is_none) {
        let term = shape.terms.iter().find(|term| term.values.contains(&at));
        let missing = term.map_or("/weights".to_owned(), |term| pointer(&variables, term, at));
        return Err(Error::field(
            format!("/parameters{missing}"),
            format!("`parameters` needs {}", quote(&missing)),
        ));
    }
    Ok(MixtureScorer::new(spec, variables, timed, shape, given.into_iter().flatten().collect())
        .into_loaded())
}

impl MixtureScorer {
    pub fn new(
        mut spec: MixtureSpec,
        variables: Vec<Variable>,
        timed: Option<usize>,
        shape: Shape,
        values: Vec<f64>,
    ) -> Self {
        spec.components = Some(OneOrMany::One(shape.components.into()));
        Self { spec, variables, timed, shape, values, usual_tail: OnceLock::new() }
    }

    pub fn into_loaded(self) -> Loaded {
        Loaded {
            spec: ModelSpec::Mixture(self.spec.clone()),
            parameters: Parameters::Mixture(self.shape.write(&self.variables, &self.values)),
            scorer: Box::new(self),
        }
    }

    pub fn of(&self, term: &Term) -> &[f64] {
        &self.values[term.values.clone()]
    }

    pub fn read(&self, query: &Query, purpose: Purpose) -> Result<(Observed, Vec<Warning>)> {
        let Self { spec, variables, timed, .. } = self;
        let (observed, unseen) =
            Reader { table: query.table(), spec, variables, timed: *timed, purpose }.read()?;
        Ok((observed, Vec::from_iter(unseen_warning(&unseen))))
    }

    /// Lays the rows out, and runs `work` on them.
    fn with_rows<T>(&self, observed: &Observed, work: impl FnOnce(Distribution, &Rows) -> T) -> T {
        let (slots, rows) = Slots::lay_out(&self.variables, observed, None, None);
        work(Distribution { shape: &self.shape, values: &self.values, slots: &slots }, &rows)
    }

    /// The first `width` columns of the scores, in the order of the input.
    fn scores(&self, observed: &Observed, width: usize, control: &Control) -> Result<Matrix, Halt> {
        self.with_rows(observed, |distribution, rows| {
            let scores = Matrix::by_position(
                rows,
                width,
                distribution.row_cost(),
                control,
                |block, scratch: &mut Scratch, out| {
                    distribution.assign(
                        block,
                        Assignment::Unlabelled,
                        scratch,
                        &mut Expectation::default(),
                        control,
                    )?;
                    memberships::write(&scratch.posterior, self.shape.components, width, out);
                    Ok(())
                },
            )?;
            Ok(scores.in_input_order(rows))
        })
    }

    pub fn log_densities(&self, observed: &Observed, control: &Control) -> Result<Vec<f64>, Halt> {
        Ok(self.scores(observed, LOG_DENSITY + 1, control)?.cells)
    }

    /// At a scale of 1.
    pub fn column_mean(&self, column: usize) -> f64 {
        let mean = |term: &Term| {
            self.values[term.component] * term.law().moments(self.of(term), None, 1.0).0.min(1e100)
        };
        self.shape.of_column(column).map(mean).sum()
    }

    pub fn draw(
        &self,
        rows: usize,
        exposure: f64,
        trials: f64,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>), Halt> {
        let sides = [
            self.spec.exposure.as_ref().map(|_| exposure),
            self.spec.trials.as_ref().map(|_| trials),
        ];
        let sides: Vec<f64> = sides.into_iter().flatten().collect();
        Matrix::draw(rows, self.variables.len() + sides.len(), control, || {
            let component = draw_index(&self.values[..self.shape.components], random);
            let cell = |term: &Term| {
                let scale = match term.kind.info().scale {
                    Scale::One => 1.0,
                    Scale::Exposure => exposure,
                    Scale::Trials => trials,
                };
                term.law().draw(self.of(term), None, scale, random)
            };
            (
                self.shape
                    .of_component(component)
                    .iter()
                    .map(cell)
                    .chain(sides.iter().copied())
                    .collect(),
                component as i32,
            )
        })
    }
}

impl Scorer for MixtureScorer {
    fn columns(&self) -> usize {
        self.variables.len()
    }

    fn column_names(&self) -> Option<Vec<String>> {
        Some(self.variables.iter().map(|variable| variable.name.clone()).collect())
    }

    fn column_type(&self, column: usize) -> ColumnType<'_> {
        match self.variables.get(column) {
            Some(variable) if variable.is_categorical() => ColumnType::Levels(&variable.levels),
            Some(variable) if variable.kinds.iter().all(|kind| kind.info().takes_censoring) => {
                ColumnType::Censorable
            }
            _ => ColumnType::Number,
        }
    }

    fn components(&self) -> usize {
        self.shape.components
    }

    fn outputs(&self) -> &'static [Output] {
        memberships::OUTPUTS
    }

    fn row_cost(&self) -> f64 {
        // Censored counts can take long to sum.
        let counts = self.variables.iter().filter(|variable| variable.needs(Scale::Exposure));
        let largest = self
            .shape
            .terms
            .iter()
            .filter(|term| term.kind.info().scale == Scale::Exposure)
            .map(|term| self.of(term)[0])
            .fold(0.0, f64::max);
        let sums = counts.count() as f64 * largest.sqrt().min(1e4);
        self.components() as f64 * (50.0 + 5.0 * self.columns() as f64 + sums)
            + 30.0 * self.columns() as f64
    }

    fn numbers_held(&self) -> usize {
        let levels: usize = self
            .variables
            .iter()
            .map(|variable| Levels::bytes(&variable.levels) + variable.name.len())
            .sum();
        50 * self.shape.terms.len() + (1 + self.components()) * levels / 8
    }

    fn typical_row(&self) -> Vec<f64> {
        let heaviest = arg_max(self.values[..self.shape.components].iter().copied());
        let typical = |term: &Term| match term.law().moments(self.of(term), None, 1.0).0 {
            _ if term.is_categorical() => arg_max(self.of(term).iter().copied()) as f64,
            mean if term.kind.info().support.is_discrete() => mean.round().min(1e12),
            mean => mean.min(1e100),
        };
        self.shape
            .of_component(heaviest)
            .iter()
            .map(typical)
            .chain(self.spec.roles().map(|_| 1.0))
            .collect()
    }

    fn has_drawn_tail(&self) -> bool {
        self.usual_tail.get().is_some()
    }

    fn portrait(&self) -> Portrait<'_> {
        Portrait::Cells(self)
    }

    fn predict(&self, scoring: &Scoring) -> Result<Prediction> {
        let (observed, warnings) = self.read(scoring.query, Purpose::Predict)?;
        let scores = self.scores(
            &observed,
            memberships::width(scoring, self.components()),
            scoring.control,
        )?;
        let tails = || self.tail_probabilities(observed, scoring.training_tail, scoring.control);
        let tail_probability = scoring.wants(Output::TailProbability).then(tails).transpose()?;
        Ok(Prediction { tail_probability, warnings, ..memberships::prediction(scoring, &scores) })
    }

    fn impute(
        &self,
        query: &Query,
        draws: Draws,
        _: &Limits,
        control: &Control,
    ) -> Result<(Matrix, Vec<Warning>)> {
        let (observed, warnings) = self.read(query, Purpose::Impute)?;
        Ok((
            self.with_rows(&observed, |distribution, rows| {
                distribution.impute(rows, draws, control)
            })?,
            warnings,
        ))
    }

    fn learn(&self, lesson: &Lesson) -> Result<Learned> {
        self.resume(lesson)
    }

    fn sample(
        &self,
        sampling: &Sampling,
        random: &mut Random,
        control: &Control,
    ) -> Result<(Matrix, Vec<i32>)> {
        let scale = |name: &Option<String>, is_valid: fn(f64) -> bool, words: &str| {
            let Some((name, text)) =
                name.as_ref().and_then(|name| Some((name, sampling.side(name)?)))
            else {
                return Ok(1.0);
            };
            let refusal = || {
                Error::new(
                    Code::InvalidField,
                    format!("{} must be {words} from 0 to 1e12", quote(name)),
                )
            };
            text.parse()
                .ok()
                .filter(|value| (0.0..=1e12).contains(value) && is_valid(*value))
                .ok_or_else(refusal)
        };
        let exposure = scale(&self.spec.exposure, |_| true, "a number")?;
        let trials = scale(&self.spec.trials, |value| value.fract() == 0.0, "a whole number")?;
        Ok(self.draw(sampling.rows, exposure, trials, random, control)?)
    }
}
