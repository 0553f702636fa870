//! The web page of a vault, a client, a server or a watcher, with its health route, its metrics and its alerts.
//!
//! A [`Monitor`] looks at its daemon every so often. Each look goes to the [`Alarm`](rcsp_agent::alert::Alarm), and
//! is what the page shows until the next. The page is read-only, and loads nothing from elsewhere.
//!
//! ```
//! use rcsp_agent::{
//!     alert::{Alarm, Daemon},
//!     local::{Home, Settings},
//!     net::Listener,
//!     Result, Server,
//! };
//! use rcsp_dashboard::{Monitor, Port};
//!
//! async fn serve(home: &Home, server: Server, listener: Listener) -> Result<()> {
//!     let hooks = Settings::load(home)?.alerts;
//!     let alarm = Alarm::open(home, Daemon::Server, server.address().account(), &hooks)?;
//!     let monitor = Monitor::start(alarm, Some(Port::bind("127.0.0.1:7421").await?));
//!     monitor.show_server(server.clone());
//!     server.run(listener, None).await
//! }
//! ```
#![warn(missing_docs)]

mod metrics;
mod monitor;
mod pages;
mod parts;
mod port;
mod routes;
mod source;
mod vault;

pub use monitor::Monitor;
pub use port::Port;
pub use vault::vault_alerts;
