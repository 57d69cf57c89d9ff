"""The cache gives sound files or makes them anew, whatever has happened to it."""

import errno
import os
import shutil
import stat
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from command_line import mabossgen as command
from processes import MABOSSGEN, finish, script, started, succeed, wait_until

import mabossgen
from mabossgen.compiler.build import cache
from mabossgen.compiler.build.binding import open_library
from mabossgen.compiler.build.library import recall
from mabossgen.errors import BuildError
from mabossgen.formats import cfg
from mabossgen.formats.parsing import parse
from mabossgen.formats.reuse import reusing


def name_of(label):
    return f"model-{cache.key(label)}.so"


def fetch(label="a", content=b"library"):
    return cache.fetch(name_of(label), lambda: content)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The place of a new cache, whose stand-in is private to the test too."""
    monkeypatch.setenv("MABOSSGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path / "cache"


@pytest.fixture(scope="module")
def toy(examples, session_cache, tmp_path_factory):
    """A model, all of whose files the session's cache holds."""
    model = examples / "toy.bnd"
    prefix = tmp_path_factory.mktemp("toy") / "out"
    succeed(*MABOSSGEN, "run", model, "--samples", 10, "-o", prefix)
    return model


@pytest.fixture
def warm(toy, session_cache, folder):
    """A cache of the test's own, which is spared compiling the runtime."""
    folder.mkdir(0o700)
    for kind in ("runtime", "binding"):
        for path in session_cache.glob(f"{kind}-*"):
            if path.suffix not in (".lock", ".partial"):
                shutil.copy(path, folder)
    return folder


def test_a_file_is_made_once_and_is_private(folder):
    first, second = fetch(), fetch(content=b"never made")
    assert (first.reused, second.reused) == (False, True)
    assert first.path == second.path == folder / name_of("a")
    assert second.content == b"library"
    assert not any(
        stat.S_IMODE(path.stat().st_mode) & 0o077 for path in [folder, *folder.iterdir()]
    )


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other conventions")
def test_the_default_is_in_the_users_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.folder() == tmp_path / "mabossgen"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_cache_whose_name_is_not_text_is_refused_by_name(toy, warm, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE", str(warm.rename(warm.with_name("caf\udce9"))))
    with pytest.raises(BuildError, match="MABOSSGEN_CACHE to a folder with a plain name"):
        mabossgen.load(toy).run(samples=1)


DAMAGE = {
    "cut short": lambda path: path.write_bytes(b"lib"),
    "one bit flipped": lambda path: path.write_bytes(b"librarx"),
    "removed": Path.unlink,
    "checksum lost": lambda path: Path(f"{path}.sha256").unlink(),
    "open to others": lambda path: path.chmod(0o666),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_made_again(folder, damage):
    DAMAGE[damage](fetch().path)
    mended = fetch()
    assert (mended.reused, mended.path.read_bytes()) == (False, b"library")
    assert fetch().reused


@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_nothing_is_taken_from_a_folder_that_others_can_write(folder, mode, caplog):
    fetch(content=b"suspect")
    folder.chmod(mode)
    found = fetch()
    assert found.content == b"library"
    assert found.path.parent != folder
    assert "other users can write there" in caplog.text


def test_nothing_is_taken_from_another_users_folder(folder, monkeypatch):
    fetch()
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(BuildError, match=r"belongs to another user.*MABOSSGEN_CACHE"):
        fetch()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a link to another user")
def test_nothing_is_taken_through_another_users_link(folder, caplog):
    fetch()
    folder.symlink_to(folder.rename(folder.with_name("moved")))
    assert fetch().reused
    os.lchown(folder, 1, -1)
    assert not fetch().reused
    assert "belongs to another user" in caplog.text


@pytest.mark.parametrize("code", [errno.EROFS, errno.EACCES, errno.ENOSPC, errno.EDQUOT])
def test_a_read_only_or_full_cache_still_serves(folder, monkeypatch, caplog, code):
    fetch("old")
    before = sorted(folder.iterdir())
    real_open = os.open

    # Modes would not stop root, as whom these tests may run.
    def refusing_open(path, flags, *mode, **options):
        if flags & os.O_CREAT and Path(path).parent == folder:
            raise OSError(code, os.strerror(code))
        return real_open(path, flags, *mode, **options)

    monkeypatch.setattr(os, "open", refusing_open)
    assert fetch("old").reused
    assert fetch("new").path.read_bytes() == b"library"
    assert fetch("new").reused
    assert sorted(folder.iterdir()) == before
    assert caplog.text.count(os.strerror(code)) == 1


def test_a_file_in_place_of_the_cache_is_left_alone(folder, caplog):
    folder.write_text("mine")
    assert fetch().path.read_bytes() == b"library"
    assert folder.read_text() == "mine"
    assert "it is not a folder" in caplog.text


def test_the_files_unused_for_longest_make_room(folder, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE_SIZE", "1")
    third = bytes(2**20 // 3)
    for age, label in enumerate("abc"):
        os.utime(f"{fetch(label, third).path}.sha256", (age, age))
    fetch("a")
    fetch("d", third)
    assert {entry.path.name for entry in cache.entries()} == set(map(name_of, "acd"))
    assert len(list(folder.iterdir())) == 6


def test_a_size_that_is_not_a_number_is_refused(folder, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE_SIZE", "lots")
    with pytest.raises(BuildError, match="number of MiB"):
        fetch()


def test_clearing_spares_the_users_own_files(folder):
    library = fetch().path
    (folder / "model.so").touch()
    assert [entry.path for entry in cache.clear()] == [library]
    assert [path.name for path in folder.iterdir()] == ["model.so"]


def test_a_cache_removed_during_a_build_is_made_again(folder):
    def make():
        shutil.rmtree(folder)
        return b"library"

    assert cache.fetch(name_of("a"), make).path.read_bytes() == b"library"


STALLING_BUILD = """
import os, pathlib, sys, time
from mabossgen.compiler import cache

name, moment, signpost = sys.argv[1:]
steps = iter(range(1000))

def step(event=None, arguments=None):
    if event in (None, "open", "os.rename", "os.remove") and next(steps) == int(moment):
        os.mkdir(signpost)
        time.sleep(1000)

sys.addaudithook(step)
cache.fetch(name, lambda: step() or b"library")
"""


def test_a_build_killed_at_any_moment_does_not_hinder_the_next(folder, tmp_path):
    for moment in range(100):
        name, signpost = name_of(str(moment)), tmp_path / f"stalled-{moment}"
        with started(sys.executable, "-c", STALLING_BUILD, name, moment, signpost) as build:
            wait_until(lambda post=signpost: post.exists() or build.poll() is not None)
        assert fetch(str(moment)).content == b"library"
        if not signpost.exists():
            break
    assert build.returncode == 0
    assert moment >= 6

    for path in folder.iterdir():
        os.utime(path, (0, 0))
    fetch("later")
    assert {path.suffix for path in folder.iterdir()} == {".so", ".sha256"}


def test_many_processes_compile_one_model_once(toy, warm):
    with ExitStack() as stack:
        builds = [stack.enter_context(started(*MABOSSGEN, "compile", toy)) for _ in range(5)]
        outcomes = [finish(build) for build in builds]
    assert [outcome.returncode for outcome in outcomes] == [0] * 5
    assert len({outcome.stdout for outcome in outcomes}) == 1
    assert sum("reused" in outcome.stderr for outcome in outcomes) == 4


def test_a_run_mends_a_cache_whose_files_are_cut_short(toy, warm):
    def likeliest_states():
        out = succeed(*MABOSSGEN, "run", toy, "--samples", 100).stdout
        return [line for line in out.splitlines() if " -- " in line or "<nil>" in line]

    expected = likeliest_states()
    for path in [*warm.glob("model-*.so"), *warm.glob("binding-*.py")]:
        os.truncate(path, path.stat().st_size // 2)
    assert likeliest_states() == expected != []


def test_a_library_cleared_just_before_loading_is_built_again(toy, warm):
    program, builds = mabossgen.load(toy).program, []

    def build():
        builds.append(program.build())
        if len(builds) == 1:
            builds[0].path.unlink()
        return builds[-1]

    assert open_library(build).mbg_node_count() == 3
    assert len(builds) == 2


def test_only_the_rules_decide_what_is_compiled(toy, warm, tmp_path):
    library = Path(command("compile", toy).out.strip())
    moved = tmp_path / "é moved.bnd"
    moved.write_text("/* a remark */\n" + toy.read_text().replace("\n", "\n\n  "))
    changes = ["-v", "$escape=3", "-e", "A.istate=0;", "--outputs", "A,B", "--mutate", "C=ON"]
    succeed(*MABOSSGEN, "run", moved, "-c", toy.with_suffix(".cfg"), "--samples", 10, *changes)
    assert list(warm.glob(f"model-*{library.suffix}")) == [library]

    moved.write_text(toy.read_text().replace("C & !B", "C | !B"))
    assert Path(command("compile", moved).out.strip()) != library


WATCHED_RUN = """
import sys
import mabossgen

def refuse(event, arguments):
    if event in ("subprocess.Popen", "os.fork", "os.posix_spawn", "os.system"):
        raise RuntimeError(f"a process was started: {arguments}")

sys.addaudithook(refuse)
mabossgen.load(sys.argv[1]).run(samples=100).save(sys.argv[2])
print(sorted({"pycparser", "cffi", "jinja2"} & sys.modules.keys()))
"""


def test_a_warm_start_runs_no_program_and_parses_no_c(toy, tmp_path):
    assert succeed(sys.executable, "-c", WATCHED_RUN, toy, tmp_path / "out").stdout == "[]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of noexec mounts")
def test_a_cache_on_a_noexec_mount_gives_way(folder, monkeypatch, caplog):
    def mount(noexec):
        def statvfs(path):
            return SimpleNamespace(f_flag=os.ST_NOEXEC * path.is_relative_to(noexec))

        monkeypatch.setattr(os, "statvfs", statvfs)

    fetch()
    mount(folder)
    assert fetch().path.parent != folder
    assert fetch().reused
    assert caplog.text.count("mounted noexec") == 1
    mount(folder.parent)
    assert fetch().path.parent == folder


FORK_DURING_BUILD = """
import os, pathlib, signal, sys, threading, time
import mabossgen

cached, new = mabossgen.load(sys.argv[1]), mabossgen.loads("Forked : !Forked")
cached.run(samples=10)
gate, compiling = map(pathlib.Path, sys.argv[2:])
gate.touch()
thread = threading.Thread(target=new.run, kwargs={"samples": 10})
thread.start()
while not compiling.exists():
    time.sleep(0.01)
cached.run(samples=10)
children = []
for model in (cached, new):
    if (child := os.fork()) == 0:
        signal.alarm(50)  # This is sooner than the wait for a build's lock gives up.
        model.run(samples=10)
        sys.exit()
    children.append(child)
print(os.waitpid(children[0], 0)[1])
gate.unlink()
print(os.waitpid(children[1], 0)[1])
thread.join()
"""


def test_a_build_holds_up_neither_cached_models_nor_forked_children(toy, warm, tmp_path):
    gate, compiling = tmp_path / "gate", tmp_path / "compiling"
    # The compiler stays the same, and so does the cached runtime, but it finds this assembler.
    if not (assembler := shutil.which("as")) or "clang" in succeed("cc", "--version").stdout:
        pytest.skip("this compiler runs no separate assembler")
    waiting = f"while [ -e '{gate}' ]; do touch '{compiling}'; sleep 0.02; done"
    script(tmp_path / "as", f'{waiting}; exec {assembler} "$@"')
    words = (sys.executable, "-W", "ignore", "-c", FORK_DURING_BUILD, toy, gate, compiling)
    outcome = succeed(*words, CC="", COMPILER_PATH=tmp_path)
    assert (outcome.stdout, outcome.stderr) == ("0\n0\n", "")


def test_a_command_parses_a_text_again_only_when_it_has_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE", str(tmp_path))
    parsed = []
    monkeypatch.setattr(cfg, "parse", lambda *given: parsed.append(given[2]) or parse(*given))
    with reusing(recall):
        found = [cfg.parse_configuration(f"$k = {value};", "m.cfg") for value in (1, 1, 2)]
    assert parsed == ["$k = 1;", "$k = 2;"]
    assert found[0] == found[1] != found[2]
