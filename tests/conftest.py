import numpy as np
import pytest
from click.testing import CliRunner

from convexent.cli import main
from tests import reference as ref


@pytest.fixture
def rng():
    return np.random.default_rng(20240607)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line, in a folder that holds bell.npy, and check its exit status."""
    monkeypatch.chdir(tmp_path)
    np.save("bell.npy", ref.noisy(ref.BELL, 0.2))

    def run(line, status=0):
        result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
