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
//! assert_eq!(decode_answer(&answer, 2), Some(vec![12.into(), 26.into()]));
//! # Ok::<(), rcsp_matvec::Error>(())
//! ```
#![warn(missing_docs)]

mod error;
mod field;
mod key;
mod matrix;
mod metadata;
mod spreadsheet;
mod wire;

pub use error::{CellProblem, Error, Excerpt};
pub use key::Key;
pub use matrix::{Matrix, MAX_COLUMNS, MAX_ROWS};
pub use metadata::{setup, Metadata};
pub use wire::{decode_answer, decode_query, encode_query, ANSWER_ENTRY_LEN, QUERY_ENTRY_LEN};
