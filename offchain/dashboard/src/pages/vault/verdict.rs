//! The first line of a vault's page.

use crate::{
    pages::{Scene, Verdict},
    parts::Mark,
};
use rcsp_agent::{
    alert::Kind,
    human::{count, size},
};
use rcsp_vault::{ShareState, Status};

/// The conditions under which no number of spare servers is an answer, from the gravest on.
const OVERRIDING: [(Kind, Mark, &str); 5] = [
    (Kind::TooFewShares, Mark::Bad, "No: too few servers answer."),
    (Kind::SpoolDamaged, Mark::Bad, "No: objects were damaged before they were placed."),
    (Kind::NotKeeper, Mark::Bad, "Not known: this home does not keep the vault."),
    (Kind::IndexMissing, Mark::Bad, "Not known: objects may be missing."),
    (Kind::Unattended, Mark::Warning, "Not sure: audits are yet to be looked at."),
];

fn margin(spare: i32) -> String {
    match spare {
        ..=0 => "no more servers may fail".into(),
        _ => format!("{} may fail", count(spare, "more server")),
    }
}

/// The shares that the flushed volumes should have, and that are lost, silent or being rebuilt.
fn shares_out_of_order(status: &Status) -> usize {
    let flushed = status.volumes.iter().filter(|volume| !volume.pending);
    let healthy =
        flushed.map(|volume| volume.shares.iter().filter(|it| it.state == ShareState::Healthy).count());
    healthy.map(|healthy| usize::from(status.settings.shares).saturating_sub(healthy)).sum()
}

fn only_here(status: &Status) -> String {
    match status.unplaced_bytes {
        0 => count(status.unplaced_changes, "change"),
        bytes => size(bytes),
    }
}

pub fn verdict(status: &Status, scene: &Scene) -> Verdict {
    let holds = |kind: Kind| scene.alerts.iter().any(|alert| alert.kind == kind && alert.deal.is_none());
    if let Some((_, mark, answer)) = OVERRIDING.into_iter().find(|(kind, ..)| holds(*kind)) {
        let mark = scene.worst().filter(|&worst| worst == Mark::Bad).unwrap_or(mark);
        return Verdict::new(mark, answer, "What is wrong, and what to do, is listed below.");
    }
    let is_waiting = status.unplaced_changes > 0 || status.unplaced_bytes > 0;
    let Some(spare) = status.may_fail else {
        return match is_waiting {
            true => Verdict::new(
                scene.worst().unwrap_or(Mark::Warning),
                format!("Not yet: this machine alone has {}.", only_here(status)),
                "No volume is on its servers so far.",
            ),
            false => Verdict::new(
                scene.worst().unwrap_or(Mark::Skipped),
                "The vault is empty.",
                "What you put into it shows here at once, and is safe once it is flushed.",
            ),
        };
    };
    let out_of_order = shares_out_of_order(status);
    let reason = match out_of_order {
        0 => "Every share is accepted, and nothing speaks against any.".into(),
        shares => format!("{} lost, silent or being rebuilt.", super::client::are(shares, "share")),
    };
    let concern = scene.worst().or((out_of_order > 0 || spare <= 0).then_some(Mark::Warning));
    match concern {
        _ if is_waiting => Verdict::new(
            concern.unwrap_or(Mark::UnderWay),
            format!("Not all yet: this machine alone has {}.", only_here(status)),
            format!("For the rest, {}. {reason}", margin(spare)),
        ),
        Some(mark) if out_of_order > 0 || spare <= 0 => {
            Verdict::new(mark, format!("For now: {}.", margin(spare)), reason)
        }
        Some(mark) => {
            Verdict::new(mark, format!("For now: {}, but there is an alert.", margin(spare)), reason)
        }
        None => Verdict::new(Mark::Good, format!("Yes, and {}.", margin(spare)), reason),
    }
}
