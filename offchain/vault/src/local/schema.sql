-- One row.
CREATE TABLE vault (
    account BLOB NOT NULL,
    genesis BLOB NOT NULL,
    deployment TEXT NOT NULL,
    development INTEGER NOT NULL,
    secret BLOB NOT NULL,
    role INTEGER NOT NULL,
    sequence INTEGER NOT NULL DEFAULT 0,
    last_version INTEGER NOT NULL DEFAULT 0,
    -- All that was written up to this version is to be placed now.
    flush_through INTEGER NOT NULL DEFAULT 0,
    spool_bytes INTEGER NOT NULL DEFAULT 0,
    last_write_at INTEGER NOT NULL DEFAULT 0,
    -- The chain's time less this machine's.
    clock_offset INTEGER NOT NULL DEFAULT 0
) STRICT;

-- The map as last seen, sealed, and the hashes of the maps that this home has tried to write next.
CREATE TABLE map_items (position INTEGER PRIMARY KEY, item BLOB NOT NULL) STRICT;
CREATE TABLE intents (sha256 BLOB PRIMARY KEY) STRICT, WITHOUT ROWID;

-- The volumes whose index is in `entries` and `extents`.
CREATE TABLE loaded (volume INTEGER PRIMARY KEY, is_lost INTEGER NOT NULL DEFAULT 0) STRICT;

-- Volume 0 is the spool. An entry that a volume has superseded keeps only its name and version.
CREATE TABLE entries (
    id INTEGER PRIMARY KEY,
    name BLOB NOT NULL,
    version INTEGER NOT NULL,
    volume INTEGER NOT NULL,
    is_deletion INTEGER NOT NULL,
    is_superseded INTEGER NOT NULL DEFAULT 0,
    is_folder INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    body BLOB,
    -- In the spool: the version and the time of the first write to the name that is not under deals.
    since INTEGER,
    waits_since INTEGER,
    is_damaged INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE UNIQUE INDEX entries_by_name ON entries (name, version, volume);
CREATE INDEX entries_by_volume ON entries (volume, version);
CREATE INDEX entries_waiting ON entries (is_damaged, since) WHERE volume = 0;

CREATE VIEW objects AS SELECT * FROM entries AS entry WHERE NOT is_deletion AND NOT is_superseded AND NOT EXISTS (
    SELECT 1 FROM entries AS later
    WHERE later.name = entry.name AND (later.version, later.volume) > (entry.version, entry.volume)
);

-- An extent lives while an entry refers to it, or an object in the making holds it.
CREATE TABLE refs (entry INTEGER NOT NULL, extent BLOB NOT NULL, PRIMARY KEY (entry, extent)) STRICT, WITHOUT ROWID;
CREATE INDEX refs_by_extent ON refs (extent);
CREATE TABLE holds (holder BLOB NOT NULL, extent BLOB NOT NULL, PRIMARY KEY (holder, extent)) STRICT, WITHOUT ROWID;
CREATE INDEX holds_by_extent ON holds (extent);

CREATE TABLE extents (
    id BLOB NOT NULL,
    volume INTEGER NOT NULL,
    offset INTEGER NOT NULL,
    len INTEGER NOT NULL,
    sha256 BLOB NOT NULL,
    PRIMARY KEY (volume, offset)
) STRICT, WITHOUT ROWID;
CREATE INDEX extents_by_id ON extents (id);

CREATE TABLE packs (id BLOB PRIMARY KEY, bytes INTEGER NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE spooled (
    id BLOB PRIMARY KEY,
    pack BLOB NOT NULL,
    offset INTEGER NOT NULL,
    len INTEGER NOT NULL,
    sha256 BLOB NOT NULL,
    -- The pending volume whose shares are made from it.
    sealed_in INTEGER
) STRICT, WITHOUT ROWID;
CREATE INDEX spooled_by_pack ON spooled (pack);
CREATE INDEX spooled_by_volume ON spooled (sealed_in) WHERE sealed_in IS NOT NULL;

CREATE TABLE uploads (id BLOB PRIMARY KEY, name BLOB NOT NULL, attributes BLOB NOT NULL, begun_at INTEGER NOT NULL) STRICT;
CREATE INDEX uploads_by_name ON uploads (name, id);
CREATE TABLE parts (
    upload BLOB NOT NULL,
    number INTEGER NOT NULL,
    holder BLOB NOT NULL UNIQUE,
    written_at INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (upload, number)
) STRICT;

-- What the file that an object was read from looked like, to tell that it is unchanged without reading it.
CREATE TABLE stamps (name BLOB PRIMARY KEY, version INTEGER NOT NULL, stamp BLOB NOT NULL) STRICT, WITHOUT ROWID;

-- What the upkeep has found out, as JSON.
CREATE TABLE notes (kind TEXT NOT NULL, key TEXT NOT NULL, note TEXT NOT NULL, PRIMARY KEY (kind, key)) STRICT, WITHOUT ROWID;
