"""What the gateway must not forget when it stops: `deployment/gateway.sqlite`.

Each table is bounded. Nothing counts until `commit`. Other processes read it, and add commands.
"""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from safgate.errors import InputError, RunError
from safgate.files.lock import LockedError, locked

MOST_MESSAGES = 100_000
_MOST_LINES = 20_000  # more than a board's spool holds
_MOST_COMMANDS = 1000
_FORMAT = 1
_BUSY_S = 30
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS taken (id INTEGER PRIMARY KEY, line TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic, payload, retain);
CREATE TABLE IF NOT EXISTS commands (
    id INTEGER PRIMARY KEY AUTOINCREMENT, made_at, request, number, result, is_open DEFAULT 1
);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""


class StoredCommand(NamedTuple):
    id: int
    made_at: float
    request: bytes  # as it came
    number: int | None  # on the air, once it has set out
    result: dict[str, Any]  # empty until the gateway has seen it


class GatewayStore:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "deployment" / "gateway.sqlite"
        with self._explained():
            self._database = sqlite3.connect(self._path, _BUSY_S)
            if not (version := self._run("PRAGMA user_version").fetchone()[0]):
                self._database.executescript(_TABLES)
        if version > _FORMAT:
            raise InputError(f"{self._path}: it needs another release of safnet")

    def commit(self) -> None:
        with self._explained():
            self._database.commit()

    def close(self) -> None:
        self._database.close()

    def get(self, key: str, default: Any = None) -> Any:
        row = self._run("SELECT value FROM kept WHERE key = ?", key).fetchone()
        return json.loads(row[0]) if row else default

    def put(self, key: str, value: Any) -> None:
        self._run("REPLACE INTO kept VALUES (?, ?)", key, json.dumps(value))

    def is_new(self, line: str) -> bool:
        """Of the board's spool. It is new only once."""
        added = self._run("INSERT OR IGNORE INTO taken (line) VALUES (?)", line)
        if added.rowcount:
            self._run("DELETE FROM taken WHERE id <= ? - ?", added.lastrowid, _MOST_LINES)
        return bool(added.rowcount)

    def post(self, topic: str, payload: bytes, is_retained: bool) -> bool:
        """For the broker. False if the oldest message had to make room."""
        last = self._run("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", topic, payload, is_retained)
        old = self._run("DELETE FROM outbox WHERE id <= ? - ?", last.lastrowid, MOST_MESSAGES)
        return not old.rowcount

    def posted(self, after_id: int, most: int) -> list[tuple[int, str, bytes, bool]]:
        query = "SELECT * FROM outbox WHERE id > ? ORDER BY id LIMIT ?"
        return self._run(query, after_id, most).fetchall()

    def count_posted(self) -> int:
        return int(self._run("SELECT count(*) FROM outbox").fetchone()[0])

    def forget_posted(self, ids: Iterable[int]) -> None:
        for each in ids:
            self._run("DELETE FROM outbox WHERE id = ?", each)

    def add_command(self, request: bytes) -> int:
        query = "INSERT INTO commands (made_at, request) VALUES (?, ?)"
        return self._run(query, time.time(), request).lastrowid or 0

    def update_command(self, it: StoredCommand, is_open: bool) -> None:
        query = "UPDATE commands SET number = ?, result = ?, is_open = ? WHERE id = ?"
        self._run(query, it.number, json.dumps(it.result), is_open, it.id)
        self._run("DELETE FROM commands WHERE id <= ? - ? AND NOT is_open", it.id, _MOST_COMMANDS)

    def open_commands(self) -> list[StoredCommand]:
        return self._commands("is_open")

    def command(self, command_id: int) -> StoredCommand | None:
        return next(iter(self._commands("id = ?", command_id)), None)

    def command_called(self, own_id: str | int) -> StoredCommand | None:
        """The one that was accepted with that id of its sender's."""
        where = "json_extract(result, '$.id') = ? AND (is_open OR number)"
        return next(iter(self._commands(where, own_id)), None)

    def _commands(self, where: str, *values: Any) -> list[StoredCommand]:
        rows = self._run(f"SELECT * FROM commands WHERE {where} ORDER BY id", *values).fetchall()
        return [StoredCommand._make([*row[:4], json.loads(row[4] or "{}")]) for row in rows]

    def _run(self, query: str, *values: Any) -> sqlite3.Cursor:
        with self._explained():
            return self._database.execute(query, values)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise RunError(f"{self._path}: {error}") from None


def serving_alone(folder: Path, patience_s: float = 2) -> AbstractContextManager[None]:
    """Others take the lock for a moment, to see whether it is held."""
    return locked(folder / "deployment", "gateway", patience_s)


def is_served(folder: Path) -> bool:
    try:
        with serving_alone(folder, 0.2):
            return False
    except LockedError:
        return True
