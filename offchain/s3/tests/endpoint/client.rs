//! Requests that are signed as Amazon documents it, and their replies. Each has a connection of its own.

use crate::stage::PATIENCE;
use ring::{digest, hmac};
use s3s::dto::{Timestamp, TimestampFormat};
use std::{
    collections::BTreeMap,
    io::{BufRead, BufReader, Read, Write},
    net::{Shutdown, TcpStream},
    time::{Duration, SystemTime},
};

pub const UNSIGNED: &str = "UNSIGNED-PAYLOAD";
pub const PAYLOAD: &str = "x-amz-content-sha256";

pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(digest::digest(&digest::SHA256, bytes))
}

#[derive(Clone)]
pub struct Client {
    pub address: String,
    pub id: String,
    pub secret: String,
    /// How far its clock is behind.
    pub lag: Duration,
}

impl Client {
    /// The `target` is a path and a query, neither of them encoded.
    pub fn request(&self, method: &'static str, target: &str) -> Request {
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let pairs = query.split('&').filter(|pair| !pair.is_empty());
        let query = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        let mut time = Vec::new();
        Timestamp::from(SystemTime::now() - self.lag).format(TimestampFormat::DateTime, &mut time).unwrap();
        Request {
            client: self.clone(),
            method,
            path: urlencoding::encode(path).replace("%2F", "/"),
            query: query.map(|(name, value)| (name.into(), value.into())).collect(),
            headers: [("host".into(), self.address.clone())].into(),
            body: Vec::new(),
            time: format!("{}Z", str::from_utf8(&time[..19]).unwrap().replace(['-', ':'], "")),
            signature: String::new(),
        }
    }

    pub fn get(&self, target: &str) -> Request {
        self.request("GET", target)
    }

    pub fn head(&self, target: &str) -> Request {
        self.request("HEAD", target)
    }

    pub fn delete(&self, target: &str) -> Request {
        self.request("DELETE", target)
    }

    pub fn put(&self, target: &str, body: impl AsRef<[u8]>) -> Request {
        self.request("PUT", target).body(body)
    }

    pub fn post(&self, target: &str, body: impl AsRef<[u8]>) -> Request {
        self.request("POST", target).body(body)
    }

    pub fn copy(&self, source: &str, target: &str) -> Request {
        self.put(target, "").with("x-amz-copy-source", source)
    }

    /// The contents of an object that must be there.
    #[track_caller]
    pub fn read(&self, target: &str) -> Vec<u8> {
        self.get(target).succeeds().body
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }
}

#[derive(Clone)]
pub struct Request {
    client: Client,
    method: &'static str,
    path: String,
    query: BTreeMap<String, String>,
    headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
    time: String,
    signature: String,
}

impl Request {
    pub fn with(mut self, name: &str, value: impl ToString) -> Request {
        self.headers.insert(name.into(), value.to_string());
        self
    }

    pub fn without(mut self, name: &str) -> Request {
        self.headers.remove(name);
        self
    }

    pub fn parameter(mut self, name: &str, value: &str) -> Request {
        self.query.insert(name.into(), value.into());
        self
    }

    fn body(self, body: impl AsRef<[u8]>) -> Request {
        let body = body.as_ref().to_vec();
        let len = body.len();
        Request { body, ..self }.with("content-length", len)
    }

    fn scope(&self) -> String {
        format!("{}/us-east-1/s3/aws4_request", &self.time[..8])
    }

    fn query_text(&self) -> String {
        let pairs = self.query.iter().map(|(name, value)| format!("{name}={}", urlencoding::encode(value)));
        pairs.collect::<Vec<_>>().join("&")
    }

    fn header_names(&self) -> String {
        self.headers.keys().cloned().collect::<Vec<_>>().join(";")
    }

    fn sign(&self, kind: &str, rest: &str) -> String {
        let mac = |key: Vec<u8>, text: &str| {
            hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), text.as_bytes()).as_ref().to_vec()
        };
        let key = self.scope().split('/').fold(format!("AWS4{}", self.client.secret).into_bytes(), mac);
        hex::encode(mac(key, &format!("{kind}\n{}\n{}\n{rest}", self.time, self.scope())))
    }

    fn sign_head(&self, payload: &str) -> String {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}:{value}\n")).collect();
        let lines = [self.method, &self.path, &self.query_text(), &headers, &self.header_names(), payload];
        self.sign("AWS4-HMAC-SHA256", &sha256(lines.join("\n").as_bytes()))
    }

    /// What is changed after this is not signed.
    pub fn signed(self) -> Request {
        let payload = self.headers.get(PAYLOAD).cloned().unwrap_or_else(|| sha256(&self.body));
        let time = self.time.clone();
        let request = self.with(PAYLOAD, &payload).with("x-amz-date", time);
        let signature = request.sign_head(&payload);
        let authorization = format!(
            "AWS4-HMAC-SHA256 Credential={}/{}, SignedHeaders={}, Signature={signature}",
            request.client.id,
            request.scope(),
            request.header_names()
        );
        Request { signature, ..request }.with("authorization", authorization)
    }

    pub fn presigned(self, seconds: u64) -> Request {
        let fields = [
            ("X-Amz-Algorithm", "AWS4-HMAC-SHA256".into()),
            ("X-Amz-Credential", format!("{}/{}", self.client.id, self.scope())),
            ("X-Amz-Date", self.time.clone()),
            ("X-Amz-Expires", seconds.to_string()),
            ("X-Amz-SignedHeaders", self.header_names()),
        ];
        let request = fields.iter().fold(self, |request, (name, value)| request.parameter(name, value));
        let signature = request.sign_head(UNSIGNED);
        Request { signature: signature.clone(), ..request }.parameter("X-Amz-Signature", &signature)
    }

    /// With its body in one unsigned chunk, and these lines of trailers.
    pub fn in_one_chunk(self, trailer_name: &str, trailers: &str) -> Request {
        let len = self.body.len();
        let framed =
            [format!("{len:x}\r\n").as_bytes(), &self.body, b"\r\n0\r\n", trailers.as_bytes(), b"\r\n"]
                .concat();
        self.with(PAYLOAD, "STREAMING-UNSIGNED-PAYLOAD-TRAILER")
            .with("x-amz-decoded-content-length", len)
            .with("x-amz-trailer", trailer_name)
            .body(framed)
    }

    pub fn in_signed_chunks(self, chunk_len: usize) -> Request {
        let len = self.body.len();
        let request = self
            .with(PAYLOAD, "STREAMING-AWS4-HMAC-SHA256-PAYLOAD")
            .with("x-amz-decoded-content-length", len)
            .without("content-length")
            .signed();
        let mut signature = request.signature.clone();
        let mut framed = Vec::new();
        for chunk in request.body.chunks(chunk_len).chain([&[][..]]) {
            let rest = format!("{signature}\n{}\n{}", sha256(b""), sha256(chunk));
            signature = request.sign("AWS4-HMAC-SHA256-PAYLOAD", &rest);
            framed.extend(
                [format!("{:x};chunk-signature={signature}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"]
                    .concat(),
            );
        }
        request.body(framed)
    }

    fn head_text(&self) -> String {
        let query = if self.query.is_empty() { String::new() } else { format!("?{}", self.query_text()) };
        let headers: String =
            self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        format!("{} {}{query} HTTP/1.1\r\n{headers}connection: close\r\n\r\n", self.method, self.path)
    }

    /// Sends it as it is.
    pub fn over(&self, mut stream: impl Read + Write) -> Reply {
        stream.write_all(self.head_text().as_bytes()).unwrap();
        // A refusal may come before the body is through.
        let _ = stream.write_all(&self.body);
        Reply::read(stream)
    }

    pub fn send_as_it_is(&self) -> Reply {
        self.over(self.client.connect())
    }

    fn signed_unless_it_is(&self) -> Request {
        if self.signature.is_empty() {
            self.clone().signed()
        } else {
            self.clone()
        }
    }

    pub fn send(&self) -> Reply {
        self.signed_unless_it_is().send_as_it_is()
    }

    /// Sends the head and this much of the body, and leaves the connection open.
    pub fn begin(&self, len: usize) -> Unfinished {
        let request = self.signed_unless_it_is();
        let mut stream = self.client.connect();
        stream.write_all(&[request.head_text().as_bytes(), &request.body[..len]].concat()).unwrap();
        Unfinished { stream, rest: request.body[len..].into() }
    }

    #[track_caller]
    pub fn succeeds(&self) -> Reply {
        let reply = self.send();
        assert!((200..300).contains(&reply.status), "{} {}", reply.status, reply.text());
        reply
    }

    #[track_caller]
    pub fn fails(&self, status: u16, code: &str) -> Reply {
        self.send().is(status, code)
    }
}

pub struct Unfinished {
    stream: TcpStream,
    rest: Vec<u8>,
}

impl Unfinished {
    pub fn finish(mut self) -> Reply {
        let _ = self.stream.write_all(&self.rest);
        self.reply()
    }

    pub fn break_off(self) -> Reply {
        self.stream.shutdown(Shutdown::Write).unwrap();
        self.reply()
    }

    pub fn reply(self) -> Reply {
        Reply::read(self.stream)
    }
}

pub struct Reply {
    pub status: u16,
    headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
}

impl Reply {
    fn read(stream: impl Read) -> Reply {
        let mut stream = BufReader::new(stream);
        let mut lines = stream.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let status = lines.next().unwrap().split(' ').nth(1).unwrap().parse().unwrap();
        let header =
            |line: String| line.split_once(':').map(|(name, value)| (name.into(), value.trim().into()));
        let headers = lines.filter_map(header).collect();
        let mut body = Vec::new();
        stream.read_to_end(&mut body).unwrap();
        Reply { status, headers, body }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(String::as_str)
    }

    pub fn etag(&self) -> String {
        self.header("etag").unwrap().into()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    /// What each element of this name holds.
    pub fn all(&self, name: &str) -> Vec<String> {
        let text = self.text();
        let (start, end) = (format!("<{name}>"), format!("</{name}>"));
        text.split(&start).skip(1).map(|rest| rest.split(&end).next().unwrap().into()).collect()
    }

    #[track_caller]
    pub fn one(&self, name: &str) -> String {
        let [only] =
            self.all(name).try_into().unwrap_or_else(|_| panic!("not one {name} in {}", self.text()));
        only
    }

    #[track_caller]
    pub fn is(self, status: u16, code: &str) -> Reply {
        assert_eq!((self.status, self.all("Code")), (status, vec![code.to_owned()]), "{}", self.text());
        self
    }
}
