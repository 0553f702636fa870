//! What can be wrong with a matrix, a query or a CSV file.

use std::fmt;

use crate::{MAX_COLUMNS, MAX_ROWS};

/// Why a matrix or a query was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The matrix is empty or too large.
    #[error("the matrix is {rows} × {columns}; give it 1 to {MAX_ROWS} rows and 1 to {MAX_COLUMNS} columns")]
    Shape {
        /// The number of rows asked for.
        rows: usize,
        /// The number of columns asked for.
        columns: usize,
    },
    /// The entries do not fill the shape.
    #[error("a matrix of this shape has {expected} entries, but {found} were given")]
    EntryCount {
        /// Rows times columns.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// The encoded entries do not fill the shape.
    #[error("a matrix of this shape takes {expected} bytes, but {found} were given")]
    ByteCount {
        /// Eight for each entry.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// The query does not have one entry for each column.
    #[error("the query has {found} entries; give one for each of the matrix's {columns} columns")]
    QueryLength {
        /// The matrix's number of columns.
        columns: usize,
        /// The query's number of entries.
        found: usize,
    },
    /// The file is not text.
    #[error("the file is a workbook, an archive or other binary data; save the sheet as CSV")]
    NotText,
    /// The file has only blank rows.
    #[error("the file holds no numbers; write one row of the matrix on each line")]
    NoNumbers,
    /// One place in the file is wrong.
    #[error("line {line}, column {column}: {problem}")]
    Cell {
        /// The line on which the row starts, from 1.
        line: usize,
        /// The cell's place in the row, from 1.
        column: usize,
        /// What is wrong there.
        problem: CellProblem,
    },
}

/// What is wrong at one place in a CSV file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CellProblem {
    /// The row is shorter or longer than the first.
    #[error(
        "this row ends at column {found} but the first ends at column {expected}; \
         make all rows equally long, with 0 for a zero"
    )]
    Ragged {
        /// The last filled column of the first row.
        expected: usize,
        /// The last filled column of this row.
        found: usize,
    },
    /// The cell is blank.
    #[error("the cell is empty; write 0 for a zero")]
    Empty,
    /// The row starts further left than the first.
    #[error("the first row has nothing in this column; fill it there, or delete any header and row labels")]
    LeftOfFirstRow,
    /// The number is not whole.
    #[error("{0} is a fraction; round it, or scale the matrix to whole numbers")]
    Fraction(Excerpt),
    /// The number depends on the writer's locale.
    #[error("{0} may have a decimal mark or a thousands separator; write a whole number with neither")]
    Ambiguous(Excerpt),
    /// Two cells may be one number that its thousands separator cut apart.
    #[error("{0} may be one number or two; remove the thousands separator or the leading zeros")]
    SplitNumber(Excerpt),
    /// The cell may be one number or several.
    #[error("{0} has a space inside; remove it, or put commas between the cells")]
    Spaced(Excerpt),
    /// The number has an exponent, and is not whole or has too few digits for its size.
    #[error("{0} is in scientific notation and may have been rounded; write out all its digits")]
    Scientific(Excerpt),
    /// The number does not fit 64 bits.
    #[error("{0} is out of range; keep entries between {min} and {max}", min = i64::MIN, max = i64::MAX)]
    OutOfRange(Excerpt),
    /// The cell is not a number.
    #[error("{0} is not a number; write plain digits such as -12, and delete any title, header or labels")]
    Text(Excerpt),
    /// The cell is not in a Unicode encoding.
    #[error("{0} has bytes that are not Unicode text; save the file as CSV in UTF-8")]
    Encoding(Excerpt),
    /// A quotation mark stands between digits.
    #[error("a quotation mark stands inside the number; remove it, or add the missing separator")]
    StrayQuote,
    /// The row is one too many.
    #[error("a matrix has at most {MAX_ROWS} rows; split it")]
    TooManyRows,
    /// The column is one too many.
    #[error("a matrix has at most {MAX_COLUMNS} columns; split it")]
    TooManyColumns,
}

/// Text from a file, shortened, which prints quoted and escaped so that it cannot drive a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Excerpt(String);

impl From<&str> for Excerpt {
    fn from(text: &str) -> Self {
        const MAX_CHARS: usize = 32;
        Self(match text.char_indices().nth(MAX_CHARS) {
            Some((cut, _)) => format!("{}…", &text[..cut]),
            None => text.to_owned(),
        })
    }
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.0)
    }
}
