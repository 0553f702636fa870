//! How the renewal of a deal stands.

use crate::{error::ClientError, net::Decline, Error};
use rcsp_protocol::{DealId, Timestamp};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Renewal {
    /// Nobody has asked for one.
    Unasked,
    /// An agent that renews looks after the deal.
    Wanted,
    /// The same, and at this time a renewal would have gone through.
    Rehearsed(Timestamp),
    /// The last rehearsal or try ended before anything was paid.
    Hindered(Setback),
    /// This deal renews it, or is about to.
    Begun(DealId),
    /// The last one that was begun will never start.
    Failed(Setback),
    /// The owner wants the file no longer, so no agent renews the deal unasked.
    Cancelled,
}

/// Why a deal that was to be renewed is not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setback {
    /// The kind of cause.
    pub obstacle: Obstacle,
    /// The cause, in words for a person.
    pub reason: String,
    /// When it was last met.
    pub at: Timestamp,
}

/// What stands in the way of a renewal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Obstacle {
    /// No agent has run since the renewal fell due.
    NotTried,
    /// The server gave no usable answer.
    Unreachable,
    /// The server's terms are worse than the old deal's.
    WorseTerms,
    /// The server's terms do not fit the order or the client's policy.
    Unacceptable,
    /// It would pass the limit on automatic renewals.
    Limit,
    /// The account cannot lock a second deposit beside the first.
    Funds,
    /// The server declined it.
    Declined(Decline),
    /// It was not opened and accepted in time.
    NotAccepted,
    /// Something else.
    Other,
}

impl Renewal {
    pub fn begun(&self) -> Option<DealId> {
        match self {
            Renewal::Begun(id) => Some(*id),
            _ => None,
        }
    }

    pub fn setback(&self) -> Option<&Setback> {
        match self {
            Renewal::Hindered(setback) | Renewal::Failed(setback) => Some(setback),
            _ => None,
        }
    }

    /// Whether one is wanted, and none is under way or has been paid for in vain.
    pub fn is_awaited(&self) -> bool {
        matches!(self, Renewal::Wanted | Renewal::Rehearsed(_) | Renewal::Hindered(_))
    }
}

impl Setback {
    pub(super) fn from_error(error: &Error, at: Timestamp) -> Setback {
        let obstacle = match error {
            Error::Unreachable { .. } | Error::PeerRefused { .. } | Error::Untrusted { .. } => {
                Obstacle::Unreachable
            }
            Error::Client(ClientError::WorseTerms(_)) => Obstacle::WorseTerms,
            Error::Unacceptable(_) => Obstacle::Unacceptable,
            Error::Client(ClientError::OverRenewalLimit { .. }) => Obstacle::Limit,
            Error::InsufficientFunds(_) => Obstacle::Funds,
            _ => Obstacle::Other,
        };
        Setback { obstacle, reason: error.to_string(), at }
    }
}

/// A [`Renewal`] among a record's fields. Version 1 of the database has two optional fields in its place.
pub(super) mod stored {
    use super::*;
    use serde::{Deserializer, Serializer};

    /// In version 1, the time of failure after a renewal was paid for in vain.
    const GIVEN_UP: Timestamp = Timestamp::MAX;

    #[derive(Serialize)]
    struct Written<'a> {
        renewal: &'a Renewal,
    }

    #[derive(Deserialize)]
    struct Read {
        renewal: Option<Renewal>,
        renewed_by: Option<DealId>,
        renewal_failed_at: Option<Timestamp>,
    }

    pub fn serialize<S: Serializer>(renewal: &Renewal, serializer: S) -> Result<S::Ok, S::Error> {
        Written { renewal }.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Renewal, D::Error> {
        let setback = |at| Setback { obstacle: Obstacle::Other, reason: "an earlier try failed".into(), at };
        Ok(match Read::deserialize(deserializer)? {
            Read { renewal: Some(renewal), .. } => renewal,
            Read { renewed_by: Some(id), .. } => Renewal::Begun(id),
            Read { renewal_failed_at: Some(GIVEN_UP), .. } => Renewal::Failed(setback(0)),
            Read { renewal_failed_at: Some(at), .. } => Renewal::Hindered(setback(at)),
            Read { .. } => Renewal::Unasked,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::client::{decide::tests::record, Record};
    use serde_json::{json, Value};

    fn read_version_1(renewed_by: Value, renewal_failed_at: Value) -> Renewal {
        let mut stored = serde_json::to_value(record()).unwrap();
        let fields = stored.as_object_mut().unwrap();
        for added in [
            "renewal",
            "failed_renewals",
            "crowded_renewals",
            "told_of_waiting",
            "was_awaited",
            "fetch_failures",
            "start_failure",
            "attended_at",
            "gone_at",
        ] {
            fields.remove(added).unwrap();
        }
        fields.insert("fetch_failed_at".into(), json!(5));
        fields.insert("renewed_by".into(), renewed_by);
        fields.insert("renewal_failed_at".into(), renewal_failed_at);
        let read: Record = serde_json::from_str(&stored.to_string()).unwrap();
        let read_again: Record = serde_json::from_str(&serde_json::to_string(&read).unwrap()).unwrap();
        assert_eq!(read_again.renewal, read.renewal);
        read.renewal
    }

    #[test]
    fn every_state_of_a_version_1_record_is_read_and_written_again() {
        let id = DealId([7; 32]);
        assert_eq!(read_version_1(Value::Null, Value::Null), Renewal::Unasked);
        assert_eq!(read_version_1(json!(id), Value::Null), Renewal::Begun(id));
        assert_eq!(read_version_1(json!(id), json!(u64::MAX)), Renewal::Begun(id));
        assert!(matches!(read_version_1(Value::Null, json!(9)), Renewal::Hindered(Setback { at: 9, .. })));
        assert!(matches!(read_version_1(Value::Null, json!(u64::MAX)), Renewal::Failed(_)));
    }
}
