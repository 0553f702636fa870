//! The health route of a server that cannot start yet.

use crate::{net::Listener, Result};
use axum::{http::StatusCode, Json, Router};
use serde_json::json;

/// Answers every request as unhealthy for this reason, until the future is dropped.
pub async fn report_unready(listener: Listener, problem: &'static str) -> Result<()> {
    let unhealthy =
        (StatusCode::SERVICE_UNAVAILABLE, Json(json!({ "healthy": false, "problems": [problem] })));
    listener.accept(Router::new().fallback(|| async { unhealthy }), None).await
}
