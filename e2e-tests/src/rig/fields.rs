//! The promised JSON fields of the commands that need a node and have no snapshot. A list may grow, and never shrink.

use serde_json::Value;

const PROMISED: [(&str, &[&str]); 16] = [
    ("deploy", &["deployment", "sap", "rcporp", "registry"]),
    ("client store", &["deal", "accepted", "receipt", "starts_at", "ends_at"]),
    ("client renew", &["deal", "accepted", "receipt", "starts_at", "ends_at"]),
    ("client run --once", &["account", "live_deals", "errors", "next_deadline", "at_risk", "vault"]),
    ("client cancel", &["deal", "ends_at", "notices"]),
    ("client watch", &["deal", "watcher"]),
    ("client export", &["deal", "receipt"]),
    ("client import", &["deals"]),
    ("vault init", &["account", "deployment", "settings", "outlook"]),
    ("vault put", &["files", "bytes", "unchanged", "problems", "skipped_home", "unplaced_bytes"]),
    ("vault flush", &["unplaced_bytes", "volumes", "paid_until"]),
    ("vault check", &["volumes", "bytes", "unplaced_bytes", "bad_shares", "lost"]),
    ("vault recover", &["account", "objects", "bytes", "volumes", "completed", "dropped", "risks"]),
    ("close", &["deal", "closed", "split"]),
    ("promise make", &["deal", "agreement", "note"]),
    ("promise collect", &["state", "paid"]),
];

#[track_caller]
pub fn assert_promised(arguments: &str, printed: &Value) {
    if let Some((_, promised)) = PROMISED.iter().find(|(command, _)| arguments.starts_with(command)) {
        assert_eq!(Vec::from_iter(printed.as_object().unwrap().keys()), *promised, "rcsp {arguments}");
    }
}
