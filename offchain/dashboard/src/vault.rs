//! A look at a vault, and the conditions that its risks are.

use rcsp_agent::{
    alert::{in_order, Alert, Kind, Level, Look},
    client::DealStatus,
    Client,
};
use rcsp_chain::Token;
use rcsp_protocol::Timestamp;
use rcsp_vault::{Risk, Status, Vault};

/// What a look at a vault's home shows.
pub struct Seen {
    pub vault: Vault,
    pub status: Box<Status>,
    /// Those of its shares, and any others of the home.
    pub deals: Vec<DealStatus>,
}

/// How a vault and the other deals of its `client` stand. If the node is lost, that is as of `last_time`.
pub async fn look(client: &Client, vault: &Vault, last_time: Timestamp) -> Look<Seen> {
    let read = {
        let vault = vault.clone();
        move |deals, now| vault.status(now).map(|status| Seen { vault, status: status.into(), deals })
    };
    let mut look = client.look(last_time).await.read_on(vault.home(), read).await;
    if let Some(seen) = &look.status {
        // Of two about money the first is kept, and the vault's also counts the renewals.
        look.alerts.splice(..0, vault_alerts(&seen.status, &look.contracts.chain().properties().token));
    }
    look
}

/// The [`risks`](Status::risks) of a vault, as conditions. One cause often stops a step for every volume, so all steps
/// that fail are one condition.
pub fn vault_alerts(status: &Status, token: &Token) -> Vec<Alert> {
    in_order(status.risks.iter().map(|risk| alert(risk, status, token)).collect())
}

fn alert(risk: &Risk, status: &Status, token: &Token) -> Alert {
    let of = |kind| Alert::new(kind, risk.describe(token));
    match risk {
        Risk::TooFewShares { .. } => of(Kind::TooFewShares),
        Risk::MissingIndexes { .. } => of(Kind::IndexMissing),
        Risk::SpoolDamaged { .. } => of(Kind::SpoolDamaged),
        Risk::NotKeeper { .. } => of(Kind::NotKeeper),
        Risk::SharesLost { .. } if status.may_fail.is_some_and(|spare| spare > 0) => of(Kind::ShareLost),
        Risk::SharesLost { .. } => of(Kind::ShareLost).at_level(Level::Critical),
        Risk::SharesSilent { .. } => of(Kind::ShareSilent),
        Risk::NotRenewed { paid_until, .. } => of(Kind::NotRenewed)
            .by(Some(*paid_until))
            .asking_to("see that the account and the budget allow it"),
        Risk::ShortOfMoney { by, .. } => of(Kind::LowFunds).by(Some(*by)),
        Risk::OverBudget { by, .. } => of(Kind::OverBudget).by(*by),
        Risk::Stuck { .. } => match status.troubles.iter().filter(|trouble| trouble.is_urgent).count() {
            0 | 1 => of(Kind::Stuck),
            steps => {
                Alert::new(Kind::Stuck, format!("{steps} steps fail. The first: {}", risk.describe(token)))
            }
        },
        Risk::Unplaced { .. } => of(Kind::Unplaced),
        Risk::Unattended { .. } => of(Kind::Unattended).asking_to("keep the vault's daemon running"),
        Risk::Unwatched { .. } => of(Kind::Unwatched),
        _ => of(Kind::Stuck),
    }
}
