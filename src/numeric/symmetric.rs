//! A symmetric matrix that is stored whole, or by its diagonal where the rest is zero.

use super::{add_scaled, dot};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Diagonal,
    Dense,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Symmetric {
    size: usize,
    layout: Layout,
    /// `[size]` or `[size][size]`
    cells: Vec<f64>,
}

impl Symmetric {
    pub fn zeros(size: usize, layout: Layout) -> Self {
        let length = if layout == Layout::Dense { size * size } else { size };
        Self { size, layout, cells: vec![0.0; length] }
    }

    pub fn from_diagonal(cells: Vec<f64>) -> Self {
        Self { size: cells.len(), layout: Layout::Diagonal, cells }
    }

    /// Asks `cell` only for `row >= column`, and only for what `layout` stores.
    pub fn from_fn(size: usize, layout: Layout, mut cell: impl FnMut(usize, usize) -> f64) -> Self {
        if layout == Layout::Diagonal {
            return Self::from_diagonal((0..size).map(|index| cell(index, index)).collect());
        }
        let mut matrix = Self::zeros(size, layout);
        for row in 0..size {
            for column in 0..=row {
                let value = cell(row, column);
                matrix.cells[row * size + column] = value;
                matrix.cells[column * size + row] = value;
            }
        }
        matrix
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn layout(&self) -> Layout {
        self.layout
    }

    pub fn cells(&self) -> &[f64] {
        &self.cells
    }

    pub fn cells_mut(&mut self) -> &mut [f64] {
        &mut self.cells
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        match self.layout {
            Layout::Dense => self.cells[row * self.size + column],
            Layout::Diagonal if row == column => self.cells[row],
            Layout::Diagonal => 0.0,
        }
    }

    #[inline]
    pub fn diagonal_mut(&mut self, index: usize) -> &mut f64 {
        let step = if self.layout == Layout::Dense { self.size + 1 } else { 1 };
        &mut self.cells[index * step]
    }

    pub fn diagonal(&self) -> impl Iterator<Item = f64> + '_ {
        (0..self.size).map(|index| self.get(index, index))
    }

    pub fn trace(&self) -> f64 {
        self.diagonal().sum()
    }

    pub fn is_diagonal(&self) -> bool {
        self.layout == Layout::Diagonal
            || (0..self.size).all(|row| (0..row).all(|column| self.get(row, column) == 0.0))
    }

    pub fn to_rows(&self) -> Vec<Vec<f64>> {
        let row = |row| (0..self.size).map(|column| self.get(row, column)).collect();
        (0..self.size).map(row).collect()
    }

    /// The diagonal layout drops all other cells.
    pub fn with_layout(&self, layout: Layout) -> Self {
        Self::from_fn(self.size, layout, |row, column| self.get(row, column))
    }

    /// The rows and columns named by `indices`.
    pub fn select(&self, indices: &[usize]) -> Self {
        Self::from_fn(indices.len(), self.layout, |a, b| self.get(indices[a], indices[b]))
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.cells.iter_mut().for_each(|cell| *cell *= factor);
        self
    }

    /// `self += factor * other`, for the same layout.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        debug_assert_eq!(self.layout, other.layout);
        add_scaled(&mut self.cells, factor, &other.cells);
    }

    /// `self += factor * vector * vector'`, exactly symmetric.
    pub fn add_outer(&mut self, factor: f64, vector: &[f64]) {
        if self.layout == Layout::Diagonal {
            self.cells.iter_mut().zip(vector).for_each(|(cell, v)| *cell += factor * (v * v));
            return;
        }
        for (row, a) in self.cells.chunks_exact_mut(self.size).zip(vector) {
            row.iter_mut().zip(vector).for_each(|(cell, b)| *cell += factor * (a * b));
        }
    }

    /// The trace of `self * other`.
    pub fn trace_of_product(&self, other: &Self) -> f64 {
        if self.layout == other.layout {
            return dot(&self.cells, &other.cells);
        }
        self.diagonal().zip(other.diagonal()).map(|(a, b)| a * b).sum()
    }

    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        match self.layout {
            Layout::Dense => {
                self.cells.chunks_exact(self.size).map(|row| dot(row, vector)).collect()
            }
            Layout::Diagonal => self.cells.iter().zip(vector).map(|(a, b)| a * b).collect(),
        }
    }
}

/// Where the entry at `row >= column` lies in a packed lower triangle.
#[inline(always)]
pub fn packed(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}
