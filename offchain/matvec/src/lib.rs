//! Verifiable outsourced matrix-vector products.
//!
//! The server holds a matrix `A` of 64-bit integers. The client keeps a secret vector `r` and `s = rᵀA`
//! over the Ristretto scalar field, and checks an answer `y` to a query `x` by `r·y = s·x`, in linear
//! time. Its [`Metadata`] commit it to `r` and `s` and prove `s = rᵀA` without showing either, so it
//! cannot later bring an arbiter a key under which a right answer fails.
//!
//! ```
//! use rcsp_matvec::{decode_answer, setup, Matrix};
//!
//! let matrix = Matrix::from_csv(b"1,2\n3,-4\n")?;
//! let (secret_seed, deal) = ([7; 32], [1; 32]);
//! let (key, metadata) = setup(&matrix, &secret_seed, &deal);
//! assert!(metadata.verify(&matrix, &deal));
//!
//! let answer = matrix.answer(&[10, 1])?;
//! assert!(key.check(&[10, 1], &answer));
//! let y = decode_answer(&answer, 2).expect("the answer has two entries");
//! assert_eq!([y[0].to_i128(), y[1].to_i128()], [Some(12), Some(26)]);
//! # Ok::<(), rcsp_matvec::Error>(())
//! ```
#![warn(missing_docs, missing_debug_implementations)]

mod error;
mod field;
mod key;
mod matrix;
mod metadata;
mod shape;
mod spreadsheet;
mod wire;

pub use error::{CellProblem, Error, Excerpt};
pub use key::Key;
pub use matrix::Matrix;
pub use metadata::{setup, Metadata};
pub use shape::{MAX_COLUMNS, MAX_ROWS};
pub use wire::{decode_answer, decode_query, encode_query, Integer, ANSWER_ENTRY_LEN, QUERY_ENTRY_LEN};
