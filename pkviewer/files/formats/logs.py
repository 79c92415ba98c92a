"""Keep decoders' log lines off the terminal. tifffile logs damage, and carries on with what is left."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_records: ContextVar[list[logging.LogRecord]] = ContextVar("records")


@contextmanager
def collect_log() -> Iterator[list[logging.LogRecord]]:
    """Collect what the decoders log in this thread. Their other users in the process keep their logs."""
    for library in ("tifffile", "imagecodecs"):
        logging.getLogger(library).addFilter(_divert)
    records: list[logging.LogRecord] = []
    token = _records.set(records)
    try:
        yield records
    finally:
        _records.reset(token)


def _divert(record: logging.LogRecord) -> bool:
    records = _records.get(None)
    if records is not None:
        records.append(record)
    return records is None
