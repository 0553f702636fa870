//! Outsourced matrix-vector products as a service.

use super::{Context, Data, Input, Rejected, Service, Setup, Size};
use crate::{local::files, local::secret::Secret, Error, Result};
use rcsp_matvec::{Key, Matrix, Metadata, ANSWER_ENTRY_LEN, MAX_COLUMNS, MAX_ROWS, QUERY_ENTRY_LEN};
use rcsp_protocol::{Cycle, Party, Shape, TAG_LEN};

/// The largest CSV file that is read.
const MAX_CSV_BYTES: u64 = 768 << 20;
/// The plaintext bytes of one piece.
const PIECE_BYTES: usize = 7680;

/// The server holds a matrix of 64-bit integers, read from CSV, and multiplies it by a vector each cycle.
///
/// Its verification is private, so it needs an arbiter. A cycle's output is the exact product, one decimal number a line.
#[derive(Clone, Default)]
pub struct MatVec {
    vectors: Vec<Vec<i64>>,
}

debug_without_fields!(MatVec);

impl MatVec {
    /// The name of the service.
    pub const NAME: &'static str = "matvec";

    /// Queries and responses that hide every shape of matrix up to the largest.
    pub const SHAPE: Shape = Shape {
        query_len: (MAX_COLUMNS * QUERY_ENTRY_LEN + TAG_LEN) as u32,
        pieces: (MAX_ROWS * ANSWER_ENTRY_LEN).div_ceil(PIECE_BYTES) as u32,
        piece_len: (PIECE_BYTES + TAG_LEN) as u32,
    };

    /// A client's service that asks for these vectors, one a cycle, each cut or filled with zeros to the matrix's
    /// width. Cycles beyond them get random ones.
    pub fn asking(vectors: Vec<Vec<i64>>) -> MatVec {
        MatVec { vectors }
    }
}

fn metadata(context: &Context) -> Result<Metadata> {
    Metadata::from_bytes(&context.metadata)
        .ok_or_else(|| Error::invalid("the statement does not describe a matrix"))
}

fn matrix(metadata: &Metadata, data: &Data) -> Result<Matrix> {
    Matrix::from_bytes(metadata.rows(), metadata.columns(), &data.read_all()?).map_err(Error::invalid)
}

fn vector(metadata: &Metadata, query: &[u8]) -> Option<Vec<i64>> {
    rcsp_matvec::decode_query(query, metadata.columns())
}

impl Service for MatVec {
    fn name(&self) -> &str {
        MatVec::NAME
    }

    fn setup(&self, input: &Input<'_>) -> Result<Setup> {
        let matrix = Matrix::from_csv(&files::read(input.path, MAX_CSV_BYTES)?);
        let matrix = matrix.map_err(|error| Error::Invalid(format!("{}: {error}", input.path.display())))?;
        let (key, metadata) = rcsp_matvec::setup(&matrix, &input.key, &input.binding);
        Ok(Setup::new(metadata.to_bytes(), key.to_bytes().to_vec(), matrix.to_bytes()))
    }

    fn size(&self, context: &Context) -> Option<Size> {
        let metadata = metadata(context).ok()?;
        let rows = metadata.rows();
        let columns = metadata.columns();
        let fits = columns * QUERY_ENTRY_LEN <= context.query_len()
            && rows * ANSWER_ENTRY_LEN <= context.response_len();
        let bytes = (rows * columns * size_of::<i64>()) as u64;
        fits.then_some(Size::new(bytes))
    }

    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool> {
        let metadata = metadata(context)?;
        Ok(metadata.verify(&matrix(&metadata, data)?, &context.binding))
    }

    fn query(&self, context: &Context, cycle: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>> {
        let given = (cycle.0 as usize).checked_sub(1).and_then(|index| self.vectors.get(index));
        let randomness = Secret(randomness);
        let entry = |column: usize| match given {
            Some(vector) => vector.get(column).copied().unwrap_or(0),
            None => {
                let bytes = randomness.derive("vector", column as u32);
                i64::from_le_bytes(std::array::from_fn(|i| bytes[i]))
            }
        };
        Ok(rcsp_matvec::encode_query(&(0..metadata(context)?.columns()).map(entry).collect::<Vec<_>>()))
    }

    fn check_query(&self, context: &Context, query: &[u8]) -> bool {
        metadata(context).is_ok_and(|metadata| vector(&metadata, query).is_some())
    }

    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>> {
        let metadata = metadata(context)?;
        let x = vector(&metadata, query).ok_or_else(|| Error::invalid("the query is ill-formed"))?;
        matrix(&metadata, data)?.answer(&x).map_err(Error::invalid)
    }

    fn verify(
        &self,
        context: &Context,
        key: &[u8],
        query: &[u8],
        response: &[u8],
    ) -> Result<Vec<u8>, Rejected> {
        let product = || {
            let metadata = metadata(context).ok()?;
            Key::from_bytes(key)?.check(&vector(&metadata, query)?, response).then_some(())?;
            rcsp_matvec::decode_answer(response, metadata.rows())
        };
        let lines: Vec<String> =
            product().ok_or_else(Rejected::default)?.iter().map(|y| format!("{y}\n")).collect();
        Ok(lines.concat().into_bytes())
    }

    fn identify(&self, context: &Context, key: &[u8], query: &[u8], response: &[u8]) -> Option<Party> {
        let opens =
            |metadata: Metadata| Key::from_bytes(key).is_some_and(|opening| metadata.is_opened_by(&opening));
        if !metadata(context).is_ok_and(opens) {
            return Some(Party::Client);
        }
        self.verify(context, key, query, response).is_err().then_some(Party::Server)
    }
}
