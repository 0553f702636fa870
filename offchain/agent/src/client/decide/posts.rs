//! How far each cycle has got on chain: what is read for a decision.

use crate::{client::Record, Result};
use rcsp_chain::DealView;
use rcsp_protocol::{
    board::{Asker, Dispute},
    Cycle, Delivery, Phase,
};
use std::collections::BTreeMap;

/// The last thing that was posted in a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::client) enum Posted {
    Nothing,
    Query,
    /// A root, but not all the pieces that were to be published with it.
    Root,
    /// All that the server has to post.
    Response,
    Dispute,
}

impl Posted {
    fn of(view: &DealView, cycle: Cycle) -> Posted {
        let terms = &view.deal.terms;
        let Some((asker, query)) = view.asked(cycle) else { return Posted::Nothing };
        // A client that is there in time does not rely on its watcher's seed.
        if asker != Asker::Client && view.phase() == Phase::Query(cycle) {
            return Posted::Nothing;
        }
        if query.dispute != Dispute::None {
            return Posted::Dispute;
        }
        match view.response(cycle) {
            None => Posted::Query,
            Some(slot) if terms.delivery == Delivery::Chain && slot.published < terms.shape.pieces => {
                Posted::Root
            }
            Some(_) => Posted::Response,
        }
    }
}

/// Loads the cycles that have failed or have no result into `view`, and says how far each has got.
pub(in crate::client) async fn load_posts(
    view: &mut DealView,
    record: &Record,
) -> Result<BTreeMap<Cycle, Posted>> {
    let is_of_interest = |cycle: &Cycle| record.audits.get(cycle).is_none_or(|audit| audit.is_failure());
    let cycles: Vec<Cycle> = view.course().all_cycles().filter(is_of_interest).collect();
    view.contracts().clone().load_cycles(view, cycles.clone()).await?;
    Ok(cycles.into_iter().map(|cycle| (cycle, Posted::of(view, cycle))).collect())
}
