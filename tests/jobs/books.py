"""Books for the tests, and the command on them."""

import json
import subprocess
import time

import tomli_w

from tests.cases import ROOT, document
from tests.cli.running import COMMAND, SECONDS_TO_RUN, SECONDS_TO_STOP, bates

AMERICAN = document(style="american", method={"tolerance": 1e-2})


def inputs(folder, count=12, raw=AMERICAN, expiries=6, engines=False):
    """The arguments of `bates batch` for a new book."""
    lines = ["id,type,strike,maturity,quantity" + ",method.engine,method.paths,method.steps" * engines]
    for i in range(count):
        line = f"p{i},{'CP'[i % 2]},{90 + i % 23},{(1 + i // 2 % expiries) / expiries},{i - 3}"
        lines.append(line + (",,,", ",hmc,3000,60", ",amc,3000,60", ",htfd,,30")[i // 2 % 4] * engines)
    (folder / "book.csv").write_text("\n".join(lines))
    (folder / "config.toml").write_text(tomli_w.dumps(raw))
    return ["batch", folder / "config.toml", folder / "book.csv"]


def printed(*arguments, code=0):
    """The JSON output without its timings."""
    done = bates(*arguments, "--format", "json")
    assert done.returncode == code, done.stderr
    content = json.loads(done.stdout)
    for row in content["results"]:
        del row["seconds"]
    return content


def started(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def stopped(process, number):
    """Send a signal, and return what the command then says."""
    process.send_signal(number)
    try:
        return process.communicate(timeout=SECONDS_TO_STOP)[1]
    finally:
        process.kill()


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def wait_for(condition, process=None):
    deadline = time.monotonic() + SECONDS_TO_RUN
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None or condition(), process.communicate()
        time.sleep(0.005)
