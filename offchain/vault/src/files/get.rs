//! Getting objects out into files and folders.

use super::{
    matching_len,
    target::{is_plain, set_attributes, sync_all, Folder},
    Failure, Problem, Transfer,
};
use crate::{
    format::sha256, local::catalogue, tasks::in_place, Attributes, Error, Kind, Name, Object, Reader,
    Reading, Result, Vault,
};
use rcsp_agent::service::Progress;
use scale::Encode;
use std::{
    collections::VecDeque,
    fs::{self, DirBuilder, File},
    io::{self, ErrorKind},
    ops::Range,
    os::unix::{
        ffi::OsStrExt,
        fs::{DirBuilderExt, FileExt, MetadataExt},
    },
    path::Path,
    sync::Arc,
};

const OBJECTS_READ_AHEAD: usize = 16;
/// Files and folders that wait for one sync. Each takes a descriptor or two.
const BATCH: usize = 100;
/// In the target while a get is at work, so that the next one knows the folders for its own.
const MARK: &[u8] = b".rcsp-get";
const OLDER_FILE: &str =
    "a folder of that name is newer than this file; get the file as a range, or delete it";
const OLDER_FOLDER: &str =
    "a file of that name is newer than this folder; get the folder by itself, or delete it";
const TAKEN: &str = "something else has that name there, and is left as it is";

/// A file that is whole, and gets its name once it is durable.
struct Whole {
    object: Name,
    folder: Arc<Folder>,
    file: File,
    part: Vec<u8>,
    name: Vec<u8>,
    bytes: u64,
}

/// A folder that is being filled.
struct Open {
    name: Vec<u8>,
    folder: Arc<Folder>,
    /// Whether this get, or one that it resumes, has made it.
    is_own: bool,
    attributes: Option<(Name, Attributes)>,
}

struct Getting<'a> {
    reader: &'a Reader,
    progress: Progress,
    transfer: Transfer,
    owner: u32,
    /// From the target down.
    open: Vec<Open>,
    /// They get their times and modes once their files have their names.
    left: Vec<Open>,
    whole: Vec<Whole>,
    /// The folders that are left out for a file of the same name.
    shadowed: Vec<Vec<u8>>,
}

/// It tells how new the folder of this name is, as a put writes a folder's own entry first.
fn first_in_folder(vault: &Vault, name: &Name) -> Result<Option<Object>> {
    Ok(vault.list(&name.as_folder(), &[], 1)?.pop())
}

impl Reader {
    /// Writes the object of this name to `out`, or the folder, or of both the newer. A name that ends with `/` is that of a folder.
    ///
    /// It goes on where an earlier one stopped, replaces nothing, and gives a file its name only once it is whole and
    /// durable. Of a folder it writes all that it can, and the rest is among the [`problems`](Transfer::problems).
    pub async fn get(&self, name: &Name, out: &Path) -> Result<Transfer> {
        let file = self.vault().object(name)?.filter(|_| !name.as_bytes().ends_with(b"/"));
        match (file, first_in_folder(self.vault(), name)?) {
            (None, None) => Err(Error::NotFound(name.clone())),
            (Some(file), folder) if folder.as_ref().is_none_or(|it| it.version() < file.version()) => {
                self.get_range(&file, 0..file.bytes(), out).await
            }
            (file, _) => {
                let mut transfer = self.get_folder(&name.as_folder(), out).await?;
                transfer.problems.extend(file.map(|_| Problem::new(name.as_bytes(), OLDER_FILE)));
                Ok(transfer)
            }
        }
    }

    /// Like [`get`](Self::get), for these `bytes` of one object.
    pub async fn get_range(&self, object: &Object, bytes: Range<u64>, out: &Path) -> Result<Transfer> {
        object.runs_of(&bytes)?;
        let name = out.file_name().ok_or_else(|| Error::io(out)(io::Error::other(TAKEN)))?.as_bytes();
        let parent = out.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let folder = Arc::new(Folder::open(parent).map_err(Error::io(parent))?);
        if folder.holds(name).map_err(Error::io(out))? {
            return Err(Error::io(out)(io::Error::new(
                ErrorKind::AlreadyExists,
                "it exists, and is left as it is",
            )));
        }
        let mut getting = Getting::new(self, bytes.end - bytes.start)?;
        getting.write(object, bytes, None, folder.clone(), name).await.map_err(|failure| match failure {
            Failure::OfFile(cause) => Error::io(out)(cause),
            Failure::OfVault(error) => error,
        })?;
        getting.publish().and_then(|()| folder.file().sync_all()).map_err(Error::io(out))?;
        Ok(getting.transfer)
    }

    async fn get_folder(&self, prefix: &[u8], out: &Path) -> Result<Transfer> {
        let has_mode =
            self.vault().object(&Name(prefix.into()))?.is_some_and(|it| it.attributes().mode.is_some());
        let is_new = match DirBuilder::new().mode(if has_mode { 0o700 } else { 0o777 }).create(out) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => false,
            made => made.map(|()| true).map_err(Error::io(out))?,
        };
        let root = Arc::new(Folder::open(out).map_err(Error::io(out))?);
        let mut mark = MARK.to_vec();
        while !self.vault().list(&[prefix, &mark].concat(), &[], 1)?.is_empty() {
            mark.push(b'-');
        }
        let is_own = is_new || root.holds(&mark).map_err(Error::io(out))?;
        let mut getting =
            Getting::new(self, self.vault().db().read(|sql| catalogue::totals(sql, prefix))?.1)?;
        let _mark = is_own.then(|| root.part(&mark, getting.owner)).transpose().map_err(Error::io(out))?;
        getting.open.push(Open { name: Vec::new(), folder: root.clone(), is_own, attributes: None });
        let outcome = getting.fill(prefix, is_new, out).await;
        if outcome.is_ok() {
            getting.leave_to(1);
        }
        getting.publish().map_err(Error::io(out))?;
        outcome?;
        if is_own {
            root.remove(&mark).map_err(Error::io(out))?;
        }
        getting.leave_to(0);
        getting.publish().and_then(|()| root.file().sync_all()).map_err(Error::io(out))?;
        Ok(getting.transfer)
    }
}

impl<'a> Getting<'a> {
    fn new(reader: &'a Reader, bytes: u64) -> Result<Getting<'a>> {
        let folder = reader.vault().folder();
        Ok(Getting {
            reader,
            progress: reader.meter()("reading", bytes),
            transfer: Transfer::default(),
            owner: fs::metadata(&folder).map_err(Error::io(&folder))?.uid(),
            open: Vec::new(),
            left: Vec::new(),
            whole: Vec::new(),
            shadowed: Vec::new(),
        })
    }

    /// In a target that `is_new`, every object is needed in full, so the next ones are fetched ahead.
    async fn fill(&mut self, prefix: &[u8], is_new: bool, out: &Path) -> Result<()> {
        let mut objects = self.reader.vault().objects(prefix);
        let mut coming = VecDeque::new();
        loop {
            for object in objects.by_ref().take(OBJECTS_READ_AHEAD - coming.len()) {
                let object = object?;
                let mut reading = is_new.then(|| self.reader.read(&object, 0..object.bytes())).transpose()?;
                reading.iter_mut().for_each(Reading::read_ahead);
                coming.push_back((object, reading));
            }
            let Some((object, reading)) = coming.pop_front() else { return Ok(()) };
            let name = object.name();
            if self.shadowed.iter().any(|folder| name.as_bytes().starts_with(folder)) {
                continue;
            }
            match self.place(&object, &name.as_bytes()[prefix.len()..], reading).await {
                Ok(()) => {}
                Err(Failure::OfFile(cause))
                    if matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) =>
                {
                    return Err(Error::io(out)(cause))
                }
                Err(Failure::OfFile(cause)) => {
                    self.transfer.problems.push(Problem::new(name.as_bytes(), cause))
                }
                Err(Failure::OfVault(error)) if error.is_loss() || matches!(error, Error::Damaged(_)) => {
                    self.transfer.problems.push(Problem::loss(name, error.to_string()));
                }
                Err(Failure::OfVault(error)) => return Err(error),
            }
            if self.whole.len() + self.left.len() >= BATCH {
                self.publish().map_err(Error::io(out))?;
            }
        }
    }

    async fn place(&mut self, object: &Object, path: &[u8], reading: Option<Reading>) -> Result<(), Failure> {
        let mut folders: Vec<&[u8]> = path.split(|&byte| byte == b'/').collect();
        let name = folders.pop().unwrap_or_default();
        let is_folder = name.is_empty() && object.bytes() == 0;
        if !folders.iter().all(|folder| is_plain(folder)) || !(is_folder || is_plain(name)) {
            return Err(Failure::because("its name is no path inside a folder; get it by itself"));
        }
        self.enter(&folders, is_folder && object.attributes().mode.is_some())?;
        let Some(open) = self.open.last_mut() else {
            return Err(Error::internal("no folder is open").into());
        };
        if is_folder {
            open.attributes = open.is_own.then(|| (object.name().clone(), object.attributes().clone()));
            return Ok(());
        }
        let folder = open.folder.clone();
        match first_in_folder(self.reader.vault(), object.name())? {
            Some(first) if first.version() > object.version() => return Err(Failure::because(OLDER_FILE)),
            Some(_) => {
                self.transfer.problems.push(Problem::new(&object.name().as_folder(), OLDER_FOLDER));
                self.shadowed.push(object.name().as_folder());
            }
            None => {}
        }
        if !folder.holds(name)? {
            return self.write(object, 0..object.bytes(), reading, folder, name).await;
        }
        if !in_place(|| self.is_there(object, &folder, name))? {
            return Err(Failure::because(TAKEN));
        }
        self.transfer.unchanged += 1;
        (self.progress)(object.bytes());
        Ok(())
    }

    fn is_there(&self, object: &Object, folder: &Folder, name: &[u8]) -> Result<bool, Failure> {
        if let Kind::Link(target) = object.kind() {
            return Ok(folder.link_target(name).as_ref() == Some(target));
        }
        let Some(file) = folder.existing(name) else { return Ok(false) };
        let len = object.bytes();
        Ok(file.metadata()?.len() == len && matching_len(self.reader.vault(), object, &file)? == Some(len))
    }

    /// Makes `folders` the open ones below the target.
    fn enter(&mut self, folders: &[&[u8]], last_is_private: bool) -> io::Result<()> {
        let shared =
            self.open[1..].iter().zip(folders).take_while(|(open, name)| open.name == **name).count();
        self.leave_to(shared + 1);
        for (depth, name) in folders.iter().enumerate().skip(shared) {
            let (folder, is_new) =
                self.open[depth].folder.enter(name, last_is_private && depth + 1 == folders.len())?;
            let is_own = is_new || self.open[0].is_own;
            self.open.push(Open { name: name.to_vec(), folder: folder.into(), is_own, attributes: None });
        }
        Ok(())
    }

    fn leave_to(&mut self, depth: usize) {
        self.left.extend(self.open.drain(depth..).rev());
    }

    async fn write(
        &mut self,
        object: &Object,
        bytes: Range<u64>,
        begun: Option<Reading>,
        folder: Arc<Folder>,
        name: &[u8],
    ) -> Result<(), Failure> {
        if let Kind::Link(target) = object.kind() {
            folder.link(name, target, object.attributes())?;
            self.transfer.files += 1;
            return Ok(());
        }
        let part = format!(".{}.rcsp-part", hex::encode(&sha256(&(name, object.name()).encode())[..12]))
            .into_bytes();
        let file = folder.part(&part, self.owner)?;
        if let Err(failure) = self.complete(&file, object, &bytes, begun).await {
            if file.metadata()?.len() == 0 {
                folder.remove(&part)?;
            }
            return Err(failure);
        }
        set_attributes(&file, object.attributes())?;
        let (object, bytes) = (object.name().clone(), bytes.end - bytes.start);
        self.whole.push(Whole { object, folder, file, part, name: name.into(), bytes });
        Ok(())
    }

    /// Keeps what `file` holds of the object, and adds the rest.
    async fn complete(
        &self,
        file: &File,
        object: &Object,
        bytes: &Range<u64>,
        begun: Option<Reading>,
    ) -> Result<(), Failure> {
        let mut held = 0;
        if file.metadata()?.len() > 0 {
            if *bytes == (0..object.bytes()) {
                held = in_place(|| matching_len(self.reader.vault(), object, file))?.unwrap_or(0);
            }
            file.set_len(held)?;
            (self.progress)(held);
        }
        let mut reading = match begun.filter(|_| held == 0) {
            Some(reading) => reading,
            None => self.reader.read(object, bytes.start + held..bytes.end)?,
        };
        while let Some(next) = reading.next_bytes().await? {
            in_place(|| file.write_all_at(&next, held))?;
            held += next.len() as u64;
            (self.progress)(next.len() as u64);
        }
        Ok(())
    }

    fn publish(&mut self) -> io::Result<()> {
        in_place(|| sync_all(self.whole.iter().map(|whole| &whole.file)))?;
        for Whole { object, folder, part, name, bytes, .. } in self.whole.drain(..) {
            match folder.publish(&part, &name) {
                Ok(()) => {
                    self.transfer.files += 1;
                    self.transfer.bytes += bytes;
                }
                Err(cause) => {
                    folder.remove(&part)?;
                    let reason = if cause.kind() == ErrorKind::AlreadyExists {
                        TAKEN.into()
                    } else {
                        cause.to_string()
                    };
                    self.transfer.problems.push(Problem::new(object.as_bytes(), reason));
                }
            }
        }
        for Open { folder, attributes, .. } in self.left.drain(..) {
            let Some((name, attributes)) = attributes else { continue };
            if let Err(cause) = set_attributes(folder.file(), &attributes) {
                self.transfer.problems.push(Problem::new(name.as_bytes(), cause));
            }
        }
        Ok(())
    }
}
