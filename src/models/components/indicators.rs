//! Categories as columns of 0 and 1, which go through vector kernels where a lookup cannot.

use std::ops::Range;

use crate::data::Block;
use crate::numeric::{Aligned, Panel, autovectorize};

/// Beyond this many codes in a column, looking each cell up is quicker.
const FEW_CODES: usize = 12;
/// In a block of up to this many rows, looking cells up is quicker for every column.
const FEW_ROWS: usize = 8;

/// For the latest block, an indicator for each code of the columns that have few.
#[derive(Default)]
pub struct Indicators {
    /// `[places][stride]`
    cells: Aligned,
    /// The place of each indicator's code among those of all columns.
    pub places: Vec<usize>,
    /// The columns that have no indicators. Those with few codes come first, so that a row's terms
    /// are summed in the same order whatever the length of its block.
    pub others: Vec<usize>,
}

impl Indicators {
    /// `starts` has the index of each column's code 0, followed by the total number of codes.
    pub fn find(&mut self, starts: &[usize], block: &Block) {
        let codes = |column: usize| -> Range<usize> { starts[column]..starts[column + 1] };
        let (columns, stride) = (0..starts.len() - 1, block.panel.stride);
        let few = columns.clone().filter(|&column| codes(column).len() <= FEW_CODES);
        self.places.clear();
        self.others.clear();
        match block.len() > FEW_ROWS {
            true => self.places.extend(few.clone().flat_map(codes)),
            false => self.others.extend(few.clone()),
        }
        self.others.extend(columns.filter(|&column| codes(column).len() > FEW_CODES));

        let indicated =
            few.flat_map(|column| (0..codes(column).len()).map(move |code| (column, code)));
        let outs = self.cells.first(self.places.len() * stride).chunks_exact_mut(stride);
        for (out, (column, code)) in outs.zip(indicated) {
            let (cells, code) = (block.column(column), code as f64);
            autovectorize(
                #[inline(always)]
                || {
                    for (out, &cell) in out.iter_mut().zip(cells) {
                        *out = if cell == code { 1.0 } else { 0.0 };
                    }
                },
            );
        }
    }

    pub fn panel(&self, stride: usize) -> Panel<'_> {
        Panel { cells: &self.cells[..self.places.len() * stride], stride }
    }
}
