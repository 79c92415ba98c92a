import errno
import subprocess
import sys

import pytest

from pkviewer.jobs.batch.folder import claimed

KILLED_BATCH = f"""
import fcntl, os, pathlib, socket, sys
def refuse(*_): raise OSError({errno.ENOSYS}, "no flock here")
fcntl.flock, socket.gethostname = refuse, lambda: "another-node"
from pkviewer.jobs.batch.folder import claimed
with claimed(pathlib.Path(sys.argv[1])):
    os._exit(0)
"""


def test_a_killed_batch_bars_no_other_node_where_there_is_no_flock(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no flock here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    subprocess.run([sys.executable, "-c", KILLED_BATCH, tmp_path], check=True)
    with claimed(tmp_path):
        pass
    assert not list(tmp_path.glob("*.lock"))
