//! The repairs under way, and the steps of the upkeep that fail.

use super::grid::name;
use crate::{
    pages::Scene,
    parts::{section, Mark},
};
use maud::{html, Markup};
use rcsp_agent::human::{count, printable};
use rcsp_vault::{ShareState, ShareStatus, Status, VolumeStatus};

const LINES_SHOWN: usize = 8;

fn work_on(volume: &VolumeStatus, shares: u8) -> Vec<Markup> {
    if volume.pending {
        let words =
            html! { "Placing " (name(volume)) ": " (volume.healthy) " of " (shares) " shares are accepted" };
        return vec![Mark::UnderWay.with(words)];
    }
    let is_placing = |share: &&ShareStatus| share.state == ShareState::Placing;
    let rebuilding = |share: &ShareStatus| {
        Mark::UnderWay
            .with(html! { "Rebuilding a share of " (name(volume)) " at " code { (share.server.host()) } })
    };
    let mut lines: Vec<Markup> =
        volume.shares.iter().chain(&volume.former_shares).filter(is_placing).map(rebuilding).collect();
    let begun = volume.shares.iter().filter(is_placing).count();
    let waiting = usize::from(shares).saturating_sub(volume.healthy + begun);
    if waiting > 0 {
        lines.push(
            Mark::Warning
                .with(html! { (count(waiting, "share")) " of " (name(volume)) " yet to be rebuilt" }),
        );
    }
    lines
}

pub fn work(status: &Status, scene: &Scene) -> Markup {
    // The urgent ones are an alert.
    let failing = status.troubles.iter().filter(|trouble| !trouble.is_urgent).map(|trouble| {
        Mark::Warning.with(html! {
            (printable(&trouble.task)) " fails: " (printable(&trouble.reason)) " "
            span.quiet { "(first " (scene.words.ago(trouble.since)) ")" }
        })
    });
    let begun = status.volumes.iter().flat_map(|volume| work_on(volume, status.settings.shares));
    let lines: Vec<Markup> = begun.chain(failing).collect();
    let body = html! {
        @if lines.is_empty() { p { "No repair is due or under way." } }
        ul.plain { @for line in lines.iter().take(LINES_SHOWN) { li { (line) } } }
        @if lines.len() > LINES_SHOWN { p { "And " (lines.len() - LINES_SHOWN) " more." } }
        @if let Some(time) = status.kept_at { p.quiet { "The upkeep last finished a round " (scene.words.ago(time)) "." } }
    };
    section("repairs", "Repairs", body)
}
