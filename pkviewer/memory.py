"""How much memory this process may still use, so that work is refused before it is allocated."""

from pathlib import Path

import psutil

from pkviewer.errors import TooLarge

_CGROUP = Path("/sys/fs/cgroup")
_NOT_WORTH_ASKING = 16 * 2**20


def available_bytes() -> int:
    """Free memory, or less under a `ulimit -v` or a container's limit."""
    return max(0, min(psutil.virtual_memory().available, *_address_space_left(), *_container_left(), 2**62))


def require(needed: float, what: str, advice: str) -> None:
    """Raise TooLarge, with both numbers and the advice, unless `needed` bytes are free."""
    if needed > _NOT_WORTH_ASKING and needed > (available := available_bytes()):
        raise TooLarge(
            f"{what} needs about {format_bytes(needed)} of memory, "
            f"but {format_bytes(available)} is free; {advice}."
        )


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} TB" if count >= 100 else f"{count:.3g} TB"


def _address_space_left() -> list[int]:
    if not hasattr(psutil, "RLIMIT_AS"):
        return []
    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    return [] if limit == psutil.RLIM_INFINITY else [limit - process.memory_info().vms]


def _container_left() -> list[int]:
    try:
        limit = int((_CGROUP / "memory.max").read_text())
        # The file cache counts as used but is given up on demand, so only anonymous memory is taken off.
        statistics = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())
        return [limit - int(statistics["anon"])]
    except (OSError, ValueError, KeyError):  # no cgroup, or the limit is "max"
        return []
