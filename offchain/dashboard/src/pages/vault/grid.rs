//! The volumes by servers, with the state of each share.

use crate::{
    pages::Scene,
    parts::{empty, legend, section, Mark, Page, Query},
};
use maud::{html, Markup};
use rcsp_agent::{human::size, Address};
use rcsp_protocol::AccountId;
use rcsp_vault::{ShareState, ShareStatus, Status, VolumeStatus};
use std::collections::BTreeMap;

const ANCHOR: &str = "volumes";

const HEALTHY: (Mark, &str) = (Mark::Good, "healthy");
const PLACING: (Mark, &str) = (Mark::UnderWay, "being placed");
const SILENT: (Mark, &str) = (Mark::Warning, "silent");
const LOST: (Mark, &str) = (Mark::Bad, "lost");
const FORMER: (Mark, &str) = (Mark::Skipped, "replaced");
const UNKNOWN: (Mark, &str) = (Mark::Ahead, "not known");

fn state(share: &ShareStatus) -> (Mark, &'static str) {
    match share.state {
        ShareState::Healthy => HEALTHY,
        ShareState::Placing => PLACING,
        ShareState::Silent => SILENT,
        ShareState::Lost | ShareState::Ended | ShareState::Failed => LOST,
        _ => UNKNOWN,
    }
}

pub fn answering(volume: &VolumeStatus) -> usize {
    volume.shares.iter().filter(|share| share.state == ShareState::Healthy).count()
}

pub fn name(volume: &VolumeStatus) -> Markup {
    html! { code title=(volume.id) { (format!("{:.8}", volume.id)) } }
}

fn cell(volume: &VolumeStatus, server: &Address) -> Markup {
    let is_there = |share: &&ShareStatus| share.server.account() == server.account();
    let present = volume.shares.iter().find(is_there).map(|share| (share, state(share)));
    let aside = |share: &ShareStatus| if share.state == ShareState::Placing { PLACING } else { FORMER };
    let former = || volume.former_shares.iter().rfind(is_there).map(|share| (share, aside(share)));
    html! {
        td.share {
            @if let Some((share, (mark, words))) = present.or_else(former) {
                @let label = format!("Share {} at {}: {words}", u16::from(share.index) + 1, server.host());
                a href={ "/deals/" (share.deal.to_string()) } title=(label) aria-label=(label) { (mark) }
            }
        }
    }
}

fn grid(volumes: &[&VolumeStatus], status: &Status) -> Markup {
    let shares = volumes.iter().flat_map(|volume| volume.former_shares.iter().chain(&volume.shares));
    let by_account: BTreeMap<AccountId, &Address> =
        shares.map(|it| (it.server.account(), &it.server)).collect();
    let mut servers: Vec<&Address> = by_account.into_values().collect();
    servers.sort_by_key(|server| server.host());
    html! {
        div.scroller tabindex="0" role="region" aria-label="Volumes by servers" {
            table.grid {
                thead {
                    tr {
                        th scope="col" { "Volume" }
                        th.wide-only scope="col" { "Size" }
                        th scope="col" { "Healthy" }
                        @for server in &servers { th.server scope="col" title=(server.to_string()) { span { (server.host()) } } }
                    }
                }
                tbody {
                    @for volume in volumes {
                        tr {
                            th scope="row" { (name(volume)) }
                            td.figure.wide-only { (size(volume.bytes)) }
                            td.figure { (answering(volume)) " of " (status.settings.shares) }
                            @for server in &servers { (cell(volume, server)) }
                        }
                    }
                }
            }
        }
    }
}

pub fn volumes(status: &Status, scene: &Scene) -> Markup {
    // The weakest first, and the newest first among equals.
    let mut sorted: Vec<&VolumeStatus> = status.volumes.iter().rev().collect();
    sorted.sort_by_cached_key(|volume| answering(volume));
    let page = Page::of(&sorted, scene.query.volumes);
    let body = html! {
        @if sorted.is_empty() {
            (empty("No volumes yet", "A flush seals what you have put into a volume, and spreads its shares over the servers."))
        } @else {
            (grid(page.rows, status))
            (legend(&[HEALTHY, PLACING, SILENT, LOST, FORMER, UNKNOWN]))
            (page.links(|volumes| Query { volumes, ..scene.query.clone() }.link(ANCHOR)))
        }
    };
    section(ANCHOR, "Volumes and their servers", body)
}
