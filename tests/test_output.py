"""Output files appear whole and together, or not at all."""

import errno
import os
import stat

import pytest

from mabossgen.errors import OutputError
from mabossgen.output import check_writable, staged


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_appear_only_when_all_are_written(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with staged() as stage:
        stage.path(tmp_path / "a.csv").write_text("new")
        stage.path(tmp_path / "b.png").write_text("picture")
        assert stage.path(tmp_path / "b.png").suffix == ".png"
        assert (tmp_path / "a.csv").read_text() == "old"
        assert not (tmp_path / "b.png").exists()
    assert contents(tmp_path) == {"a.csv": "new", "b.png": "picture"}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), OutputError)],
)
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, fault, raised):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(raised), staged() as stage:
        stage.path(tmp_path / "a.csv").write_text("new")
        stage.path(tmp_path / "b.csv").write_text("half")
        raise fault
    assert contents(tmp_path) == {"a.csv": "old"}


def test_a_replaced_file_keeps_its_mode_and_its_links(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with staged() as stage:
        stage.path(link).write_text("new")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o600)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with staged() as stage:
            stage.path(pipe).write_text("through")
        assert reader.read() == "through"
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("absent/a.csv", "there is no folder"),
        ("file/a.csv", "there is no folder"),
        (".", "it is a folder"),
        ("x" * 300, "too long"),
    ],
)
def test_an_unwritable_path_is_refused_with_the_cause(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match=cause):
        check_writable(tmp_path / name)


def test_checking_a_path_leaves_nothing(tmp_path):
    check_writable(tmp_path / ("x" * 250))
    assert contents(tmp_path) == {}
