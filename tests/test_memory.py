import pytest

from pkviewer import memory
from pkviewer.engine import threads

VERSION_2 = "0::/slurm/job_7/step_0/task_0", "", "memory.max", "max", "anon"
VERSION_1 = (
    "5:cpuset:/a\n4:memory:/slurm/job_7/step_0/task_0",
    "memory",
    "memory.limit_in_bytes",
    2**63,
    "total_rss",
)


@pytest.mark.parametrize("limited", ["slurm/job_7", ""], ids=["SLURM's job", "a container's root"])
@pytest.mark.parametrize(("membership", "mount", "limit", "unlimited", "used"), [VERSION_1, VERSION_2])
def test_a_limit_on_any_group_above_the_process_holds(
    tmp_path, monkeypatch, limited, membership, mount, limit, unlimited, used
):
    (tmp_path / "cgroup").write_text(membership + "\n")
    for group, most in [("slurm/job_7/step_0", unlimited), (limited, 3000)]:
        (folder := tmp_path / mount / group).mkdir(parents=True, exist_ok=True)
        (folder / limit).write_text(f"{most}\n")
        (folder / "memory.stat").write_text(f"file 1500\n{used} 1000\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.available_bytes() == 2000
    (tmp_path / "cgroup").unlink()
    assert memory.available_bytes() > 10**6


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/pod/a", {"pod/cpu.max": "250000 100000", "pod/a/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_threads_respect_a_cpu_quota(tmp_path, monkeypatch, membership, files, cores):
    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr("psutil.Process.cpu_affinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(threads, "_cpu_quotas", threads._cpu_quotas.__wrapped__)
    assert threads.usable_cores() == cores
