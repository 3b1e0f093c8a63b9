import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mtfv

SCRIPT = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from mtfv.solver.lanes import combine, unpack
print(unpack(combine(np.array([[2j]]), np.array([[3.0]])), 1).item())
"""


@pytest.mark.parametrize("has_user_cache", [True, False])
def test_a_read_only_install_compiles_in_several_processes_at_once(tmp_path, has_user_cache):
    # A file where a folder is needed stops even a user who may write anywhere.
    shutil.copytree(
        Path(mtfv.__file__).parent, tmp_path / "mtfv", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "mtfv" / "solver" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_user_cache else home.touch()
    settings = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    settings |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=settings, **pipes)

    results = [run.communicate() for run in [start() for _ in range(3)]]
    assert [out for out, _ in results] == ["6j\n"] * 3
    assert any("Compiling the solver" in err for _, err in results)
    out, err = start().communicate()
    assert (out, "Compiling" in err) == ("6j\n", not has_user_cache)
