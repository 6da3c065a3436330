"""The script, with a stand-in for sbatch that sets Slurm's variables. scripts/slurm-trial uses Slurm."""

import csv
import os
import shlex
import subprocess

from tests.cases import ROOT, document
from tests.cli.running import COMMAND
from tests.jobs.books import inputs, printed

SBATCH = """#!/usr/bin/env bash
last=0
while [[ $1 == --* ]]; do [[ $1 == --array=* ]] && last=${1#*0-}; echo "$1" >>"$OPTIONS"; shift; done
for i in $(seq 0 "$last"); do SLURM_ARRAY_JOB_ID=7 SLURM_ARRAY_TASK_ID=$i SLURM_CPUS_PER_TASK=1 "$@" >&2; done
echo "7;cluster"
"""


def test_the_array_and_its_merge_give_the_whole_book(tmp_path):
    for name, text in (("sbatch", SBATCH), ("bates", f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    arguments, folder = inputs(tmp_path, raw=document()), tmp_path / "a $folder; 100%"
    environment = os.environ | {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "OPTIONS": str(tmp_path / "options"),
    }
    subprocess.run(
        [ROOT / "scripts" / "slurm", "2", folder, *arguments], env=environment, cwd=ROOT, check=True
    )
    rows = csv.DictReader((folder / "report.csv").read_text().splitlines())
    assert [float(row["price"]) for row in rows] == [row["price"] for row in printed(*arguments)["results"]]
    assert "--dependency=afterany:7\n" in (tmp_path / "options").read_text()
