//! Values that the starts of a search share, and that the first to need them makes.

use std::sync::OnceLock;

/// As [`OnceLock::get_or_init`], where `make` may use the thread pool. That can hand this thread
/// another start, which would wait for the value for ever. Here it makes the value again.
pub fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}

/// [`once`] for a `make` that can fail.
pub fn try_once<T, E>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T, E>) -> Result<&T, E> {
    cell.get().map_or_else(|| make().map(|value| cell.get_or_init(|| value)), Ok)
}
