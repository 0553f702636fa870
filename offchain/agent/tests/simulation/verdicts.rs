//! Who may be found at fault in a settled deal, and who must be.

use crate::{
    history::History,
    opponent::pieces,
    script::{Role, WINDOW},
    stage::Stage,
};
use rcsp_demo::world::World;
use rcsp_protocol::{
    board::Dispute,
    piece::{Audit, Finding},
    Cycle, Delivery, Faults, FileStatement, Party, Sha2, Timestamp,
};
use std::{collections::BTreeMap, ops::Range};

/// Judges every piece that the server made against the query that counts and the root on chain. The server still
/// has its responses in the complaint window.
pub fn examine_responses(stage: &Stage, world: &World, deal: &History) -> BTreeMap<Cycle, bool> {
    let (view, _) = deal.running.as_ref().unwrap();
    let file = &FileStatement::from_opening(&world.openings(deal.id).unwrap().0).unwrap();
    let examine = |cycle| {
        let seed = deal.seed(file, cycle)?;
        let response = view.response(cycle).zip(world.response(deal.id, cycle).unwrap());
        let is_proved = response.is_some_and(|(slot, made)| {
            let audit = Audit { file, cycle, seed, response_root: slot.root, pieces: stage.script.pieces };
            pieces(&made).iter().all(|piece| audit.judge::<Sha2>(piece) == Finding::Valid)
        });
        Some((cycle, is_proved))
    };
    deal.all_cycles().filter_map(examine).collect()
}

fn overlap(a: &Range<Timestamp>, b: &Range<Timestamp>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

/// A settled deal, with the times for which the parties were away.
pub struct Case<'a> {
    stage: &'a Stage,
    deal: &'a History,
    faults: Faults,
    client_sleeps: Range<Timestamp>,
    server_sleeps: Range<Timestamp>,
}

impl<'a> Case<'a> {
    pub fn new(stage: &'a Stage, deal: &'a History) -> Case<'a> {
        let first = stage.first().unwrap();
        Case {
            stage,
            deal,
            faults: deal.record().faults,
            client_sleeps: first.time_of(stage.script.client_sleeps.clone()),
            server_sleeps: first.time_of(stage.script.server_sleeps.clone()),
        }
    }

    pub fn client_could_complain(&self) -> bool {
        !overlap(&self.client_sleeps, &self.deal.complaint_time())
    }

    fn is_unproved(&self, cycle: Cycle) -> bool {
        self.deal.proved.get(&cycle) == Some(&false)
    }

    /// Whether the cycle has a valid query, and the server neither delivers a valid response nor answers a demand.
    pub fn is_failed(&self, cycle: Cycle) -> bool {
        let disputes = self.deal.dispute_time();
        let keeps_quiet =
            self.server_sleeps.start <= disputes.start && disputes.end <= self.server_sleeps.end;
        let is_withheld =
            self.deal.terms.delivery == Delivery::Direct && self.stage.script.withheld.contains(&cycle);
        self.deal.proved.get(&cycle).is_some_and(|&proved| !proved || keeps_quiet && is_withheld)
    }

    fn is_convicted(&self, cycle: Cycle) -> bool {
        matches!(self.deal.dispute(cycle), Dispute::ServerFault | Dispute::Demanded)
    }

    pub fn check(&self) {
        let Case { stage, deal, faults, .. } = *self;
        if !overlap(&self.server_sleeps, &deal.dispute_time()) {
            assert!(
                faults.server
                    <= deal.count(|cycle| self.is_unproved(cycle) || deal.conceded.contains(&cycle)),
                "a server that answers is not blamed for a cycle that it proved"
            );
        }
        let has_no_judge = stage.script.arbiter_is_silent && deal.has_arbiter();
        if has_no_judge {
            assert_eq!(faults, Faults::NONE, "with no report the deal is faultless");
        }
        if stage.script.is_honest(Party::Client) {
            self.check_honest_client(has_no_judge);
            self.check_honest_watcher();
        }
        if stage.script.is_honest(Party::Server) {
            self.check_honest_server(has_no_judge);
        }
    }

    fn check_honest_client(&self, has_no_judge: bool) {
        let Case { stage, deal, faults, .. } = *self;
        assert_eq!((faults.client, faults.client_frivolous), (0, 0), "an honest client has no fault");
        for cycle in deal.all_cycles() {
            let is_asked = deal.asked_by(cycle) == Some(Role::Client) && deal.proved.contains_key(&cycle);
            let was_away = overlap(&self.client_sleeps, &deal.query_time(cycle));
            assert!(is_asked || was_away, "a client that is up posts its query, and missed cycle {cycle}");
            if deal.asked_by(cycle) == Some(Role::Rogue) && !deal.proved.contains_key(&cycle) {
                stage.count("rogue's invalid query was a waiver");
            }
        }
        if has_no_judge || !self.client_could_complain() {
            return;
        }
        let failed = deal.count(|cycle| self.is_failed(cycle));
        assert!(faults.server >= failed, "a server is not paid for a response that it did not deliver");
        let rogue = stage.signer(Role::Rogue).account();
        if deal.appointments.iter().any(|appointment| appointment.watcher == rogue) {
            for cycle in deal.all_cycles().filter(|&cycle| self.is_failed(cycle)) {
                assert!(self.is_convicted(cycle), "no watcher takes the conviction of cycle {cycle} away");
                stage.count("conviction kept against a rogue");
            }
        }
    }

    fn check_honest_watcher(&self) {
        let Case { stage, deal, faults, .. } = *self;
        let watcher = stage.signer(Role::Watcher).account();
        let Some(briefed_at) = deal.briefed_at else { return };
        for appointment in deal.appointments.iter().filter(|appointment| appointment.watcher == watcher) {
            let is_watched = |cycle: Cycle| {
                appointment.cycles.contains(&cycle.0)
                    && briefed_at <= deal.query_time(cycle).start + WINDOW / 2
            };
            let unasked = deal.count(|cycle| is_watched(cycle) && !deal.proved.contains_key(&cycle));
            assert_eq!(unasked, 0, "every cycle of an honest watcher has a valid query");
            // One that was replaced or dismissed can no longer demand.
            let is_due = |cycle| appointment.stands && is_watched(cycle) && self.is_failed(cycle);
            let failed = deal.count(is_due);
            assert!(
                faults.server >= failed,
                "with an honest watcher, a client pays for no cycle that failed"
            );
            if failed > 0 && !self.client_could_complain() {
                stage.count("watcher convicted for a client that was away");
            }
        }
    }

    fn check_honest_server(&self, has_no_judge: bool) {
        let Case { deal, faults, .. } = *self;
        let unproved = deal.count(|cycle| self.is_unproved(cycle));
        assert_eq!(
            (unproved, faults.server, faults.server_frivolous),
            (0, 0, 0),
            "an honest server has no fault"
        );
        if !has_no_judge {
            let is_noise =
                |cycle| deal.asked_by(cycle) == Some(Role::Client) && !deal.proved.contains_key(&cycle);
            assert_eq!(faults.client, deal.count(is_noise), "the client's invalid queries are its faults");
        }
        // The contract refuses that each time, while the server's other complaints and its answers wait.
        let is_rogues = |&cycle: &Cycle| deal.asked_by(cycle) == Some(Role::Rogue);
        assert!(!deal.servers_complaints.iter().any(is_rogues), "an honest server lets a watcher's query be");
    }
}
