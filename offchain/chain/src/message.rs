//! One message to a contract, and how many pieces fit in one.

use crate::encoding::input;
use rcsp_protocol::{merkle, AccountId, Balance, Digest, Shape, MAX_PAYLOAD};
use scale::Encode;

/// A message to a contract. [`Contracts`](crate::Contracts) has a method that makes each.
///
/// Its `Debug` hides the input, which may hold a secret.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Call {
    /// The contract's address.
    pub contract: AccountId,
    /// The message's name.
    pub name: &'static str,
    /// The selector and the arguments.
    pub input: Vec<u8>,
    /// The money sent with it.
    pub value: Balance,
}

impl Call {
    /// The message `name` of any ink! contract, with its arguments as one value or a tuple.
    pub fn new(contract: AccountId, name: &'static str, arguments: impl Encode) -> Call {
        Call { contract, name, input: input(name, arguments), value: 0 }
    }

    /// The same call, with money.
    pub fn paying(self, value: Balance) -> Call {
        Call { value, ..self }
    }

    /// How many pieces one `publish` carries.
    pub fn pieces_per_publish(shape: &Shape) -> usize {
        (MAX_PAYLOAD / shape.piece_len.max(1)).max(1) as usize
    }

    /// How many pieces, each with its path, one `answer` carries.
    pub fn pieces_per_answer(shape: &Shape) -> usize {
        const INDEX_AND_LENGTHS: usize = 8;
        let path = merkle::siblings(0, shape.pieces.into()).count() * size_of::<Digest>();
        (MAX_PAYLOAD as usize / (shape.piece_len as usize + path + INDEX_AND_LENGTHS)).max(1)
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({} bytes)", self.name, self.input.len())
    }
}
