//! Months of writes, deletions and reads, beside a plain map, while servers and the owner meet with disasters.
//!
//! The seed fixes what befalls whom, and when. The vault's own salts and choices stay random.

use crate::{lab::*, lossy::Fate, shop::Conduct};
use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_agent::directory::{self, Role};
use rcsp_chain::Chain;
use rcsp_vault::{Attributes, Condition, Error, Keeper, Risk, ShareState, ShareStatus};
use std::{
    collections::{BTreeMap, BTreeSet},
    panic::{catch_unwind, AssertUnwindSafe},
};

/// The later ones are written seldom, so that old volumes stay beside those that are merged.
const NAMES: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];
/// A flush may meet with as many lost transactions as are to come.
const TRIES: usize = 8;

/// The seed and the length of an object's bytes, or none.
type Value = Option<(u64, usize)>;

struct World {
    lab: Lab,
    random: ChaCha8Rng,
    spare: usize,
    keeper: Keeper,
    homes: u32,
    /// A copy of the home, from just after a flush.
    backup: Option<String>,
    /// For each name, its value at the last flush, and then every later one.
    model: BTreeMap<&'static str, Vec<Value>>,
    /// The servers that misbehave, or may still lack a share for having done so, each with its days to go.
    faulty: BTreeMap<usize, u32>,
    ever_faulty: BTreeSet<usize>,
    away: u32,
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap())
}

impl World {
    async fn new(seed: u64) -> World {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (need, shares) = *[(1, 2), (2, 3), (2, 4), (1, 3)].choose(&mut random).unwrap();
        let spare = usize::from(shares - need);
        let lab = Lab::new(usize::from(shares) + 2 * spare + 1).await;
        let mut settings = settings(need, shares);
        let budget_of_a_share = *[4000, 6000, 15_000].choose(&mut random).unwrap() * CENT;
        (settings.share_size, settings.budget) = (2 << 20, u128::from(shares) * budget_of_a_share);
        let keeper = lab.init(settings).await;
        let model = NAMES.iter().map(|&name| (name, vec![None])).collect();
        World {
            lab,
            random,
            spare,
            keeper,
            homes: 0,
            backup: None,
            model,
            faulty: BTreeMap::new(),
            ever_faulty: BTreeSet::new(),
            away: 0,
        }
    }

    fn latest(&self, text: &str) -> Value {
        *self.model[text].last().unwrap()
    }

    fn write(&mut self) {
        let [text, other] = [(); 2].map(|()| {
            let last = self.random.gen_range(0..NAMES.len());
            NAMES[self.random.gen_range(0..=last)]
        });
        let vault = self.keeper.vault();
        let value = match (self.random.gen_range(0..6), vault.object(&name(other)).unwrap()) {
            (0 | 1, _) => vault.delete(&[name(text)]).map(|_| None),
            (2, Some(source)) => vault
                .copy(&source, &name(text), Attributes::default(), &Condition::Always)
                .map(|_| self.latest(other)),
            _ => {
                let (seed, len) =
                    (self.random.gen(), *[0, 10, 5000, 300_000, 1_500_000].choose(&mut self.random).unwrap());
                try_put(vault, text, &noise(seed, len)).map(|()| Some((seed, len)))
            }
        };
        match value {
            Ok(value) => self.model.get_mut(text).unwrap().push(value),
            Err(error) => assert!(matches!(error, Error::SpoolFull { .. }), "{error}"),
        }
    }

    async fn flush(&mut self) {
        match self.lab.with(self.keeper.flush()).await {
            Ok(()) => self.model.values_mut().for_each(|values| *values = values.split_off(values.len() - 1)),
            Err(Error::OverBudget { .. } | Error::TooFewServers { .. }) => {}
            Err(error) => assert!(error.is_passing(), "{error}"),
        }
    }

    /// Finds each object to be its latest value; or after the loss of a home, any since the last flush.
    async fn compare(&mut self, has_lost_its_spool: bool) {
        for text in NAMES {
            let found = match self.lab.read(&self.keeper, text).await {
                Err(Error::NotFound(_)) => None,
                read => Some(read.unwrap()),
            };
            let values = self.model.get_mut(text).unwrap();
            let allowed = if has_lost_its_spool { &values[..] } else { &values[values.len() - 1..] };
            let value = allowed.iter().find(|value| value.map(|(seed, len)| noise(seed, len)) == found);
            let value = *value.unwrap_or_else(|| {
                panic!("{text} has {:?} bytes, and should be of {allowed:?}", found.map(|it| it.len()))
            });
            if has_lost_its_spool {
                *values = vec![value];
            }
        }
    }

    async fn move_to(&mut self, home: String) {
        self.lab.link.fates.lock().unwrap().clear();
        // What was on its way lands first, as it would before a person had found another machine.
        self.lab.pass(HOUR, &[]).await;
        self.keeper = self.lab.recover(&home).await.0;
        self.compare(true).await;
    }

    async fn owners_luck(&mut self) {
        self.homes += 1;
        match self.random.gen_range(0..24) {
            0 | 1 => self.move_to(format!("home{}", self.homes)).await,
            2 | 3 if self.backup.is_some() => {
                let backup = self.backup.take().unwrap();
                self.move_to(backup).await;
            }
            2..=4 => {
                self.flush().await;
                if self.model.values().all(|values| values.len() == 1) {
                    let backup = format!("backup{}", self.homes);
                    copy_folder(self.keeper.vault().home().path(), &self.lab.path().join(&backup));
                    self.backup = Some(backup);
                }
            }
            5 => self.away = self.random.gen_range(1..=2),
            6..=9 => {
                let fates = [Fate::Lands, Fate::Lands, Fate::Lost, Fate::Late(0), Fate::Late(5)];
                let fates = (0..TRIES).map(|_| *fates.choose(&mut self.random).unwrap()).collect();
                *self.lab.link.fates.lock().unwrap() = fates;
            }
            10..=16 => {
                let (event, keeper) = (self.random.gen_range(1..40), &self.keeper);
                self.lab
                    .killed_at(event, async { (keeper.flush().await.ok(), keeper.upkeep().await.ok()) })
                    .await;
                if self.random.gen_bool(0.3) {
                    return self.move_to(format!("home{}", self.homes)).await;
                }
                let home =
                    self.keeper.vault().home().path().file_name().unwrap().to_str().unwrap().to_owned();
                self.keeper = self.lab.open(&home);
            }
            _ => self.flush().await,
        }
    }

    /// No more servers are at fault at once than a volume can spare.
    async fn servers_luck(&mut self) {
        let status = self.lab.status(&self.keeper).await;
        let holds = |shop: usize| {
            let mut shares = status.volumes.iter().flat_map(|volume| &volume.shares);
            shares.any(|share| self.lab.shop_of(&share.server) == shop)
        };
        for (&shop, days) in &mut self.faulty {
            *days = days.saturating_sub(1);
            if *days == 0 {
                self.lab.shops[shop].behave(Conduct::Honest);
            }
        }
        // A new home has forgotten what the old one knew of a server's shares, so it counts until they have all moved.
        let is_repaired = status
            .volumes
            .iter()
            .flat_map(|volume| &volume.shares)
            .all(|share| share.state == ShareState::Healthy);
        let is_unwiped = |shop: usize| {
            self.lab.shops[shop].segments().iter().all(|path| std::fs::read(path).unwrap()[..16] != [0; 16])
        };
        self.faulty.retain(|&shop, days| *days > 0 || !is_repaired || (holds(shop) && !is_unwiped(shop)));
        let index = self.random.gen_range(0..self.lab.shops.len());
        let shop = &self.lab.shops[index];
        // A recovery can keep a volume that never got all its shares, and the budget can hold a repair up.
        let would_stay = |share: &&ShareStatus| {
            let holder = self.lab.shop_of(&share.server);
            share.state == ShareState::Healthy && holder != index && !self.faulty.contains_key(&holder)
        };
        let mut complete = status.volumes.iter().filter(|volume| !volume.pending);
        let can_spare_it = complete
            .all(|volume| volume.shares.iter().filter(would_stay).count() >= status.settings.need.into());
        match self.random.gen_range(0..10) {
            0 => {
                let price = self.random.gen_range(20..45) * CENT;
                shop.restart(|business| business.price_list.tiers[0].rates.price = price);
                drop(directory::announce(&shop.env, Role::Server, &shop.address()).await);
            }
            fault @ 1..=5 if self.faulty.len() < self.spare && can_spare_it => {
                match fault {
                    1 => shop.rot(),
                    2 => shop.behave(Conduct::Lies),
                    3 => shop.behave(Conduct::Withholds),
                    _ => shop.behave(Conduct::Dead),
                }
                self.faulty.insert(index, self.random.gen_range(1..8));
                self.ever_faulty.insert(index);
            }
            _ => {}
        }
    }

    async fn day(&mut self) {
        for _ in 0..4 {
            self.lab.pass(6 * HOUR, &[]).await;
            if self.away == 0 {
                if let Err(error) = self.lab.with(self.keeper.upkeep()).await {
                    assert!(error.is_passing(), "{error}");
                }
            }
        }
        self.away = self.away.saturating_sub(1);
        let status = self.lab.status(&self.keeper).await;
        assert!(status.cost <= status.settings.budget, "{status:#?}");
        for risk in status.risks.iter().filter(|_| self.away == 0) {
            if let Risk::OverBudget { needed, .. } = *risk {
                let raised = self.keeper.set(|settings| settings.budget = settings.budget.max(needed)).await;
                assert!(raised.err().is_none_or(|error| error.is_passing()));
            }
        }
        for deal in self.lab.deals(&self.keeper).await {
            let shop = self.lab.shop_of(&deal.server);
            assert!(
                deal.penalties_so_far == 0 || self.ever_faulty.contains(&shop),
                "an honest server is fined: {deal:#?}"
            );
        }
    }

    async fn calm(&mut self, days: u64) {
        (self.away, *self.lab.link.fates.lock().unwrap()) = (0, Default::default());
        self.lab.shops.iter().for_each(|shop| shop.behave(Conduct::Honest));
        for _ in 0..days {
            self.day().await;
        }
    }
}

async fn live_through(seed: u64, days: u64) {
    let mut world = World::new(seed).await;
    let escrow = world.lab.contracts.address();
    let in_escrow_at_first = world.lab.chain.balance(escrow).await.unwrap();
    for _ in 0..days {
        if world.away == 0 {
            (0..world.random.gen_range(0..4)).for_each(|_| world.write());
            world.owners_luck().await;
        }
        world.servers_luck().await;
        world.day().await;
        world.compare(false).await;
    }
    world.calm(3).await;
    let status = world.lab.status(&world.keeper).await;
    assert!(
        status.volumes.iter().all(|volume| volume.healthy == usize::from(status.settings.shares)),
        "{status:#?}"
    );
    let checked = world.lab.reader(&world.keeper).check().await.unwrap();
    assert!(checked.lost.is_empty() && checked.bad_shares.is_empty(), "{checked:#?}");
    world.move_to("last".into()).await;

    world.keeper.vault().delete(&NAMES.map(name)).unwrap();
    world.calm(16).await;
    let status = world.lab.status(&world.keeper).await;
    assert!(status.volumes.is_empty() && (status.cost, status.locked) == (0, 0), "{status:#?}");
    // By the servers' own books, so that a deal which the owner has forgotten shows.
    for shop in &world.lab.shops {
        let server = shop.server.lock().unwrap().clone();
        assert_eq!(rcsp_agent::reconcile::Agent::live_deals(&server).unwrap(), []);
    }
    assert_eq!(world.lab.chain.balance(escrow).await.unwrap(), in_escrow_at_first, "a deposit is not back");
}

/// `RCSP_SIM_RUNS` seeds from `RCSP_SIM_SEED` on, each for `RCSP_SIM_DAYS`.
#[test]
fn nothing_flushed_is_lost_and_nothing_deleted_returns() {
    let (first, days) = (setting("RCSP_SIM_SEED").unwrap_or(0), setting("RCSP_SIM_DAYS").unwrap_or(30));
    let fails = |&seed: &u64| {
        println!("seed {seed}");
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().start_paused(true).build().unwrap();
        catch_unwind(AssertUnwindSafe(|| runtime.block_on(Box::pin(live_through(seed, days))))).is_err()
    };
    let failed: Vec<u64> = (first..first + setting("RCSP_SIM_RUNS").unwrap_or(2)).filter(fails).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}
