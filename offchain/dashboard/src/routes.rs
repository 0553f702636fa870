//! The page's routes, and what guards them.

use crate::{
    metrics::Probes,
    monitor::Shared,
    pages::{self, Request as PageRequest},
    parts::Query,
    port::{Names, Port},
};
use axum::{
    extract::{Path, RawQuery, Request, State},
    http::{header, HeaderName, HeaderValue, StatusCode},
    middleware::{self, Next},
    response::{Html, IntoResponse, Response},
    routing::get,
    Router,
};
use rcsp_agent::net::monitor::serve_beside;
use std::sync::Arc;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    // The page holds secrets, and an old one could look green.
    ("cache-control", "no-store"),
];

const ASSETS: [(&str, &str, &str); 3] = [
    ("/page.css", "text/css; charset=utf-8", include_str!("../assets/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../assets/page.js")),
    ("/icon.svg", "image/svg+xml", include_str!("../assets/icon.svg")),
];

const FOREIGN_HOST: &str = "This page answers only under its own address, or as localhost.\n";

pub async fn serve(port: Port, shared: Arc<Shared>) {
    let mut routes = Router::new()
        .route("/", get(overview))
        .route("/alerts", get(alerts))
        .route("/deals/{deal}", get(deal))
        .fallback(unknown);
    for (path, kind, text) in ASSETS {
        routes = routes.route(path, get(move || async move { ([(header::CONTENT_TYPE, kind)], text) }));
    }
    let guarded = routes.with_state(shared.clone()).layer(middleware::from_fn_with_state(port.names, guard));
    // A port that is bound goes on accepting whatever happens.
    let _ = serve_beside(port.listener, Probes(shared), guarded).await;
}

async fn guard(State(names): State<Names>, request: Request, next: Next) -> Response {
    let mut hosts = request.headers().get_all(header::HOST).iter();
    let is_own = |host: &HeaderValue| host.to_str().is_ok_and(|host| names.include(host));
    let has_own_host = hosts.next().is_some_and(is_own) && hosts.next().is_none();
    let has_own_target = request.uri().authority().is_none_or(|target| names.include(target.as_str()));
    let mut response = match has_own_host && has_own_target {
        true => next.run(request).await,
        false => (StatusCode::FORBIDDEN, FOREIGN_HOST).into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(HeaderName::from_static(name), HeaderValue::from_static(value));
    }
    response
}

async fn answer(shared: &Shared, request: PageRequest, query: Option<String>) -> Response {
    let (status, page) = pages::render(shared, request, &Query::parse(&query.unwrap_or_default())).await;
    (status, Html(page.into_string())).into_response()
}

async fn overview(State(shared): State<Arc<Shared>>, RawQuery(query): RawQuery) -> Response {
    answer(&shared, PageRequest::Overview, query).await
}

async fn alerts(State(shared): State<Arc<Shared>>, RawQuery(query): RawQuery) -> Response {
    answer(&shared, PageRequest::Alerts, query).await
}

async fn deal(State(shared): State<Arc<Shared>>, Path(id): Path<String>) -> Response {
    answer(&shared, id.parse().map_or(PageRequest::Unknown, PageRequest::Deal), None).await
}

async fn unknown(State(shared): State<Arc<Shared>>) -> Response {
    answer(&shared, PageRequest::Unknown, None).await
}
