//! The table of disputes, for the contract and for an arbiter alike.

use crate::{board::Asker, Digest, Faults, Party, PerParty, Refusal};

/// What the chain shows of a cycle, once its query is unsealed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing<Query> {
    /// The client waived the audit.
    NoQuery,
    /// The query does not unseal or is ill-formed.
    BadQuery,
    /// A valid query, and no root.
    NoRoot,
    /// A valid query and the server's root.
    Responded(Query, Digest),
}

impl<Query> Standing<Query> {
    /// The standing of a cycle with this sealed query and root. `check` unseals and checks the query.
    pub fn of(
        sealed: Option<&[u8]>,
        root: Option<Digest>,
        check: impl FnOnce(&[u8]) -> Option<Query>,
    ) -> Self {
        match (sealed.map(check), root) {
            (None, _) => Standing::NoQuery,
            (Some(None), _) => Standing::BadQuery,
            (Some(Some(_)), None) => Standing::NoRoot,
            (Some(Some(query)), Some(root)) => Standing::Responded(query, root),
        }
    }

    /// The same, given who posted the query. A watcher's invalid query is a waiver, never the client's fault.
    pub fn asked_by(self, asker: Asker) -> Self {
        match (self, asker) {
            (Standing::BadQuery, Asker::Watcher(_)) => Standing::NoQuery,
            (standing, _) => standing,
        }
    }

    /// The side at fault, on a complaint `by` one side. `weigh` judges the client's evidence against the root.
    pub fn verdict(
        self,
        by: Party,
        weigh: impl FnOnce(Query, Digest) -> Result<Party, Refusal>,
    ) -> Result<Party, Refusal> {
        match (self, by) {
            (Standing::NoQuery, _) => Err(Refusal::NoQuery),
            (Standing::BadQuery, _) => Ok(Party::Client),
            (_, Party::Server) => Err(Refusal::QueryIsValid),
            (Standing::NoRoot, Party::Client) => Ok(Party::Server),
            (Standing::Responded(query, root), Party::Client) => weigh(query, root),
        }
    }

    /// The query and root of a cycle whose pieces can be demanded.
    pub fn responded(self) -> Result<(Query, Digest), Refusal> {
        match self {
            Standing::NoQuery => Err(Refusal::NoQuery),
            Standing::BadQuery => Err(Refusal::QueryIsInvalid),
            Standing::NoRoot => Err(Refusal::NoRoot),
            Standing::Responded(query, root) => Ok((query, root)),
        }
    }
}

/// What an arbiter made of one side's complaint about one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Ruling {
    /// This side is at fault.
    Fault(Party),
    /// Refused on its merits.
    Frivolous,
    /// The pieces are demanded, and not yet in.
    Demanded,
    /// The pieces were demanded, and came in valid and in time.
    Relayed,
}

/// The counters of an arbiter's report, from each cycle's rulings on the two sides' complaints.
///
/// A proven fault erases both frivolous marks of its cycle. Otherwise a server that lost the file could complain
/// about every cycle, pay the penalty that it owed anyway, and keep the price.
pub fn tally(cycles: impl IntoIterator<Item = PerParty<Option<Ruling>>>) -> Faults {
    let mut faults = Faults::NONE;
    for rulings in cycles {
        let at_fault = Party::BOTH.into_iter().find_map(|by| match rulings[by]? {
            Ruling::Fault(party) => Some(party),
            Ruling::Demanded => Some(Party::Server),
            Ruling::Frivolous | Ruling::Relayed => None,
        });
        let mark = |count: u32, by| count.saturating_add((rulings[by] == Some(Ruling::Frivolous)).into());
        match at_fault {
            Some(party) => faults.add(party),
            None => {
                faults.client_frivolous = mark(faults.client_frivolous, Party::Client);
                faults.server_frivolous = mark(faults.server_frivolous, Party::Server);
            }
        }
    }
    faults
}
