//! One page of a folder's entries, or of the names under it that match a search.

use crate::parts::{Query, ROWS};
use rcsp_vault::{Object, Result, Vault};

/// The most names that one request looks through, so that a search holds up no page.
const NAMES_SEARCHED: usize = 50_000;
const NAMES_READ_AT_ONCE: usize = 1000;

pub enum Entry {
    /// With what the names in it begin with.
    Folder(Vec<u8>),
    Object(Object),
}

#[derive(Default)]
pub struct Listing {
    pub entries: Vec<Entry>,
    /// Where the next page begins, if there is one.
    pub next: Option<Vec<u8>>,
}

impl Listing {
    /// It waits for the disk.
    pub fn read(vault: &Vault, query: &Query) -> Result<Listing> {
        // A folder's own entry is not one of those in it.
        let from = query.from.clone().max(after(&query.folder));
        match query.search.is_empty() {
            true => children(vault, &query.folder, from),
            false => matches(vault, &query.folder, from, &query.search),
        }
    }
}

/// The least name that comes after this one.
fn after(name: &[u8]) -> Vec<u8> {
    [name, &[0]].concat()
}

fn children(vault: &Vault, folder: &[u8], mut from: Vec<u8>) -> Result<Listing> {
    let mut entries = Vec::new();
    while let Some(object) = vault.list(folder, &from, 1)?.pop() {
        if entries.len() == ROWS {
            return Ok(Listing { entries, next: Some(from) });
        }
        let name = object.name().as_bytes();
        match name[folder.len()..].iter().position(|&byte| byte == b'/') {
            Some(slash) => {
                let inner = name[..=folder.len() + slash].to_vec();
                from = Vault::past(&inner);
                entries.push(Entry::Folder(inner));
            }
            None => {
                from = after(name);
                entries.push(Entry::Object(object));
            }
        }
    }
    Ok(Listing { entries, next: None })
}

fn matches(vault: &Vault, folder: &[u8], mut from: Vec<u8>, search: &str) -> Result<Listing> {
    let search = search.to_lowercase();
    let mut entries = Vec::new();
    for _ in 0..NAMES_SEARCHED / NAMES_READ_AT_ONCE {
        let objects = vault.list(folder, &from, NAMES_READ_AT_ONCE)?;
        let is_last = objects.len() < NAMES_READ_AT_ONCE;
        for object in objects {
            let name = object.name().as_bytes();
            let is_match = String::from_utf8_lossy(&name[folder.len()..]).to_lowercase().contains(&search);
            if is_match && entries.len() == ROWS {
                return Ok(Listing { entries, next: Some(from) });
            }
            from = after(name);
            if is_match {
                entries.push(if name.ends_with(b"/") {
                    Entry::Folder(name.into())
                } else {
                    Entry::Object(object)
                });
            }
        }
        if is_last {
            return Ok(Listing { entries, next: None });
        }
    }
    Ok(Listing { entries, next: Some(from) })
}
