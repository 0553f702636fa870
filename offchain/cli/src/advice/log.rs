//! Advice in the log. A library logs a typed error or warning as an event's message, and this adds what to do.

use crate::session::Session;
use rcsp_agent::client::Warning;
use std::{error::Error, fmt, sync::OnceLock};
use tracing::field::{Field, Visit};
use tracing_subscriber::{
    field::{RecordFields, VisitOutput},
    fmt::{
        format::{DefaultVisitor, Writer},
        FormatFields,
    },
};

static SESSION: OnceLock<Session> = OnceLock::new();

/// Lets the log, which is the whole process's, word its advice for the process's one session.
pub fn share(session: Session) -> &'static Session {
    SESSION.get_or_init(|| session)
}

pub(super) fn session() -> Option<&'static Session> {
    SESSION.get()
}

fn about(error: &(dyn Error + 'static)) -> Option<String> {
    let session = session()?;
    match error.downcast_ref::<Warning>() {
        Some(warning) => super::client::about_warning(warning, session),
        None => super::about_agent(error.downcast_ref()?, session),
    }
}

/// Formats an event's fields as usual, with advice after each error that has some.
pub struct WithAdvice;

impl<'a> FormatFields<'a> for WithAdvice {
    fn format_fields<R: RecordFields>(&self, writer: Writer<'a>, fields: R) -> fmt::Result {
        let mut advisor = Advisor { usual: DefaultVisitor::new(writer, true) };
        fields.record(&mut advisor);
        advisor.usual.finish()
    }
}

struct Advisor<'a> {
    usual: DefaultVisitor<'a>,
}

impl Visit for Advisor<'_> {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.usual.record_debug(field, value);
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.usual.record_str(field, value);
    }

    fn record_error(&mut self, field: &Field, error: &(dyn Error + 'static)) {
        match about(error) {
            Some(advice) => self.usual.record_debug(field, &format_args!("{error}; {advice}")),
            None => self.usual.record_debug(field, &format_args!("{error}")),
        }
    }
}
