//! What can go wrong between an agent and a chain.

use rcsp_protocol::{registry::RegistryError, AccountId, Digest, Refusal, SapError, Timestamp};

/// The result of a chain operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a chain operation failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The escrow contract refused a dry run. Nothing was sent.
    #[error("the contract refused `{call}` with {reason}")]
    Refused {
        /// The message's name.
        call: &'static str,
        /// The contract's reason.
        reason: Refusal,
    },
    /// The SAP contract refused a dry run. Nothing was sent.
    #[error("the SAP contract refused `{call}` with {reason}")]
    SapRefused {
        /// The message's name.
        call: &'static str,
        /// The contract's reason.
        reason: SapError,
    },
    /// A dry run reverted with these bytes. [`Contracts`](crate::Contracts) turns it into a refusal by name.
    #[error("the contract reverted with 0x{}", hex::encode(.0))]
    Reverted(Vec<u8>),
    /// The runtime refused or failed a transaction.
    #[error("the chain failed the transaction: {0}")]
    Failed(String),
    /// The account lacks the fee, the storage deposit or the money that the call carries.
    #[error("account {0} cannot pay for the transaction; fund it")]
    CannotPay(AccountId),
    /// The transaction may yet land, so read the state before sending it again.
    #[error("the transaction was not seen in a finalized block: {0}")]
    Unconfirmed(String),
    /// No node gives a usable answer now. Trying again later may work.
    #[error("the node is not available: {0}")]
    Unavailable(String),
    /// The node no longer has the block with this number.
    #[error("the node has pruned block {0}; an archive node still has it")]
    Pruned(u32),
    /// The node serves another chain.
    #[error("the node is of another chain: its genesis hash is 0x{}, not 0x{}", hex::encode(.found), hex::encode(.expected))]
    WrongChain {
        /// The genesis hash of the chain in use.
        expected: Digest,
        /// The node's.
        found: Digest,
    },
    /// The chain lacks a pallet, or has other types than the contracts are built for.
    #[error("this chain cannot run rcsp: {0}")]
    Unsupported(String),
    /// There is no contract at this address.
    #[error(
        "the released contracts are not at {0}; if they are new, wait until their block is final, \
         or else check the node and the deployment, and whether the chain was reset"
    )]
    NoContract(AccountId),
    /// The chain sent bytes that are not what this names.
    #[error("the chain sent {0} that cannot be decoded")]
    Undecodable(&'static str),
    /// A key, an amount or a deployment, as a person typed it.
    #[error("{0}")]
    Invalid(String),
    /// The same call has failed in its block several times, each time for a fee. Nothing was sent.
    #[error(
        "`{call}` passes its dry run, but has failed {failures} times in its block with {reason}, each time for a \
         fee, so it is held back for a while; check that this chain lets the account call contracts"
    )]
    #[non_exhaustive]
    HeldBack {
        /// The message's name.
        call: &'static str,
        /// The runtime's name for the last error.
        reason: String,
        /// How often it has failed.
        failures: u32,
        /// The chain's time from which it may be sent again.
        until: Timestamp,
    },
    /// The registry refused a dry run. Nothing was sent.
    #[error("the registry refused `{call}` with {reason}")]
    #[non_exhaustive]
    RegistryRefused {
        /// The message's name.
        call: &'static str,
        /// The contract's reason.
        reason: RegistryError,
    },
    /// The deployment is of version 1, which lacks what this names.
    #[error("{0} needs version 2 of the contracts, and this deployment is of version 1")]
    NeedsVersion2(&'static str),
}

impl Error {
    /// What it means that the runtime failed a dry run of `caller`'s with the error `name`.
    pub(crate) fn of_dispatch(name: &str, caller: AccountId, contract: Option<AccountId>) -> Error {
        match (name, contract) {
            ("ContractNotFound", Some(contract)) => Error::NoContract(contract),
            // The limit of a dry run's deposit is all that the caller can spare.
            ("StorageDepositLimitExhausted" | "StorageDepositNotEnoughFunds", _) => Error::CannotPay(caller),
            ("TransferFailed" | "FundsUnavailable" | "NotExpendable" | "Frozen", _) => {
                Error::CannotPay(caller)
            }
            _ => Error::Failed(name.to_owned()),
        }
    }
}
