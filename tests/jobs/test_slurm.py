"""The script, with stand-ins for Slurm's commands. scripts/slurm-trial uses Slurm."""

import csv
import json
import os
import shutil

import pytest

from tests.cases import ROOT, document
from tests.cli.running import bates
from tests.jobs.books import inputs, printed
from tests.jobs.slurm_site import CHECKED, FINGERPRINT, Site

ANY = ["batch", "config.toml", "book.csv"]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def quick(site):
    """A site whose bates accepts any inputs."""
    site.install("bates", CHECKED)
    return site


def assert_refused(done, message, code=2):
    assert (done.returncode, message in done.stderr) == (code, True), done.stderr


def test_the_array_and_its_merge_give_the_whole_book_and_never_another(site, tmp_path):
    command, config, book = inputs(tmp_path, raw=document())
    arguments = [command, config, os.path.relpath(book, ROOT)]
    assert site.submit(2, *arguments).returncode == 0
    assert "--dependency=afterany:7" in site.options(1)
    assert site.shard(0).returncode == 0
    assert_refused(site.merge(), "missing shard 1/2", 1)
    assert site.reports() == ["report.partial.csv"]

    assert site.submit(2, *arguments).returncode == 0
    assert site.reports() == []
    assert (site.shard(1).returncode, site.merge().returncode, site.reports()) == (0, 0, ["report.csv"])
    rows = csv.DictReader((site.folder / "report.csv").read_text().splitlines())
    assert [float(row["price"]) for row in rows] == [row["price"] for row in printed(*arguments)["results"]]

    (site.folder / "submission").unlink()  # the shards' files are enough
    assert_refused(site.submit(3, *arguments), "one of 2 shards")
    assert_refused(site.submit(2, *arguments, "--set", "model.rate=0.011"), "other inputs")
    book.write_text(book.read_text().replace("p1,", "q1,"))
    assert_refused(site.submit(2, *arguments), "other inputs")
    assert (len(site.calls("sbatch")), site.reports()) == (4, ["report.csv"])


def test_a_risk_report_is_whole_once_every_position_is_done(site, tmp_path):
    arguments = ["risk", *inputs(tmp_path, raw=document())[1:], "--spot=-0.1,0.1"]
    assert (site.submit(2, *arguments).returncode, site.shard(0).returncode) == (0, 0)
    assert_refused(site.merge(), "only 6 of 12 rows", 1)
    assert site.reports() == ["report.partial.csv"]
    assert (site.shard(1).returncode, site.merge().returncode, site.reports()) == (0, 0, ["report.csv"])
    assert (site.folder / "report.csv").read_text() == bates(
        *arguments, "--format", "csv", "--jobs", 2
    ).stdout


def test_inputs_edited_while_the_jobs_wait_give_no_report(site, tmp_path):
    arguments = inputs(tmp_path, raw=document())
    site.submit(1, *arguments)
    inputs(tmp_path, count=5, raw=document())
    assert_refused(site.submit(1, *arguments), "other inputs")
    assert_refused(site.shard(0), "have changed")
    assert_refused(site.merge(), "no shard wrote", 1)
    assert site.reports() == []
    assert site.submit(1, *arguments).returncode == 0


def test_a_shard_file_put_there_after_submission_gives_no_report(site, tmp_path):
    arguments = inputs(tmp_path, raw=document())
    site.submit(1, *arguments)
    printed(*arguments, "--set", "model.rate=0.011", "--out", site.folder / "shard-0.jsonl")
    (site.folder / "report.csv").write_text("old")
    assert_refused(site.merge(), "other inputs", 1)
    assert site.reports() == []


def test_the_late_merge_of_a_cancelled_array_does_not_stop_the_next(quick):
    quick.submit(2, *ANY)
    quick.submit(2, *ANY)
    assert_refused(quick.merge(job=1), "no shard wrote", 1)
    assert quick.shard(0).returncode == 0


def test_a_sweep_is_merged_too(site, tmp_path):
    config = inputs(tmp_path, raw=document(method={"engine": "hmc", "paths": 2000, "seed": 1}))[1]
    site.submit(1, "sweep", config, "--steps", "10,20")
    assert (site.shard(0).returncode, site.merge().returncode, site.reports()) == (0, 0, ["report.csv"])


def test_the_jobs_of_a_deleted_folder_leave_its_successor_alone(quick):
    quick.submit(2, *ANY)
    shutil.rmtree(quick.folder)
    quick.submit(3, *ANY)
    (quick.folder / "report.csv").write_text("new")
    assert_refused(quick.shard(0, job=0), "no longer belongs")
    assert_refused(quick.merge(job=1), "no longer belongs")
    assert quick.reports() == ["report.csv"]


@pytest.mark.parametrize(
    ("output", "reports"),
    [("", []), (r'id\n"a\nb"\n', ["report.partial.csv"]), (r'id\n"a\n""b"\nc\n', ["report.csv"])],
    ids=["crashed", "short", "failed row"],
)
def test_a_merge_that_exits_1_is_published_only_if_it_is_whole(site, output, reports):
    site.install("bates", f"{CHECKED}; printf '{output}'; exit 1")
    site.submit(1, *ANY)
    (site.folder / "shard-0.jsonl").touch()
    assert (site.merge().returncode, site.reports()) == (1, reports)


@pytest.mark.parametrize(
    ("book", "flags", "message"),
    [
        ("id,strike\na,100\n", ["--set", "model.rat=0.01"], "model.rat"),
        ("id,strike\na,100\n", ["--set", 'method={engine="hmc"}'], "method.seed"),
        ("id,strike\na,-1\n", [], "no row can be priced"),
        ("", [], "book.csv"),
    ],
)
def test_bad_inputs_are_refused_before_anything_is_made(site, tmp_path, book, flags, message):
    arguments = inputs(tmp_path, raw=document())
    arguments[2].write_text(book)
    assert_refused(site.submit(2, *arguments, *flags), message)
    assert (site.calls("sbatch"), site.folder.exists()) == ([], False)


def test_a_config_that_needs_its_flags_and_a_book_with_one_bad_row_are_submitted(site, tmp_path):
    raw = document()
    spot = raw["model"].pop("spot")
    arguments = inputs(tmp_path, raw=raw)
    arguments[2].write_text("id,strike\na,100\nb,-1\n")
    assert_refused(site.submit(2, *arguments, "--set", f"model.spot={spot}"), "1 of 2 rows will fail", 0)


@pytest.mark.parametrize("word", ["--out=x", "--shard", "--plot", "--dry-run", "-", "/dev/fd/63"])
def test_what_a_shard_cannot_use_is_refused(quick, word):
    assert_refused(quick.submit(2, *ANY, word), word)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("MaxArraySize            = 4", "at most 4"),
        ("MaxArraySize = 1001\nSchedulerParameters = bf_continue,max_array_tasks=3", "at most 3"),
        ("MaxArraySize = 0", "no job arrays"),
    ],
)
def test_too_many_shards_are_refused(quick, config, message):
    quick.install("scontrol", f"echo '{config}'")
    assert_refused(quick.submit(5, *ANY), message)
    assert quick.calls("sbatch") == []


@pytest.mark.parametrize("scontrol", ["echo 'MaxArraySize = 5'", "echo 'MaxArraySize = (null)'", "exit 127"])
def test_the_shards_are_submitted_unless_they_are_known_to_be_too_many(quick, scontrol):
    quick.install("scontrol", scontrol)
    assert quick.submit(5, *ANY).returncode == 0


def test_an_array_that_sbatch_refuses_is_explained_and_leaves_the_folder_free(quick):
    quick.install("sbatch", "echo 'Invalid job array specification' >&2; exit 1")
    assert_refused(quick.submit(5000, *ANY), "MaxArraySize", 1)
    assert list(quick.folder.iterdir()) == []


def test_an_array_whose_merge_is_refused_is_cancelled(quick):
    quick.install("sbatch", "[[ $* == *--array* ]] && echo 7")
    assert_refused(quick.submit(2, *ANY), "is cancelled", 1)
    assert quick.calls("scancel") == [["7"]]


@pytest.mark.parametrize(
    "shared",
    [
        "--account=a --partition=p --qos=q --reservation=r --clusters=west --time=9 --comment=$(id)*",
        "--account a --partition p\n--exclusive --mem 4G",
        "-A a -pdebug -q q -M west",
    ],
)
@pytest.mark.parametrize("own", ["--array=0-1%1 --error x --hold", "-a 0-1%1 -ex -d singleton -J mine -H"])
def test_the_merge_gets_every_option_that_is_not_about_the_array(quick, shared, own):
    quick.submit(2, *ANY, BATES_SBATCH=f"{own} {shared}")
    assert quick.options(0)[4:] == f"{own} {shared}".split()
    assert quick.options(1)[1:-3] == shared.split()


@pytest.mark.parametrize("variables", [{"BATES_SBATCH": "-M west,east"}, {"SBATCH_CLUSTERS": "all"}])
def test_the_merge_follows_the_array_to_its_cluster(quick, variables):
    quick.submit(2, *ANY, **variables)
    assert quick.options(1)[-4] == "--clusters=east"


HEADER = json.dumps({"fingerprint": FINGERPRINT, "shard": [0, 1]}) + "\n"


@pytest.mark.parametrize(
    ("before", "added", "restarts", "message"),
    [
        ("", HEADER + "row\n", 0, None),
        (HEADER + "row\n", "row\n", 99, None),
        ("", HEADER, 0, "finished nothing"),
        (HEADER + "row\n", "torn", 1, "finished nothing"),
        (HEADER, "row\n", 100, "too often"),
    ],
)
def test_a_shard_out_of_time_is_requeued_only_if_it_advanced(site, before, added, restarts, message):
    # Linux shows the signals that a process catches, and the shell must be ready for USR1, which is bit 9.
    ready = "until (( 0x$(awk '/SigCgt/ { print $2 }' /proc/$PPID/status) >> 9 & 1 )); do :; done"
    site.install(
        "bates", f'{CHECKED}; printf %s "$ADDED" >>"$FILE"; {ready}; kill -USR1 $PPID; exec sleep 60'
    )
    site.submit(1, *ANY)
    file = site.folder / "shard-0.jsonl"
    file.write_text(before)
    done = site.shard(0, ADDED=added, FILE=str(file), SLURM_RESTART_COUNT=str(restarts))
    assert (["requeue", "7_0"] in site.calls("scontrol")) == (message is None)
    if message:
        assert_refused(done, message, 1)
