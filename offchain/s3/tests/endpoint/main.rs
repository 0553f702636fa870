//! An endpoint in this process, on loopback, and a client that sends exactly what a test says.

mod access;
mod bodies;
mod buckets;
mod client;
mod copies;
mod limits;
mod listings;
mod multipart;
mod objects;
mod stage;
