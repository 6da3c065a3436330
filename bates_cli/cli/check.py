"""The `check` command."""

from bates_cli.cli.arguments import Assignments, ConfigFile
from bates_cli.cli.inputs import read_config, require_support
from bates_cli.cli.streams import write
from bates_cli.report.terminal import say

EXAMPLE = "bates check configs/bates_american.toml --set model.rate=0.02"


def check(source: ConfigFile, assignments: Assignments = None) -> None:
    """Validate a config without pricing it.

    The config is printed with its fixed defaults filled in.
    """
    import tomli_w

    from bates_cli.config.advice import advice

    config = read_config(source, assignments)
    require_support(config, source)
    document = config.document()
    if cash := config.contract.cash_amount:
        document["contract"]["cash"] = cash
    write(tomli_w.dumps(document))
    for warning in advice(config):
        say("warning", warning)
