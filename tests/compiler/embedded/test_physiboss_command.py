"""`mabossgen physiboss`: installing, undoing, and reading PhysiCell's settings."""

import os
import shutil
from pathlib import Path

import pytest
from command_line import mabossgen

from mabossgen.formats.physicell import read_intracellulars

ENGINE = "addons/PhysiBoSS/MaBoSS"
PREREQUISITE = f"{ENGINE}/engine/src/BooleanNetwork.h"
SETTINGS = """
<?xml version="1.0" encoding="UTF-8"?>
<PhysiCell_settings><!-- ---- <intracellular type="maboss"/> ---- -->
  <title>Growth & death</title><intracellular type="roadrunner"/>
  <cell_definition name="first"><intracellular type="maboss">
    <bnd_filename>./m.bnd</bnd_filename><cfg_filename>m.cfg</cfg_filename>
    <mapping><input intracellular_name="A"/><input intracellular_name="rate"/></mapping>
  </intracellular></cell_definition>
  <cell_definition name="mutant"><intracellular type="maboss"/></cell_definition>
</PhysiCell_settings>
"""


def download(physicell, text):
    (physicell / PREREQUISITE).parent.mkdir(parents=True)
    (physicell / PREREQUISITE).write_text(text)
    os.utime(physicell / PREREQUISITE, (0, 0))


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def physiboss(*words):
    outcome = mabossgen("physiboss", *words)
    assert outcome.status == 0, outcome.err
    return outcome


@pytest.fixture
def physicell(tmp_path):
    download(tmp_path, "libMaBoSS")
    (tmp_path / "config").mkdir()
    (tmp_path / "config/settings.xml").write_text(SETTINGS)
    (tmp_path / "m.bnd").write_text("A : !A")
    (tmp_path / "m.cfg").write_text("$rate = 1;")
    return tmp_path


@pytest.mark.parametrize("is_cleaned", [False, True])
def test_undoing_puts_libmaboss_back_for_make_to_see(physicell, is_cleaned):
    before = tree(physicell)
    assert "Set libMaBoSS aside" in physiboss(physicell).err
    assert "already" in physiboss(physicell).err
    if is_cleaned:
        shutil.rmtree(physicell / ENGINE)
    physiboss(physicell, "--undo")
    assert "Nothing to undo" in physiboss(physicell, "--undo").err
    assert tree(physicell) == before
    assert (physicell / PREREQUISITE).stat().st_mtime > 0


def test_a_second_libmaboss_is_set_aside_too(physicell):
    physiboss(physicell)
    shutil.rmtree(physicell / ENGINE)
    download(physicell, "newer")
    physiboss(physicell)
    physiboss(physicell, "--undo")
    assert (physicell / PREREQUISITE).read_text() == "newer"
    assert b"libMaBoSS" in tree(physicell).values()


def test_there_is_an_archive_for_each_max_nodes(physicell, monkeypatch):
    shutil.rmtree(physicell / ENGINE)
    before = tree(physicell)
    physiboss(physicell)
    (physicell / "Makefile").write_text(
        "MABOSS_MAX_NODES = 150\nold:\n\trm addons/PhysiBoSS/MaBoSS-env-2.0"
    )
    monkeypatch.setenv("MABOSS_MAX_NODES", "2000")
    physiboss(physicell)
    sizes = ["", *(f"_{count}n" for count in (128, 150, 256, 512, 1024, 2000))]
    archives = {path.name for path in (physicell / ENGINE / "engine/lib").iterdir()}
    assert archives == {f"libMaBoSS{size}-static.a" for size in sizes}
    physiboss(physicell, "--undo")
    assert tree(physicell).keys() - before.keys() == {physicell / "Makefile"}


def test_a_failure_half_way_leaves_all_as_it_was(physicell, monkeypatch):
    def rename(path, target):
        if path.name == "new":
            raise OSError(28, "No space left on device")
        os.rename(path, target)  # noqa: PTH104

    before = tree(physicell)
    monkeypatch.setattr(Path, "rename", rename)
    assert "No space left" in mabossgen("physiboss", physicell).err
    assert tree(physicell) == before


def test_files_that_the_user_added_are_never_removed(physicell):
    physiboss(physicell)
    (physicell / ENGINE / "notes.txt").write_text("mine")
    before = tree(physicell)
    assert "did not write (notes.txt)" in mabossgen("physiboss", physicell, "--undo").err
    assert tree(physicell) == before


def test_a_folder_that_would_not_use_the_engine_is_refused(physicell):
    (physicell / "Makefile").write_text("MABOSS_DIR = addons/PhysiBoSS/MaBoSS-env-2.0/engine")
    before = tree(physicell)
    assert "older PhysiCell" in mabossgen("physiboss", physicell).err
    assert "is not PhysiCell's folder" in mabossgen("physiboss", physicell / "config").err
    assert mabossgen("physiboss").status == 2
    assert tree(physicell) == before


def test_compiling_reads_what_physicell_does_and_names_what_the_model_lacks(physicell):
    outcome = physiboss("--compile", physicell / "config/settings.xml")
    assert outcome.out.strip().endswith(str(next(physicell.glob("mabossgen_compiled/*.so"))))
    assert outcome.err.endswith("m.bnd lacks; did you mean $rate?\n")
    assert outcome.err.count("warning") == 1


def test_a_definition_takes_the_files_that_it_omits_from_its_parent(physicell):
    more = """<cell_definition name="other"><intracellular type="maboss">
      <bnd_filename>n.bnd</bnd_filename></intracellular></cell_definition>
    <cell_definition name="plain" parent_type="other"/>
    <cell_definition name="last" parent_type="plain"><intracellular type="maboss">
      <cfg_filename>n.cfg</cfg_filename></intracellular></cell_definition></PhysiCell_settings>"""
    (path := physicell / "config/settings.xml").write_text(
        SETTINGS.replace("</PhysiCell_settings>", more)
    )
    files = {f"{each.bnd} {each.cfg}" for each in read_intracellulars(path)}
    assert files == {"m.bnd m.cfg", "n.bnd m.cfg", "n.bnd n.cfg"}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("config/settings.xml", "<a>\n<b></a>", "settings.xml:2:6: invalid XML"),
        ("config/settings.xml", "<a/>", "names no model"),
        ("config/settings.xml", SETTINGS.replace("m.cfg", ""), "without a <cfg_filename>"),
        ("config/settings.xml", SETTINGS.replace("m.cfg", "n.cfg"), "n.cfg: no such file"),
        ("m.cfg", "A.schedule = 1:0;", "gives A a schedule"),
        ("m.bnd", "node A {} death { rate = 1; }", "a population"),
    ],
    ids=["xml", "empty", "tag", "file", "schedule", "population"],
)
def test_what_cannot_be_compiled_gets_a_message(physicell, name, text, message):
    (physicell / name).write_text(text)
    outcome = mabossgen("physiboss", "--compile", physicell / "config/settings.xml")
    assert outcome.status == 1
    assert message in outcome.err
    assert not list(physicell.rglob("*.so"))
