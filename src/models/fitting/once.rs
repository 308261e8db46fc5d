//! Values that the starts of a search share. The first start to need one computes it.

use std::sync::OnceLock;

/// Like [`OnceLock::get_or_init`], but `make` may use the thread pool. Work stealing can hand this
/// thread another start that needs the value, which would deadlock. Here it computes it again.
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
