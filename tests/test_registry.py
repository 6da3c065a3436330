"""Refusals and `auto` follow from what each engine declares."""

from dataclasses import replace

import pytest

from bates_cli import InputError, load, registry
from bates_cli.config.methods import SETTINGS
from tests.cases import BASE, HULL_WHITE, document, rows


def test_every_engine_has_settings():
    assert set(registry.ENGINES) == set(SETTINGS) - {"auto"}


def test_a_feature_that_an_engine_does_not_declare_is_refused_and_auto_goes_elsewhere(monkeypatch):
    cf, raw = registry.ENGINES["cf"], document(hull_white=HULL_WHITE)
    monkeypatch.setitem(registry.ENGINES, "cf", replace(cf, supports=cf.supports - {"model.hull_white"}))
    with pytest.raises(
        InputError, match=r'cannot price model\.hull_white; use engine = "spectral" or "htfd"'
    ):
        rows(raw, engine="cf")
    assert [registry.engine_for(load(each), load(each).method[0]) for each in (BASE, raw)] == [
        "cf",
        "spectral",
    ]


def test_a_dividend_after_maturity_asks_nothing_of_an_engine():
    assert rows(document(dividends=[{"time": 0.7, "amount": 1.0}]))[0].engine == "cf"
