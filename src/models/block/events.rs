//! Reads rows of a source, a target and a time.

use super::clock::{Clock, read_time};
use super::network::Event;
use crate::data::{Levels, spelling};
use crate::error::Result;
use crate::formats::Dataset as Table;
use crate::models::warning::{Concern, Warning};

pub struct EventRows<'a> {
    pub table: &'a Table,
    /// The columns of the source, the target and the time.
    pub places: [usize; 3],
}

impl EventRows<'_> {
    pub fn times(&self) -> Result<Vec<f64>> {
        let refuse = |row| {
            self.table.cell_error(
                row,
                self.places[2],
                "a time is a number, or ISO 8601 like 2026-03-01T09:30:00Z",
            )
        };
        let time = |row| {
            read_time(self.table.columns[self.places[2]].cell(row)).ok_or_else(|| refuse(row))
        };
        (0..self.table.rows).map(time).collect()
    }

    /// Adds the nodes that it meets to `nodes`.
    pub fn events(
        &self,
        times: &[f64],
        weights: Option<&[f64]>,
        clock: &Clock,
        nodes: &mut Levels,
    ) -> Result<(Vec<Event>, Vec<Warning>)> {
        let (mut events, mut to_self) = (Vec::with_capacity(times.len()), 0);
        for (row, &time) in times.iter().enumerate() {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            if weight == 0.0 {
                continue;
            }
            let mut node = |place: usize| {
                let name = spelling(self.table.columns[place].cell(row));
                name.map(|name| nodes.add(&name) as u32)
                    .ok_or_else(|| self.table.cell_error(row, place, "the node is missing"))
            };
            let (source, target) = (node(self.places[0])?, node(self.places[1])?);
            let [start, end] = clock.window;
            let outside = || {
                self.table.cell_error(
                    row,
                    self.places[2],
                    &format!("{time} is outside the window, {start} to {end}"),
                )
            };
            let bin = clock.bin(time).ok_or_else(outside)? as u32;
            to_self += usize::from(source == target);
            if source != target {
                events.push(Event { source, target, bin, weight });
            }
        }
        let message = || {
            format!(
                "{to_self} events from a node to itself were left out, since the model has none"
            )
        };
        Ok((events, Vec::from_iter((to_self > 0).then(|| Concern::RowsIgnored.warn(message())))))
    }
}
