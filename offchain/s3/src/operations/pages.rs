//! One page of a bucket's objects or uploads, with keys rolled up at a delimiter.

use super::names::{is_shown, Bucket};
use crate::{
    limits,
    refusal::{refusal, Answer},
};
use rcsp_vault::{Name, Object, Upload, UploadId, Vault};

/// After a common prefix the rest of a batch is of no use, so batches start small.
const FIRST_BATCH: usize = 4;

/// Where a listing goes on: at this name, and among its uploads after this one.
#[derive(Clone)]
pub struct Cursor {
    name: Vec<u8>,
    after: Option<UploadId>,
}

impl Cursor {
    fn at(name: Vec<u8>) -> Cursor {
        Cursor { name, after: None }
    }

    fn after(name: &[u8]) -> Cursor {
        Cursor::at([name, &[0]].concat())
    }
}

pub trait Listed: Sized {
    fn fetch(vault: &Vault, prefix: &[u8], from: &Cursor, limit: usize) -> rcsp_vault::Result<Vec<Self>>;
    /// `None` for what S3 does not show.
    fn shown_name(&self) -> Option<&Name>;
    fn next(&self) -> Cursor;
}

impl Listed for Object {
    fn fetch(vault: &Vault, prefix: &[u8], from: &Cursor, limit: usize) -> rcsp_vault::Result<Vec<Object>> {
        vault.list(prefix, &from.name, limit)
    }

    fn shown_name(&self) -> Option<&Name> {
        is_shown(self).then(|| self.name())
    }

    fn next(&self) -> Cursor {
        Cursor::after(self.name().as_bytes())
    }
}

impl Listed for Upload {
    fn fetch(vault: &Vault, prefix: &[u8], from: &Cursor, limit: usize) -> rcsp_vault::Result<Vec<Upload>> {
        vault.uploads(prefix, &from.name, from.after, limit as u32)
    }

    fn shown_name(&self) -> Option<&Name> {
        Some(&self.name)
    }

    fn next(&self) -> Cursor {
        Cursor { name: self.name.as_bytes().into(), after: Some(self.id) }
    }
}

/// What a client asks for. An empty text stands for none.
pub struct Query<'a> {
    pub prefix: &'a str,
    pub delimiter: &'a str,
    /// Only keys and common prefixes after it are listed.
    pub marker: &'a str,
    /// With it, the marker's own later uploads are listed too.
    pub upload_marker: Option<UploadId>,
    pub size: usize,
}

pub struct Page<T> {
    /// Each with its key.
    pub items: Vec<(String, T)>,
    pub prefixes: Vec<String>,
    /// The last key or prefix, if more follow.
    pub next_marker: Option<String>,
}

impl<T> Page<T> {
    pub fn len(&self) -> usize {
        self.items.len() + self.prefixes.len()
    }

    fn last(&self) -> Option<String> {
        self.items.last().map(|(key, _)| key).max(self.prefixes.last()).cloned()
    }
}

pub fn page_size(asked: Option<i32>, most: usize) -> Answer<usize> {
    let asked = asked.map_or(Ok(most), usize::try_from);
    Ok(asked.map_err(|_| refusal!(InvalidArgument, "the size of a page cannot be negative"))?.min(most))
}

impl Query<'_> {
    fn common_prefix<'k>(&self, key: &'k str) -> Option<&'k str> {
        let rest = key.strip_prefix(self.prefix).filter(|_| !self.delimiter.is_empty())?;
        key.get(..self.prefix.len() + rest.find(self.delimiter)? + self.delimiter.len())
    }

    fn start(&self, bucket: &Bucket) -> Cursor {
        match self.common_prefix(self.marker) {
            Some(prefix) => Cursor::at(Vault::past(&bucket.path(prefix))),
            None if self.upload_marker.is_some() => {
                Cursor { name: bucket.path(self.marker), after: self.upload_marker }
            }
            None => Cursor::after(&bucket.path(self.marker)),
        }
    }

    pub fn page<T: Listed>(&self, vault: &Vault, bucket: &Bucket) -> Answer<Page<T>> {
        let mut page = Page { items: Vec::new(), prefixes: Vec::new(), next_marker: None };
        let path = bucket.path(self.prefix);
        let mut cursor = self.start(bucket);
        let mut batch_size = FIRST_BATCH;
        loop {
            let batch = T::fetch(vault, &path, &cursor, batch_size)?;
            if batch.is_empty() {
                return Ok(page);
            }
            batch_size = (2 * batch_size).min(limits::PAGE);
            for item in batch {
                cursor = item.next();
                let Some(key) = item.shown_name().and_then(|name| bucket.key(name)) else { continue };
                if page.len() == self.size {
                    return Ok(Page { next_marker: page.last(), ..page });
                }
                if let Some(prefix) = self.common_prefix(key) {
                    cursor = Cursor::at(Vault::past(&bucket.path(prefix)));
                    page.prefixes.push(prefix.into());
                    batch_size = FIRST_BATCH;
                    break;
                }
                page.items.push((key.into(), item));
            }
        }
    }
}
