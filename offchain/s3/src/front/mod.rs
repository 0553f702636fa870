//! What a request passes before it becomes an operation. `s3s` does the protocol and the signatures; this adds the
//! limits, and the checks that it leaves to its user.

mod body;
pub mod chunks;
mod gate;
mod supported;

pub use body::blob;

use crate::{
    limits,
    operations::Gateway,
    refusal::{refusal, Answer},
};
use body::Fault;
use gate::Gate;
use http::{header, request::Parts, HeaderMap, HeaderValue, Method, Request, StatusCode, Uri};
use hyper::body::{Body as _, Incoming};
use rcsp_agent::local::Home;
use s3s::{
    service::{S3Service, S3ServiceBuilder},
    HttpResponse, S3Error,
};
use std::{borrow::Cow, time::Duration};

/// A header's value, if it is there and is ASCII.
pub fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn parameters(uri: &Uri) -> form_urlencoded::Parse<'_> {
    form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
}

/// The value of a parameter in the query.
pub fn parameter<'a>(uri: &'a Uri, name: &str) -> Option<Cow<'a, str>> {
    parameters(uri).find(|(found, _)| found == name).map(|(_, value)| value)
}

/// Answers the requests of one connection.
#[derive(Clone)]
pub struct Front {
    service: S3Service,
    idle_time: Duration,
    is_overloaded: bool,
}

impl Front {
    pub fn new(gateway: Gateway, home: Home, idle_time: Duration) -> Front {
        let mut service = S3ServiceBuilder::new(gateway);
        let gate = Gate(home);
        service.set_auth(gate.clone());
        service.set_access(gate);
        Front { service: service.build(), idle_time, is_overloaded: false }
    }

    /// For a connection beyond the limit.
    pub fn overloaded(&self) -> Front {
        Front { is_overloaded: true, ..self.clone() }
    }

    pub async fn answer(self, request: Request<Incoming>) -> Result<HttpResponse, S3Error> {
        let (head, body) = request.into_parts();
        let method = head.method.clone();
        // The query may hold a signature.
        let path = head.uri.path().to_owned();
        let has_body = !body.is_end_stream();
        // With no body to ask for, no "100 Continue" is sent, and some clients then misread the next reply.
        let expects_in_vain = !has_body && head.headers.contains_key(header::EXPECT);

        let mut response = match self.pass_on(head, body).await {
            Ok(response) => response,
            Err(refusal) => S3Error::from(refusal).to_http_response()?,
        };
        mend(&mut response);
        let may_leave_body_unread = has_body && !response.status().is_success();
        if may_leave_body_unread || expects_in_vain || self.is_overloaded {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        tracing::debug!("S3 {method} {}: {}", path.escape_debug(), response.status());
        Ok(response)
    }

    async fn pass_on(&self, head: Parts, body: Incoming) -> Answer<HttpResponse> {
        if self.is_overloaded {
            return Err(refusal!(
                SlowDown,
                "this endpoint serves {} connections at once",
                limits::CONNECTIONS
            ));
        }
        screen(&head)?;
        let fault = Fault::default();
        let body = body::watched(&head, body, self.idle_time, &fault)?;
        let response = self.service.call(Request::from_parts(head, body)).await;
        match (fault.take(), response) {
            (None, Ok(response)) => Ok(response),
            (Some(refusal), _) => Err(refusal),
            (None, Err(_)) => Err(refusal!(InternalError, "the reply could not be written")),
        }
    }
}

/// Puts right two things that the library gets wrong.
fn mend(response: &mut HttpResponse) {
    // It sets this status for a GET, and not for a HEAD.
    if response.status() == StatusCode::OK && response.headers().contains_key(header::CONTENT_RANGE) {
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
    }
    // A parser would read a bare carriage return in a key as a line feed. Only XML is held whole, never an object.
    if let Some(xml) = response.body().bytes().filter(|xml| xml.contains(&b'\r')) {
        *response.body_mut() = String::from_utf8_lossy(&xml).replace('\r', "&#13;").into();
    }
}

/// Refuses what would cost memory before its signature is checked.
fn screen(head: &Parts) -> Answer<()> {
    let target = head.uri.path_and_query().map_or(0, |target| target.as_str().len());
    let headers: usize = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    if target + headers > limits::HEAD {
        return Err(refusal!(
            RequestHeaderSectionTooLarge,
            "a URL and its headers may have {} bytes",
            limits::HEAD
        ));
    }
    let is_form =
        |kind: &HeaderValue| kind.as_bytes().to_ascii_lowercase().starts_with(b"multipart/form-data");
    if head.method == Method::POST && head.headers.get_all(header::CONTENT_TYPE).iter().any(is_form) {
        return Err(refusal!(NotImplemented, "uploads from a form are not implemented; use a presigned PUT"));
    }
    gate::ensure_known_scheme(&head.headers)
}
