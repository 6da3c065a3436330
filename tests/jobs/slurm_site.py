"""Stand-ins for Slurm's commands. Jobs wait until a test runs them, and no real Slurm is reached."""

import os
import shlex
import subprocess

from tests.cases import ROOT
from tests.cli.running import COMMAND

SCRIPT = str(ROOT / "scripts" / "slurm")
FINGERPRINT = "f" * 64
# What a dry run prints, for the tests that have no need to start Python.
CHECKED = f'case "$*" in *--dry-run*) echo {FINGERPRINT},2,0,2; exit; esac'


class Site:
    def __init__(self, home):
        self.home, self.folder = home, home / "a $folder; 100%"
        (home / "bin").mkdir()
        self.install("sbatch", 'echo "7;east"')
        self.install("scontrol", "")
        self.install("scancel", "")
        self.install("bates", f'exec {shlex.join(COMMAND)} "$@"')

    def install(self, name, body):
        """A command that records its arguments, and then runs `body`."""
        record = shlex.quote(str(self.home / f"{name}.calls"))
        path = self.home / "bin" / name
        path.write_text(f"#!/usr/bin/env bash\nprintf '%s\\0' \"$@\" $'\\1' >>{record}\n{body}\n")
        path.chmod(0o755)

    def calls(self, name):
        record = self.home / f"{name}.calls"
        text = record.read_text() if record.exists() else ""
        return [call.split("\0") for call in text.split("\0\1\0")[:-1]]

    def submit(self, shards, *arguments, **variables):
        return self._run([SCRIPT, str(shards), self.folder, *arguments], ROOT, variables)

    def options(self, job):
        call = self.calls("sbatch")[job]
        return call[: call.index(SCRIPT)]

    def shard(self, index, job=-2, **variables):
        return self._job(job, {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": str(index)} | variables)

    def merge(self, job=-1):
        return self._job(job, {})

    def reports(self):
        return sorted(path.name for path in self.folder.glob("report*"))

    def _job(self, job, variables):
        """It starts in another folder than it was submitted from, as with --chdir."""
        call = self.calls("sbatch")[job]
        return self._run(call[call.index(SCRIPT) :], self.home, variables)

    def _run(self, command, folder, variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH", "BATES"))}
        environment = inherited | {"PATH": f"{self.home / 'bin'}:{os.environ['PATH']}"} | variables
        done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done
