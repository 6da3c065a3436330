from bates_cli.runtime import Runtime, granted_cpus


def test_the_schedulers_grant_is_respected(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert granted_cpus() == Runtime().threads == 1
