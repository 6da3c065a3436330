import pytest

import bates_cli
from bates_cli.jobs import store
from bates_cli.runtime import Runtime
from tests.cases import document
from tests.jobs.books import inputs


def test_packed_rows_come_back_as_they_went_in(tmp_path, monkeypatch):
    _, config, book = inputs(tmp_path, raw=document())
    whole = bates_cli.batch(bates_cli.load(config), book, Runtime(1), greeks=True)
    monkeypatch.setattr(store, "_KEPT_WHOLE", 3)
    rows = store.RowStore()
    for place in reversed(range(len(whole))):
        rows[place] = whole[place]
    assert list(rows.in_order()) == whole
    assert [row.record() for row in rows.in_order()[:2]] == [row.record() for row in whole[:2]]
    assert dict(rows.drain()) == dict(enumerate(whole))
    with pytest.raises(KeyError):
        rows[0]
