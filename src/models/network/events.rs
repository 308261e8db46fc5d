//! Reads rows of a source, a target and a time.

use super::clock::{Clock, read_time};
use super::graph::Event;
use crate::data::{Levels, spelling};
use crate::models::batch::Batch;
use crate::models::error::{CellProblem, Result};
use crate::models::warning::Warning;

const TIME: usize = 2;

pub fn read_times(batch: Batch) -> Result<Vec<f64>> {
    let time = |row| {
        read_time(batch.column(TIME).cell(row))
            .ok_or_else(|| batch.cell_error(row, TIME, CellProblem::NotATime))
    };
    (0..batch.table.rows).map(time).collect()
}

/// Reads the events at these `times`, and adds the nodes that it meets to `nodes`.
pub fn read_events(
    batch: Batch,
    times: &[f64],
    clock: &Clock,
    nodes: &mut Levels,
) -> Result<(Vec<Event>, Vec<Warning>)> {
    let (mut events, mut to_self) = (Vec::with_capacity(times.len()), 0);
    for (row, &time) in times.iter().enumerate().filter(|&(row, _)| batch.weight(row) > 0.0) {
        let mut node = |column: usize| {
            let node = spelling(batch.column(column).cell(row)).map(|name| nodes.add(&name) as u32);
            node.ok_or_else(|| batch.cell_error(row, column, CellProblem::MissingNode))
        };
        let (source, target) = (node(0)?, node(1)?);
        let outside = || {
            batch.cell_error(row, TIME, CellProblem::OutsideWindow { time, window: clock.window })
        };
        let bin = clock.bin(time).ok_or_else(outside)? as u32;
        match source == target {
            true => to_self += 1,
            false => events.push(Event { source, target, bin, weight: batch.weight(row) }),
        }
    }
    Ok((events, Vec::from_iter((to_self > 0).then_some(Warning::EventsToSelf(to_self)))))
}
