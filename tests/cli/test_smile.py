from tests.cases import document
from tests.cli.running import bates


def test_smile_prints_and_plots(tmp_path):
    raw = document(sigma=0.0, intensity=0.0, strike=[90.0, 110.0])
    assert bates("smile", "-", "--plot", tmp_path / "s.svg", raw=raw).stdout.count("0.200000") == 2
    assert "<svg" in (tmp_path / "s.svg").read_text()
