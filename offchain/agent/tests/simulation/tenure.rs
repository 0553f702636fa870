//! How long deals run, and how long an honest server keeps their data.

use crate::{
    history::History,
    script::{CYCLE, WINDOW},
    stage::Stage,
};
use rcsp_demo::world::World;
use rcsp_protocol::{Millis, Party, Status, Timestamp};

/// What must hold at every moment.
pub fn check_now(stage: &Stage, world: &World) {
    let deals = stage.deals();
    for deal in deals.iter().filter(|deal| deal.cycles == 0) {
        assert!(deal.ended_at.is_some(), "notice calls off a renewal that waits, at once");
    }
    if !stage.script.is_honest(Party::Server) {
        return;
    }
    for upload in deals.iter().filter(|deal| world.segment_path(deal.id, 0).exists()) {
        let is_paid_for =
            deals.iter().any(|deal| deal.data == upload.id && pays_for(stage, deal, stage.now()));
        assert!(is_paid_for, "an honest server keeps no data for time that no deal pays for");
    }
}

/// A server that relays to an arbiter that stalls gives up after half of the time that is left for answers.
fn patience_at(deal: &History, time: Timestamp) -> Millis {
    (deal.dispute_time().end - time) / 2
}

/// The longest that one try can take.
fn wait_for_the_arbiter(deal: &History) -> Millis {
    if !deal.has_arbiter() || deal.start().is_none() || deal.cycles == 0 {
        return 0;
    }
    patience_at(deal, deal.complaint_time().end)
}

/// Until the server has reached the arbiter, it cannot know that no pieces are demanded.
fn end_of_the_last_stall(stage: &Stage, deal: &History) -> Option<Timestamp> {
    let time_to_relay = deal.complaint_time().end..deal.dispute_time().end;
    let last = *stage.state().stalls_at_the_arbiter.iter().rfind(|time| time_to_relay.contains(time))?;
    Some(last + patience_at(deal, last))
}

/// Whether the deal is a reason to have its data at `now`. One that waits for its later start is none.
fn pays_for(stage: &Stage, deal: &History, now: Timestamp) -> bool {
    // A server may be down for a part of any window, so it has one to notice an end, and delete.
    if deal.ended_at.is_some_and(|end| now >= end + WINDOW + wait_for_the_arbiter(deal)) {
        return false;
    }
    let Some(start) = deal.start() else { return now < deal.end_of_acceptance() + WINDOW };
    let can_settle_at = if deal.has_arbiter() && stage.script.arbiter_is_silent {
        // Its time for a report is that of a deal with no notice.
        deal.dispute_time().end + WINDOW
    } else if deal.has_arbiter() {
        let usual = deal.complaint_time().end + (u64::from(deal.terms.cycles) + 1) * WINDOW;
        end_of_the_last_stall(stage, deal).map_or(usual, |end| usual.max(end + WINDOW))
    } else {
        // An honest server answers the last demand within a window.
        deal.complaint_time().end + WINDOW
    };
    let was_called_off = deal.cycles == 0;
    was_called_off || (start..can_settle_at + WINDOW).contains(&now)
}

/// What must hold of a deal that has ended.
pub fn check(stage: &Stage, deal: &History) {
    let script = &stage.script;
    let status = deal.record().status;
    if deal.cycles == 0 {
        let expected = if deal.accepted_at.is_some() { Status::Closed } else { Status::Lapsed };
        assert_eq!(status, expected, "a renewal that is called off pays nothing");
    }
    let Some(start) = deal.start() else {
        if deal.follows().is_some() && status == Status::Declined && script.forges() {
            stage.count("forged renewal declined");
        }
        return;
    };
    assert_eq!(deal.record().started_at, start, "a deal starts as it is accepted, or at its later start");
    if script.is_honest(Party::Server) {
        let notice = deal.provisions.map_or(script.notice, |provisions| provisions.notice);
        assert!(notice >= script.notice, "an honest server keeps its notice period");
    }
    let Some(follows) = deal.follows() else { return };
    let predecessor = stage.deal(follows.deal).unwrap();
    if script.is_honest(Party::Server) {
        assert_eq!(predecessor.data, deal.data, "a renewal waits behind the deal that pays for its data");
        let furthest = deal.opened_at + u64::from(script.ahead) * CYCLE;
        assert!(follows.starts_at <= furthest, "an honest server renews no further ahead than it says");
    }
    if deal.cycles == 0 {
        return;
    }
    let end_of_cycles = predecessor.complaint_time().start;
    let has_waited = deal.accepted_at < Some(start);
    assert!(!has_waited || start <= end_of_cycles, "a later start leaves no gap");
    if script.is_honest(Party::Client) {
        assert!(start >= end_of_cycles, "an honest client pays for no time twice");
    }
    if has_waited {
        let is_honest = script.is_honest(Party::Client);
        stage.count(if is_honest { "honest client renewed early" } else { "hostile client renewed early" });
    }
}
