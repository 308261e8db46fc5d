//! Checks for cancellation and the deadline by the work done, since documents differ in length.

use crate::em::{Control, Halt};

/// In products of a term and a topic. This takes about 0.1 ms, far longer than reading the clock.
const WORK_PER_CHECK: usize = 200_000;

#[derive(Default)]
pub struct Polling {
    work: usize,
}

impl Polling {
    pub fn check(&mut self, work: usize, control: &Control) -> Result<(), Halt> {
        self.work += work;
        if self.work < WORK_PER_CHECK {
            return Ok(());
        }
        self.work = 0;
        control.check()
    }
}
