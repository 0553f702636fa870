//! What this program waits for and is doing, which it tells the devnet so that a skip does not run past it.

use super::wire::Report;
use rcsp_protocol::Timestamp;
use std::collections::BTreeSet;
use tokio::sync::watch;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Alarm {
    time: Timestamp,
    /// It tells alarms for the same time apart.
    serial: u64,
}

#[derive(Default)]
pub(super) struct Tasks {
    alarms: BTreeSet<Alarm>,
    alarms_ever: u64,
    is_working: bool,
    sending: u32,
}

impl Tasks {
    pub fn report(&self) -> Report {
        Report {
            sleepers: self.alarms.len().try_into().unwrap_or(u32::MAX),
            alarm: self.alarms.first().map(|alarm| alarm.time),
            is_working: self.is_working,
            sending: self.sending,
        }
    }
}

#[derive(Default)]
pub(super) struct Activity(watch::Sender<Tasks>);

impl Activity {
    fn update(&self, change: impl FnOnce(&mut Tasks)) {
        let Activity(tasks) = self;
        tasks.send_modify(change);
    }

    pub fn subscribe(&self) -> watch::Receiver<Tasks> {
        let Activity(tasks) = self;
        tasks.subscribe()
    }

    pub fn set_working(&self, is_working: bool) {
        self.update(|tasks| tasks.is_working = is_working);
    }

    /// Counts a task as asleep until `time`, for as long as the guard lives.
    pub fn sleeping(&self, time: Timestamp) -> Sleeping<'_> {
        let mut alarm = Alarm { time, serial: 0 };
        self.update(|tasks| {
            tasks.alarms_ever = tasks.alarms_ever.wrapping_add(1);
            alarm.serial = tasks.alarms_ever;
            tasks.alarms.insert(alarm);
            tasks.is_working = false;
        });
        Sleeping { activity: self, alarm }
    }

    /// Counts a transaction as out, for as long as the guard lives.
    pub fn sending(&self) -> Sending<'_> {
        self.update(|tasks| tasks.sending = tasks.sending.saturating_add(1));
        Sending { activity: self }
    }
}

pub(super) struct Sleeping<'a> {
    activity: &'a Activity,
    alarm: Alarm,
}

impl Drop for Sleeping<'_> {
    fn drop(&mut self) {
        self.activity.update(|tasks| {
            tasks.alarms.remove(&self.alarm);
        });
    }
}

pub(super) struct Sending<'a> {
    activity: &'a Activity,
}

impl Drop for Sending<'_> {
    fn drop(&mut self) {
        self.activity.update(|tasks| {
            tasks.sending = tasks.sending.saturating_sub(1);
            tasks.is_working = true;
        });
    }
}
