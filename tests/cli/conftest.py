import shutil
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest

from mtfv.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run ``mtfv`` in a folder that holds ``model.toml``, a half-space of 100 ohm m."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    Path("model.toml").write_text(
        "[earth]\nlayers = [{ resistivity = 100 }]\n[survey]\nfrequencies = [1, 10]\n"
    )

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return command


@pytest.fixture(scope="session")
def _folders():
    return {}


@pytest.fixture
def copy_of(command, tmp_path_factory, _folders):
    """Copy into the command's folder the files that a function writes. It runs only once."""

    def copy_of(write):
        if write not in _folders:
            with chdir(folder := tmp_path_factory.mktemp("files")):
                write()
            _folders[write] = folder
        shutil.copytree(_folders[write], ".", dirs_exist_ok=True)

    return copy_of
