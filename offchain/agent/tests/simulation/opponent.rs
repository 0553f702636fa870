//! An account that sends any call at any time. It knows both statements; if it is a party, its agent runs too.

use crate::{
    history::History,
    process::watchers_address,
    script::{Role, DEMAND_FEE, WINDOW},
    stage::{sleep, Stage},
};
use rand::{seq::SliceRandom, Rng};
use rcsp_agent::internals;
use rcsp_chain::{Call, Version};
use rcsp_demo::world::World;
use rcsp_protocol::{
    piece::{response_tree, PieceProof, BLOCK_LEN, PIECE_LEN, QUERY_LEN},
    AgreementId, Balance, Cycle, DealId, Faults, GoAhead, Memo, Opening, Party, PieceIndex, Sha2,
};
use std::time::Duration;

/// Version 2 has all those of version 1, and more.
const MESSAGES_OF_VERSION_1: u32 = 20;
const MESSAGES_OF_VERSION_2: u32 = 28;
const NOTICE: u32 = 20;
const APPOINT: u32 = 21;
const DISMISS: u32 = 22;

/// The pieces of a sealed response, each with its path.
pub fn pieces(response: &[u8]) -> Vec<PieceProof> {
    let tree = response_tree::<Sha2>(response, PIECE_LEN);
    let proof = |(piece, index): (&[u8], u32)| PieceProof {
        index: PieceIndex(index),
        piece: piece.to_vec(),
        path: tree.path(index.into()),
    };
    response.chunks(PIECE_LEN as usize).zip(0..).map(proof).collect()
}

struct Move<'a> {
    stage: &'a Stage,
    world: &'a World,
    role: Role,
    id: DealId,
    /// Once it is opened.
    deal: Option<History>,
    openings: (Opening, Opening),
    cycle: Cycle,
}

impl Move<'_> {
    fn calls(&self, message: u32, rng: &mut impl Rng) -> Vec<Call> {
        let Move { stage, id, cycle, openings: (audit, price), .. } = self;
        let id = *id;
        let cycle = *cycle;
        let contracts = &stage.theatre.contracts;
        let account = |role| stage.signer(role).account();
        let deal = &self.deal;
        let provisions = deal.as_ref().and_then(|deal| deal.provisions);
        let commitment = rng.gen();
        let response = self.world.response(id, cycle).unwrap();
        let pieces = pieces(&response.unwrap_or_else(|| vec![0; PIECE_LEN as usize]));
        let promised = AgreementId::of::<Sha2>(account(self.role), account(Role::Stranger), &commitment);
        let deposit = |party| deal.as_ref().map_or(0, |deal| deal.terms.deposit(party).unwrap());
        vec![match message {
            0 => contracts.query(id, cycle, &[rng.gen(); QUERY_LEN as usize]),
            1 => contracts.respond(id, cycle, rng.gen()),
            2 => contracts.complain(id, cycle, audit, None),
            3 => contracts.complain(id, cycle, audit, pieces.choose(rng)),
            4 if self.role == Role::Rogue => contracts.demand(id, cycle, audit),
            4 => contracts.demand(id, cycle, audit).paying(DEMAND_FEE),
            5 => contracts.answer(id, cycle, &pieces[..1]),
            6 => contracts.publish(id, cycle, 0, &[7; PIECE_LEN as usize]),
            7 => contracts.decline(id),
            8 => contracts.refund(id),
            9 => {
                let go_ahead = &GoAhead(rng.gen());
                let annexed = provisions.map(|provisions| contracts.accept_annexed(id, go_ahead, provisions));
                annexed.unwrap_or(contracts.accept(id, go_ahead)).paying(deposit(Party::Server))
            }
            10 => contracts.agree(id.into(), audit.commitment::<Sha2>()),
            11 => contracts.report(id, Faults { client: rng.gen_range(0..2), server: 1, ..Faults::NONE }),
            12 => contracts.approve_close(id, cycle, rng.gen_range(0..=deposit(Party::Client))),
            13 => contracts.withdraw_approval(id),
            14 => contracts.settle(id, if rng.gen() { price } else { audit }),
            15 => contracts.withdraw(id, account(self.role)),
            16 => contracts.clear(id),
            17 => contracts.open_promise(id, *Party::BOTH.choose(rng).unwrap(), id.into(), audit),
            18 => {
                return vec![
                    contracts.propose(account(Role::Stranger), commitment),
                    contracts.promise(id, promised),
                ]
            }
            19 => {
                let Some(deal) = deal.as_ref().filter(|deal| deal.ended_at.is_none()) else {
                    return Vec::new();
                };
                let price_agreement = deal.record().price_agreement;
                let memo = &Memo([0; 80]);
                let open = match provisions {
                    Some(it) => {
                        contracts.open_annexed(id, price_agreement, &deal.terms, commitment, memo, it)
                    }
                    None => contracts.open(id, price_agreement, &deal.terms, commitment, memo),
                };
                open.paying(deposit(Party::Client))
            }
            NOTICE => contracts.give_notice(id),
            APPOINT => self.appointment(rng),
            DISMISS => contracts.dismiss(id),
            23 => contracts.pay_watchers(id),
            24 => contracts.clear_watcher_pages(id, &[0, 1, 2]),
            25 => contracts.return_unused(id),
            26 => contracts.concede(id, cycle),
            _ => contracts.withdraw(id, account(Role::Rogue)),
        }]
    }

    /// Of any account, at the watchers' fee or below it, and with any allowance.
    fn appointment(&self, rng: &mut impl Rng) -> Call {
        let stage = self.stage;
        let role = *[Role::Watcher, Role::Watcher, Role::Rogue, Role::Server].choose(rng).unwrap();
        let asked = stage.theatre.watch_offer.fee;
        let fee = *[asked, asked, asked / 10, 0].choose(rng).unwrap();
        let allowance = DEMAND_FEE * rng.gen_range(0..4);
        let cycles = self.deal.as_ref().map_or(0, |deal| (deal.cycles + 1).saturating_sub(self.cycle.0));
        let call = stage.theatre.contracts.appoint(
            self.id,
            stage.signer(role).account(),
            self.cycle,
            fee,
            allowance,
        );
        call.paying(fee * Balance::from(cycles) + allowance)
    }

    /// Tells the honest watcher of the deal, whatever it was promised.
    async fn brief(&self) {
        let address = watchers_address(self.stage, Role::Watcher);
        let brief = internals::brief_for(&self.world.client, self.id, address.account()).unwrap();
        let send = internals::send_brief(self.world.environment(Party::Client), &address, self.id, &brief);
        let is_taken =
            tokio::time::timeout(Duration::from_secs(5), send).await.is_ok_and(|sent| sent.is_ok());
        self.stage
            .note(self.role, if is_taken { "opponent's brief taken" } else { "opponent's brief not taken" });
    }

    async fn send(&self, message: u32, rng: &mut impl Rng) {
        for call in self.calls(message, rng) {
            let has_landed = self.stage.send_as_opponent(self.role, call).await;
            if has_landed && message == APPOINT && self.stage.script.may_appoint(Role::Watcher) {
                self.brief().await;
            }
        }
    }

    /// Complains or demands before the arbiter, whatever the merits.
    async fn plead(&self, demands: bool) {
        let running = self.deal.as_ref().and_then(|deal| deal.running.clone());
        let Some((view, _)) = running else { return };
        let plea = async {
            match self.role {
                Role::Client if demands => self.world.demand(&view, self.cycle).await,
                Role::Client => self.world.complain(&view, Party::Client, self.cycle).await,
                _ => self.world.complain(&view, Party::Server, self.cycle).await,
            }
        };
        let heard = tokio::time::timeout(Duration::from_secs(5), plea).await.is_ok_and(|plea| plea.is_ok());
        self.stage.note(self.role, if heard { "opponent's plea heard" } else { "opponent's plea not heard" });
    }
}

/// A message that may work in this phase of the deal, with its cycle.
fn fitting(stage: &Stage, deal: Option<&History>, role: Role, rng: &mut impl Rng) -> Option<(u32, u32)> {
    let Some((deal, window)) = deal.and_then(|deal| Some((deal, deal.window_at(stage.now())?))) else {
        return Some((*[7, 9, 10, 19].choose(rng).unwrap(), 1));
    };
    let complaints = deal.complaint_window();
    let present = window as u32 / 2 + 1;
    if window >= complaints {
        let any_cycle = rng.gen_range(1..=deal.terms.cycles);
        return (window <= complaints + 1).then(|| (*[2, 3, 4, 4].choose(rng).unwrap(), any_cycle));
    }
    // Outside a query window, a client has only these to play with.
    if role == Role::Client && deal.provisions.is_some() && window % 2 == 1 {
        return Some((*[NOTICE, APPOINT, APPOINT, APPOINT, DISMISS].choose(rng).unwrap(), present + 1));
    }
    Some((u32::from(role == Role::Server), present))
}

fn rot(stage: &Stage, world: &World, id: DealId) {
    let read = || std::fs::read(world.segment_path(id, 0)).unwrap();
    let before = read();
    world.rot(id, 60, stage.script.seed).unwrap();
    let after = read();
    let blocks = before.chunks(BLOCK_LEN).zip(after.chunks(BLOCK_LEN)).zip(0..);
    stage.state().rotten_blocks = blocks.filter(|((was, is), _)| was != is).map(|(_, block)| block).collect();
    stage.note(Role::Server, "data rotted");
}

async fn make_a_move(stage: &Stage, world: &World, role: Role, rng: &mut impl Rng) {
    let script = &stage.script;
    let deals = stage.deals();
    let running: Vec<&History> = deals.iter().filter(|deal| deal.ended_at.is_none()).collect();
    let deal = running.choose(rng).copied().or(deals.choose(rng)).cloned();
    let Some(id) = deal.as_ref().map(|deal| deal.id).or(stage.id.get().copied()) else { return };
    let Ok(openings) = world.openings(id) else { return };
    // Most calls are refused, so half of them are chosen to fit the phase.
    let fitting = fitting(stage, deal.as_ref(), role, rng).filter(|_| rng.gen_bool(0.5));
    let messages = if script.version == Version::V1 { MESSAGES_OF_VERSION_1 } else { MESSAGES_OF_VERSION_2 };
    let (message, cycle) =
        fitting.unwrap_or((rng.gen_range(0..messages), rng.gen_range(0..=script.cycles + 1)));
    let can_plead =
        deal.as_ref().is_some_and(History::has_arbiter) && matches!(role, Role::Client | Role::Server);
    let next = Move { stage, world, role, id, deal, openings, cycle: Cycle(cycle) };
    match message {
        2..=4 if can_plead && fitting.is_some() => next.plead(message == 4).await,
        _ => next.send(message, rng).await,
    }
}

pub async fn play(stage: &Stage, world: &World, role: Role) {
    let rng = &mut stage.script.rng(20 + role as u64);
    let mut rots_in = stage.script.rots_in.filter(|_| role == Role::Server);
    sleep(rng.gen_range(1..4000)).await;
    loop {
        let window = stage.window();
        let complaints = stage.complaint_window();
        if rots_in.take_if(|first| window.is_some_and(|now| (*first..complaints).contains(&now))).is_some() {
            rot(stage, world, *stage.id.get().unwrap());
        }
        make_a_move(stage, world, role, rng).await;
        // As a window opens it gets in ahead of its own agent.
        let until_next_window = WINDOW - stage.time_in_window();
        let longest = if window == Some(complaints) { WINDOW / 2 } else { WINDOW * 3 / 2 };
        sleep(rng.gen_range(1..longest).min(until_next_window)).await;
    }
}
