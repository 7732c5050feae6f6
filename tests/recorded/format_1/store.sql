BEGIN TRANSACTION;
CREATE TABLE runs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT UNIQUE NOT NULL,
    name TEXT NOT NULL,
    solvers INTEGER NOT NULL,
    status TEXT NOT NULL DEFAULT 'queued',
    submitted TEXT NOT NULL,
    finished TEXT,
    error TEXT,
    slots_done INTEGER NOT NULL DEFAULT 0,
    slots_total INTEGER NOT NULL
);
INSERT INTO "runs" VALUES(1,'first','gulf-pass',2,'done','2026-12-21T14:59:55.585Z','2026-12-21T14:59:55.642Z',NULL,4,4);
INSERT INTO "runs" VALUES(2,'second','gulf-pass',2,'running','2026-12-21T14:59:55.618Z',NULL,NULL,0,4);
CREATE INDEX by_status ON runs (status, number);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('runs',2);
COMMIT;
PRAGMA user_version = 1;
