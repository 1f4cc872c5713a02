"""The journal's tables in PostgreSQL, and every SQL statement that touches them.

Each statement stands alone, in autocommit, so that a node that is paused holds no lock.
"""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import groupby
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from gateway.inputs.errors import InputError
from gateway.journal.records import Record, unpack

VERSION = 1
LEASE = 3.0  # seconds

_SCHEMA = f"""
CREATE SCHEMA IF NOT EXISTS b3fix;
CREATE TABLE b3fix.version AS SELECT {VERSION} AS version;
CREATE SEQUENCE b3fix.batches;
CREATE TABLE b3fix.nodes (
    name text PRIMARY KEY, backend integer NOT NULL, lines text[] NOT NULL, seen timestamptz NOT NULL
);
CREATE TABLE b3fix.leases (owner text PRIMARY KEY, fence bigint NOT NULL DEFAULT 0, node text, successor text);
CREATE TABLE b3fix.records (
    owner text, position bigint, batch bigint NOT NULL, day date NOT NULL, data bytea NOT NULL,
    PRIMARY KEY (owner, position)
);
ALTER TABLE b3fix.records ALTER data SET STORAGE EXTERNAL;
CREATE INDEX ON b3fix.records (day, batch);
INSERT INTO b3fix.leases (owner) VALUES ('');
"""

# What the statements below rely on, whatever the server's defaults are.
SETTINGS = """
SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
    ('default_transaction_isolation', 'read committed'), ('synchronous_commit', 'on'), ('statement_timeout', '0'),
    ('lock_timeout', '0'), ('idle_session_timeout', '0'), ('idle_in_transaction_session_timeout', '0'), ('jit', 'off')
) AS needed (name, wanted) USING (name) WHERE setting <> 'remote_apply'
"""

# A node's leases last while it is heard from and its connection is there.
_ALIVE = f"""alive AS (
    SELECT * FROM b3fix.nodes
    WHERE seen > now() - interval '{LEASE} s' AND backend IN (SELECT pid FROM pg_stat_get_activity(NULL))
)"""

JOIN = f"""
WITH {_ALIVE}, joined AS (
    INSERT INTO b3fix.nodes SELECT %(node)s, pg_backend_pid(), '{{}}', now()
    WHERE %(node)s NOT IN (SELECT name FROM alive)
    ON CONFLICT (name) DO UPDATE SET backend = excluded.backend, lines = excluded.lines, seen = excluded.seen
    RETURNING name
), gone AS (DELETE FROM b3fix.nodes WHERE seen < now() - interval '1 day' AND name <> %(node)s),
freed AS (UPDATE b3fix.leases SET node = NULL WHERE node IN (SELECT name FROM joined))
SELECT name FROM joined
"""
RENEW = """
WITH listed AS (INSERT INTO b3fix.leases (owner) SELECT unnest(%(lines)s::text[]) ORDER BY 1 ON CONFLICT DO NOTHING)
UPDATE b3fix.nodes SET seen = now(), lines = %(lines)s WHERE name = %(node)s AND backend = pg_backend_pid()
RETURNING seen
"""
LEASES = f"""
WITH {_ALIVE}
SELECT owner, fence, (SELECT name FROM alive WHERE name = node), (SELECT name FROM alive WHERE name = successor),
    ARRAY(SELECT name FROM alive WHERE owner = ANY(lines) AND name IS DISTINCT FROM node ORDER BY 1),
    (SELECT max(position) FROM b3fix.records WHERE records.owner = leases.owner)
FROM b3fix.leases WHERE owner <> '' ORDER BY owner
"""
# Leases are always locked in the order of their names, so that no two statements wait for each other.
_FENCED = """(
    SELECT owner FROM b3fix.leases
    WHERE (owner, fence) IN (SELECT * FROM unnest(%(owners)s::text[], %(fences)s::bigint[])) ORDER BY owner FOR UPDATE
)"""
CLAIM = f"""
UPDATE b3fix.leases SET fence = fence + 1, node = %(node)s, successor = NULL
WHERE owner IN {_FENCED} RETURNING owner, fence
"""
RELEASE = f"UPDATE b3fix.leases SET node = NULL WHERE owner IN {_FENCED}"
HAND_OVER = """
UPDATE b3fix.leases SET successor = (%(nodes)s::text[])[array_position(%(owners)s::text[], owner)]
WHERE owner IN (SELECT owner FROM b3fix.leases WHERE owner = ANY(%(owners)s::text[]) ORDER BY owner FOR UPDATE)
"""

# A claim waits for the lock that this takes, and then sees these rows. Once a claim has come first, none goes in.
APPEND = """
WITH given AS (
    SELECT * FROM unnest(%b::text[], %b::bigint[], %b::bigint[], %b::date[], %b::bytea[])
    AS given (owner, fence, position, day, data)
), held AS (
    SELECT owner FROM b3fix.leases WHERE (owner, fence) IN (SELECT owner, fence FROM given) ORDER BY owner FOR SHARE
), batch AS (SELECT nextval('b3fix.batches')),
added AS (
    INSERT INTO b3fix.records SELECT owner, position, nextval, day, data
    FROM given JOIN held USING (owner), batch WHERE data <> ''
)
SELECT owner FROM held
"""
# Every node writes to the gateway's own stream. The lock on its counter keeps the rows in the order of their commits.
APPEND_COMMON = """
WITH counter AS (UPDATE b3fix.leases SET fence = fence + 1 WHERE owner = '' RETURNING fence)
INSERT INTO b3fix.records SELECT '', fence, nextval('b3fix.batches'), %b, %b FROM counter
"""
# The same, but only if the last row is the one at `after`. One that was held up on its way finds its node dead.
APPEND_CHANGE = f"""
WITH {_ALIVE}, own AS (SELECT FROM alive WHERE name = %(node)s AND backend = pg_backend_pid()),
counter AS (
    UPDATE b3fix.leases SET fence = fence + 1
    WHERE owner = '' AND fence = coalesce(%(after)s::bigint, fence) AND EXISTS (SELECT FROM own) RETURNING fence
),
added AS (INSERT INTO b3fix.records SELECT '', fence, nextval('b3fix.batches'), %(day)s, %(data)s FROM counter)
SELECT EXISTS (SELECT FROM own), (SELECT fence FROM counter)
"""
# Each stream's rows from a position on, up to about `span` bytes or 200 of them.
ROWS = """
SELECT owner, position, day, data FROM unnest(%(owners)s::text[], %(firsts)s::bigint[]) AS wanted (name, first),
LATERAL (
    SELECT * FROM b3fix.records WHERE owner = name AND position >= first AND position < %(span)s + (
        SELECT min(position) FROM b3fix.records WHERE owner = name AND position >= first
    ) ORDER BY position LIMIT 200
) AS found ORDER BY owner, position
"""
_LAST_DAYS = "SELECT DISTINCT day FROM b3fix.records WHERE owner = '' ORDER BY day DESC LIMIT %s"
_COMMON_ROWS = f"""
SELECT position, data FROM b3fix.records
WHERE owner = '' AND position >= (SELECT min(position) FROM b3fix.records WHERE owner = '' AND day IN ({_LAST_DAYS}))
ORDER BY position
"""
_ALL_ROWS = f"""
SELECT batch, owner, position, data FROM b3fix.records
WHERE day >= (SELECT min(day) FROM ({_LAST_DAYS}) AS days) AND day BETWEEN %s AND %s
ORDER BY batch, owner, position
"""
NEW_COMMON_ROWS = "SELECT position, data FROM b3fix.records WHERE owner = '' AND position > %(after)s ORDER BY position"


def describe(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or "no answer"


def options(address: str, *, writes: bool = False) -> dict[str, Any]:
    """The password may also be in PGPASSWORD or a password file, which libpq reads by itself.

    The time-out is for each of the address's hosts. Text is UTF-8 on the wire, whatever the database keeps it in.
    """
    try:
        given = conninfo_to_dict(address)
    except psycopg.Error:  # its text would quote the address, password and all
        raise InputError("postgres: expected an address such as postgresql://user@127.0.0.1:5432/b3fix") from None
    defaults = {"connect_timeout": 3, "application_name": "b3fix"}
    if writes:
        defaults["target_session_attrs"] = "read-write"  # a replica among the hosts is passed over
    return {**defaults, **given, "client_encoding": "UTF8"}


@contextmanager
def connected(address: str, *, writes: bool = False) -> Iterator[psycopg.Connection[Any]]:
    """One transaction, for when no session is running."""
    try:
        with psycopg.connect(**options(address, writes=writes)) as connection:
            connection.execute(SETTINGS)
            connection.commit()
            yield connection
    except psycopg.Error as error:
        raise InputError(f"postgres: {describe(error)}") from None


def has_schema(connection: psycopg.Connection[Any]) -> bool:
    if not connection.execute("SELECT FROM pg_tables WHERE (schemaname, tablename) = ('b3fix', 'version')").rowcount:
        return False
    if (found := connection.execute("SELECT version FROM b3fix.version").fetchone()) != (VERSION,):
        raise InputError(f"postgres: the schema b3fix has version {found and found[0]}; this release reads {VERSION}")
    return True


def prepare(address: str) -> list[tuple[int, bytes]]:
    """Create the schema on first use. Returns the gateway's own rows since the last day but one began."""
    with connected(address, writes=True) as connection:
        connection.execute("SELECT pg_advisory_xact_lock(hashtext('b3fix'))")
        if not has_schema(connection):
            connection.execute(_SCHEMA)
        return connection.execute(_COMMON_ROWS, [2], binary=True).fetchall()


def read_records(
    address: str, days: int = 0, first: date = date.min, last: date = date.max, needles: Sequence[bytes] = ()
) -> Iterator[Record]:
    """Those from `first` to `last`, of the last `days` days or of all, in the order of their commits."""
    with connected(address) as connection, connection.cursor("records", binary=True) as cursor:
        if not has_schema(connection):
            raise InputError("postgres: there is no journal here yet")
        cursor.execute(_ALL_ROWS, [days or None, first, last])
        for _, rows in groupby(cursor, lambda row: row[0]):
            streams = [
                [record for _, record in unpack(owner, position, data, needles) if record.entries]
                for _, owner, position, data in rows
            ]
            yield from heapq.merge(*streams, key=lambda record: record.time)
