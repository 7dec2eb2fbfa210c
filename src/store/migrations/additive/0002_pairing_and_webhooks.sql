-- One row, which ties the database to its storage. The storage holds a copy of `stamp`.
CREATE TABLE pairing (
    stamp          BIGINT NOT NULL,  -- when this database was last in use
    previous_stamp BIGINT NOT NULL,
    is_paired      BIGINT NOT NULL   -- 1 once the storage has had a stamp
);

INSERT INTO pairing (stamp, previous_stamp, is_paired) VALUES (0, 0, 0);

-- Stored files that no job needs, and since when.
CREATE TABLE orphans (
    name     TEXT PRIMARY KEY,
    found_at BIGINT NOT NULL
);

-- A call is due once its job has ended, whichever release ended it.
CREATE TABLE webhooks (
    job_id     TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    url        TEXT NOT NULL,
    status     TEXT NOT NULL DEFAULT 'pending',
    attempts   BIGINT NOT NULL DEFAULT 0,  -- only rises; fences a sender's writes
    due_at     BIGINT NOT NULL DEFAULT 0,
    last_error TEXT
);

CREATE INDEX webhooks_by_status ON webhooks (status, due_at);
