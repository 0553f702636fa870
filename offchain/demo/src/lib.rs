//! One whole deal between real agents in one process, told as a story.
//!
//! The agents hold no cheating code. A cheat acts on the world: it damages the disk, cuts a link or sends a raw call.
//!
//! This crate serves `rcsp demo` and the project's own tests. Its interface may change in any release.

mod cheat;
mod log;
mod report;
mod story;
pub mod world;

pub use cheat::Cheat;
pub use report::{Report, Transaction};
pub use story::{run, Event};

use rcsp_agent::service::MatVec;
use rcsp_protocol::{Delivery, FileStatement};
use std::{
    path::PathBuf,
    sync::{Mutex, MutexGuard, PoisonError},
};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The service on sale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Storing a file.
    #[default]
    Storage,
    /// Matrix-vector products.
    MatVec,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Kind::Storage => FileStatement::SERVICE,
            Kind::MatVec => MatVec::NAME,
        }
    }
}

/// What to show.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The service.
    pub kind: Kind,
    /// The file, or the matrix. Without one, the demonstration makes one.
    pub input: Option<PathBuf>,
    /// The number of cycles.
    pub cycles: u32,
    /// What goes wrong.
    pub cheat: Cheat,
    /// Whether an arbiter judges, in place of the contract.
    pub arbiter: bool,
    /// How responses travel.
    pub delivery: Delivery,
    /// Whether time really passes on the chain, so that the windows must be seconds and not hours.
    pub real_time: bool,
    /// The deal's master secret, so that a run can be repeated. Without one, it is random.
    pub secret: Option<[u8; 32]>,
}

impl Default for Plan {
    fn default() -> Plan {
        Plan {
            kind: Kind::Storage,
            input: None,
            cycles: 4,
            cheat: Cheat::None,
            arbiter: false,
            delivery: Delivery::Direct,
            real_time: false,
            secret: None,
        }
    }
}

impl Plan {
    /// Says why these choices do not go together.
    pub fn check(&self) -> Result<(), String> {
        let cheat = self.cheat.name();
        if self.kind == Kind::MatVec && !self.arbiter {
            return Err(
                "only an arbiter can judge matvec, whose verification is private; leave out --judge".into()
            );
        }
        if !self.cheat.applies_to(self.kind) {
            return Err(format!("the cheat {cheat} does not apply to {}", self.kind.name()));
        }
        if self.cycles < 2 && self.cheat.needs_second_cycle() {
            return Err(format!("the cheat {cheat} happens in cycle 2; give --cycles 2 or more"));
        }
        Ok(())
    }
}
