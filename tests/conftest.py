import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.scans import simulated

from napari_phebie.io.cxi_writer import write_scan
from napari_phebie.run.precompile import precompile

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--walk-seed", default=0, type=int, help="Of the random walk in the window.")


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """So that no test's backend depends on how far a compiler has come."""
    precompile().join()


@pytest.fixture(autouse=True)
def _private_folders(tmp_path, monkeypatch):
    for kind in ("config", "state"):
        monkeypatch.setattr(f"platformdirs.user_{kind}_path", lambda _, kind=kind: tmp_path / kind)


@pytest.fixture(scope="session")
def outside_data():
    if not (folder := os.environ.get("PHEBIE_TEST_DATA")):
        pytest.skip(
            "PHEBIE_TEST_DATA does not name the folder of measured scans and other programs' files"
        )
    return Path(folder)


@pytest.fixture
def scan_file(tmp_path):
    path = tmp_path / "scan é 1.cxi"
    write_scan(simulated(), path)
    return path


@pytest.fixture
def phebie(capsys):
    """Run the command in this process. Returns its exit code and all that it printed."""
    from napari_phebie.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        code, printed = ended.value.code, "".join(capsys.readouterr())
        return (1, printed + code) if isinstance(code, str) else (code or 0, printed)

    return run
