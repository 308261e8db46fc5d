//! A table's sequences in the order of time, packed into segments that are each one block of the E-step.

use std::ops::Range;

use rayon::prelude::*;

use super::emissions::{Emissions, Laid, Roles};
use crate::data::{Block, Calendar, Cell, Rows, UNLABELLED, sequences};
use crate::em::{Control, Halt};
use crate::models::batch::Batch;
use crate::models::components::families::Slots;
use crate::models::error::{CellProblem, Result};
use crate::models::mixture::Components;
use crate::numeric::{Aligned, Isa, LOG_ZERO, ROW_GROUP, elementwise};

/// Short sequences are packed until a segment has this many rows, which stay in the cache.
const SEGMENT_ROWS: usize = 2_048;

/// Some whole sequences, one after another. A row's place in that order is its *step*.
pub struct Segment {
    /// The steps of each sequence.
    pub sequences: Vec<Range<usize>>,
    /// By step: the row in the input.
    pub inputs: Vec<u32>,
    /// The steps that have a label, each with that state.
    pinned: Vec<(usize, usize)>,
    /// The rows of each part of the emissions. Their origins are steps.
    pub normal: Option<Rows>,
    pub other: Option<Rows>,
}

/// `[steps][states]` for one segment.
#[derive(Default)]
pub struct Densities {
    /// The log-densities, less the row's greatest.
    pub logs: Vec<f64>,
    /// Their exponentials, which the recursions then work on.
    pub terms: Aligned,
    /// By step: that greatest.
    pub peaks: Vec<f64>,
    panel: Aligned,
}

/// The input rows of each sequence, in the order of time. A row with no cell and no time is in none.
pub fn in_order(batch: Batch, roles: &Roles) -> Result<Vec<Vec<u32>>> {
    let column = roles
        .time
        .map(|time| batch.column(time))
        .filter(|column| column.missing_cells() < column.len());
    let calendar = column
        .filter(|column| column.numbers().is_err())
        .and_then(|column| roles.calendar.clone().or_else(|| Calendar::of(column, None)));
    let stamps = column.zip(calendar).map(|(column, calendar)| calendar.read(column));
    let time = |row: usize| match (&stamps, column) {
        (Some(stamps), _) => stamps.at(row).map_or(f64::NAN, |moment| moment.instant),
        (_, Some(column)) => match column.cell(row) {
            Cell::Text(text) if column.number(row).is_nan() => {
                text.trim().parse().unwrap_or(f64::NAN)
            }
            _ => column.number(row),
        },
        _ => row as f64,
    };
    let (rows, place) = (0..batch.table.rows, roles.time.unwrap_or_default());
    let is_blank = |row: usize| {
        (0..roles.width())
            .chain(roles.time)
            .all(|column| batch.column(column).cell(row) == Cell::Missing)
    };
    if let Some(row) = rows.clone().find(|&row| time(row).is_nan() && !is_blank(row)) {
        return Err(batch.cell_error(row, place, CellProblem::NotATime));
    }
    let keys = Vec::from_iter(roles.sequence.map(|column| batch.column(column)));
    let mut all = sequences(&keys, rows.filter(|&row| !time(row).is_nan()));
    for sequence in all.iter_mut().filter(|_| column.is_some()) {
        sequence.sort_by(time);
        if let Some(pair) =
            sequence.rows.windows(2).find(|pair| time(pair[0] as usize) == time(pair[1] as usize))
        {
            let problem = CellProblem::SameTime {
                as_row: pair[0] as usize,
                has_sequences: roles.sequence.is_some(),
            };
            return Err(batch.cell_error(pair[1] as usize, place, problem));
        }
    }
    Ok(all.into_iter().map(|sequence| sequence.rows).collect())
}

/// The segments of these `sequences` of the `laid` rows, which may have `labels`.
pub fn pack<S: AsRef<[u32]> + Sync>(
    sequences: &[S],
    laid: &Laid,
    labels: Option<&[u32]>,
) -> Vec<Segment> {
    let mut rows = 0;
    let groups = Vec::from_iter(sequences.split_inclusive(|sequence| {
        rows = if rows >= SEGMENT_ROWS { 0 } else { rows } + sequence.as_ref().len();
        rows >= SEGMENT_ROWS
    }));
    let with_positions = |rows: &Rows| {
        let mut positions = vec![0; rows.len()];
        rows.origins()
            .iter()
            .enumerate()
            .for_each(|(position, &row)| positions[row as usize] = position);
        positions
    };
    let parts = [&laid.normal, &laid.other]
        .map(|rows| rows.as_ref().map(|rows| (rows, with_positions(rows))));
    let segment = |group: &&[S]| {
        let (inputs, mut end) =
            (Vec::from_iter(group.iter().flat_map(|own| own.as_ref()).copied()), 0);
        let [normal, other] = parts.each_ref().map(|part| {
            let (rows, positions) = part.as_ref()?;
            Some(rows.gather(
                &Vec::from_iter(inputs.iter().map(|&row| positions[row as usize])),
                &vec![1.0; inputs.len()],
            ))
        });
        let label = |(step, &row): (usize, &u32)| {
            Some((step, Some(labels?[row as usize]).filter(|&label| label != UNLABELLED)? as usize))
        };
        let steps = |own: &S| {
            end += own.as_ref().len();
            end - own.as_ref().len()..end
        };
        let sequences = group.iter().map(steps).collect();
        Segment {
            sequences,
            pinned: inputs.iter().enumerate().filter_map(label).collect(),
            inputs,
            normal,
            other,
        }
    };
    groups.par_iter().map(segment).collect()
}

/// Writes each row's log-density under each of the `components` to `panel`, as `[states][stride]`.
pub fn block_densities<'p, C: Components>(
    (components, context): (&C, &C::Context),
    block: &Block,
    (scratch, panel): (&mut C::Scratch, &'p mut Aligned),
    control: &Control,
) -> Result<&'p [f64], Halt> {
    let panel = panel.first(components.clusters() * block.panel.stride);
    panel.fill(0.0);
    components.add_log_densities(context, block, scratch, panel, control)?;
    Ok(panel)
}

impl Densities {
    fn add<C: Components>(
        &mut self,
        part: (&C, &C::Context),
        rows: &Rows,
        control: &Control,
    ) -> Result<(), Halt> {
        let (states, mut scratch) = (part.0.clusters(), C::Scratch::default());
        for block in rows.blocks() {
            let panel = block_densities(part, &block, (&mut scratch, &mut self.panel), control)?;
            for (state, logs) in panel.chunks_exact(block.panel.stride).enumerate() {
                block
                    .origins
                    .iter()
                    .zip(logs)
                    .for_each(|(&step, log)| self.logs[step as usize * states + state] += log);
            }
        }
        Ok(())
    }

    /// Works out the densities of a `segment`'s rows under so many `states`.
    pub fn find(
        &mut self,
        segment: &Segment,
        (emissions, slots): (&Emissions, &Slots),
        states: usize,
        control: &Control,
    ) -> Result<(), Halt> {
        self.logs.clear();
        self.logs.resize(segment.inputs.len() * states, 0.0);
        if let Some((normals, rows)) = emissions.normals.as_ref().zip(segment.normal.as_ref()) {
            self.add((normals, &()), rows, control)?;
        }
        if let Some((families, rows)) = emissions.families.as_ref().zip(segment.other.as_ref()) {
            self.add((families, slots), rows, control)?;
        }
        for &(step, label) in &segment.pinned {
            (0..states)
                .filter(|&state| state != label)
                .for_each(|state| self.logs[step * states + state] = LOG_ZERO);
        }
        self.peaks.clear();
        self.peaks.extend(self.logs.chunks_exact_mut(states).map(|logs| {
            // An impossible row keeps its logs, by which the forward pass knows it.
            let peak = logs.iter().fold(LOG_ZERO, |peak, &log| if log > peak { log } else { peak });
            let peak = if peak > LOG_ZERO / 2.0 { peak } else { 0.0 };
            logs.iter_mut()
                .for_each(|log| *log = if *log > LOG_ZERO { *log - peak } else { LOG_ZERO });
            peak
        }));
        let terms = self.terms.first(self.logs.len().next_multiple_of(ROW_GROUP));
        let (own, padding) = terms.split_at_mut(self.logs.len());
        own.copy_from_slice(&self.logs);
        padding.fill(0.0);
        elementwise::exp(Isa::best(), terms);
        Ok(())
    }
}
