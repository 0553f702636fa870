//! Advice about a vault.

use crate::session::Session;
use rcsp_vault::{Error, Risk};

pub fn about(error: &Error, session: &Session) -> Option<String> {
    let run = |what: &str| session.command(["vault", what]);
    Some(match error {
        Error::Agent(error) => return super::about_agent(error, session),
        Error::NoVault(_) => {
            format!("make one with {}, or take yours over with {}", init(session), run("recover"))
        }
        Error::NoMap(_) => format!("check the key and the deployment, or make one with {}", init(session)),
        Error::AlreadyExists(_) => {
            format!("see it with {}, or take it over with {}", run("status"), run("recover"))
        }
        Error::OtherVault(_) => {
            "give the key, the node and the deployment of that vault, or another --home".into()
        }
        Error::ReadOnly | Error::Superseded => format!("to keep the vault here, run {}", run("recover")),
        Error::NodeBehind { .. } => "wait for it, or give another --node".into(),
        Error::NotFound(_) => format!("see what it has with {}", run("ls")),
        Error::SpoolFull { .. } => format!("free some disk, or run {}", run("flush")),
        Error::DiskFull { .. } => "free some disk".into(),
        Error::SpoolDamaged { .. } => "put them again, or delete them; all else is flushed".into(),
        Error::TooFewServers { .. } => {
            format!("{} lists the servers, and why any is refused", session.command(["servers"]))
        }
        Error::OverBudget { .. } => "give that much with --budget, to `vault init` or `vault set`".into(),
        Error::Unreadable { .. } | Error::MissingIndexes { .. } => {
            "try again later, as a server may come back".into()
        }
        _ => return None,
    })
}

fn init(session: &Session) -> String {
    session.command(["vault", "init", "--budget", "AMOUNT"])
}

pub fn about_risk(risk: &Risk, session: &Session) -> Option<String> {
    let run = |what: &str| session.command(["vault", what]);
    Some(match risk {
        Risk::TooFewShares { .. } | Risk::SharesSilent { .. } | Risk::MissingIndexes { .. } => {
            format!("check this machine's connection, and see what can be read with {}", run("check"))
        }
        Risk::SpoolDamaged { .. } => "put them again, or delete them".into(),
        Risk::NotKeeper { .. } => format!("to keep it here, run {}", run("recover")),
        Risk::SharesLost { .. } | Risk::NotRenewed { .. } | Risk::Unattended { .. } => {
            format!("{} sees to that", run("run"))
        }
        Risk::ShortOfMoney { .. } => format!("fund {}", session.account().ok()?),
        Risk::OverBudget { .. } => {
            format!("raise it with {}", session.command(["vault", "set", "--budget", "AMOUNT"]))
        }
        Risk::Unplaced { .. } => format!("run {}", run("flush")),
        _ => return None,
    })
}
