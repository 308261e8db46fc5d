//! The one budget of memory that all requests in flight share.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A body or working set up to this size is free, so that uploads cannot starve small predictions.
const UNCOUNTED_BYTES: usize = 256 << 10;

/// Why the budget cannot cover a request.
#[derive(Clone, Debug, PartialEq)]
pub enum Shortfall {
    /// The request alone needs more bytes than the budget has.
    TooLarge { needed: usize, total: usize },
    /// Other requests hold the bytes for now.
    Busy,
}

#[derive(Debug)]
pub struct Budget {
    total: usize,
    used: AtomicUsize,
}

impl Budget {
    pub fn new(total: usize) -> Arc<Self> {
        Arc::new(Self { total, used: AtomicUsize::new(0) })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }
}

/// One request's share. It is free again when the request, its fit and its answer are all gone.
#[derive(Debug)]
pub struct Reservation {
    budget: Arc<Budget>,
    body: AtomicUsize,
    work: AtomicUsize,
}

impl Reservation {
    pub fn new(budget: Arc<Budget>) -> Arc<Self> {
        Arc::new(Self { budget, body: AtomicUsize::new(0), work: AtomicUsize::new(0) })
    }

    pub fn held(&self) -> usize {
        self.body.load(Relaxed) + self.work.load(Relaxed)
    }

    pub fn hold_body(&self, bytes: usize) -> Result<(), Shortfall> {
        self.hold(&self.body, bytes)
    }

    #[inline]
    pub fn hold_work(&self, bytes: usize) -> Result<(), Shortfall> {
        self.hold(&self.work, bytes)
    }

    pub fn release_body(&self) {
        self.budget.used.fetch_sub(self.body.swap(0, Relaxed), Relaxed);
    }

    #[inline]
    fn hold(&self, part: &AtomicUsize, bytes: usize) -> Result<(), Shortfall> {
        match part.load(Relaxed) {
            held if bytes <= held.max(UNCOUNTED_BYTES) => Ok(()),
            held => self.grow(part, bytes - held),
        }
    }

    fn grow(&self, part: &AtomicUsize, more: usize) -> Result<(), Shortfall> {
        let Budget { total, used } = &*self.budget;
        let needed = self.held().saturating_add(more);
        if needed > *total {
            return Err(Shortfall::TooLarge { needed, total: *total });
        }
        // Reserve ahead in large steps, since readers ask again for every row.
        let more = more.max(UNCOUNTED_BYTES.min(total - needed + more));
        let add = |used: usize| Some(used + more).filter(|sum| sum <= total);
        used.fetch_update(Relaxed, Relaxed, add).map_err(|_| Shortfall::Busy)?;
        part.fetch_add(more, Relaxed);
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.fetch_sub(self.held(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_share_the_budget_and_give_it_back() {
        let budget = Budget::new(10 << 20);
        let [first, second] = [(); 2].map(|()| Reservation::new(budget.clone()));
        first.hold_body(4 << 20).and(first.hold_work(6 << 20)).unwrap();
        assert!(matches!(first.hold_work(7 << 20), Err(Shortfall::TooLarge { .. })));
        assert_eq!(second.hold_work(4 << 20), Err(Shortfall::Busy));
        second.hold_work(1000).unwrap();
        first.release_body();
        second.hold_work(4 << 20).unwrap();
        drop([first, second]);
        assert_eq!(budget.used(), 0);
    }
}
