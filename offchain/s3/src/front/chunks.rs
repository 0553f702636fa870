//! Bounds the chunks of an `aws-chunked` body, as the library holds each in memory whole.
//!
//! Some clients send a whole object as one unsigned chunk, so those are cut up. A signed one cannot be, and has a limit.

use crate::{
    limits,
    refusal::{refusal, Answer, Refusal},
};
use bytes::Bytes;
use std::mem;

const LINE_END: &[u8] = b"\r\n";
/// Room for a length and a signature.
const LONGEST_LINE: usize = 128;

pub struct Chunks {
    is_signed: bool,
    place: Place,
    line: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Place {
    Length,
    Data { left: u64 },
    EndOfData,
    Trailers,
}

fn malformed() -> Refusal {
    refusal!(IncompleteBody, "the body is not in the aws-chunked encoding")
}

impl Chunks {
    /// For a body with this `x-amz-content-sha256`, if that says that it is chunked.
    pub fn of_payload(payload: &str) -> Option<Chunks> {
        let is_signed = !payload.strip_prefix("STREAMING-")?.starts_with("UNSIGNED");
        Some(Chunks { is_signed, place: Place::Length, line: Vec::new() })
    }

    /// What to pass on for the next bytes of the body.
    pub fn reframe(&mut self, mut input: Bytes) -> Answer<Vec<Bytes>> {
        let as_it_came = input.clone();
        let mut output = Vec::new();
        while !input.is_empty() {
            match self.place {
                Place::Length => {
                    let Some(line) = self.take_line(&mut input)? else { break };
                    self.place = match self.length_in(&line)? {
                        0 => {
                            output.push(line.into());
                            Place::Trailers
                        }
                        left => Place::Data { left },
                    };
                }
                Place::Data { left } => {
                    let data = input.split_to(left.min(input.len() as u64) as usize);
                    self.place = match left - data.len() as u64 {
                        0 => Place::EndOfData,
                        left => Place::Data { left },
                    };
                    output.extend([format!("{:x}\r\n", data.len()).into(), data, LINE_END.into()]);
                }
                Place::EndOfData => match self.take_line(&mut input)? {
                    Some(line) if line == LINE_END => self.place = Place::Length,
                    Some(_) => return Err(malformed()),
                    None => break,
                },
                Place::Trailers => output.push(mem::take(&mut input)),
            }
        }
        Ok(if self.is_signed { vec![as_it_came] } else { output })
    }

    /// All that is passed on of a body that arrives in pieces of this length.
    pub fn reframe_in_pieces(&mut self, body: &[u8], piece_len: usize) -> Answer<Vec<u8>> {
        let mut output = Vec::new();
        for piece in body.chunks(piece_len) {
            output.extend(self.reframe(Bytes::copy_from_slice(piece))?.concat());
        }
        Ok(output)
    }

    /// The line that ends in `input`, if one does.
    fn take_line(&mut self, input: &mut Bytes) -> Answer<Option<Vec<u8>>> {
        let end = input.iter().position(|&byte| byte == b'\n');
        let taken = input.split_to(end.map_or(input.len(), |end| end + 1));
        if self.line.len() + taken.len() > LONGEST_LINE {
            return Err(malformed());
        }
        self.line.extend_from_slice(&taken);
        Ok(end.map(|_| mem::take(&mut self.line)))
    }

    fn length_in(&self, line: &[u8]) -> Answer<u64> {
        let digits = str::from_utf8(line).ok().and_then(|line| line.split([';', '\r']).next());
        let len = digits.and_then(|digits| u64::from_str_radix(digits, 16).ok()).ok_or_else(malformed)?;
        if self.is_signed && len > limits::SIGNED_CHUNK {
            return Err(refusal!(EntityTooLarge, "a signed chunk may have {} bytes", limits::SIGNED_CHUNK));
        }
        Ok(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNSIGNED: &str = "STREAMING-UNSIGNED-PAYLOAD-TRAILER";
    const SIGNED: &str = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD";

    fn reframed(payload: &str, body: &'static str, piece_len: usize) -> Answer<String> {
        let mut chunks = Chunks::of_payload(payload).unwrap();
        Ok(String::from_utf8(chunks.reframe_in_pieces(body.as_bytes(), piece_len)?).unwrap())
    }

    #[test]
    fn an_unsigned_chunk_is_passed_on_as_it_arrives() {
        let body = "3\r\na\nc\r\n0\r\nname:value\r\n\r\n";
        assert_eq!(reframed(UNSIGNED, body, 100).unwrap(), body);
        assert_eq!(
            reframed(UNSIGNED, body, 1).unwrap(),
            "1\r\na\r\n1\r\n\n\r\n1\r\nc\r\n0\r\nname:value\r\n\r\n"
        );
        assert_eq!(reframed(UNSIGNED, "140000000\r\nab", 100).unwrap(), "2\r\nab\r\n");
    }

    #[test]
    fn a_signed_chunk_is_left_as_it_is_up_to_its_limit() {
        let body = "100000;chunk-signature=00\r\nabc";
        assert_eq!(reframed(SIGNED, body, 2).unwrap(), body);
        let refusal = reframed(SIGNED, "100001;chunk-signature=00\r\n", 2).unwrap_err();
        assert!(refusal.is(s3s::S3ErrorCode::EntityTooLarge));
    }

    #[test]
    fn what_is_not_chunked_is_refused() {
        for body in ["hello\r\n", "2\r\nabc\r\n", "\r\n", "fffffffffffffffff\r\n"] {
            assert!(reframed(UNSIGNED, body, 3).is_err(), "{body:?}");
        }
    }
}
