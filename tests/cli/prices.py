"""What `bates price` gives, for the tests of several commands."""

import json

from tests.cli.running import bates

QUICK = {"engine": "htfd", "steps": 30, "dy": 0.01}


def results(*arguments, raw=None):
    return json.loads(bates("price", *arguments, "--format", "json", raw=raw).stdout)["results"]
