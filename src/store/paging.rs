//! Pages of a list of models or jobs.

/// A request for up to `limit` items that are older than the cursor `before`.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub limit: usize,
    pub before: Option<u64>,
}

/// A page of items, newest first. `next` is the cursor for the following page, if there is one.
pub struct Listing<T> {
    pub items: Vec<T>,
    pub next: Option<u64>,
}
