import shlex

import pytest

from fasthyper.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in a scratch folder, and return its output and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        got = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert got == status, err
        return out, "\n".join(line for line in err.splitlines() if "compiling" not in line)

    return run
