//! The web page of a vault, a client, a server or a watcher.
