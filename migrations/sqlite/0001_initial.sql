-- Times are milliseconds since 1970. Documents are JSON, and a provider of '' stands for all other names.

-- Leases are timed by the database, so that the controllers' clocks need not agree.
CREATE VIEW clock AS SELECT CAST(unixepoch('subsec') * 1000 AS BIGINT) AS now_ms;

CREATE TABLE lease (
    holder TEXT NOT NULL,
    url TEXT NOT NULL,
    epoch BIGINT NOT NULL,
    expires_ms BIGINT NOT NULL
);
INSERT INTO lease VALUES ('', '', 0, 0);

-- Every version of the network. The highest revision is the current one.
CREATE TABLE networks (
    revision BIGINT PRIMARY KEY,
    at_ms BIGINT NOT NULL,
    author TEXT NOT NULL,
    summary TEXT NOT NULL,
    document TEXT NOT NULL
);

CREATE TABLE plans (
    id BIGINT PRIMARY KEY,
    at_ms BIGINT NOT NULL,
    document TEXT NOT NULL
);

-- Each router's address and announced prefixes, so that a new leader starts with the routes that the last one had.
CREATE TABLE presences (
    router TEXT PRIMARY KEY,
    document TEXT NOT NULL
);

-- One row per period and provider.
CREATE TABLE traffic (
    at_ms BIGINT NOT NULL,
    provider TEXT NOT NULL,
    duration_ms BIGINT NOT NULL,
    requests BIGINT NOT NULL,
    hits BIGINT NOT NULL,
    misses BIGINT NOT NULL,
    aggregated BIGINT NOT NULL,
    fills BIGINT NOT NULL,
    latency_us BIGINT NOT NULL,
    PRIMARY KEY (at_ms, provider)
);

-- Requests by provider and edge, in steps of five minutes.
CREATE TABLE demand (
    at_ms BIGINT NOT NULL,
    provider TEXT NOT NULL,
    router TEXT NOT NULL,
    requests BIGINT NOT NULL,
    PRIMARY KEY (at_ms, provider, router)
);

-- A revoked token keeps its row, so that it can never be enrolled again.
CREATE TABLE tokens (
    sha256 TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    created_ms BIGINT NOT NULL,
    expires_ms BIGINT NOT NULL,
    revoked_ms BIGINT NOT NULL DEFAULT 0
);
CREATE UNIQUE INDEX tokens_in_use ON tokens (name) WHERE revoked_ms = 0;

-- Refuses every certificate of the router that was issued up to this time.
CREATE TABLE revocations (
    router TEXT PRIMARY KEY,
    at_ms BIGINT NOT NULL
);
