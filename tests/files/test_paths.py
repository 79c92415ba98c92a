import os

import numpy as np
import pytest

import pkviewer as pk
from pkviewer.cli.main import main


@pytest.fixture(scope="module")
def result():
    return pk.reconstruct(pk.simulate(np.ones((4, 4))), "er", max_passes=1)


@pytest.mark.parametrize("name", [None, 3, np.ones((2, 2)), "", "a\0b", "x" * 300, "."], ids=range(7))
def test_what_cannot_name_a_file_is_bad_input(name, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for use in (pk.load, pk.load_image, pk.load_measurements, lambda name: pk.save(name, result)):
        with pytest.raises(pk.InputError):
            use(name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_neither_waited_for_nor_replaced(tmp_path, result, capsys):
    os.mkfifo(pipe := tmp_path / "pipe.h5")
    assert main(["run", str(pipe)]) == 2 and "not an ordinary file" in capsys.readouterr().err
    with pytest.raises(pk.InputError, match="not an ordinary file"):
        pk.save(pipe, result)
    assert pipe.is_fifo()
