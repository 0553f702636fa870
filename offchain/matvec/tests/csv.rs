//! Files as spreadsheets and people write them.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_matvec::CellProblem::{self, *};
use rcsp_matvec::{Error, Excerpt, Matrix, MAX_COLUMNS, MAX_ROWS};

const VARIANTS: &[&str] = &[
    "12,-3,0\n5,1234567,-60\n",
    "12,-3,0\r\n5,1234567,-60",
    "12,-3,0\r5,1234567,-60\r\u{1A}",
    "12;-3;0\n5;1234567;-60\n",
    "12\t-3\t0\t\n5\t1234567\t-60\t\n",
    "12|-3|0\n5|1234567|-60\n",
    "sep=;\r\n12;-3;0\r\n5;1234567;-60\r\n",
    "\"SEP=:\"\n12:-3:0\n5:1234567:-60\n",
    "\"12\",\"-3\",\"0\"\n\"5\",\"1,234,567\" ,\"-60\"\n",
    " 12 ,\t-3,\u{A0}0\t\n \"5\" ,1234567\u{200B}, -60\n",
    "\n,,,,\n12,-3,0,,\n  \n\n5,1234567,-60,\n,,,,\n",
    ";;;\n;12;-3;0\n;5;1234567;-60\n",
    "+12,\u{2212}3,-0\n05,1234567,\u{2013}60\n",
    "12.0,-3.00,0.000\n5.,\"1,234,567.00\",-60.0000\n",
    "12,0;-3,00;0,0\n5;1.234.567,00;-60\n",
    "12;-3;0\n5;1\u{202F}234\u{202F}567;-60\n",
    "12;-3;0\n5;1'234'567.000;-60\n",
    "1.2E+01,-3E+00,0E+00\n5e0,1.234567E+06,-6E+01\n",
    "1,20E+01;-300E-2;0,00E+00\n0,5E1;1,234567000000000000e+06;\u{2212}6,0E+01\n",
];

fn sample() -> Matrix {
    Matrix::new(2, 3, vec![12, -3, 0, 5, 1_234_567, -60]).unwrap()
}

/// `text` in UTF-8, UTF-16 and UTF-32, in both byte orders, with and without a byte-order mark.
fn encodings(text: &str) -> impl Iterator<Item = Vec<u8>> {
    [text.to_owned(), format!("\u{FEFF}{text}")].into_iter().flat_map(|text| {
        [
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
            text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            text.into_bytes(),
        ]
    })
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, line: usize, column: usize, problem: CellProblem) {
    assert_eq!(Matrix::from_csv(file.as_ref()), Err(Error::Cell { line, column, problem }));
}

#[test]
fn every_way_to_save_the_sheet_gives_the_same_matrix() {
    for variant in VARIANTS {
        for bytes in encodings(variant) {
            assert_eq!(Matrix::from_csv(&bytes), Ok(sample()), "{variant:?}");
        }
    }
}

#[test]
fn a_single_cell_row_or_column_is_a_matrix() {
    assert_eq!(Matrix::from_csv(b"7"), Matrix::new(1, 1, vec![7]));
    assert_eq!(Matrix::from_csv(b"1,234"), Matrix::new(1, 2, vec![1, 234]));
    let extremes = "\u{2212}9223372036854775808.0\n9223372036854775807\n";
    assert_eq!(Matrix::from_csv(extremes.as_bytes()), Matrix::new(2, 1, vec![i64::MIN, i64::MAX]));
}

#[test]
fn scientific_notation_is_read_up_to_where_spreadsheets_round() {
    let read = Matrix::from_csv(b"1E+00,1e+10,1.23456789012E+11,-9.223372036854775808e18");
    assert_eq!(read, Matrix::new(1, 4, vec![1, 10_000_000_000, 123_456_789_012, i64::MIN]));
}

#[test]
fn a_cell_that_is_not_plainly_an_integer_is_refused_in_its_place() {
    type Problem = fn(Excerpt) -> CellProblem;
    let cases: [(Problem, &[&str]); 6] = [
        (Fraction, &["1.5", "-0,25", ".5", "0.125", "1234.567", "1,234.5", "1/2", "3.0000000000000000001"]),
        (Ambiguous, &["1.234", "1,234", "-12.000", "999,000"]),
        (Scientific, &["1E+15", "1.23457e18", "-2,5E-3", "1.25E+01", "1.23457E+11", "1E+99999"]),
        (OutOfRange, &["9223372036854775808", "-9223372036854775809.0"]),
        (Spaced, &["1 234", "1 -2 3"]),
        (Text, &["abc", "NaN", "#DIV/0!", "-", ".", "--1", "+-1", "(5)", "5%", "$5", "1.2.3", "01.02.2024"]),
    ];
    for (problem, cells) in cases {
        for &cell in cells {
            assert_refused(format!("1;2;3\n4;{cell};6\n"), 2, 2, problem(cell.into()));
            assert_refused(format!("1,2,3\n4,5,\"{cell}\"\n"), 2, 3, problem(cell.into()));
        }
    }
}

#[test]
fn a_title_or_header_is_refused_rather_than_skipped() {
    assert_refused("Weights\n1,2\n", 1, 1, Text("Weights".into()));
    assert_refused("a;b\n1;2\n", 1, 1, Text("a".into()));
    assert_refused(",0,1\n0,5,6\n", 2, 1, LeftOfFirstRow);
}

#[test]
fn a_ragged_row_or_a_gap_is_refused_in_its_place() {
    assert_refused("1,2,3\n4,5\n", 2, 3, Ragged { expected: 3, found: 2 });
    assert_refused("1,2\n3,4,5,6\n", 2, 3, Ragged { expected: 2, found: 4 });
    assert_refused("1,2,3\n4,,6\n", 2, 2, Empty);
    assert_refused("1,2\n,4\n", 2, 1, Empty);
}

#[test]
fn cells_are_not_joined_or_split_by_mistake() {
    assert_refused("1,2\n3,\"4\"5\n", 2, 2, StrayQuote);
    assert_refused("7,-1,000\n8,2,500\n", 1, 2, SplitNumber("-1,000".into()));
    assert_eq!(Matrix::from_csv(b"001,002"), Matrix::new(1, 2, vec![1, 2]));
}

#[test]
fn lines_count_as_an_editor_counts_them() {
    for newline in ["\n", "\r\n", "\r"] {
        for bytes in encodings(&"sep=,\n\n1,2\n\n\n3,x\n".replace('\n', newline)) {
            assert_refused(bytes, 6, 2, Text("x".into()));
        }
    }
}

#[test]
fn the_limits_are_reached_but_not_passed() {
    assert_eq!(Matrix::from_csv("1\n".repeat(MAX_ROWS).as_bytes()).unwrap().rows(), 16_384);
    assert_eq!(Matrix::from_csv("1,".repeat(MAX_COLUMNS).as_bytes()).unwrap().columns(), 1920);
    assert_refused("1\n".repeat(MAX_ROWS + 1), 16_385, 1, TooManyRows);
    assert_refused("1,".repeat(MAX_COLUMNS + 1), 1, 1921, TooManyColumns);
}

#[test]
fn a_file_that_is_blank_binary_or_badly_encoded_says_so() {
    for blank in ["", "\u{FEFF}", "\n,,\n", "sep=;"] {
        assert_eq!(Matrix::from_csv(blank.as_bytes()), Err(Error::NoNumbers));
    }
    assert_eq!(Matrix::from_csv(b"PK\x03\x04\x14\0"), Err(Error::NotText));
    assert_refused(b"1,\x962", 1, 2, Encoding("\u{FFFD}2".into()));
    assert_refused(b"\xFF\xFE1\x002", 1, 1, Encoding("1\u{FFFD}".into()));
}

#[test]
fn a_message_gives_the_place_the_fix_and_a_harmless_excerpt() {
    let message = |file: &str| Matrix::from_csv(file.as_bytes()).unwrap_err().to_string();
    assert_eq!(
        message("1,2\n3,4.5"),
        "line 2, column 2: \"4.5\" is a fraction; round it, or scale the matrix to whole numbers"
    );
    let long = message(&format!("\u{1B}[2J\u{202E}{}", "é".repeat(1000)));
    assert!(long.contains(&format!("\"\\u{{1b}}[2J\\u{{202e}}{}…\"", "é".repeat(27))), "{long}");
}

#[test]
fn a_damaged_file_gives_a_matrix_or_a_short_printable_message() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let files: Vec<_> = VARIANTS.iter().flat_map(|variant| encodings(variant)).collect();
    let syntax = b"\",;\t\r\n.-e0 \0";
    for _ in 0..10_000 {
        let mut bytes = files[rng.gen_range(0..files.len())].clone();
        for _ in 0..rng.gen_range(1..12) {
            let at = rng.gen_range(0..bytes.len());
            bytes[at] = if rng.gen() { rng.gen() } else { syntax[rng.gen_range(0..syntax.len())] };
        }
        bytes.truncate(rng.gen_range(0..2 * bytes.len()));
        match Matrix::from_csv(&bytes) {
            Ok(matrix) => assert!(matrix.rows() * matrix.columns() <= bytes.len()),
            Err(error) => {
                let message = error.to_string();
                assert!(message.len() < 500 && !message.contains(char::is_control), "{message:?}");
            }
        }
    }
}
