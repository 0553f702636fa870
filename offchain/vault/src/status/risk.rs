//! The reasons to fear for a vault's data.

use super::Status;
use crate::{
    local::{notes::VaultNote, spool},
    plan::{
        budget::sum,
        view::{View, VolumeView},
    },
    settings::DAY,
    Result, Role, ShareState, Vault,
};
use rcsp_agent::human::{size, time};
use rcsp_chain::Token;
use rcsp_protocol::{text, Balance, Millis, Timestamp};
use serde::Serialize;

/// How far ahead a lack of money is told.
const HORIZON: Millis = 7 * DAY;
const LONGEST_IN_THE_SPOOL: Millis = DAY;

/// A reason to fear for a vault's data.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Risk {
    /// Volumes have fewer shares in good standing than it takes to read them. A server may come back.
    #[non_exhaustive]
    TooFewShares {
        /// How many.
        volumes: usize,
    },
    /// The indexes of volumes could not be read, so objects may be missing or out of date.
    #[non_exhaustive]
    MissingIndexes {
        /// Of how many.
        volumes: usize,
    },
    /// The disk has damaged objects before they were placed.
    #[non_exhaustive]
    SpoolDamaged {
        /// How many.
        objects: u64,
        /// The name of one, safe to print.
        example: String,
    },
    /// This home does not keep the vault, so it cannot tell whether any machine does.
    #[non_exhaustive]
    NotKeeper {
        /// What it is instead.
        role: Role,
    },
    /// Shares are lost, and not yet replaced.
    #[non_exhaustive]
    SharesLost {
        /// How many.
        shares: usize,
    },
    /// So many servers are silent that a volume cannot spare another.
    #[non_exhaustive]
    SharesSilent {
        /// The shares that could not be read of late.
        shares: usize,
    },
    /// Shares should have been renewed some time ago.
    #[non_exhaustive]
    NotRenewed {
        /// How many.
        shares: usize,
        /// When the first runs out.
        paid_until: Timestamp,
    },
    /// The account cannot pay for its running deals and the coming renewals.
    #[non_exhaustive]
    ShortOfMoney {
        /// What it lacks.
        #[serde(with = "text::decimal")]
        missing: Balance,
        /// From when that does harm.
        by: Timestamp,
    },
    /// A repair, a renewal or new data do not fit the budget.
    #[non_exhaustive]
    OverBudget {
        /// The least budget that would do.
        #[serde(with = "text::decimal")]
        needed: Balance,
        /// When the first share runs out that cannot be renewed for that, if there is one.
        by: Option<Timestamp>,
    },
    /// Another step of the upkeep fails that data depend on.
    #[non_exhaustive]
    Stuck {
        /// The step, in words for a person.
        task: String,
        /// Why it fails.
        reason: String,
    },
    /// Writes have been on this machine alone for more than a day.
    #[non_exhaustive]
    Unplaced {
        /// Their bytes.
        bytes: u64,
        /// When the oldest was made.
        since: Timestamp,
    },
    /// Cycles have passed that this home has not looked at.
    #[non_exhaustive]
    Unattended {
        /// When the upkeep last ran.
        since: Option<Timestamp>,
    },
    /// The vault has a watcher, and that is not at work.
    #[non_exhaustive]
    Unwatched {
        /// Why.
        reason: String,
    },
}

impl Risk {
    /// In words for a person.
    pub fn describe(&self, token: &Token) -> String {
        match self {
            Risk::TooFewShares { volumes } => {
                format!("{volumes} volume(s) have too few shares left that answer")
            }
            Risk::MissingIndexes { volumes } => {
                format!("the index of {volumes} volume(s) has not been read, so objects may be missing or out of date")
            }
            Risk::SpoolDamaged { objects, example } => {
                format!("{objects} object(s) are damaged in the spool, such as {example}")
            }
            Risk::NotKeeper { role: Role::Superseded } => crate::Error::Superseded.to_string(),
            Risk::NotKeeper { .. } => {
                "this home only reads the vault, and cannot tell whether any machine keeps it".into()
            }
            Risk::SharesLost { shares } => format!("{shares} share(s) are lost, and not yet replaced"),
            Risk::SharesSilent { shares } => {
                format!("{shares} share(s) could not be read of late, and no more can be spared")
            }
            Risk::NotRenewed { shares, paid_until } => {
                format!(
                    "{shares} share(s) are not renewed, and the first is paid only until {}",
                    time(*paid_until)
                )
            }
            Risk::ShortOfMoney { missing, by } => {
                format!("the account lacks {} for what is due by {}", token.format(*missing), time(*by))
            }
            Risk::OverBudget { needed, by } => {
                let lapse = by.map(|by| format!(", or a share runs out at {}", time(by))).unwrap_or_default();
                format!("what is due takes a budget of {} in 30 days{lapse}", token.format(*needed))
            }
            Risk::Stuck { task, reason } => format!("{task} fails: {reason}"),
            Risk::Unplaced { bytes, since } => {
                format!("changes of {} have been on this machine alone since {}", size(*bytes), time(*since))
            }
            Risk::Unattended { since: Some(since) } => {
                format!("the upkeep has not run since {}", time(*since))
            }
            Risk::Unattended { since: None } => "the upkeep has not run in this home".into(),
            Risk::Unwatched { reason } => format!("the watcher is not at work: {reason}"),
        }
    }
}

fn counted(count: usize, risk: impl FnOnce(usize) -> Risk) -> Option<Risk> {
    (count > 0).then(|| risk(count))
}

pub(super) fn all(vault: &Vault, view: &View, status: &Status, note: &VaultNote) -> Result<Vec<Risk>> {
    let (backlog, damaged) = vault.db().read(|sql| Ok((spool::backlog(sql)?, spool::damaged(sql)?)))?;
    let missing = counted(vault.unloaded_volumes()?.len(), |volumes| Risk::MissingIndexes { volumes });
    let damaged = damaged.map(|(objects, name)| Risk::SpoolDamaged { objects, example: name.to_string() });
    let waiting = backlog.oldest.filter(|(_, since)| view.now >= since.saturating_add(LONGEST_IN_THE_SPOOL));
    let unplaced = waiting.map(|(_, since)| Risk::Unplaced { bytes: status.unplaced_bytes, since });
    if status.role != Role::Keeper {
        return Ok([missing, damaged, Some(Risk::NotKeeper { role: status.role }), unplaced]
            .into_iter()
            .flatten()
            .collect());
    }
    let answering =
        |volume: &VolumeView| volume.holders().filter(|share| share.state == ShareState::Healthy).count();
    let known = || view.complete().filter(|volume| volume.is_known());
    let too_few = known().filter(|volume| answering(volume) < usize::from(volume.record.need)).count();
    let lost: usize =
        known().map(|volume| usize::from(volume.record.shares) - volume.holders().count()).sum();
    let at_the_edge = known().filter(|volume| answering(volume) == usize::from(volume.record.need));
    let silent: usize = at_the_edge.map(|volume| volume.holders().count() - answering(volume)).sum();
    let deals = || view.complete().flat_map(VolumeView::holders).flat_map(|share| &share.deals);
    let is_unattended = deals().any(|deal| deal.is_unattended) || known().count() < view.complete().count();

    let mut risks: Vec<Risk> = [
        counted(too_few, |volumes| Risk::TooFewShares { volumes }),
        missing,
        damaged,
        counted(lost, |shares| Risk::SharesLost { shares }),
        counted(silent, |shares| Risk::SharesSilent { shares }),
        not_renewed(view),
        short_of_money(view, note),
        over_budget(view, status),
    ]
    .into_iter()
    .flatten()
    .collect();
    let urgent = status.troubles.iter().filter(|trouble| trouble.is_urgent && trouble.needed_budget == 0);
    risks.extend(
        urgent.map(|trouble| Risk::Stuck { task: trouble.task.clone(), reason: trouble.reason.clone() }),
    );
    risks.extend(unplaced);
    risks.extend(is_unattended.then_some(Risk::Unattended { since: note.kept_at }));
    let unwatched = deals().find_map(|deal| deal.unwatched.clone());
    let unappointed =
        status.troubles.iter().find(|trouble| trouble.is_of_the_watcher).map(|it| it.reason.clone());
    risks.extend(unwatched.or(unappointed).map(|reason| Risk::Unwatched { reason }));
    Ok(risks)
}

/// It is told when a quarter of the time for a renewal is gone.
fn not_renewed(view: &View) -> Option<Risk> {
    let ends = view.complete().flat_map(VolumeView::holders).filter_map(|share| {
        let (_, term) = share.newest()?;
        share.is_within(view.now, 6).then_some(term.end)
    });
    let ends: Vec<Timestamp> = ends.collect();
    ends.iter().min().map(|&paid_until| Risk::NotRenewed { shares: ends.len(), paid_until })
}

fn short_of_money(view: &View, note: &VaultNote) -> Option<Risk> {
    note.kept_at?;
    let unrenewed = view.complete().flat_map(VolumeView::kept).filter(|share| share.starting().is_none());
    let renewals = unrenewed.filter_map(|share| Some((share.renew_at()?, share.record.cost.outlay)));
    let soon: Vec<_> = renewals.filter(|(time, _)| *time <= view.now.saturating_add(HORIZON)).collect();
    let needed = sum(soon.iter().map(|(_, outlay)| *outlay)).saturating_add(note.set_aside);
    let missing = needed.checked_sub(note.spendable).filter(|&missing| missing > 0)?;
    let by = soon.iter().map(|(time, _)| *time).chain(note.funds_last_until).min();
    Some(Risk::ShortOfMoney { missing, by: by.unwrap_or(view.now).max(view.now) })
}

fn over_budget(view: &View, status: &Status) -> Option<Risk> {
    let budget = view.settings().budget;
    let kept = view.complete().flat_map(VolumeView::kept);
    let refused: Vec<_> =
        kept.filter(|share| share.note.refused_at.is_some() && share.note.needed_budget > budget).collect();
    let of_steps =
        status.troubles.iter().filter(|trouble| trouble.is_urgent).map(|trouble| trouble.needed_budget);
    let needed = of_steps.chain(refused.iter().map(|share| share.note.needed_budget)).max()?;
    let by = refused.iter().filter_map(|share| share.newest()).map(|(_, term)| term.end).min();
    (needed > budget).then_some(Risk::OverBudget { needed, by })
}
