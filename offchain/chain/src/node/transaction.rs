//! The transactions that this crate sends: their bytes, and the pool's reasons for turning them away.

use super::{
    rpc::Failure,
    runtime::{unsupported, Runtime, Weight},
};
use crate::{Call, Head, Result, Signer};
use rcsp_protocol::{AccountId, Balance};
use subxt::{
    config::DefaultExtrinsicParamsBuilder,
    dynamic,
    ext::scale_encode::EncodeAsFields,
    utils::{AccountId32, MultiAddress, MultiSignature, Static},
    SubstrateConfig,
};

/// The most that a contract may use.
#[derive(Clone, Copy, Default)]
pub(super) struct Limits {
    pub weight: Weight,
    /// `None` leaves it at what the account can spare, or at the chain's default if that is less.
    pub storage_deposit: Option<Balance>,
}

/// What a transaction does.
pub(super) enum Action<'a> {
    Call(&'a Call, Limits),
    Instantiate {
        code: &'a [u8],
        input: &'a [u8],
        salt: &'a [u8],
        limits: Limits,
    },
    Transfer {
        to: AccountId,
        amount: Balance,
    },
    /// Nothing but use a nonce and make a block.
    Remark,
}

/// The blocks in which a transaction is valid.
#[derive(Clone, Copy)]
pub(super) struct Mortality {
    pub birth: Head,
    pub blocks: u64,
}

impl Mortality {
    /// The number of a block by which the transaction has landed, if it ever does.
    pub fn death(&self) -> u32 {
        self.birth.number.saturating_add(self.blocks.try_into().unwrap_or(u32::MAX))
    }
}

/// Everything that is signed beside the action.
#[derive(Clone, Copy)]
pub(super) struct Envelope {
    pub nonce: u64,
    pub tip: Balance,
    pub mortality: Mortality,
}

impl Action<'_> {
    /// The money that it moves.
    pub fn value(&self) -> Balance {
        match self {
            Action::Call(call, _) => call.value,
            Action::Transfer { amount, .. } => *amount,
            Action::Instantiate { .. } | Action::Remark => 0,
        }
    }

    pub fn deposit_limit(&self) -> Option<Balance> {
        match self {
            Action::Call(_, limits) | Action::Instantiate { limits, .. } => limits.storage_deposit,
            Action::Transfer { .. } | Action::Remark => None,
        }
    }

    /// The transaction's bytes. With no signer they have the right length but a blank signature.
    pub fn encode(&self, runtime: &Runtime, signer: Option<&Signer>, envelope: Envelope) -> Result<Vec<u8>> {
        let encoder = Encoder { runtime, signer, envelope };
        let address = |account: AccountId| MultiAddress::<_, ()>::Id(AccountId32(account.0));
        match *self {
            Action::Call(call, Limits { weight, storage_deposit }) => {
                let arguments =
                    (address(call.contract), call.value, weight, storage_deposit, Static(&call.input));
                encoder.encode("Contracts", "call", arguments)
            }
            Action::Instantiate { code, input, salt, limits: Limits { weight, storage_deposit } } => {
                let arguments = (0u128, weight, storage_deposit, Static(code), Static(input), Static(salt));
                encoder.encode("Contracts", "instantiate_with_code", arguments)
            }
            Action::Transfer { to, amount } => {
                encoder.encode("Balances", "transfer_keep_alive", (address(to), amount))
            }
            Action::Remark => encoder.encode("System", "remark", (Vec::<u8>::new(),)),
        }
    }
}

struct Encoder<'a> {
    runtime: &'a Runtime,
    signer: Option<&'a Signer>,
    envelope: Envelope,
}

impl Encoder<'_> {
    fn encode(&self, pallet: &str, name: &str, arguments: impl EncodeAsFields) -> Result<Vec<u8>> {
        let Envelope { nonce, tip, mortality: Mortality { birth, blocks } } = self.envelope;
        let params = DefaultExtrinsicParamsBuilder::<SubstrateConfig>::new()
            .nonce(nonce)
            .tip(tip)
            .mortal_from_unchecked(blocks, birth.number.into(), birth.hash.into());
        let call = dynamic::transaction(pallet, name, arguments);
        let mut signable =
            self.runtime.codec.tx().create_signable_offline(&call, params.build()).map_err(unsupported)?;
        let (account, signature) = match self.signer {
            Some(signer) => {
                (signer.account().0, signer.sign(&signable.signer_payload().map_err(unsupported)?))
            }
            None => ([0; 32], [0; 64]),
        };
        let signed = signable
            .sign_with_account_and_signature(&AccountId32(account), &MultiSignature::Sr25519(signature));
        Ok(signed.map_err(unsupported)?.into_encoded())
    }
}

/// What became of a transaction that was handed to a node.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Admission {
    /// It is in the pool, or may be.
    Pooled,
    /// Another transaction has its nonce.
    NonceTaken,
    CannotPay,
    /// The same action may pass later, signed afresh.
    NotNow(String),
    Invalid(String),
}

impl Admission {
    pub fn of(answer: Result<(), Failure>) -> Admission {
        const INVALID: i32 = 1010;
        const BANNED: i32 = 1012;
        const ALREADY_IMPORTED: i32 = 1013;
        const PRIORITY_TOO_LOW: i32 = 1014;
        const POOL_FULL: i32 = 1016;
        let (code, message) = match answer {
            Err(Failure::Refused { code, message }) => (code, message),
            Err(Failure::Throttled(message)) => return Admission::NotNow(message),
            Ok(()) | Err(Failure::Unanswered(_)) => return Admission::Pooled,
        };
        match code {
            ALREADY_IMPORTED => Admission::Pooled,
            PRIORITY_TOO_LOW => Admission::NonceTaken,
            INVALID if message.contains("outdated") => Admission::NonceTaken,
            INVALID if message.contains("Inability to pay") => Admission::CannotPay,
            // The signature covers the runtime's version and the birth block, so this is an upgrade or an expiry.
            INVALID if message.contains("bad signature") || message.contains("ancient") => {
                Admission::NotNow(message)
            }
            // Negative codes are the RPC server's own.
            BANNED | POOL_FULL | ..0 => Admission::NotNow(message),
            _ => Admission::Invalid(message),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(code: i32, message: &str) -> Admission {
        Admission::of(Err(Failure::Refused { code, message: message.into() }))
    }

    #[test]
    fn the_pools_refusals_are_told_apart() {
        assert_eq!(refused(1010, "Transaction is outdated"), Admission::NonceTaken);
        assert_eq!(refused(1014, "Priority is too low: (5 vs 5)"), Admission::NonceTaken);
        assert_eq!(
            refused(1010, "Inability to pay some fees (e.g. account balance too low)"),
            Admission::CannotPay
        );
        assert_eq!(refused(1013, "Transaction Already Imported"), Admission::Pooled);
        assert!(matches!(refused(1010, "Transaction has a bad signature"), Admission::NotNow(_)));
        assert!(matches!(refused(1010, "Transaction would exhaust the block limits"), Admission::Invalid(_)));
    }

    #[test]
    fn a_submission_without_an_answer_may_have_arrived() {
        assert_eq!(Admission::of(Err(Failure::Unanswered("closed".into()))), Admission::Pooled);
    }
}
