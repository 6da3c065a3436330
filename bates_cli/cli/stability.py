"""The `stability` command."""

from bates_cli.cli.arguments import Assignments, ConfigFile, Format, OutputFormat, Threads
from bates_cli.cli.inputs import read_config
from bates_cli.cli.output import print_record
from bates_cli.cli.progress import working

EXAMPLE = "bates stability configs/bates_american.toml"


def stability(
    source: ConfigFile,
    output: OutputFormat = Format.TABLE,
    assignments: Assignments = None,
    threads: Threads = None,
) -> None:
    """Check whether the HTFD engine is stable on a config's grid.

    HTFD is the hybrid tree/finite-difference method. Its paper's stability bound is shown beside the growth
    observed.
    """
    config = read_config(source, assignments)

    from bates_cli.report.stability import record, show
    from bates_cli.studies import stability as study

    with working("Stepping", source, threads) as runtime:
        found = study.stability(config, runtime)
    if output is Format.TABLE:
        show(found)
    else:
        print_record(record(found), output)
