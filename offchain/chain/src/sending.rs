//! Sending calls to a deployment, and accounting for what they cost.

use crate::{outcome::Bookkeeper, Call, Contracts, Costs, Error, Outcome, Result, Signer};
use rcsp_protocol::{AccountId, Timestamp};
use scale::DecodeAll;
use std::sync::Arc;

/// All of a sending but its calls.
struct Order<'a> {
    signer: &'a Signer,
    deadline: Option<Timestamp>,
    paid: &'a mut (dyn FnMut(Costs) + Send),
    late: Option<Bookkeeper>,
}

impl Contracts {
    /// Sends `calls` together, in order, and waits until they are final. They expire at about `deadline`.
    ///
    /// The first is dry-run: if the contract refuses it, the error names the reason and nothing is sent. The rest may
    /// depend on it, so they take its weight with a margin: they must be calls of the same message, and no larger.
    ///
    /// A call that passes its dry run and fails in the block costs its fee, and gives [`Error::Failed`] with the
    /// runtime's reason. It may be repeated at once. If it fails again, this handle and its clones answer with
    /// [`Error::HeldBack`] for a pause that grows from 8 seconds to a day, but that never takes more than half of the
    /// time to `deadline`.
    pub async fn send(&self, signer: &Signer, calls: &[Call], deadline: Option<Timestamp>) -> Result<()> {
        self.send_counting(signer, calls, deadline, &mut Costs::default()).await
    }

    /// Like [`send`](Self::send), adding to `costs` what was paid, for calls that failed too.
    pub async fn send_counting(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
        costs: &mut Costs,
    ) -> Result<()> {
        let paid = &mut |more| *costs = costs.plus(more);
        self.send_with_care(calls, Order { signer, deadline, paid, late: None }).await
    }

    /// Like [`send`](Self::send), telling `book` of every cost once.
    ///
    /// A transaction can land after this has failed with [`Error::Unconfirmed`], or was dropped. `book` is then called
    /// from a background task, provided that the chain's handle still lives.
    pub async fn send_booking(
        &self,
        signer: &Signer,
        calls: &[Call],
        deadline: Option<Timestamp>,
        book: impl Fn(Costs) + Send + Sync + 'static,
    ) -> Result<()> {
        let book = Arc::new(move |costs| {
            if costs != Costs::default() {
                book(costs);
            }
        });
        let book_later = book.clone();
        let late: Bookkeeper = Arc::new(move |outcome| book_later(Costs::of(outcome)));
        let paid = &mut |costs| book(costs);
        self.send_with_care(calls, Order { signer, deadline, paid, late: Some(late) }).await
    }

    async fn send_with_care(&self, calls: &[Call], mut order: Order<'_>) -> Result<()> {
        let Some((first, rest)) = calls.split_first() else { return Ok(()) };
        let Some(failures) = self.brake.failures_of(order.signer.account(), first) else {
            return self.submit(calls, &mut order).await;
        };
        failures.ensure_due(first, self.chain().present().await?.time, order.deadline)?;
        // Alone, so that another failure costs one fee and not the whole batch's.
        self.submit(std::slice::from_ref(first), &mut order).await?;
        self.submit(rest, &mut order).await
    }

    async fn submit(&self, calls: &[Call], order: &mut Order<'_>) -> Result<()> {
        let Some(first) = calls.first() else { return Ok(()) };
        let submitted = self.chain().submit_booking(order.signer, calls, order.deadline, order.late.clone());
        let outcomes = submitted.await.map_err(|error| Self::name_refusal(first, error))?;
        (order.paid)(outcomes.iter().map(Costs::of).fold(Costs::default(), Costs::plus));
        self.review(order.signer.account(), calls, &outcomes)
    }

    /// Fails with the reason of the first call that failed, which is where a sender starts again.
    fn review(&self, account: AccountId, calls: &[Call], outcomes: &[Outcome]) -> Result<()> {
        let mut verdict = Ok(());
        for (call, outcome) in calls.iter().zip(outcomes) {
            tracing::debug!(call = call.name, ?outcome, "finalized");
            if let Some(observer) = &self.observer {
                observer(account, call, outcome);
            }
            if outcome.succeeded {
                self.brake.note_success(account, call);
            } else if verdict.is_ok() {
                let reason = outcome.failure().unwrap_or("an error that has no name");
                self.brake.note_failure(account, call, reason, outcome.time);
                verdict = Err(Error::Failed(format!(
                    "`{}` passed its dry run, but was refused in its block with {reason}",
                    call.name
                )));
            }
        }
        verdict
    }

    fn name_refusal(call: &Call, error: Error) -> Error {
        // ink! wraps a message's `Err(reason)` in its own `Ok`.
        const OK_OF_ERR: [u8; 2] = [0, 1];
        let Error::Reverted(output) = &error else { return error };
        let Some(mut reason) = output.strip_prefix(&OK_OF_ERR) else { return error };
        // By name, as the call may be to another deployment than this one.
        let call = call.name;
        let named = match call {
            "propose" | "agree" => {
                DecodeAll::decode_all(&mut reason).map(|reason| Error::SapRefused { call, reason })
            }
            "announce" | "retire" | "write_map" => {
                DecodeAll::decode_all(&mut reason).map(|reason| Error::RegistryRefused { call, reason })
            }
            _ => DecodeAll::decode_all(&mut reason).map(|reason| Error::Refused { call, reason }),
        };
        named.unwrap_or(error)
    }
}
