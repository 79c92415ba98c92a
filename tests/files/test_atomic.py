import os
import time
from pathlib import Path

import pytest

from pkviewer.files.atomic import FileInUse, replacing

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def save(path, text="new"):
    with replacing(path) as draft:
        draft.write_text(text)


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_saving_keeps_the_permissions(tmp_path, mode):
    save(path := tmp_path / "a", "old")
    path.chmod(mode)
    save(path)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


@posix_only
@pytest.mark.parametrize("exists", [True, False])
def test_saving_follows_a_symbolic_link(tmp_path, exists):
    (tmp_path / "store").mkdir()
    if exists:
        save(tmp_path / "store/a", "old")
    (tmp_path / "link").symlink_to("store/a")
    save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "store/a").read_text() == "new"


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_rename_that_is_held_up_is_tried_again(tmp_path, monkeypatch, refusals):
    save(path := tmp_path / "a.csv", "old")
    rename, attempts = Path.replace, iter(range(refusals))

    def held(draft, target):
        if next(attempts, None) is not None:
            raise PermissionError(13, "The process cannot access the file")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    if refusals == 3:
        save(path)
    else:
        with pytest.raises(FileInUse, match="in use by another program"):
            save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == ("new" if refusals == 3 else "old")
