//! A buffer that starts on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

use super::in_huge_pages;

const LINE_BYTES: usize = 64;

#[derive(Default)]
pub struct Aligned<T = f64> {
    buffer: Vec<T>,
    /// The place of the first value in `buffer`.
    start: usize,
}

impl<T: Copy + Default> Aligned<T> {
    /// `length` zeros. The pages of a large buffer are not touched yet, so threads can share the
    /// cost of the first write.
    pub fn zeros(length: usize) -> Self {
        let mut buffer = in_huge_pages(vec![T::default(); length + LINE_BYTES / size_of::<T>()]);
        let start = buffer.as_ptr().addr().wrapping_neg() % LINE_BYTES / size_of::<T>();
        buffer.truncate(start + length);
        Self { buffer, start }
    }

    /// The first `length` values, as scratch space. Old values stay, unless the buffer has to grow.
    pub fn first(&mut self, length: usize) -> &mut [T] {
        if self.len() < length {
            *self = Self::zeros(length);
        }
        &mut self[..length]
    }
}

impl<T: Copy + Default> Clone for Aligned<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.buffer[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.start..]
    }
}
