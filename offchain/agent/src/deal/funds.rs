//! What deals will cost in fees and storage deposits, and whether an account can pay for them.

use super::side::{Side, Tracked};
use crate::{human, Error, Result};
use rcsp_chain::{Call, Chain, Estimate};
use rcsp_protocol::{board::Place, Balance, Cycle, Delivery, Judge, Party, Terms, Timestamp, MAX_PAYLOAD};

/// Picoseconds of weight, rounded up from what the calls take on substrate-contracts-node.
const SMALL_CALL: Estimate = Estimate { input_bytes: 160, ref_time: 2_000_000_000 };
const PUBLISH: Estimate = Estimate { input_bytes: MAX_PAYLOAD as usize, ref_time: 3_000_000_000 };
const ANSWER: Estimate = Estimate { input_bytes: MAX_PAYLOAD as usize, ref_time: 10_000_000_000 };
/// Beside its cycles a party sends two commitments, `open` or `accept`, `settle` and up to two `clear`.
const CALLS_BESIDE_CYCLES: Balance = 6;
/// The bytes of a deal's record and of an agreement, each with its key, rounded up.
const RECORD_BYTES: Balance = 800;
const AGREEMENT_BYTES: Balance = 160;

/// A chain's present prices.
pub(crate) struct Prices {
    small_call: Balance,
    publish: Balance,
    answer: Balance,
    item: Balance,
    byte: Balance,
}

fn sum(amounts: impl IntoIterator<Item = Balance>) -> Balance {
    amounts.into_iter().fold(0, Balance::saturating_add)
}

impl Prices {
    pub async fn of(chain: &dyn Chain) -> Result<Prices> {
        let (small_call, publish, answer) =
            tokio::try_join!(chain.fee(SMALL_CALL), chain.fee(PUBLISH), chain.fee(ANSWER))?;
        let properties = chain.properties();
        Ok(Prices {
            small_call,
            publish,
            answer,
            item: properties.item_deposit,
            byte: properties.byte_deposit,
        })
    }

    fn item_of(&self, bytes: Balance) -> Balance {
        self.item.saturating_add(self.byte.saturating_mul(bytes))
    }

    /// The server's fees for publishing one response.
    pub fn delivery_on_chain(&self, shape: &rcsp_protocol::Shape) -> Balance {
        self.publish
            .saturating_mul((shape.pieces as usize).div_ceil(Call::pieces_per_publish(shape)) as Balance)
    }

    /// The server's fees for answering one demand before the contract.
    pub fn answer(&self, shape: &rcsp_protocol::Shape) -> Balance {
        self.answer
            .saturating_mul((shape.pieces as usize).div_ceil(Call::pieces_per_answer(shape)) as Balance)
    }

    /// What `party` keeps in hand for demands. A client may make one in every cycle, and a server that cannot pay for
    /// its answer is convicted.
    fn answers(&self, terms: &Terms, party: Party) -> Balance {
        let owes_answers = party == Party::Server && terms.judge == Judge::Contract;
        self.answer(&terms.shape).saturating_mul(if owes_answers { terms.cycles.into() } else { 0 })
    }

    fn per_cycle(&self, terms: &Terms, party: Party) -> Balance {
        match party {
            Party::Client if terms.shape.query_len as usize > SMALL_CALL.input_bytes => self.publish,
            Party::Server if terms.delivery == Delivery::Chain => {
                sum([self.small_call, self.delivery_on_chain(&terms.shape)])
            }
            _ => self.small_call,
        }
    }

    /// The fees of `party` for this many cycles and the deal's end, with no dispute.
    pub fn fees(&self, terms: &Terms, party: Party, cycles: u32) -> Balance {
        let cycles = self.per_cycle(terms, party).saturating_mul(cycles.into());
        sum([cycles, self.small_call.saturating_mul(CALLS_BESIDE_CYCLES)])
    }

    /// The storage deposit of the pages of `party` for this many cycles, which comes back at the end.
    pub fn pages(&self, terms: &Terms, party: Party, cycles: u32) -> Balance {
        let pages = if cycles == 0 { 0 } else { Place::of(&terms.shape, party, Cycle(cycles)).page };
        let slot = Balance::from(if party == Party::Client { terms.shape.query_len } else { 48 }) + 4;
        sum([
            self.item_of(AGREEMENT_BYTES).saturating_mul(pages.into()),
            self.byte.saturating_mul(slot * Balance::from(cycles)),
        ])
    }

    /// The storage deposit of a deal's record, which comes back at the end.
    pub fn record(&self) -> Balance {
        self.item_of(RECORD_BYTES)
    }

    /// The storage deposit of a deal's two agreements. They are never removed, so it does not come back.
    pub fn agreements(&self) -> Balance {
        self.item_of(AGREEMENT_BYTES).saturating_mul(2)
    }
}

/// What an account has, beside what its running deals still need.
pub(crate) struct Outlook {
    balance: Balance,
    needed: Balance,
    /// About when the balance will be used up.
    lasts_until: Timestamp,
}

impl<R: Tracked> Side<R> {
    async fn outlook(&self) -> Result<Outlook> {
        let chain = &**self.env.contracts.chain();
        let (prices, head, balance) =
            tokio::try_join!(Prices::of(chain), async { Ok(chain.head().await?) }, async {
                Ok(chain.balance(self.env.signer.account()).await?)
            })?;
        let balance = balance.saturating_sub(chain.properties().existential_deposit);
        let (mut needed, mut per_millisecond): (Balance, f64) = (0, 0.0);
        let mut due = Timestamp::MAX;
        for (_, record) in self.db.live()? {
            let track = record.track();
            // A server's deal counts from its acceptance, which is where it can still say no.
            if track.is_running()
                && track.status.is_some()
                && (R::PARTY == Party::Client || track.started_at.is_some())
            {
                let (terms, left) = (&track.terms, track.cycles_left(head.time));
                let cost = sum([prices.fees(terms, R::PARTY, left), prices.pages(terms, R::PARTY, left)]);
                let disputes = sum([record.dispute_fees(head.time), prices.answers(terms, R::PARTY)]);
                needed = sum([needed, cost, disputes]);
                if disputes > 0 {
                    due = due.min(track.schedule(head.time).complaint().start.max(head.time));
                }
                per_millisecond += cost as f64
                    / (f64::from(left.max(1)) * (terms.windows.query + terms.windows.proof) as f64);
            }
        }
        Ok(Outlook {
            balance,
            needed,
            lasts_until: due.min(head.time.saturating_add((balance as f64 / per_millisecond) as u64)),
        })
    }

    /// Fails, with the sum and the date, if the account cannot pay for what its running deals still need.
    pub async fn ensure_solvent(&self) -> Result<()> {
        let Outlook { balance, needed, lasts_until } = self.outlook().await?;
        let token = &self.env.contracts.chain().properties().token;
        match needed.checked_sub(balance) {
            None | Some(0) => Ok(()),
            Some(short) => Err(Error::InsufficientFunds(format!(
                "the {}'s running deals need about {} more for fees than its account holds; fund {} before {}",
                R::PARTY,
                token.format(short),
                self.env.signer.account(),
                human::time(lasts_until),
            ))),
        }
    }

    /// Fails unless the account can take on a deal with these terms, and `more`, beside its running ones.
    pub async fn ensure_affordable(&self, terms: &Terms, more: Balance, by: Option<Timestamp>) -> Result<()> {
        let chain = &**self.env.contracts.chain();
        let (prices, outlook) = tokio::try_join!(Prices::of(chain), self.outlook())?;
        let (deposit, token) = (terms.deposit(R::PARTY)?, &chain.properties().token);
        let items = if R::PARTY == Party::Client { sum([prices.record(), prices.agreements()]) } else { 0 };
        let costs = sum([
            prices.fees(terms, R::PARTY, terms.cycles),
            prices.pages(terms, R::PARTY, terms.cycles),
            prices.answers(terms, R::PARTY),
            items,
        ]);
        let others = sum([outlook.needed, more]);
        let total = sum([deposit, costs, others]);
        if outlook.balance >= total {
            return Ok(());
        }
        let [balance, total, deposit, costs, others] =
            [outlook.balance, total, deposit, costs, others].map(|a| token.format(a));
        let by = by
            .map(|time| format!(" before {}, when the offer lapses", human::time(time)))
            .unwrap_or_default();
        Err(Error::InsufficientFunds(format!(
            "the {}'s account can spend {balance}, but this deal takes {total} ({deposit} deposit, {costs} fees and \
             storage, {others} held back for its other deals); fund {}{by}",
            R::PARTY,
            self.env.signer.account(),
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::Storage;
    use rcsp_protocol::{AccountId, Rates, Windows};

    #[test]
    fn only_a_server_before_the_contract_holds_back_77_batches_for_every_cycle() {
        let [client, server, arbiter] = [1, 2, 3].map(|byte| AccountId([byte; 32]));
        let (judge, delivery, shape) = (Judge::Contract, Delivery::Direct, Storage::SHAPE);
        let windows = Windows { accept: 1, query: 1, proof: 1, quiet: 0, complaint: 1, answer: 1, report: 1 };
        let maxima = Rates::default();
        let terms =
            Terms { client, server, judge, delivery, cycles: 10, windows, maxima, demand_fee: 0, shape };
        let prices = Prices { small_call: 1, publish: 2, answer: 3, item: 0, byte: 0 };
        assert_eq!(Party::BOTH.map(|party| prices.answers(&terms, party)), [0, 10 * 77 * 3]);
        assert_eq!(prices.answers(&Terms { judge: Judge::Arbiter(arbiter), ..terms }, Party::Server), 0);
    }
}
