//! `If-Match` and its kin.

use super::{headers, names};
use crate::{
    front::text,
    refusal::{refusal, Answer, Refusal},
};
use http::HeaderMap;
use rcsp_vault::{Condition, Error, Name, Object, Vault};
use s3s::dto::{Timestamp, TimestampFormat};

/// What the conditions of a read say of an object.
enum Verdict {
    Proceed,
    NotModified,
    Failed,
}

fn failed() -> Refusal {
    refusal!(PreconditionFailed, "a condition of the request does not hold")
}

/// Whether a list of tags, or `*`, has the object's. Clients leave out the quotes, as Amazon lets them.
fn lists(tags: &str, object: &Object) -> bool {
    let own = object.etag().to_string();
    tags.split(',').map(str::trim).any(|tag| tag == "*" || tag.trim_matches('"') == own)
}

/// A condition on the tag takes the place of that on the time, as in RFC 9110.
fn judge(request: &HeaderMap, prefix: &str, object: &Object) -> Verdict {
    let header = |name: &str| text(request, &format!("{prefix}{name}")).filter(|value| !value.is_empty());
    let is_later_than = |name: &str| {
        let date = Timestamp::parse(TimestampFormat::HttpDate, header(name)?).ok()?;
        Some(headers::time(object.written_at()) > date)
    };
    let is_as_expected = match header("if-match") {
        Some(tags) => lists(tags, object),
        None => is_later_than("if-unmodified-since") != Some(true),
    };
    let is_news = match header("if-none-match") {
        Some(tags) => !lists(&tags.replace("W/", ""), object),
        None => is_later_than("if-modified-since") != Some(false),
    };
    match (is_as_expected, is_news) {
        (false, _) => Verdict::Failed,
        (true, false) => Verdict::NotModified,
        (true, true) => Verdict::Proceed,
    }
}

pub fn ensure_for_read(request: &HeaderMap, object: &Object) -> Answer<()> {
    match judge(request, "", object) {
        Verdict::Proceed => Ok(()),
        Verdict::NotModified => {
            Err(refusal!(NotModified, "not modified").with_headers(headers::validators(object)))
        }
        Verdict::Failed => Err(failed()),
    }
}

pub fn ensure_for_source(request: &HeaderMap, source: &Object) -> Answer<()> {
    match judge(request, "x-amz-copy-source-", source) {
        Verdict::Proceed => Ok(()),
        Verdict::NotModified | Verdict::Failed => Err(failed()),
    }
}

/// Whether a download that is being resumed is still of this object.
pub fn may_resume(request: &HeaderMap, object: &Object) -> bool {
    request.get("if-range").is_none_or(|known| headers::validators(object).values().any(|own| own == known))
}

/// A name that is to be written, with what the request demands of its present object.
pub struct Target {
    pub name: Name,
    if_match: Option<String>,
    must_be_absent: bool,
}

impl Target {
    /// Fails already if the condition does not hold now.
    pub fn new(vault: &Vault, name: Name, request: &HeaderMap) -> Answer<Target> {
        let if_match = request.get("if-match").filter(|tags| !tags.is_empty());
        let target = Target {
            name,
            if_match: if_match.map(|tags| String::from_utf8_lossy(tags.as_bytes()).into()),
            must_be_absent: text(request, "if-none-match") == Some("*"),
        };
        target.condition(vault)?;
        Ok(target)
    }

    fn condition(&self, vault: &Vault) -> Answer<Condition> {
        if self.must_be_absent && vault.object(&self.name)?.is_some() {
            return Err(failed());
        }
        match &self.if_match {
            Some(tags) => {
                let object = names::existing(vault, &self.name)?;
                lists(tags, &object).then(|| Condition::Version(object.version())).ok_or_else(failed)
            }
            None if self.must_be_absent => Ok(Condition::Absent),
            None => Ok(Condition::Always),
        }
    }

    /// The vault checks the condition again in the write's own transaction, so of two that race, one wins.
    pub fn write(
        &self,
        vault: &Vault,
        write: impl FnOnce(&Condition) -> Result<Object, Error>,
    ) -> Answer<Object> {
        let written = write(&self.condition(vault)?);
        if let Err(Error::Changed(_)) = written {
            self.condition(vault)?;
        }
        Ok(written?)
    }

    /// An empty object whose key ends with a slash is how S3's tools make a folder.
    pub fn is_folder_if_empty(&self) -> bool {
        self.name.as_bytes().ends_with(b"/")
    }
}
