//! The 14 covariance structures of Celeux and Govaert, as three choices.
//!
//! A covariance is `volume * D A D'`: `A` is diagonal with determinant 1 (the shape), and `D` is
//! orthogonal (the orientation).

use crate::numeric::Layout;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Identity,
    Equal,
    Varying,
}

/// The volume is never the identity, and an identity shape has no orientation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Structure {
    pub volume: Part,
    pub shape: Part,
    pub orientation: Part,
}

impl Structure {
    /// The structure with a name such as `VEI`.
    pub fn from_letters(letters: &str) -> Self {
        let part = |at: usize| match letters.as_bytes()[at] {
            b'I' => Part::Identity,
            b'E' => Part::Equal,
            _ => Part::Varying,
        };
        Self { volume: part(0), shape: part(1), orientation: part(2) }
    }

    /// With one column, only the volume is left to choose.
    pub fn for_width(self, columns: usize) -> Self {
        if columns > 1 {
            return self;
        }
        Self { shape: Part::Identity, orientation: Part::Identity, ..self }
    }

    pub fn layout(self) -> Layout {
        if self.orientation == Part::Identity { Layout::Diagonal } else { Layout::Dense }
    }

    /// Whether all components have one covariance.
    pub fn is_shared(self) -> bool {
        !self.has(Part::Varying)
    }

    /// Whether the components' covariances share nothing, so that each is fitted by itself.
    pub fn is_separate(self) -> bool {
        !self.has(Part::Equal)
    }

    pub fn free_parameters(self, components: usize, columns: usize) -> usize {
        let copies = |part| match part {
            Part::Identity => 0,
            Part::Equal => 1,
            Part::Varying => components,
        };
        copies(self.volume)
            + copies(self.shape) * (columns - 1)
            + copies(self.orientation) * columns * (columns - 1) / 2
    }

    /// The number of parts in which the two differ.
    pub fn distance(self, other: Self) -> usize {
        self.parts().into_iter().zip(other.parts()).filter(|(a, b)| a != b).count()
    }

    fn has(self, part: Part) -> bool {
        self.parts().contains(&part)
    }

    fn parts(self) -> [Part; 3] {
        [self.volume, self.shape, self.orientation]
    }
}
