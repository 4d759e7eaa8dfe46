"""A failure, or a kill, at every file operation of a save leaves the old files or the new."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from railopt.core.atomic import LEDGER, recover, staging, write_text
from railopt.core.errors import InputError

FIRST = {"a.csv": "1", "edited.csv": "1", "same.csv": "s", "gone/b.csv": "1", "kept/c.csv": "1"}
SECOND = {"a.csv": "2", "edited.csv": "2", "same.csv": "s", "kept/c.csv": "2", "added/d.csv": "2"}
SECOND |= {"mine.csv": "2"}
USERS = {"edited.csv": "my edit", "mine.csv": "my table", "kept/notes.txt": "my notes"}
OLD = FIRST | USERS
NEW = USERS | SECOND | {"edited.csv.1.bak": "my edit", "mine.csv.1.bak": "my table"}
OPERATIONS = ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.utime")


def save(folder, files):
    with staging(folder, outdated=FIRST) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)


def laid_out(folder):
    shutil.rmtree(folder, ignore_errors=True)
    save(folder, FIRST)
    for name, text in USERS.items():
        (folder / name).write_text(text)
    return folder


def held(folder):
    """Every file's text. An empty folder counts too, since none should be left."""
    return {
        path.relative_to(folder).as_posix(): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
        if path.name != LEDGER and (path.is_file() or not any(path.iterdir()))
    }


def struck(work, step, fault):
    """Do the work in a child that is struck at one file operation; whether it came that far."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 9), "the fault came out as another error"
        return status == 9
    steps, status = count(), 1

    def strike(event, _):
        if event in OPERATIONS and next(steps) == step:
            if fault == "kill":
                os._exit(9)
            raise OSError(getattr(errno, fault), fault)

    try:
        sys.addaudithook(strike)
        with suppress(InputError):
            work()
        status = 9 if next(steps) > step else 0
    finally:
        os._exit(status)


def strike_every_save(folder, fault):
    seen = []
    for step in count():
        laid_out(folder)
        if not struck(lambda: save(folder, SECOND), step, fault):
            break
        visible = {text for name, text in held(folder).items() if not name.startswith(".")}
        assert set(USERS.values()) <= visible, step
        assert not {"1", "2"} <= visible, step
        recover(folder)
        files = {name: text for name, text in held(folder).items() if text or fault == "kill"}
        files.pop("gone", None)  # A kill just after the last move leaves this folder, empty.
        assert files in (OLD, NEW), step
        seen.append(files == NEW)
        save(folder, SECOND)
        assert {name: text for name, text in held(folder).items() if name != "gone"} == NEW, step
    assert set(seen) == {False, True}


def strike_every_recovery(folder, _):
    last_move = None
    for step in count():
        laid_out(folder)
        struck(lambda: save(folder, SECOND), step, "kill")
        if (folder / "kept/c.csv").exists() and (folder / "kept/c.csv").read_text() == "2":
            last_move = step
            break
    for step in count():
        laid_out(folder)
        struck(lambda: save(folder, SECOND), last_move, "kill")
        (folder / "a.csv").write_text("edited since")
        (folder / "same.csv").write_text("made since")
        was_struck = struck(lambda: recover(folder), step, "kill")
        recover(folder)
        since = {"a.csv.1.bak": "edited since", "same.csv.1.bak": "made since"}
        assert held(folder) == OLD | since, step
        if not was_struck:
            break
    assert step > 10


def strike_every_write_of_one_file(folder, _):
    for step in count():
        write_text(folder / "line.toml", "old")
        if not struck(lambda: write_text(folder / "line.toml", "new"), step, "kill"):
            break
        assert (folder / "line.toml").read_text() in ("old", "new"), step
    assert step > 5


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks a process for each operation")
@pytest.mark.parametrize(
    ("trial", "fault"),
    [
        (strike_every_save, "kill"),
        (strike_every_save, "ENOSPC"),
        (strike_every_save, "EACCES"),
        (strike_every_recovery, "kill"),
        (strike_every_write_of_one_file, "kill"),
    ],
)
def test_a_fault_at_every_operation(tmp_path, trial, fault):
    """A small process of its own forks quickly, and has no threads."""
    arguments = [__file__, trial.__name__, tmp_path / "out", fault]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]


@pytest.mark.parametrize("name", ["a.csv", "edited.csv", "gone/b.csv", "kept/c.csv"])
def test_a_file_that_is_open_in_excel_is_named_and_nothing_changes(tmp_path, monkeypatch, name):
    folder, rename = laid_out(tmp_path / "out"), Path.rename

    def refusing(source, target):
        if folder / name in (source, target):
            raise PermissionError(errno.EACCES, "Permission denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refusing)
    with pytest.raises(InputError, match=f"{Path(name).name}: cannot be replaced.*open in another"):
        save(folder, SECOND)
    assert held(folder) == OLD


def test_writers_of_one_folder_take_turns(tmp_path):
    def write(number):
        save(tmp_path, dict.fromkeys("abcd", str(number)))
        recover(tmp_path)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(40)))
    assert sorted(held(tmp_path)) == list("abcd")
    assert len(set(held(tmp_path).values())) == 1


@pytest.mark.parametrize(
    "journal",
    [
        {"outgoing": {"taken.txt": "../outside.txt"}, "incoming": {}},
        {"outgoing": {}, "incoming": {"../outside.txt": ""}},
        {"outgoing": 1, "incoming": None},
        [],
    ],
)
def test_a_journal_cannot_move_a_file_outside_its_folder(tmp_path, journal):
    (tmp_path / "outside.txt").write_text("mine")
    (scratch := tmp_path / "out/.railopt-saving").mkdir(parents=True)
    (scratch / "journal.json").write_text(json.dumps(journal))
    recover(tmp_path / "out")
    assert held(tmp_path) == {"outside.txt": "mine", "out": None}


def test_files_are_made_in_a_folder_with_ordinary_permissions(tmp_path):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    (tmp_path / "ordinary").mkdir()
    with staging(tmp_path) as scratch:
        modes = {path.stat().st_mode for path in (scratch, scratch.parent, tmp_path / "ordinary")}
    assert len(modes) == 1


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])


def test_a_file_edited_after_a_kill_is_kept_when_the_save_is_undone(tmp_path, monkeypatch):
    folder, killed, unlink = laid_out(tmp_path / "result"), tmp_path / "killed", Path.unlink

    def copy_first(path):
        """What a kill leaves just before the journal goes."""
        if path.name == "journal.json":
            shutil.copytree(folder, killed)
        unlink(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", copy_first)
        save(folder, SECOND)
    (killed / "added/d.csv").write_text("edited since")
    recover(killed)
    assert held(killed) == OLD | {"added/d.csv.1.bak": "edited since"}
