//! Large buffers in large pages.
//!
//! Faulting fresh memory in by 4 KiB pages takes longer than filling it, and many Linux systems only
//! use larger pages where they are asked for.

/// An empty vector with room for `length` items, all of which are about to be written.
pub fn with_huge_pages<T>(length: usize) -> Vec<T> {
    in_huge_pages(Vec::with_capacity(length))
}

/// Asks for huge pages for the untouched part of `buffer`. A new vector of zeros is all untouched.
pub fn in_huge_pages<T>(buffer: Vec<T>) -> Vec<T> {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let start = buffer.as_ptr().addr();
        let first = start.next_multiple_of(PAGE);
        let end = start + buffer.capacity() * size_of::<T>();
        let bytes = end.saturating_sub(first) / PAGE * PAGE;
        if bytes > 0 {
            let pages = buffer.as_ptr().with_addr(first).cast_mut().cast();
            // SAFETY: the pages lie within `buffer`, and this advice changes no content. If it is
            // refused, the pages stay small.
            unsafe { libc::madvise(pages, bytes, libc::MADV_HUGEPAGE) };
        }
    }
    buffer
}
