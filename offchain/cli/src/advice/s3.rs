//! Advice about the S3 endpoint.

use crate::session::Session;
use rcsp_s3::Error;

pub fn about(error: &Error, session: &Session) -> Option<String> {
    Some(match error {
        Error::Agent(error) => return super::about_agent(error, session),
        Error::CannotListen { .. } => {
            "give --s3 a free HOST:PORT of this machine, such as 127.0.0.1:7430".into()
        }
        Error::NeedsTls(_) => "give --s3-cert and --s3-cert-key, or listen on 127.0.0.1".into(),
        Error::KeysExposed(_) | Error::KeysDamaged(_) => {
            format!("replace the keys with {}", session.command(["vault", "s3-keys", "--rotate"]))
        }
        _ => return None,
    })
}
