"""CPU quotas, read from folders laid out as the kernel's are."""

import pytest

from bates_cli import runtime
from bates_cli.cgroups import cpu_quotas


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


CASES = {
    "v2 container": ("0::/", {"cpu.max": "150000 100000\n"}, 2),
    "v2 own group": ("0::/a/b:c", {"a/b:c/cpu.max": "300000 100000", "a/cpu.max": "max 100000"}, 3),
    "v2 parent": ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "50000 100000"}, 1),
    "v2 beside v1": ("1:memory:/m\n0::/a", {"unified/a/cpu.max": "200000 100000"}, 2),
    "v2 another's group": ("0::/a", {"b/cpu.max": "100000 100000"}, None),
    "v2 outside the namespace": ("0::/../a", {"cpu.max": "100000 100000"}, None),
    "v1 own group": ("3:cpuset:/x\n2:cpu,cpuacct:/job\n0::/", v1("cpu,cpuacct/job", 400000), 4),
    "v1 parent": ("2:cpu:/a/b", v1("cpu/a/b", -1) | v1("cpu/a", 200000), 2),
    "v1 container": ("2:cpu,cpuacct:/docker/1f", v1("cpu", 250000), 3),
    "v1 no limit": ("2:cpu:/", v1("cpu", -1), None),
    "nonsense": ("what", {"cpu.max": "1 0"} | v1("cpu", "x"), None),
    "no /proc": (None, {"cpu.max": "100000 100000"}, 1),
}


@pytest.mark.parametrize(("membership", "files", "cpus"), CASES.values(), ids=CASES)
def test_the_tightest_quota_is_found(tmp_path, membership, files, cpus):
    if membership:
        (tmp_path / "membership").write_text(membership + "\n")
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(cpu_quotas(tmp_path / "membership", tmp_path), default=None) == cpus


def test_a_quota_limits_the_cpus_granted(monkeypatch):
    monkeypatch.setattr(runtime, "cpu_quotas", lambda: iter([64, 1]))
    assert runtime.granted_cpus() == 1
