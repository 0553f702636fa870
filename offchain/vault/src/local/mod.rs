//! What a vault keeps in its home: the spool, and a database that is otherwise only a cache of the map and the indexes.

/// In SQL: whether the extent in the column `id` is still needed.
macro_rules! is_live {
    () => {
        "(EXISTS (SELECT 1 FROM refs WHERE extent = id) OR EXISTS (SELECT 1 FROM holds WHERE extent = id))"
    };
}

pub mod catalogue;
pub mod db;
pub mod indexes;
pub mod map_copy;
pub mod notes;
pub mod packs;
pub mod sealed;
pub mod sealing;
pub mod spool;
pub mod state;
