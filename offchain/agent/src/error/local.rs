//! What can go wrong with a home, a key, a receipt or a service.

use crate::human::short;
use rcsp_protocol::{AccountId, DealId};
use std::path::PathBuf;

/// What can go wrong with a home, a key, a receipt or a service.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LocalError {
    /// A new file was to be written where something is already.
    #[error("{} exists and is left as it is; choose another name", .path.display())]
    #[non_exhaustive]
    Exists {
        /// Where.
        path: PathBuf,
    },
    /// The home has its one daemon already.
    #[error("{}: another rcsp daemon runs in this home", .home.display())]
    #[non_exhaustive]
    DaemonRunning {
        /// The home.
        home: PathBuf,
    },
    /// Another process of the home is doing the same work.
    #[error("{}: {reason}", .home.display())]
    #[non_exhaustive]
    Busy {
        /// The home.
        home: PathBuf,
        /// What the other process is doing.
        reason: String,
    },
    /// The home has no record of a deal.
    #[error("this home has no deal {}", short(*.deal))]
    #[non_exhaustive]
    UnknownDeal {
        /// The deal.
        deal: DealId,
    },
    /// None of the home's deals begins with the digits that were given.
    #[error("{} knows no deal that begins with \"{digits}\", and any other needs all 64 digits", .home.display())]
    #[non_exhaustive]
    NoDealBeginsWith {
        /// The home.
        home: PathBuf,
        /// What was given, made safe to print.
        digits: String,
    },
    /// Several of the home's deals begin with the digits that were given.
    #[error("{} deals begin with {digits}; give more digits", .deals.len())]
    #[non_exhaustive]
    AmbiguousDeal {
        /// What was given.
        digits: String,
        /// The deals.
        deals: Vec<DealId>,
    },
    /// The home has no key at all.
    #[error("{} has no key", .home.display())]
    #[non_exhaustive]
    NoKey {
        /// The home.
        home: PathBuf,
    },
    /// The home has no key of this name.
    #[error("{} has no key named {name}", .home.display())]
    #[non_exhaustive]
    NoSuchKey {
        /// The home.
        home: PathBuf,
        /// The name.
        name: String,
    },
    /// No key was named, and the home has several, none of them the default.
    #[error("no key is chosen, and the home has several: {}", .names.join(", "))]
    #[non_exhaustive]
    SeveralKeys {
        /// Their names.
        names: Vec<String>,
    },
    /// The password does not open the key.
    #[error("wrong password for the key")]
    WrongPassword,
    /// A key file's secret is not its account's.
    #[error("the key file of {account} is damaged; use another copy of it, or its phrase")]
    #[non_exhaustive]
    DamagedKey {
        /// The account that the file names.
        account: AccountId,
    },
    /// A development key was to be used on a chain where money is real.
    #[error("anyone can derive a key such as //Alice, and this is no development chain")]
    WellKnownKey,
    /// What was given as a secret key is not one.
    #[error("not a secret key: {0}")]
    NotASecret(SecretProblem),
    /// A receipt fails its own check.
    #[error("the receipt {name} is damaged or was edited; use another copy")]
    #[non_exhaustive]
    DamagedReceipt {
        /// Where it was read from.
        name: String,
    },
    /// A deal's receipt was needed.
    #[error("this receipt is of a local folder, not of a deal")]
    ReceiptOfFolder,
    /// A stored file's receipt was needed, and this is of another service.
    #[error("this receipt is not of a stored file")]
    ReceiptOfOtherService,
    /// An account is neither the server nor the arbiter of a receipt.
    #[error("the receipt does not name {account}")]
    #[non_exhaustive]
    NotInReceipt {
        /// The account.
        account: AccountId,
    },
    /// The server says that it has deleted a receipt's file. Asking again will not help.
    #[error("the file is gone: {server} says that its deal has ended, and its data are deleted")]
    #[non_exhaustive]
    FileDeleted {
        /// Its `HOST:PORT`.
        server: String,
    },
    /// A deal is of a service that this agent was not given.
    #[error("the service \"{name}\" is not known here")]
    #[non_exhaustive]
    UnknownService {
        /// Its name, made safe to print.
        name: String,
    },
    /// An opening does not hold an audit statement.
    #[error("the audit statement is ill-formed")]
    IllFormedStatement,
    /// The service cannot serve this input under these terms.
    #[error("the input is ill-formed, or too large for the queries and responses on offer")]
    InputDoesNotFit,
    /// A service made more bytes than there is room for.
    #[error("the service made {what} of {bytes} bytes, and {limit} are the most; use a smaller input")]
    #[non_exhaustive]
    ServiceOverran {
        /// What it made.
        what: &'static str,
        /// Its length.
        bytes: usize,
        /// The most that fit.
        limit: usize,
    },
}

/// Why a text is no secret key. It never holds any of the text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SecretProblem {
    /// It is a phrase but for the words at these places, counted from 1.
    #[error("{}; check the spelling", unknown_words(.0))]
    UnknownWords(Vec<usize>),
    /// It has this many words, which no phrase has.
    #[error("the phrase has {0} words, and needs 12, 15, 18, 21 or 24; a word is missing or doubled")]
    WordCount(usize),
    /// Its words are all known, and do not go together.
    #[error("every word of the phrase is known, but one is wrong or two have changed places")]
    Checksum,
    /// Its words have numbers that do not count from 1 to the last.
    #[error("the phrase's words are not numbered from 1 to the last; give them in order, without numbers")]
    Numbering,
    /// A phrase or a seed is followed by something that would silently yield another account.
    #[error("something follows the secret on another line; give the secret alone, with any //junctions on its line")]
    TrailingText,
    /// It begins like a seed, and is not one.
    #[error("a seed is 0x and 64 hexadecimal digits")]
    Seed,
    /// It is a file's path, or a comment.
    #[error("it looks like a path, from which anyone could derive the account")]
    Path,
    /// It is an account's public address.
    #[error("it is an account's address, which is public; give the account's phrase or key file")]
    Address,
    /// It is JSON of another kind, such as a receipt.
    #[error("it is another kind of file, such as a receipt; give a key file or a polkadot.js export")]
    OtherDocument,
    /// It is like nothing that holds a key.
    #[error(
        "expected a phrase of 12 to 24 words, a 0x seed, a secret URI, a key file or a polkadot.js export"
    )]
    Unrecognised,
}

fn unknown_words(places: &[usize]) -> String {
    let listed = places.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    match places {
        [_] => format!("word {listed} of the phrase is not in the word list"),
        _ => format!("words {listed} of the phrase are not in the word list"),
    }
}
