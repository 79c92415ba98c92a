import subprocess
import sys

import pytest

SAVING_UNDER_LIMITS = """
import resource, sys
import numpy as np
import pkviewer as pk

data = pk.simulate(np.random.default_rng(0).random((96, 96)), noise=0.01)
result = pk.reconstruct(data, "er", max_passes=2)
pk.save(sys.argv[1], result)
size, hard = len(open(sys.argv[1], "rb").read()), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
for limit in (0, 100, size // 10, size // 2, size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, hard))
    try:
        pk.save(sys.argv[1], result)
    except pk.InputError as error:
        print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
assert np.array_equal(pk.load(sys.argv[1]).estimate, result.estimate)
"""


def test_a_disk_that_fills_in_the_middle_of_a_result_gets_a_sentence_and_no_crash(tmp_path):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", SAVING_UNDER_LIMITS, tmp_path / "run.h5"]
    process = subprocess.run(command, capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (0, "")
    assert process.stdout.count("the disk is full") == 5
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]
