//! Ceilings on the work that one request may ask for.

use std::sync::Arc;

use crate::budget::{Budget, Reservation};
use crate::error::{Code, Error, Result};

/// A body is copied as it is unpacked, decoded and stored, and this many copies may exist at once.
const BODY_COPIES: usize = 4;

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

/// Tests that need no server use these; the server takes its own from flags.
#[cfg(test)]
impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 256 << 20,
            cells: 50_000_000,
            columns: 1_000,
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

    /// The limits of one request.
    pub fn charged_to(&self, budget: &Arc<Budget>) -> Self {
        Self { reservation: Some(Reservation::new(budget.clone())), ..*self }
    }

    pub fn check_body(&self, bytes: usize) -> Result<()> {
        if bytes > self.body_bytes {
            let detail = format!(
                "the body is over {} bytes; send less, or raise --max-body",
                self.body_bytes
            );
            return Err(Error::new(Code::BodyTooLarge, detail));
        }
        self.reservation
            .as_ref()
            .map_or(Ok(()), |own| own.hold_body(bytes.saturating_mul(BODY_COPIES)))
    }

    pub fn release_body(&self) {
        self.reservation.as_ref().inspect(|own| own.release_body());
    }

    pub fn check_cells(&self, rows: usize, columns: usize) -> Result<()> {
        // Row numbers are kept as u32.
        let limit = self.cells.min(u32::MAX as usize);
        within(rows.saturating_mul(columns.max(1)), limit, "cells", "--max-cells")
    }

    pub fn check_columns(&self, columns: usize) -> Result<()> {
        within(columns, self.columns, "columns", "--max-columns")
    }

    pub fn check_components(&self, components: usize) -> Result<()> {
        within(components, self.components, "components", "--max-components")
    }

    pub fn check_starts(&self, starts: usize) -> Result<()> {
        within(starts, self.starts, "starts", "--max-starts")
    }

    /// Takes a float, since an estimate for an absurd request may pass any integer.
    #[inline]
    pub fn check_memory(&self, bytes: f64) -> Result<()> {
        within(bytes as usize, self.memory_bytes, "bytes of memory (estimated)", "--max-memory")?;
        self.reservation.as_ref().map_or(Ok(()), |own| own.hold_work(bytes as usize))
    }

    /// For an answer of this many numbers, each held twice and then written out as text.
    pub fn check_answer(&self, numbers: f64) -> Result<()> {
        self.check_memory(40.0 * numbers)
    }

    pub fn check_iterations(&self, iterations: usize) -> Result<()> {
        within(iterations, self.iterations, "iterations", "--max-iterations")
    }

    pub fn check_time(&self, time_ms: usize) -> Result<()> {
        within(time_ms, self.time_ms, "ms", "--max-time-ms")
    }
}

#[inline]
fn within(asked: usize, limit: usize, unit: &str, flag: &str) -> Result<()> {
    if asked <= limit {
        return Ok(());
    }
    let detail = format!(
        "the request needs {asked} {unit} and this server allows {limit}; \
         ask for less, or raise {flag}"
    );
    Err(Error::new(Code::LimitExceeded, detail))
}
