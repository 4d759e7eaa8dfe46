"""What only shows in a process of its own: Ctrl-C, Numba's cache, and progress."""

import os
import signal
import subprocess
import sys
import time

import pytest

import railopt
from railopt.core import progress
from railopt.studies.common.result import recorded

COMMAND = """
import sys, hashlib, pathlib, railopt.cli.app, railopt.cli.commands.demo as module
from railopt.core.atomic import staging

def demo():
    with staging(pathlib.Path()) as scratch:
        (scratch / "half.csv").write_text("half")
        try:
            print("working", flush=True)
            hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1) if {native} else sys.stdin.read()
        except KeyboardInterrupt:
            raise ImportError("as libraries report it") from None

module.demo, sys.argv = demo, ["railopt", "demo"]
railopt.cli.app.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("native", [False, True])
def test_ctrl_c_ends_a_command_cleanly_even_in_native_code(tmp_path, native):
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND.format(native=native)],
        cwd=tmp_path,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
    ) as process:
        try:
            assert process.stdout.readline() == "working\n"
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert process.stderr.read().strip() == "Interrupted."
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


def run_kernel(folder, factor, **environment):
    (folder / "laws.py").write_text(
        f"from railopt.core.arrays import law\nFACTOR = {factor}\n"
        "@law\ndef scaled(x):\n    return FACTOR * x\n"
    )
    script = "from loop import twice; print(twice(1), sum(twice.stats.cache_hits.values()))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def loop(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from laws import scaled\nfrom railopt.core.arrays import kernel\n"
        "@kernel\ndef twice(x):\n    return scaled(scaled(x))\n"
    )
    return tmp_path


def test_an_edited_law_leaves_no_stale_kernel(loop):
    assert run_kernel(loop, 2) == ["4", "0"]
    assert run_kernel(loop, 2) == ["4", "1"]
    assert run_kernel(loop, 3) == ["9", "0"]


def test_kernels_run_where_nothing_can_be_written(loop):
    # A file in a folder's place stops the superuser too.
    (blocked := loop / "__pycache__").write_text("")
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run_kernel(loop, 2, **places) == ["4", "0"]


def test_long_work_is_logged_with_its_stages(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_QUIET_S", 0.01)
    monkeypatch.setattr(progress, "_LOG_EVERY_S", 0.01)
    with progress.progress("day"), progress.progress("trips", 16) as trips:
        trips.advance(3)
        for _ in range(3000):
            if "day: trips 3/16" in caplog.text:
                break
            time.sleep(0.01)
    assert "Working: day: trips 3/16" in caplog.text


@pytest.mark.parametrize("fault", [MemoryError(), RuntimeError("std::bad_alloc")])
def test_running_out_of_memory_gives_a_message(fault):
    @recorded
    def hungry():
        raise fault

    with pytest.raises(railopt.SolveError, match="hungry ran out of memory"):
        hungry()
