//! The cheats, each an act on the world at one moment of the deal.

use super::{world::World, Kind};
use rcsp_agent::{
    internals,
    service::{Context, Data, Input, Rejected, Setup, Size},
    Error, Result, Service,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Cycle, Delivery, Party, Phase};
use std::sync::Arc;

/// The cycle in which a single misdeed happens.
const CYCLE: Cycle = Cycle(2);
const ROT_PERCENT: u64 = 5;

/// What goes wrong in a demonstration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Cheat {
    None,
    LoseData,
    SilentServer,
    Withhold,
    WithholdLoss,
    BadQuery,
    FalseComplaint,
    BadRoot,
    Shield,
    WrongAnswer,
}

impl Cheat {
    /// Each cheat with its name and what happens in it.
    pub const ALL: [(Cheat, &'static str, &'static str); 10] = [
        (Cheat::None, "none", "Both are honest"),
        (Cheat::LoseData, "lose-data", "After cycle 1, 5% of the blocks rot"),
        (Cheat::SilentServer, "silent-server", "The server posts no root in cycle 2"),
        (Cheat::Withhold, "withhold", "The pieces of cycle 2 are valid, but never delivered"),
        (
            Cheat::WithholdLoss,
            "withhold-loss",
            "5% of the blocks rot before the last cycle, whose pieces are never delivered",
        ),
        (Cheat::BadQuery, "bad-query", "The query of cycle 2 is noise"),
        (Cheat::FalseComplaint, "false-complaint", "The client complains about a good response of cycle 2"),
        (Cheat::BadRoot, "bad-root", "The client commits to false metadata: the free-riding attack"),
        (Cheat::Shield, "shield", "As lose-data, and the server complains about every damaged cycle"),
        (Cheat::WrongAnswer, "wrong-answer", "The product of cycle 2 is wrong (matvec only)"),
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        Cheat::ALL.iter().find(|(cheat, ..)| *cheat == self).map_or("", |(_, name, _)| name)
    }

    /// Whether it can happen in this service.
    pub fn applies_to(self, kind: Kind) -> bool {
        match self {
            Cheat::LoseData | Cheat::Withhold | Cheat::WithholdLoss | Cheat::Shield => kind == Kind::Storage,
            Cheat::WrongAnswer => kind == Kind::MatVec,
            _ => true,
        }
    }

    pub(super) fn needs_second_cycle(self) -> bool {
        matches!(
            self,
            Cheat::SilentServer
                | Cheat::Withhold
                | Cheat::BadQuery
                | Cheat::FalseComplaint
                | Cheat::WrongAnswer
        )
    }

    /// Whether the server's daemon is off in this phase.
    pub(super) fn stops_server(self, phase: Phase) -> bool {
        self == Cheat::SilentServer && phase == Phase::Proof(CYCLE)
    }

    /// The cycle whose pieces never reach the client.
    pub(super) fn withheld(self, cycles: u32) -> Option<Cycle> {
        match self {
            Cheat::Withhold => Some(CYCLE),
            Cheat::WithholdLoss => Some(Cycle(cycles)),
            _ => None,
        }
    }

    /// Does what is due as `phase` begins, before any agent acts, and says what that was.
    pub(super) async fn act(self, world: &World, view: &DealView, phase: Phase) -> Result<Option<String>> {
        let (id, terms) = (view.id, &view.deal.terms);
        let rots_in = match self {
            Cheat::LoseData | Cheat::Shield => Some(CYCLE),
            Cheat::WithholdLoss => Some(Cycle(terms.cycles)),
            _ => None,
        };
        Ok(Some(match (self, phase) {
            (_, Phase::Query(cycle)) if Some(cycle) == rots_in => {
                format!("{} blocks rot on the server's disk", world.rot(id, ROT_PERCENT, rand::random())?)
            }
            (_, Phase::Proof(cycle)) if Some(cycle) == self.withheld(terms.cycles) => {
                let route = internals::path(internals::RESPONSE, id, cycle.0);
                world.network.cut_when(move |_, path| path == route);
                let on_chain = if terms.delivery == Delivery::Chain { ", and publishes none" } else { "" };
                format!("the server will not hand over the pieces of cycle {cycle}{on_chain}")
            }
            (Cheat::SilentServer, Phase::Proof(CYCLE)) => "the server is switched off".into(),
            (Cheat::BadQuery, Phase::Query(CYCLE)) => {
                let client = world.environment(Party::Client);
                let noise: Vec<u8> =
                    std::iter::repeat_with(rand::random).take(terms.shape.query_len as usize).collect();
                client
                    .contracts
                    .send(&client.signer, &[client.contracts.query(id, CYCLE, &noise)], None)
                    .await?;
                "the client posts noise as its query".into()
            }
            (Cheat::WrongAnswer, Phase::Proof(CYCLE)) => {
                world.flip(id, &[0])?;
                "one entry of the matrix changes on the server's disk".into()
            }
            (Cheat::WrongAnswer, Phase::Query(Cycle(3))) => {
                world.flip(id, &[0])?;
                "the server mends its matrix".into()
            }
            (Cheat::FalseComplaint, Phase::Complaint) => {
                format!(
                    "the client complains about cycle {CYCLE}, which was good{}",
                    fate(world.complain(view, Party::Client, CYCLE).await)?
                )
            }
            (Cheat::Shield, Phase::Complaint) => {
                let mut last = String::new();
                for cycle in terms.all_cycles().skip(1) {
                    last = fate(world.complain(view, Party::Server, cycle).await)?;
                }
                format!("the server complains first about every cycle that it failed{last}")
            }
            _ => return Ok(None),
        }))
    }
}

/// What became of a complaint without merit.
fn fate(sent: Result<()>) -> Result<String> {
    match sent {
        Ok(()) => Ok(String::new()),
        Err(Error::Chain(rcsp_chain::Error::Refused { reason, .. })) => {
            Ok(format!("; the contract refuses: {reason}"))
        }
        Err(error) => Err(error),
    }
}

/// A service whose setup yields metadata that are false of the data.
pub(super) struct FalseMetadata(pub Arc<dyn Service>);

impl Service for FalseMetadata {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn setup(&self, input: &Input<'_>) -> Result<Setup> {
        // Within a file's root, and within a matrix's proof.
        const FROM_END: usize = 19;
        let mut setup = self.0.setup(input)?;
        setup.metadata.iter_mut().rev().nth(FROM_END).into_iter().for_each(|byte| *byte ^= 1);
        Ok(setup)
    }

    fn size(&self, context: &Context) -> Option<Size> {
        self.0.size(context)
    }

    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool> {
        self.0.check_setup(context, data)
    }

    fn query(&self, context: &Context, cycle: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>> {
        self.0.query(context, cycle, randomness)
    }

    fn check_query(&self, context: &Context, query: &[u8]) -> bool {
        self.0.check_query(context, query)
    }

    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>> {
        self.0.prove(context, data, query)
    }

    fn verify(
        &self,
        context: &Context,
        key: &[u8],
        query: &[u8],
        response: &[u8],
    ) -> Result<Vec<u8>, Rejected> {
        self.0.verify(context, key, query, response)
    }
}
