//! The server holds a text. Each cycle the client asks for one line, and checks it against a Merkle root.

use rcsp_agent::{
    service::{Context, Data, Input, Rejected, Setup, Size},
    Error, Result, Service,
};
use rcsp_protocol::{merkle, Cycle, Digest, Sha2, Shape, TAG_LEN};
use scale::{Decode, DecodeAll, Encode};

const MAX_LINE: usize = 1000;
/// A line with a path of up to 32 hashes.
const ANSWER_LEN: usize = 2048;

pub struct Lookup;

#[derive(Encode, Decode)]
struct Metadata {
    root: Digest,
    lines: u32,
    bytes: u32,
}

impl Lookup {
    pub const NAME: &'static str = "lookup";
    pub const SHAPE: Shape =
        Shape { query_len: 4 + TAG_LEN as u32, pieces: 1, piece_len: (ANSWER_LEN + TAG_LEN) as u32 };
}

fn lines(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|&byte| byte == b'\n').collect()
}

fn tree(lines: &[&[u8]]) -> merkle::Tree {
    merkle::Tree::new::<Sha2>(lines.iter().zip(0..).map(|(line, i)| merkle::leaf::<Sha2>(line, i)).collect())
}

/// The metadata of a text, unless it has a line that no answer could hold.
fn describe(text: &[u8]) -> Option<Vec<u8>> {
    let lines = Some(lines(text))
        .filter(|lines| !lines.is_empty() && lines.iter().all(|line| line.len() <= MAX_LINE))?;
    let (root, bytes) = (tree(&lines).root(), text.len().try_into().ok()?);
    Some(Metadata { root, lines: lines.len() as u32, bytes }.encode())
}

fn metadata(context: &Context) -> Option<Metadata> {
    Metadata::decode_all(&mut &context.metadata[..]).ok()
}

/// The line that a well-formed query asks for.
fn asked(context: &Context, query: &[u8]) -> Option<u32> {
    let lines = metadata(context)?.lines;
    u32::decode_all(&mut &query[..]).ok().filter(|&line| line < lines)
}

impl Service for Lookup {
    fn name(&self) -> &str {
        Lookup::NAME
    }

    fn setup(&self, input: &Input<'_>) -> Result<Setup> {
        let text = std::fs::read(input.path).map_err(Error::io(input.path))?;
        let metadata =
            describe(&text).ok_or_else(|| Error::invalid("the text needs lines of up to 1,000 bytes"))?;
        // Anyone can verify against the root, so there is no verification key.
        Ok(Setup::new(metadata, Vec::new(), text))
    }

    fn size(&self, context: &Context) -> Option<Size> {
        Some(Size::new(metadata(context).filter(|_| context.shape == Lookup::SHAPE)?.bytes.into()))
    }

    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool> {
        Ok(describe(&data.read_all()?).is_some_and(|metadata| metadata == context.metadata))
    }

    fn query(&self, context: &Context, _: Cycle, [a, b, c, d, ..]: [u8; 32]) -> Result<Vec<u8>> {
        let lines = metadata(context).map_or(1, |metadata| metadata.lines.max(1));
        Ok((u32::from_le_bytes([a, b, c, d]) % lines).encode())
    }

    fn check_query(&self, context: &Context, query: &[u8]) -> bool {
        asked(context, query).is_some()
    }

    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>> {
        let text = data.read_all()?;
        let lines = lines(&text);
        let found = asked(context, query).and_then(|number| Some((number, lines.get(number as usize)?)));
        let (number, line) = found.ok_or_else(|| Error::invalid("the line is lost"))?;
        Ok((line, tree(&lines).path(number.into())).encode())
    }

    fn verify(
        &self,
        context: &Context,
        _: &[u8],
        query: &[u8],
        mut response: &[u8],
    ) -> Result<Vec<u8>, Rejected> {
        let mut check = || {
            let (Metadata { root, lines, .. }, number) = (metadata(context)?, asked(context, query)?.into());
            let (line, path) = <(Vec<u8>, Vec<Digest>)>::decode(&mut response).ok()?;
            let leaf = merkle::leaf::<Sha2>(&line, number);
            (merkle::root_from_path::<Sha2>(leaf, number, lines.into(), &path)? == root).then_some(line)
        };
        check().ok_or_else(Rejected::default)
    }
}
