//! The exit status.

use std::fmt;

/// How a command ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    WrongUsage = 2,
    /// A file is at risk or beyond repair, or an audit or a scrub found damage.
    DataAtRisk = 3,
}

impl Exit {
    pub fn at_risk_if(at_risk: bool) -> Exit {
        if at_risk {
            Exit::DataAtRisk
        } else {
            Exit::Done
        }
    }

    pub fn of(error: &anyhow::Error) -> Exit {
        match error.downcast_ref() {
            Some(rcsp_agent::Error::File(rcsp_por::Error::BeyondRepair { .. })) => Exit::DataAtRisk,
            _ if error.downcast_ref().is_some_and(rcsp_vault::Error::is_loss) => Exit::DataAtRisk,
            _ if error.is::<WrongUsage>() => Exit::WrongUsage,
            _ => Exit::Failed,
        }
    }
}

/// Arguments that each parse, and do not go together.
#[derive(Debug)]
pub struct WrongUsage(pub String);

impl fmt::Display for WrongUsage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for WrongUsage {}
