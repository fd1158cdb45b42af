-- Version 1 of the data folder. Times are in microseconds since 1970.

-- The log: each batch as it was posted, from the last snapshot on.
CREATE TABLE batches (
    end_offset INTEGER PRIMARY KEY,
    first_offset INTEGER NOT NULL,
    received_at INTEGER NOT NULL,
    framing TEXT NOT NULL,
    body BLOB NOT NULL
) STRICT;

-- One row, once anything has been committed.
CREATE TABLE receipt (
    id INTEGER PRIMARY KEY CHECK (id = 0),
    first_offset INTEGER NOT NULL,
    end_offset INTEGER NOT NULL,
    note TEXT NOT NULL
) STRICT;

-- The runtime's checkpoint, journal and snapshots, as in a state topic.
CREATE TABLE state (
    key TEXT PRIMARY KEY,
    value BLOB NOT NULL
) STRICT;

-- Runs of outputs as JSON lines. The newest is never deleted.
CREATE TABLE outputs (
    last_sequence INTEGER PRIMARY KEY,
    after_sequence INTEGER NOT NULL,
    written_at INTEGER NOT NULL,
    bytes_before INTEGER NOT NULL,
    crc32 INTEGER NOT NULL,
    lines BLOB NOT NULL
) STRICT;

-- What each idempotency key was answered. A long answer takes several places.
CREATE TABLE answers (
    place INTEGER PRIMARY KEY,
    key BLOB NOT NULL UNIQUE,
    body_hash INTEGER NOT NULL,
    answer TEXT NOT NULL
) STRICT;
