//! The size of a matrix, and its limits.

/// The most columns of a matrix: a query must fit one transaction.
pub const MAX_COLUMNS: usize = 1920;

/// The most rows of a matrix.
pub const MAX_ROWS: usize = 16_384;

// Shapes travel as two `u16`.
const _: () = assert!(MAX_ROWS <= u16::MAX as usize);
const _: () = assert!(MAX_COLUMNS <= u16::MAX as usize);

/// Numbers of rows and columns within the limits, on which every bound against overflow rests.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    rows: usize,
    columns: usize,
}

impl Shape {
    pub(crate) fn new(rows: usize, columns: usize) -> Option<Self> {
        ((1..=MAX_ROWS).contains(&rows) && (1..=MAX_COLUMNS).contains(&columns))
            .then_some(Self { rows, columns })
    }

    pub(crate) fn rows(self) -> usize {
        self.rows
    }

    pub(crate) fn columns(self) -> usize {
        self.columns
    }
}
