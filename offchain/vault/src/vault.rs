//! A home's vault: its catalogue and its spool. It needs neither the key nor a node.

use crate::{
    format::{entry::Body, map::Map, records::ShareRecord},
    local::{
        catalogue,
        db::Db,
        map_copy,
        packs::{session_of, Packs},
        spool::{self, Holder, Spool},
        state::{self, Identity},
    },
    name::past,
    room::WhenFull,
    tasks::lock,
    Attributes, Condition, Error, Kind, Name, Object, Result, Role, Settings,
};
use rcsp_agent::{
    client::Part,
    local::{files, Home},
    Environment,
};
use rcsp_chain::Deployment;
use rcsp_protocol::AccountId;
use std::{
    path::PathBuf,
    sync::{atomic::AtomicU64, Arc, Mutex},
};

const FOLDER: &str = "vault";
const DATABASE: &str = "vault.db";
/// The objects that are looked up, or deleted, at once.
pub(crate) const PAGE: usize = 1000;

/// A home's vault. Its methods wait for the disk, and never for a peer. Clones share all but [`when_full`](Self::when_full).
///
/// Any number of threads and processes may use one home's vault at once.
#[derive(Clone)]
pub struct Vault {
    shared: Arc<Shared>,
    pub(crate) when_full: Option<WhenFull>,
}

struct Shared {
    home: Home,
    db: Db,
    packs: Packs,
    identity: Identity,
    map: Mutex<Option<Arc<Map>>>,
    /// Tests lower it, to stand for a small disk.
    disk_limit: AtomicU64,
}

debug_without_fields!(Vault);

impl Vault {
    /// Opens the vault of a home, or fails with [`Error::NoVault`].
    pub fn open(home: &Home) -> Result<Vault> {
        let none = || Error::NoVault(home.path().into());
        let path = home.path().join(FOLDER).join(DATABASE);
        if !path.try_exists().map_err(Error::io(&path))? {
            return Err(none());
        }
        let vault = Vault::new(home, Db::open(&path)?)?.ok_or_else(none)?;
        vault.has_map()?.then_some(vault).ok_or_else(none)
    }

    /// The vault of the environment's account, whose map the home may not have seen yet.
    pub(crate) fn claim(env: &Environment) -> Result<Vault> {
        env.contracts.ensure_version_2("a vault")?;
        let folder = env.home.path().join(FOLDER);
        files::create_private_folder(&folder)?;
        let db = Db::open(&folder.join(DATABASE))?;
        db.write(|sql| state::claim(sql, &Identity::of(env)))?;
        let vault = Vault::new(&env.home, db)?.ok_or(Error::Damaged("the vault's database"))?;
        vault.identity().contracts(&env.contracts)?;
        vault.ensure_of(env.signer.account())?;
        if vault.deployment() != env.contracts.deployment() {
            return Err(Error::OtherVault(format!("in the deployment {}", vault.deployment())));
        }
        Ok(vault)
    }

    fn new(home: &Home, db: Db) -> Result<Option<Vault>> {
        let Some(identity) = db.read(state::identity)? else { return Ok(None) };
        let packs = Packs::new(home.path().join(FOLDER).join("spool"));
        let shared = Shared {
            home: home.clone(),
            db,
            packs,
            identity,
            map: Mutex::default(),
            disk_limit: u64::MAX.into(),
        };
        Ok(Some(Vault { shared: Arc::new(shared), when_full: None }))
    }

    /// Its home.
    pub fn home(&self) -> &Home {
        &self.shared.home
    }

    /// Its owner.
    pub fn account(&self) -> AccountId {
        self.identity().account
    }

    /// The contracts that hold its map and its deals.
    pub fn deployment(&self) -> &Deployment {
        &self.identity().deployment
    }

    /// Its settings, as this home last saw them.
    pub fn settings(&self) -> Result<Settings> {
        Ok(self.map()?.settings.clone())
    }

    /// What this home may do, as far as it knows.
    pub fn role(&self) -> Result<Role> {
        self.db().read(state::role)
    }

    /// The object of this name.
    pub fn object(&self, name: &Name) -> Result<Option<Object>> {
        self.db().read(|sql| catalogue::object(sql, name.as_bytes()))
    }

    /// Up to `limit` objects whose names begin with `prefix` and are not before `from`, in byte order. A folder's own
    /// entry is among them.
    pub fn list(&self, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Object>> {
        self.db().read(|sql| catalogue::list(sql, prefix, from, limit))
    }

    /// Where a [`list`](Self::list) goes on that is to skip all names which begin with `prefix`.
    pub fn past(prefix: &[u8]) -> Vec<u8> {
        past(prefix)
    }

    /// All objects whose names begin with `prefix`, in byte order. They are looked up as they are needed.
    pub fn objects(&self, prefix: &[u8]) -> impl Iterator<Item = Result<Object>> + Send + 'static {
        let (vault, prefix) = (self.clone(), prefix.to_vec());
        let mut from = Some(Vec::new());
        let pages = std::iter::from_fn(move || {
            let page = vault.list(&prefix, &from.take()?, PAGE);
            let last = page.as_ref().ok().and_then(|page| page.get(PAGE - 1));
            from = last.map(|last| [last.name.as_bytes(), &[0]].concat());
            Some(page.map_or_else(|error| vec![Err(error)], |page| page.into_iter().map(Ok).collect()))
        });
        pages.flatten()
    }

    /// Whether any object but the folder's own entry has a name that begins with `prefix`.
    pub fn holds_any(&self, prefix: &[u8]) -> Result<bool> {
        self.db().read(|sql| catalogue::holds_any(sql, prefix))
    }

    /// Writes the entry of a folder, which keeps it while it is empty. A `/` is added to a name that lacks one.
    pub fn create_folder(
        &self,
        name: &Name,
        attributes: Attributes,
        condition: &Condition,
    ) -> Result<Object> {
        self.put_body(
            Name::new(name.as_folder())?,
            Body::without_bytes(Kind::Folder, attributes),
            condition,
            None,
        )
    }

    /// Gives the bytes of `source` another name or other attributes, and moves none. It fails with [`Error::Changed`]
    /// if `source` has been replaced or deleted.
    pub fn copy(
        &self,
        source: &Object,
        name: &Name,
        attributes: Attributes,
        condition: &Condition,
    ) -> Result<Object> {
        self.put_body(name.clone(), Body { attributes, ..source.body.clone() }, condition, Some(source))
    }

    fn put_body(
        &self,
        name: Name,
        body: Body,
        condition: &Condition,
        source: Option<&Object>,
    ) -> Result<Object> {
        body.attributes.ensure_fits()?;
        let version = self.write_spool(|spool| {
            // The bytes of any other may be on their way out of the vault.
            source
                .iter()
                .try_for_each(|source| spool.ensure(&source.name, &Condition::Version(source.version)))?;
            spool.ensure(&name, condition)?;
            spool.write(&name, Some(&body))
        })?;
        Ok(Object { name, version, body })
    }

    /// Deletes these objects, all or none, and says how many there were. Like a write, that is durable on this machine
    /// at once, and beyond it after a flush.
    pub fn delete(&self, names: &[Name]) -> Result<u64> {
        self.write_spool(|spool| {
            let mut deleted = 0;
            for name in names {
                if catalogue::object(spool.sql, name.as_bytes())?.is_some() {
                    spool.write(name, None)?;
                    deleted += 1;
                }
            }
            Ok(deleted)
        })
    }

    /// Deletes the folder of this name with all that is in it, and says how many entries that were.
    pub fn delete_folder(&self, name: &Name) -> Result<u64> {
        let mut objects = self.objects(&name.as_folder());
        let mut deleted = 0;
        loop {
            let names = objects
                .by_ref()
                .take(10 * PAGE)
                .map(|object| Ok(object?.name))
                .collect::<Result<Vec<_>>>()?;
            if names.is_empty() {
                return Ok(deleted);
            }
            deleted += self.delete(&names)?;
        }
    }

    pub(crate) fn db(&self) -> &Db {
        &self.shared.db
    }

    pub(crate) fn packs(&self) -> &Packs {
        &self.shared.packs
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.shared.identity
    }

    pub(crate) fn disk_limit(&self) -> &AtomicU64 {
        &self.shared.disk_limit
    }

    pub(crate) fn folder(&self) -> PathBuf {
        self.home().path().join(FOLDER)
    }

    /// Where pending volumes are.
    pub(crate) fn work_folder(&self) -> PathBuf {
        self.folder().join("pending")
    }

    pub(crate) fn ensure_of(&self, account: AccountId) -> Result<()> {
        match self.account() {
            own if own == account => Ok(()),
            own => Err(Error::OtherVault(format!("of account {own}, and not of {account}"))),
        }
    }

    pub(crate) fn has_map(&self) -> Result<bool> {
        Ok(self.db().read(map_copy::sequence)? > 0)
    }

    /// The map as this home last saw it.
    pub(crate) fn map(&self) -> Result<Arc<Map>> {
        self.db().read(|sql| {
            let sequence = map_copy::sequence(sql)?;
            let mut known = lock(&self.shared.map);
            if let Some(map) = known.as_ref().filter(|map| map.sequence >= sequence) {
                return Ok(map.clone());
            }
            let map = Map::open(&self.identity().secret.map_key()?, sequence, &map_copy::items(sql)?)?;
            Ok(known.insert(Arc::new(map)).clone())
        })
    }

    /// The share as the agent knows it, given its length.
    pub(crate) fn part(&self, share: &ShareRecord, len: u64) -> Part {
        let Identity { account, genesis, deployment, secret, .. } = self.identity();
        Part::new(
            &share.name(),
            secret.of_share(&share.salt),
            len,
            (*genesis, deployment),
            *account,
            &share.server.0,
        )
    }

    /// A change by the vault's owner, which only its keeper takes.
    pub(crate) fn write_spool<T>(&self, change: impl FnOnce(&mut Spool) -> Result<T>) -> Result<T> {
        self.change_spool(|spool| state::ensure_keeper(spool.sql).and_then(|()| change(spool)))
    }

    pub(crate) fn change_spool<T>(&self, change: impl FnOnce(&mut Spool) -> Result<T>) -> Result<T> {
        let (outcome, empty) = self.db().write(|sql| {
            let mut spool = Spool::new(sql);
            Ok((change(&mut spool)?, spool.finish()?))
        })?;
        empty.iter().for_each(|pack| self.packs().remove(pack));
        Ok(outcome)
    }

    /// Clears away what writers have left that were killed.
    pub(crate) fn sweep(&self) -> Result<()> {
        for pack in self.packs().of_dead_sessions()? {
            if !self.db().read(|sql| spool::has_pack(sql, &pack))? {
                self.packs().remove(&pack);
            }
        }
        let query = "SELECT DISTINCT holder FROM holds WHERE holder NOT IN (SELECT holder FROM parts)";
        for holder in self.db().read(|sql| sql.column::<Holder>(query, []))? {
            if holder != spool::ORPHANS && self.packs().is_dead(&session_of(&holder))? {
                self.change_spool(|spool| {
                    // It may have become a part just before its writer ended.
                    let is_part =
                        spool.sql.value("SELECT EXISTS (SELECT 1 FROM parts WHERE holder = ?)", [holder])?;
                    if is_part {
                        Ok(())
                    } else {
                        spool.release(&holder)
                    }
                })?;
            }
        }
        Ok(())
    }
}
