"""The pricing engines.

Each module has `check(market, chain, settings)`, which raises `InputError` for what it can tell at once
that it cannot do, and `price(market, chain, settings, runtime)`, which returns one `Estimate` an option.
"""
