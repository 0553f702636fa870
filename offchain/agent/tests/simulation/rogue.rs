//! The moves that suit a dishonest watcher, and a server in league with it. Both also send any call at any time.

use crate::{
    history::History,
    opponent::pieces,
    script::{Role, WINDOW},
    stage::{sleep, Stage},
};
use rand::{seq::SliceRandom, Rng};
use rcsp_demo::world::World;
use rcsp_protocol::{
    piece::{challenge, Seed, QUERY_LEN},
    Cycle, FileStatement, Opening, Party, PieceIndex, Purpose, Sha2,
};

const SEEDS_TRIED: usize = 200;

struct Turn<'a> {
    stage: &'a Stage,
    world: &'a World,
    deal: History,
    audit: Opening,
}

impl Turn<'_> {
    fn is_in_league(&self) -> bool {
        !self.stage.script.is_honest(Party::Server)
    }

    /// A seed that asks only for blocks that the server still has.
    fn kind_seed(&self, file: &FileStatement, rng: &mut impl Rng) -> Option<Seed> {
        let rotten = self.stage.state().rotten_blocks.clone();
        let is_kind = |seed: &Seed| {
            let block = |index| challenge::<Sha2>(seed, PieceIndex(index), file.blocks).0;
            (0..self.stage.script.pieces).all(|index| !rotten.contains(&block(index)))
        };
        std::iter::repeat_with(|| rng.gen()).take(SEEDS_TRIED).find(is_kind)
    }

    async fn ask(&self, cycle: Cycle, rng: &mut impl Rng) {
        let file = FileStatement::from_opening(&self.audit).unwrap();
        let seal = |purpose, seed: Seed| file.key.seal(purpose, &seed, QUERY_LEN as usize).unwrap();
        let own = Purpose::WatcherQuery(cycle);
        let (query, kind) = match rng.gen_range(0..6) {
            0 => return,
            1 => (vec![rng.gen(); QUERY_LEN as usize], "rogue's query was noise"),
            2 => (seal(Purpose::Query(cycle), rng.gen()), "rogue's query was sealed as the client's"),
            _ => match self.kind_seed(&file, rng).filter(|_| self.is_in_league()) {
                Some(seed) => (seal(own, seed), "rogue's query was chosen with the server"),
                None => (seal(own, rng.gen()), "rogue's query was valid"),
            },
        };
        let call = self.stage.theatre.contracts.query(self.deal.id, cycle, &query);
        if self.stage.send_as_opponent(Role::Rogue, call).await {
            self.stage.note(Role::Rogue, kind);
        }
    }

    /// Gets in ahead of the client, whose complaint a dispute that is already there might displace.
    async fn dispute(&self, cycle: Cycle, rng: &mut impl Rng) {
        let Turn { stage, deal, audit, .. } = self;
        let contracts = &stage.theatre.contracts;
        let file = FileStatement::from_opening(audit).unwrap();
        let is_invalid = deal.asked_by(cycle) == Some(Role::Rogue) && deal.seed(&file, cycle).is_none();
        if self.is_in_league() && is_invalid {
            stage.note(Role::Server, "server blamed the client for a rogue's invalid query");
            stage.send_as_opponent(Role::Server, contracts.complain(deal.id, cycle, audit, None)).await;
        }
        let pieces =
            self.world.response(deal.id, cycle).unwrap().map(|made| pieces(&made)).unwrap_or_default();
        if rng.gen_bool(0.6) {
            let complaint = contracts.complain(deal.id, cycle, audit, pieces.choose(rng));
            stage.send_as_opponent(Role::Rogue, complaint).await;
        }
        if rng.gen_bool(0.5) {
            stage.send_as_opponent(Role::Rogue, contracts.demand(deal.id, cycle, audit)).await;
        }
    }

    async fn collect(&self, rng: &mut impl Rng) {
        let contracts = &self.stage.theatre.contracts;
        let calls = [contracts.pay_watchers(self.deal.id), contracts.clear_watcher_pages(self.deal.id, &[1])];
        self.stage.send_as_opponent(Role::Rogue, calls.choose(rng).unwrap().clone()).await;
    }

    async fn take(&self, rng: &mut impl Rng) {
        let now = self.stage.now();
        let Some(window) = self.deal.window_at(now) else { return };
        let is_second_half = now >= self.deal.time_of(window..window).start + WINDOW / 2;
        let complaints = self.deal.complaint_window();
        if window < complaints && window % 2 == 0 && is_second_half {
            self.ask(Cycle(window as u32 / 2 + 1), rng).await;
        } else if window == complaints && !is_second_half {
            for cycle in self.deal.all_cycles() {
                self.dispute(cycle, rng).await;
            }
        } else if window == complaints + 1 {
            self.collect(rng).await;
        }
    }
}

/// Takes a turn in each of its deals as every half of a window begins.
pub async fn play(stage: &Stage, world: &World) {
    let rng = &mut stage.script.rng(35);
    let account = stage.signer(Role::Rogue).account();
    stage.after_acceptance(0).await;
    loop {
        sleep(WINDOW / 2 - stage.time_in_window() % (WINDOW / 2)).await;
        for deal in stage.deals() {
            if deal.appointments.iter().any(|appointment| appointment.watcher == account) {
                let (audit, _) = world.openings(deal.id).unwrap();
                Turn { stage, world, deal, audit }.take(rng).await;
            }
        }
    }
}
