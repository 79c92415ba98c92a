"""Where each user's caches, settings, checkpoints and log live.

Setting PKVIEWER_HOME moves all of them under one folder, for a portable install or a test. PKVIEWER_CACHE
moves the cache alone: to a node's own disk, say.
"""

import contextlib
import os
from pathlib import Path

import platformdirs

_DEFAULTS = platformdirs.PlatformDirs("pkviewer", appauthor=False)


def cache_folder() -> Path:
    """FFTW wisdom and compiled code: safe to delete."""
    return Path(os.environ.get("PKVIEWER_CACHE") or _folder("cache", _DEFAULTS.user_cache_path))


def keep_in_cache(path: Path, content: bytes) -> None:
    """Whole or not at all, since others may be reading. A cache that cannot be written is let be."""
    draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()


def config_folder() -> Path:
    """The window's remembered layout and settings."""
    return _folder("config", _DEFAULTS.user_config_path)


def state_folder() -> Path:
    """Checkpoints and the log."""
    return _folder("state", _DEFAULTS.user_state_path)


def _folder(name: str, default: Path) -> Path:
    home = os.environ.get("PKVIEWER_HOME")
    return Path(home) / name if home else default
