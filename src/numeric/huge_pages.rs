//! Large buffers in large pages.

/// An empty vector with room for `length` items, all of which are about to be written.
///
/// Faulting fresh memory in by 4 KiB pages takes longer than filling it, and many Linux systems only
/// use larger pages where they are asked for.
pub fn with_huge_pages<T>(length: usize) -> Vec<T> {
    let buffer = Vec::<T>::with_capacity(length);
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let start = buffer.as_ptr().addr();
        let first = start.next_multiple_of(PAGE);
        let bytes = (start + length * size_of::<T>()).saturating_sub(first) / PAGE * PAGE;
        if bytes > 0 {
            let pages = buffer.as_ptr().with_addr(first).cast_mut().cast();
            // SAFETY: the pages lie within `buffer`, and this advice changes no content. If it is
            // refused, the pages stay small.
            unsafe { libc::madvise(pages, bytes, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}
