import pytest

from qfpde.cli import main
from tests.market.synthetic import chain, saved


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in a folder that holds chain.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QFPDE_DEBUG", raising=False)
    monkeypatch.delenv("COLUMNS", raising=False)
    saved(tmp_path, chain())

    def run(line, *more, status=0):
        found = main([*line.split(), *map(str, more)])
        captured = capsys.readouterr()
        assert found == status, captured.err
        return captured

    return run
