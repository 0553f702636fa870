//! Failures, in S3's own codes.

use http::{HeaderMap, StatusCode};
use rcsp_vault::Error;
use s3s::{S3Error, S3ErrorCode};

/// What a request is refused with. A vault's errors become one with `?`.
#[derive(Debug)]
pub struct Refusal(S3Error);

pub type Answer<T> = Result<T, Refusal>;

/// A refusal with one of S3's codes, and a message.
macro_rules! refusal {
    ($code:ident, $($message:tt)+) => {
        $crate::refusal::Refusal::new(s3s::S3ErrorCode::$code, format!($($message)+))
    };
}
pub(crate) use refusal;

impl Refusal {
    pub fn new(code: S3ErrorCode, message: String) -> Refusal {
        // A message may quote a client, and XML has no way to carry most control characters.
        Refusal(S3Error::with_message(code, message.replace(char::is_control, "\u{fffd}")))
    }

    /// The library lacks this code.
    pub fn payload_mismatch() -> Refusal {
        let code = S3ErrorCode::Custom("XAmzContentSHA256Mismatch".into());
        let mut error = S3Error::with_message(code, "the body does not have the SHA-256 that was signed");
        error.set_status_code(StatusCode::BAD_REQUEST);
        Refusal(error)
    }

    /// A fault of this machine. Its cause may name files, so only the log has it.
    pub fn internal(cause: &dyn std::error::Error) -> Refusal {
        tracing::error!("an S3 request has failed: {cause}");
        refusal!(InternalError, "the endpoint has failed, and its log says why")
    }

    pub fn with_headers(mut self, headers: HeaderMap) -> Refusal {
        self.0.set_headers(headers);
        self
    }

    pub fn is(&self, code: S3ErrorCode) -> bool {
        *self.0.code() == code
    }
}

impl From<Refusal> for S3Error {
    fn from(refusal: Refusal) -> S3Error {
        refusal.0
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        match &error {
            Error::ReadOnly | Error::Superseded => refusal!(AccessDenied, "{error}"),
            Error::Invalid(_) => refusal!(InvalidArgument, "{error}"),
            Error::TooLarge(_) => refusal!(EntityTooLarge, "{error}"),
            Error::NotFound(_) => refusal!(NoSuchKey, "{error}"),
            Error::Changed(_) => refusal!(ConditionalRequestConflict, "{error}; try again"),
            Error::NoSuchUpload => refusal!(NoSuchUpload, "{error}; it may be complete, aborted or expired"),
            Error::NoSuchPart(_) => refusal!(InvalidPart, "{error}"),
            Error::SpoolFull { .. } => {
                tracing::warn!("an S3 write is refused, as {error}");
                refusal!(SlowDown, "{error}; the vault's status says what it waits for")
            }
            _ if error.is_loss() || error.is_passing() => {
                tracing::warn!("an S3 request has failed: {error}");
                refusal!(ServiceUnavailable, "{error}")
            }
            _ => Refusal::internal(&error),
        }
    }
}
