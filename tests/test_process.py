"""What only shows in a process of its own: Ctrl-C, Numba's cache, a full disk, and progress."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import railopt
from railopt.core import progress
from railopt.core.kernel_cache import compiled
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
    """What a kernel gives and whether it came from the cache, and the messages."""
    (folder / "laws.py").write_text(
        f"from railopt.core.arrays import law\nFACTOR = {factor}\n"
        "@law\ndef scaled(x):\n    return FACTOR * x\n"
    )
    script = "from loop import twice; print(twice(1), sum(twice.stats.cache_hits.values()))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"{script}; twice(1.5)" if environment else script],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return [*done.stdout.split(), *done.stderr.splitlines()]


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
    value, hits, message = run_kernel(loop, 2, **places)
    assert (value, hits, "NUMBA_CACHE_DIR" in message) == ("4", "0", True)


def doubled(x):
    return 2 * x


def with_a_bit_flipped(content):
    at = content.index(b"doubled")
    return content[:at] + b"e" + content[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:60] + bytes(len(content) - 60)),
        ("nbc", lambda content: b""),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", with_a_bit_flipped),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    def run():
        kernel = compiled(doubled)
        return kernel(4), sum(kernel.stats.cache_hits.values())

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(8, 0), (8, 1)]


def test_an_index_that_points_at_another_kernel_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiled(doubled)(4)
    compiled(doubled)(0.25)
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    of_floats.write_bytes(of_integers.read_bytes())
    assert compiled(doubled)(0.25) == 0.5


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["--help"], ["cases"], ["cases", "--json"]])
def test_a_full_disk_or_a_closed_pipe_under_the_answer(arguments):
    def run(stdout):
        command = [sys.executable, "-m", "railopt", *arguments]
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
        return done.returncode, done.stderr

    with Path("/dev/full").open("w") as full:
        assert run(full) == (2, "Error: cannot write to standard output: No space left on device\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed:
        assert run(closed) == (0, "")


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
