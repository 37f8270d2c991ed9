import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cases import FIVE
from surface import foreign_flags

# DEEPCOAL_EXAMPLES=1000 runs ten times as many examples of each property.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("DEEPCOAL_EXAMPLES", "100")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """The folder of published gene trees, which are not ours to ship."""
    folder = os.environ.get("DEEPCOAL_DATA")
    if not folder or not os.path.isdir(folder):
        pytest.skip("set DEEPCOAL_DATA to the folder of published gene trees")
    return Path(folder).resolve()


@pytest.fixture
def five(tmp_path):
    path = tmp_path / "five.tre"
    path.write_text(FIVE.replace("; ", ";\n") + "\n")
    return path


@pytest.fixture
def cli(tmp_path):
    """Run the command in an empty folder, and check its exit code."""

    def run(*arguments, code=0, **options):
        command = [sys.executable, "-m", "deepcoal", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=240, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        assert not foreign_flags(command[3:], done.stderr), done.stderr
        return done

    return run
