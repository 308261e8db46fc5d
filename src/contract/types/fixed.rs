//! The pointers of a request's `fixed`.

use std::ops::Range;

use crate::error::{Error, Result, quote};

/// A JSON pointer into `init`, such as `/means/0`.
pub struct Pointer<'a> {
    text: &'a str,
    /// The pointer's place in `fixed`.
    index: usize,
    pub field: &'a str,
    pub rest: Vec<&'a str>,
}

impl<'a> Pointer<'a> {
    pub fn all(fixed: &'a [String]) -> impl Iterator<Item = Result<Self>> {
        fixed.iter().enumerate().map(|(index, text)| {
            let mut parts = text.split('/');
            let is_rooted = parts.next() == Some("");
            let field = parts.next().unwrap_or_default();
            let pointer = Self { text, index, field, rest: parts.take(4).collect() };
            if !is_rooted || field.is_empty() {
                return Err(pointer.error("is no pointer into `init`; write it like `/means/0`"));
            }
            Ok(pointer)
        })
    }

    pub fn error(&self, problem: &str) -> Error {
        Error::field(format!("/fixed/{}", self.index), format!("{} {problem}", quote(self.text)))
    }

    /// Marks as `fixed` each parameter at or below this pointer that has an `initial` value.
    pub fn fix(
        &self,
        fixed: &mut [bool],
        initial: &[Option<f64>],
        pointer_to: impl Fn(usize) -> String,
    ) -> Result<()> {
        let covers = |other: String| {
            other
                .strip_prefix(self.text)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let mut covered = (0..initial.len())
            .filter(|&at| initial[at].is_some() && covers(pointer_to(at)))
            .peekable();
        covered.peek().ok_or_else(|| self.points_at_nothing())?;
        covered.for_each(|at| fixed[at] = true);
        Ok(())
    }

    pub fn points_at_nothing(&self) -> Error {
        self.error("points at nothing in `init`")
    }

    /// The indices that the pointer covers in each dimension of an array of this `shape`.
    pub fn ranges<const N: usize>(&self, shape: [usize; N]) -> Result<[Range<usize>; N]> {
        let mut ranges = shape.map(|length| 0..length);
        for (depth, part) in self.rest.iter().enumerate() {
            let index =
                part.parse().ok().filter(|index| depth < N && ranges[depth].contains(index));
            let index = index.ok_or_else(|| self.points_at_nothing())?;
            ranges[depth] = index..index + 1;
        }
        Ok(ranges)
    }
}
