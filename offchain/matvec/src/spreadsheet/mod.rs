//! Reads a matrix from CSV as spreadsheets save it, and refuses what it would have to guess.

mod number;
mod text;

use std::ops::Range;

use csv::{ReaderBuilder, StringRecord};

use crate::{CellProblem, Error, Matrix, MAX_COLUMNS, MAX_ROWS};

/// A problem and its column, from 0.
type Located = (usize, CellProblem);

impl Matrix {
    /// Reads a CSV file as spreadsheets save it: one row a line, with no header.
    ///
    /// The text may be UTF-8, UTF-16 or UTF-32. Cells are separated by commas, semicolons, tabs or bars, or
    /// by what a first line `sep=` names. Blank rows, and blank columns on either side, are skipped.
    /// A number is taken in any spelling that has one meaning (`+5`, `−5`, `12.0`, `1.2E+03`, `"1,234,567"`);
    /// `1.234`, `"1,234"` and `1E+15`, which a spreadsheet may have rounded, are refused with their line and column.
    pub fn from_csv(bytes: &[u8]) -> Result<Self, Error> {
        read(bytes)
    }
}

fn read(bytes: &[u8]) -> Result<Matrix, Error> {
    let text = text::decode(bytes)?;
    let (declared, body) = text::split_declaration(&text);
    let delimiter = declared.unwrap_or_else(|| text::detect_delimiter(body));
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(body.as_bytes());

    let mut table = Table::default();
    let mut record = StringRecord::new();
    let mut start = 0;
    // Unicode text in memory, with rows of any length, gives the reader no reason to fail.
    while reader.read_record(&mut record).map_err(|_| Error::NotText)? {
        let end = reader.position().byte() as usize;
        let raw = &body.as_bytes()[start..end];
        let cells: Vec<_> = record.iter().map(text::trim_cell).collect();
        ensure_no_stray_quote(raw, delimiter)
            .and_then(|()| if delimiter == b',' { ensure_no_split_number(&cells) } else { Ok(()) })
            .and_then(|()| table.push_row(&cells))
            .map_err(|(column, problem)| {
                let line = text::line_of_row(text.as_bytes(), text.len() - body.len() + start);
                Error::Cell { line, column: column + 1, problem }
            })?;
        start = end;
    }
    let columns = table.span.ok_or(Error::NoNumbers)?.len();
    Matrix::new(table.rows, columns, table.entries)
}

#[derive(Default)]
struct Table {
    /// The columns that the first row fills.
    span: Option<Range<usize>>,
    rows: usize,
    entries: Vec<i64>,
}

impl Table {
    fn push_row(&mut self, cells: &[&str]) -> Result<(), Located> {
        let filled = |cell: &&str| !cell.is_empty();
        let (Some(first), Some(last)) = (cells.iter().position(filled), cells.iter().rposition(filled))
        else {
            return Ok(());
        };
        let end = last + 1;
        let span = self.span.get_or_insert(first..end).clone();
        if span.len() > MAX_COLUMNS {
            return Err((span.start + MAX_COLUMNS, CellProblem::TooManyColumns));
        }
        if self.rows == MAX_ROWS {
            return Err((first, CellProblem::TooManyRows));
        }
        if first < span.start {
            return Err((first, CellProblem::LeftOfFirstRow));
        }
        for (column, cell) in cells.iter().enumerate().take(end.min(span.end)).skip(span.start) {
            self.entries.push(number::parse(cell).map_err(|problem| (column, problem))?);
        }
        if end != span.end {
            return Err((end.min(span.end), CellProblem::Ragged { expected: span.end, found: end }));
        }
        self.rows += 1;
        Ok(())
    }
}

/// The `csv` crate would read `"1"2` as 12.
fn ensure_no_stray_quote(raw: &[u8], delimiter: u8) -> Result<(), Located> {
    match raw.windows(3).position(|w| w[1] == b'"' && w[0].is_ascii_digit() && w[2].is_ascii_digit()) {
        Some(at) => {
            Err((raw[..at].iter().filter(|&&byte| byte == delimiter).count(), CellProblem::StrayQuote))
        }
        None => Ok(()),
    }
}

/// An unquoted `1,000` is more likely a thousand than the cells 1 and 000.
fn ensure_no_split_number(cells: &[&str]) -> Result<(), Located> {
    let is_split = |pair: &[&str]| {
        matches!(pair[1].as_bytes(), [b'0', b'0'..=b'9', b'0'..=b'9'])
            && number::is_leading_group(number::split_sign(pair[0]).1)
    };
    match cells.windows(2).position(is_split) {
        Some(at) => Err((at, CellProblem::SplitNumber(cells[at..at + 2].join(",").as_str().into()))),
        None => Ok(()),
    }
}
