//! Reads a table as the observations of a regression, and lays them out singly or in groups.

use std::ops::Range;
use std::sync::Arc;

use super::response::{ResponseFamily, Responses};
use crate::data::{Block, Levels, Rows, UNLABELLED, spelling};
use crate::models::batch::Batch;
use crate::models::components::families::{Columns, Observed, Purpose, Readings, Scale, Variable};
use crate::models::design::{Design, DesignMatrix};
use crate::models::error::{CellProblem, Result};
use crate::models::warning::Warning;

/// The columns of an observation before those of its design: how often it counts, its response, its
/// exposure or trials, and what is derived from those.
const LEADING: usize = 4;

/// The indices of the input columns that are not predictors.
#[derive(Clone, Debug)]
pub struct Roles {
    pub family: ResponseFamily,
    pub response: usize,
    /// For a binomial response that is text: the level of a failure, and then that of a success.
    pub outcomes: Option<Arc<Levels>>,
    /// The exposure or the trials.
    pub scale: Option<usize>,
    pub group: Option<usize>,
    /// The number of input columns.
    pub width: usize,
}

pub struct Observations {
    /// The response, its exposure or trials, and what is derived from those. All are 0 where the
    /// response is missing.
    responses: [Vec<f64>; LEADING - 1],
    pub has_response: Vec<bool>,
    pub predictors: DesignMatrix,
    pub membership: Option<DesignMatrix>,
    /// Whether a row has every predictor and every membership cell.
    pub is_complete: Vec<bool>,
}

/// The observations of all groups, `[LEADING + p][rows]`, with each group's rows together. EM then
/// sees one row for each group, whose first cell is the group's index.
pub struct Groups {
    cells: Vec<f64>,
    ends: Vec<usize>,
    pub width: usize,
}

/// Some observations, column by column.
pub struct View<'a> {
    /// How often each observation counts: 0 if it has no response.
    pub repeats: &'a [f64],
    pub responses: Responses<'a>,
    pub design: Vec<&'a [f64]>,
}

impl<'a> View<'a> {
    fn new(cells: &'a [f64], stride: usize, rows: Range<usize>, width: usize) -> Self {
        let column = |at: usize| &cells[at * stride..][rows.clone()];
        Self {
            repeats: column(0),
            responses: Responses { values: column(1), scales: column(2), derived: column(3) },
            design: (LEADING..LEADING + width).map(column).collect(),
        }
    }

    /// The observations of a block whose rows are not groups. `width` is the design's.
    pub fn of_block(block: &Block<'a>, width: usize) -> Self {
        Self::new(block.panel.cells, block.panel.stride, 0..block.len(), width)
    }
}

impl Groups {
    pub fn view(&self, block: &Block, row: usize) -> View<'_> {
        let group = block.cell(row, 0) as usize;
        let rows = group.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[group];
        View::new(&self.cells, self.cells.len() / (LEADING + self.width), rows, self.width)
    }

    /// The observations of the largest group, where a weight above 1 counts as repeats.
    pub fn largest_size(&self) -> f64 {
        let size = |(&start, &end): (&usize, &usize)| {
            self.cells[start..end].iter().map(|repeats| repeats.ceil()).sum()
        };
        [0].iter().chain(&self.ends).zip(&self.ends).map(size).fold(0.0, f64::max)
    }

    pub fn mean_size(&self) -> f64 {
        self.ends.last().map_or(1.0, |&rows| rows as f64 / self.ends.len() as f64)
    }
}

impl Observations {
    /// The observations of `batch`, and a warning of the levels that the designs lack.
    pub fn read(
        roles: &Roles,
        (design, membership): (&Design, Option<&Design>),
        batch: Batch,
        purpose: Purpose,
    ) -> Result<(Self, Option<Warning>)> {
        let kind = roles.family.kind(roles.scale.is_some());
        let name = batch.column(roles.response).name.clone();
        let scales = Vec::from_iter(roles.scale.map(|_| kind.info().scale));
        let columns = Columns::new(vec![Variable::new(name, vec![kind], Arc::default())], scales);
        let places = [Some(roles.response), roles.scale].into_iter().flatten();
        let places = Vec::from_iter(places.map(|place| batch.places[place]));
        let mut unseen = Vec::new();
        let observed = match &roles.outcomes {
            Some(outcomes) => {
                let indices = outcomes.read(batch.column(roles.response), &mut unseen);
                Observed { variables: vec![Readings::exact(indices)], ..Observed::default() }
            }
            None => Observed::read(&columns, Batch { places: &places, ..batch }, purpose)?.0,
        };
        let (cells, rows) = (&observed.variables[0], 0..batch.table.rows);
        if let Some(row) = rows.clone().find(|&row| cells.interval(row).is_some()) {
            return Err(batch.cell_error(row, roles.response, CellProblem::CensoredResponse));
        }
        let has_response = Vec::from_iter(cells.values.iter().map(|value| !value.is_nan()));
        let scale =
            |row| observed.scale(columns.scales.first().copied().unwrap_or(Scale::One), row);
        let of_seen = |cell: &dyn Fn(usize) -> f64| {
            rows.clone().map(|row| if has_response[row] { cell(row) } else { 0.0 }).collect()
        };
        let responses = [
            of_seen(&|row| cells.values[row]),
            of_seen(&scale),
            of_seen(&|row| kind.family().derive(cells.values[row], scale(row))),
        ];

        let predictors = design.read(batch, &mut unseen)?;
        let membership = membership.map(|design| design.read(batch, &mut unseen)).transpose()?;
        let is_complete = |row: usize| {
            predictors.is_complete[row]
                && membership.as_ref().is_none_or(|matrix| matrix.is_complete[row])
        };
        unseen.dedup();
        let is_complete = rows.map(is_complete).collect();
        let observations = Self { responses, has_response, predictors, membership, is_complete };
        Ok((observations, Warning::about(unseen, Warning::UnseenLevels)))
    }

    pub fn responses(&self) -> Responses<'_> {
        let [values, scales, derived] = &self.responses;
        Responses { values, scales, derived }
    }

    /// These `weights`, with 0 for each row that says nothing of the response.
    pub fn counted(&self, weights: impl Fn(usize) -> f64) -> Vec<f64> {
        let counts = |row: usize| self.has_response[row] && self.is_complete[row];
        (0..self.is_complete.len())
            .map(|row| if counts(row) { weights(row) } else { 0.0 })
            .collect()
    }

    fn lists<'a>(&'a self, repeats: &'a [f64]) -> impl Iterator<Item = &'a [f64]> {
        let rest = self.responses.iter().chain(&self.predictors.columns).map(Vec::as_slice);
        [repeats].into_iter().chain(rest)
    }

    fn membership_columns(&self) -> impl Iterator<Item = &[f64]> {
        self.membership.iter().flat_map(|matrix| &matrix.columns).map(Vec::as_slice)
    }

    /// A row for each observation.
    pub fn singly(&self, weights: Option<&[f64]>, labels: Option<&[u32]>) -> Rows {
        let repeats = self.counted(|_| 1.0);
        let lists = Vec::from_iter(self.lists(&repeats).chain(self.membership_columns()));
        Rows::new(&lists, weights, labels)
    }

    /// [`Self::in_groups`] for rows to score, where each complete row counts once.
    pub fn complete_in_groups(&self, groups: &Grouping) -> (Groups, Rows) {
        let weights = Vec::from_iter(self.is_complete.iter().map(|&is| f64::from(is)));
        self.in_groups(groups, &weights, None)
    }

    /// A row for each of the `groups`, whose membership cells are the means of its observations'.
    /// An observation's weight repeats it within its group, and gives the group no weight.
    pub fn in_groups(
        &self,
        groups: &Grouping,
        weights: &[f64],
        labels: Option<&[u32]>,
    ) -> (Groups, Rows) {
        let (mut order, repeats) =
            (Vec::from_iter(0..weights.len()), self.counted(|row| weights[row]));
        order.sort_by_key(|&row| groups.of_rows[row]);
        let members =
            Vec::from_iter(order.chunk_by(|&a, &b| groups.of_rows[a] == groups.of_rows[b]));
        let cells =
            self.lists(&repeats).flat_map(|list| order.iter().map(|&row| list[row])).collect();
        let ends = members.iter().scan(0, |end, rows| {
            *end += rows.len();
            Some(*end)
        });
        let means = |column: &[f64]| {
            let mean = |rows: &&[usize]| {
                let sum = |of: &dyn Fn(usize) -> f64| {
                    rows.iter().map(|&row| weights[row] * of(row)).sum::<f64>()
                };
                sum(&|row| column[row]) / sum(&|_| 1.0).max(f64::MIN_POSITIVE)
            };
            Vec::from_iter(members.iter().map(mean))
        };
        let numbers = Vec::from_iter((0..members.len()).map(|group| group as f64));
        let lists =
            Vec::from_iter([numbers].into_iter().chain(self.membership_columns().map(means)));
        let rows = Rows::new(&Vec::from_iter(lists.iter().map(Vec::as_slice)), None, labels);
        (Groups { cells, ends: ends.collect(), width: self.predictors.columns.len() }, rows)
    }
}

/// The group of each row, numbered from 0. A row with no group forms a group of its own.
pub struct Grouping {
    pub of_rows: Vec<usize>,
    count: usize,
}

impl Grouping {
    pub fn read(batch: Batch, column: usize) -> Self {
        let (mut names, mut numbers, mut count) = (Levels::default(), Vec::new(), 0);
        let group = |row| {
            let known = spelling(batch.column(column).cell(row)).map(|name| names.add(&name));
            numbers.extend((known == Some(numbers.len())).then_some(count));
            let group = known.map_or(count, |known| numbers[known]);
            count = count.max(group + 1);
            group
        };
        let of_rows = (0..batch.table.rows).map(group).collect();
        Self { of_rows, count }
    }

    /// Each group's label, on which its labelled rows must agree.
    pub fn labels(&self, batch: Batch, column: usize) -> Result<Option<Vec<u32>>> {
        let Some(of_rows) = batch.labels else { return Ok(None) };
        let mut labels = vec![UNLABELLED; self.count];
        for (row, &label) in of_rows.iter().enumerate().filter(|(_, label)| **label != UNLABELLED) {
            if ![UNLABELLED, label]
                .contains(&std::mem::replace(&mut labels[self.of_rows[row]], label))
            {
                return Err(batch.cell_error(row, column, CellProblem::GroupWithTwoLabels));
            }
        }
        Ok(Some(labels))
    }

    /// Each group's last row with a positive weight. Groups that have none are left out.
    pub fn last_rows(&self, weights: &[f64]) -> Vec<usize> {
        let mut last = vec![None; self.count];
        for row in (0..weights.len()).filter(|&row| weights[row] > 0.0) {
            last[self.of_rows[row]] = Some(row);
        }
        last.into_iter().flatten().collect()
    }

    /// For each group, the mean of its rows' positive `weights`, or 0 if there are none.
    pub fn mean_weights(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.count];
        for (&group, &weight) in self.of_rows.iter().zip(weights) {
            sums[group].0 += weight;
            sums[group].1 += f64::from(weight > 0.0);
        }
        sums.into_iter().map(|(sum, rows)| sum / f64::max(rows, 1.0)).collect()
    }
}
