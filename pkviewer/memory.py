"""How much memory this process may still use, so that work is refused before it is allocated."""

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from pkviewer.errors import TooLarge

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_NOT_WORTH_ASKING = 16 * 2**20


def available_bytes() -> int:
    """Free memory, or less under a `ulimit -v`, or the limit of a container or a SLURM job."""
    return max(0, min([psutil.virtual_memory().available, *_address_space_left(), *_cgroups_left()]))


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


def cgroup_folders(controller: str) -> Iterator[tuple[Path, int]]:
    """This process's control group and each one above it, with the version of their interface.

    SLURM limits the job, and not its tasks.
    """
    try:
        lines = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            root, version = (_CGROUPS / controller, 1) if controllers else (_CGROUPS, 2)
            group = PurePosixPath(path.lstrip("/"))
            yield from ((root / level, version) for level in (group, *group.parents))


def _cgroups_left() -> Iterator[int]:
    for folder, version in cgroup_folders("memory"):
        # The file cache counts as used but is given up on demand, so only anonymous memory is taken off.
        limit, used = ("memory.max", "anon") if version == 2 else ("memory.limit_in_bytes", "total_rss")
        with contextlib.suppress(OSError, ValueError, KeyError):  # hidden from a container, or "max"
            most = int((folder / limit).read_text())
            statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            yield most - int(statistics[used])
