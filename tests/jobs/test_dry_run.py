"""Checking a run without doing it, and holding a later run to what was checked."""

import json

from tests.cases import document
from tests.cli.running import bates
from tests.jobs.books import inputs


def test_a_dry_run_writes_nothing_and_gives_the_real_runs_fingerprint(tmp_path):
    out = tmp_path / "out.jsonl"
    arguments = [*inputs(tmp_path, raw=document()), "--out", out]
    facts = json.loads(bates(*arguments, "--dry-run", "--format", "json").stdout)
    assert (facts["rows"], facts["failing_rows"], out.exists()) == (12, 0, False)
    assert bates(*arguments, "--fingerprint", facts["fingerprint"]).returncode == 0
    saved = out.read_text()
    assert json.loads(saved.splitlines()[0])["fingerprint"] == facts["fingerprint"]

    for flags, message in (
        ([], "already exists"),
        (["--resume", "--set", "model.rate=0.011"], "other inputs"),
        (["--out", tmp_path / "absent" / "out.jsonl"], "folder is missing"),
    ):
        done = bates(*arguments, "--dry-run", *flags)
        assert (done.returncode, message in done.stderr) == (2, True)
    assert out.read_text() == saved
    done = bates("report", out, "--fingerprint", "0" * 64)
    assert (done.returncode, done.stdout, "other inputs" in done.stderr) == (2, "", True)


def test_a_dry_run_names_the_rows_that_a_reader_or_an_engine_refuses(tmp_path):
    arguments = inputs(tmp_path, raw=document(method={"engine": "cf"}))
    arguments[2].write_text("id,strike,style\na,100,european\nb,-5,european\nc,100,american\n")
    done = bates(*arguments, "--dry-run")
    assert (done.returncode, "failing_rows: 2\n" in done.stdout) == (1, True)
    assert "line 3" in done.stderr
    assert "line 4" in done.stderr


def test_a_sweep_has_a_dry_run():
    raw = document(method={"engine": "hmc", "paths": 2000})
    arguments = ["sweep", "-", "--steps", "10,20", "--dry-run"]
    assert "tasks: 2\n" in bates(*arguments, raw=raw).stdout
    done = bates(*arguments, "--shard", "0/2", raw=raw)
    assert (done.returncode, "method.seed" in done.stderr) == (2, True)
