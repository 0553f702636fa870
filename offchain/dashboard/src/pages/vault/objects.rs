//! The vault's objects, by folder.

use super::listing::{Entry, Listing};
use crate::parts::{date, empty, section, table, Mark, Query};
use maud::{html, Markup};
use rcsp_agent::human::size;
use rcsp_vault::{Kind, Name, Vault};
use std::time::Duration;
use tokio::{sync::Semaphore, task::spawn_blocking, time::timeout};

const ANCHOR: &str = "objects";
/// The rest of the page must not wait long for a disk that hangs.
const DISK_TIME: Duration = Duration::from_secs(3);
/// A read cannot be called off, so no more threads than this are lost to such a disk.
static READERS: Semaphore = Semaphore::const_new(4);

async fn read(vault: &Vault, query: &Query) -> Result<Listing, String> {
    let vault = vault.clone();
    let query = query.clone();
    let listing = async {
        let turn = READERS.acquire().await;
        let read = move || {
            let _turn = turn;
            Listing::read(&vault, &query).map_err(|error| error.to_string())
        };
        spawn_blocking(read).await.map_err(|error| error.to_string())?
    };
    timeout(DISK_TIME, listing).await.map_err(|_| "the disk is too slow")?
}

fn shown(name: &[u8]) -> String {
    Name::new(name).map(|name| name.to_string()).unwrap_or_default()
}

fn link_to(folder: &[u8], query: &Query) -> String {
    Query { page: query.page, folder: folder.into(), ..Query::default() }.link(ANCHOR)
}

/// The folders from the top down to the present one.
fn trail(query: &Query) -> Markup {
    let mut end = 0;
    let steps = query.folder.split_inclusive(|&byte| byte == b'/').map(|step| {
        end += step.len();
        (step, &query.folder[..end])
    });
    html! {
        nav.trail aria-label="Folder" {
            a href=(link_to(b"", query)) { "All objects" }
            @for (step, folder) in steps { " › " a href=(link_to(folder, query)) { bdi { (shown(step)) } } }
        }
    }
}

fn search_form(query: &Query) -> Markup {
    html! {
        form role="search" action={ "/#" (ANCHOR) } {
            @if !query.folder.is_empty() { input type="hidden" name="folder" value=(hex::encode(&query.folder)); }
            input id="search" type="search" name="search" value=(query.search) placeholder="Part of a name" aria-label="Search the names under this folder";
            button.button { "Search" }
        }
    }
}

fn row(entry: &Entry, query: &Query) -> [Markup; 3] {
    let relative = |name: &[u8]| shown(&name[query.folder.len()..]);
    match entry {
        Entry::Folder(folder) => [
            html! { a href=(link_to(folder, query)) { bdi.name { (relative(folder)) } } },
            html! { span.quiet { "folder" } },
            html! {},
        ],
        Entry::Object(object) => [
            html! { bdi { (relative(object.name().as_bytes())) } },
            match object.kind() {
                Kind::Link(_) => html! { span.quiet { "link" } },
                _ => html! { span.figure { (size(object.bytes())) } },
            },
            html! { span.figure { (date(object.written_at())) } },
        ],
    }
}

fn entries(listing: &Listing, query: &Query) -> Markup {
    let from = |from: &[u8]| Query { from: from.into(), ..query.clone() }.link(ANCHOR);
    let is_search = !query.search.is_empty();
    html! {
        @if !listing.entries.is_empty() {
            (table(["Name", "Size", "Written"], listing.entries.iter().map(|entry| row(entry, query))))
        } @else if listing.next.is_some() {
            (empty("No match so far", "There are more names to search."))
        } @else if is_search {
            (empty("No match", "A search covers this folder and all that is under it."))
        } @else {
            (empty("Nothing here", "What you put into the vault shows here at once."))
        }
        @if listing.next.is_some() || !query.from.is_empty() {
            nav.pager aria-label="Pages of objects" {
                @if !query.from.is_empty() { a.button href=(from(b"")) { "← First" } }
                @if let Some(next) = &listing.next {
                    a.button rel="next" href=(from(next)) { @if is_search { "Search on →" } @else { "Next →" } }
                }
            }
        }
    }
}

pub async fn browser(vault: &Vault, query: &Query) -> Markup {
    let list = match read(vault, query).await {
        Ok(listing) => entries(&listing, query),
        Err(reason) => Mark::Warning.with(format!("They cannot be listed: {reason}")),
    };
    section(ANCHOR, "Objects", html! { div.toolbar { (trail(query)) (search_form(query)) } (list) })
}
