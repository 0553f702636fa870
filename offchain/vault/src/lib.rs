//! Named objects on several servers, repaired by itself and recovered from the key alone.
