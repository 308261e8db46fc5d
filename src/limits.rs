//! Ceilings on the work that one request may ask for.

use std::sync::Arc;

use crate::budget::{Budget, Reservation, Shortfall};

/// A body is copied as it is unpacked, decoded and stored, and this many copies may exist at once.
const BODY_COPIES: usize = 4;

/// A request asks for more than the server allows.
#[derive(Clone, Debug, PartialEq)]
pub enum Exceeded {
    Body { limit: usize },
    Limit { resource: Resource, asked: usize, limit: usize },
    Budget(Shortfall),
}

/// What a limit counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    Cells,
    Columns,
    Components,
    Starts,
    MemoryBytes,
    Iterations,
    Milliseconds,
}

#[derive(Clone, Debug)]
pub struct Limits {
    pub body_bytes: usize,
    pub cells: usize,
    pub columns: usize,
    pub components: usize,
    pub starts: usize,
    pub memory_bytes: usize,
    pub iterations: usize,
    pub time_ms: usize,
    /// Memory that passes a check is also reserved here.
    pub reservation: Option<Arc<Reservation>>,
}

/// The limits of tests that need no server. The server takes its limits from flags.
#[cfg(test)]
impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 256 << 20,
            cells: 50_000_000,
            columns: 5_000,
            components: 1_000,
            starts: 10_000,
            memory_bytes: 2 << 30,
            iterations: 1_000_000,
            time_ms: 3_600_000,
            reservation: None,
        }
    }
}

impl Limits {
    pub const NONE: Self = Self {
        body_bytes: usize::MAX,
        cells: usize::MAX,
        columns: usize::MAX,
        components: usize::MAX,
        starts: usize::MAX,
        memory_bytes: usize::MAX,
        iterations: usize::MAX,
        time_ms: usize::MAX,
        reservation: None,
    };

    /// These limits for one request, with a new reservation in `budget`.
    pub fn charged_to(&self, budget: &Arc<Budget>) -> Self {
        Self { reservation: Some(Reservation::new(budget.clone())), ..*self }
    }

    pub fn check_body(&self, bytes: usize) -> Result<(), Exceeded> {
        if bytes > self.body_bytes {
            return Err(Exceeded::Body { limit: self.body_bytes });
        }
        let Some(reservation) = &self.reservation else { return Ok(()) };
        reservation.hold_body(bytes.saturating_mul(BODY_COPIES)).map_err(Exceeded::Budget)
    }

    pub fn release_body(&self) {
        self.reservation.as_ref().inspect(|reservation| reservation.release_body());
    }

    pub fn check_cells(&self, rows: usize, columns: usize) -> Result<(), Exceeded> {
        // Row numbers are kept as u32.
        let limit = self.cells.min(u32::MAX as usize);
        within(rows.saturating_mul(columns.max(1)), limit, Resource::Cells)
    }

    pub fn check_columns(&self, columns: usize) -> Result<(), Exceeded> {
        within(columns, self.columns, Resource::Columns)
    }

    pub fn check_components(&self, components: usize) -> Result<(), Exceeded> {
        within(components, self.components, Resource::Components)
    }

    pub fn check_starts(&self, starts: usize) -> Result<(), Exceeded> {
        within(starts, self.starts, Resource::Starts)
    }

    /// `bytes` is a float, since an estimate for an absurd request may pass any integer.
    #[inline]
    pub fn check_memory(&self, bytes: f64) -> Result<(), Exceeded> {
        within(bytes as usize, self.memory_bytes, Resource::MemoryBytes)?;
        let Some(reservation) = &self.reservation else { return Ok(()) };
        reservation.hold_work(bytes as usize).map_err(Exceeded::Budget)
    }

    /// Checks the memory for an answer of this many numbers, each held twice and then written out as text.
    pub fn check_answer(&self, numbers: f64) -> Result<(), Exceeded> {
        self.check_memory(40.0 * numbers)
    }

    pub fn check_iterations(&self, iterations: usize) -> Result<(), Exceeded> {
        within(iterations, self.iterations, Resource::Iterations)
    }

    pub fn check_time(&self, time_ms: usize) -> Result<(), Exceeded> {
        within(time_ms, self.time_ms, Resource::Milliseconds)
    }
}

#[inline]
fn within(asked: usize, limit: usize, resource: Resource) -> Result<(), Exceeded> {
    if asked <= limit { Ok(()) } else { Err(Exceeded::Limit { resource, asked, limit }) }
}
