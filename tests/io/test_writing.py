import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import qapviz as qv

RESULT = qv.score([[0, 1], [1, 0]], [[0], [1]])


def test_a_replaced_file_keeps_its_mode_and_a_read_only_one_is_refused(tmp_path):
    path = tmp_path / "map.json"
    path.touch(0o600)
    RESULT.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.chmod(0o400)
    with pytest.raises(qv.InputError, match="read-only"):
        RESULT.save(path)
    assert os.listdir(tmp_path) == ["map.json"]


def test_a_named_pipe_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "map.csv")
    with ThreadPoolExecutor(1) as pool:
        text = pool.submit(pipe.read_text)
        RESULT.save(pipe)
    assert text.result().startswith("label,x")
    assert pipe.is_fifo()


def test_a_name_that_the_terminal_cannot_show_gives_no_traceback(tmp_path):
    (tmp_path / "łódź.csv").write_text("0,1\n1,0\n")
    done = subprocess.run(
        [sys.executable, "-m", "qapviz", "solve", "łódź.csv", "--kind", "distances"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
