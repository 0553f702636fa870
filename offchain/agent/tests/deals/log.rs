//! The warnings and errors that the agents log on this thread.

use std::{cell::RefCell, fmt::Debug};
use tracing::{
    field::Field,
    span::{Attributes, Id, Record},
    Event, Level, Metadata, Subscriber,
};

thread_local!(static LINES: RefCell<String> = const { RefCell::new(String::new()) });

struct Listener;

impl Subscriber for Listener {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() <= Level::WARN
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |_: &Field, value: &dyn Debug| {
            LINES.with_borrow_mut(|lines| *lines += &format!("{value:?}\n"))
        });
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

pub fn listen() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| tracing::subscriber::set_global_default(Listener).unwrap());
    LINES.take();
}

#[track_caller]
pub fn assert_said(words: &str) {
    let lines = LINES.with_borrow(String::clone);
    assert!(lines.contains(words), "\"{words}\" is not in:\n{lines}");
}

#[track_caller]
pub fn assert_not_said(words: &str) {
    let lines = LINES.with_borrow(String::clone);
    assert!(!lines.contains(words), "\"{words}\" is in:\n{lines}");
}
