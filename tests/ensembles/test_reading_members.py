"""Where an ensemble's members come from, and what is said of bad ones."""

import resource
import zipfile

import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen import ModelError
from mabossgen.ensembles import sources
from mabossgen.formats import archives

FILES = {
    "m10.bnet": "targets, factors\r\nA, 1\r\nB, A\r\n",
    "m2.BND": "node B { logic = !A; }  node A { logic = 1; }",
    "all.cfg": "max_time = 60; sample_count = 50;",
    ".DS_Store": "\0\0",
    "._m2.bnd": "\0\0",
    "README.md": "Two members.",
    "__MACOSX/m10.bnet": "\0\0",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"top/{name}", text.encode("utf-16") if "10" in name else text)
    return path


def test_a_folder_a_zip_and_a_list_are_read_alike(tmp_path):
    folder = write(tmp_path / "members", FILES)
    listed = [folder / "m10.bnet", str(folder / "m2.BND")], folder / "all.cfg"
    for arguments in ([folder], [zipped(tmp_path / "m.zip", FILES)], listed):
        result = mabossgen.load_ensemble(*arguments).run()
        assert result.members()[["member", "B"]].to_numpy().tolist() == [["m10", 1], ["m2", 0]]
        assert result.samples == 50


def test_a_member_reads_its_own_cfg_unless_one_is_given(tmp_path):
    files = {f"{name}.bnd": "node A {}" for name in "ab"}
    write(tmp_path, files | {"a.cfg": "A.istate = 0;", "b.bnd.cfg": "A.istate = 1;"})
    for cfgs, expected in (([], [0, 1]), ([tmp_path / "a.cfg"], [0, 0])):
        result = mabossgen.load_ensemble(tmp_path, *cfgs).run(max_time=1)
        assert result.members()["A"].tolist() == expected


def test_blocks_that_were_seen_mean_what_they_would_in_their_own_file(tmp_path):
    blocks = [
        "node A { logic = B; }",
        'NODE A {\n text = "} node B {"; /* } */ logic = !B // }\n }',
        "node A { logic = TRUE & B; # note\n}",
        "node A { logic = B / 1 | false; }",
        "A : B",
    ]
    gaps = ["", "\n# node A {}\n", "/* node A {} */", "// node A {}\n", ";"]
    texts = [f"{gap}{block}\n{gap}node B {{}}" for block in blocks for gap in gaps] * 2
    write(tmp_path, {f"{number:02}.bnd": text for number, text in enumerate(texts)})
    members = mabossgen.load_ensemble(tmp_path).collection
    assert len(members.rules) == 5
    for text, choices in zip(texts, members.choices, strict=True):
        found = {members.rules[rule].name: members.rules[rule].rules for rule in choices}
        assert found == {node.name: node.rules for node in mabossgen.loads(text).network.nodes}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("z.bnet", "A, C\n", r"z.bnet has other nodes than .*m10.bnet: it has C and lacks B"),
        ("z.bnet", "A, B\nB, A &\n", r"z.bnet:2:\d+: expected a name"),
        ("z.bnd", "node A { logic = 1; }\n node B { logic = C; }", "z.bnd:2:19: node C is used"),
        ("z.bnd", "node A { logic = 1; }\nnode B { logic = & }", "z.bnd:2:18: "),
        ("z.bnd", "node A { logic = 1; }\n node B { logic = $k; }", r"z.bnd:2:19: no value .* \$k"),
        ("z.bnd", "", "z.bnd defines no node"),
        ("z.bnd", "node\0\0\0", "z.bnd is not a text file"),
    ],
)
def test_a_bad_member_is_named(tmp_path, name, text, message):
    files = FILES | {name: text}
    for source in (write(tmp_path / "members", files), zipped(tmp_path / "m.zip", files)):
        with pytest.raises(ModelError, match=message):
            mabossgen.load_ensemble(source)


def test_members_whose_names_only_clean_alike_are_refused(tmp_path):
    write(tmp_path, {"a.bnet": "B, CD4+\n", "b.bnet": "B, CD4-\n"})
    with pytest.raises(ModelError, match=r"b.bnet has CD4- where .*a.bnet has CD4\+"):
        mabossgen.load_ensemble(tmp_path)


def test_a_later_member_s_spelling_is_taken_with_one_warning(tmp_path):
    write(tmp_path, {"a.bnd": "node IL2 {}", "b.bnet": "IL-2, 1\n", "c.bnet": "IL-2, 0\n"})
    with pytest.warns(UserWarning, match="IL-2 is IL2") as caught:
        ensemble = mabossgen.load_ensemble(tmp_path)
    assert len(caught) == 1
    assert ensemble.mutate({"IL-2": "ON"}).mutations == {"IL2": "ON"}


def test_a_bad_source_is_named(tmp_path):
    write(tmp_path, {"empty/README": "", "text.zip": "no archive"})
    whole = zipped(tmp_path / "whole.zip", FILES).read_bytes()
    (tmp_path / "damaged.zip").write_bytes(whole[:45] + bytes(9) + whole[54:])
    for source, message in [
        (tmp_path / "empty", "empty holds no .bnd or .bnet file"),
        (tmp_path / "text.zip", "cannot read .*text.zip: File is not a zip file"),
        (tmp_path / "damaged.zip", "cannot read .*damaged.zip/top/m10.bnet"),
        (tmp_path / "absent", "absent: no such file"),
        ([], "the list of members is empty"),
        ([3], "list of files or models, not 3"),
    ]:
        with pytest.raises(ModelError, match=message):
            mabossgen.load_ensemble(source)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_UNPACKED_BYTES"])
def test_a_zip_is_held_to_the_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(sources if hasattr(sources, limit) else archives, limit, 30)
    with pytest.raises(ModelError, match=r"m\.zip.* than the limit"):
        mabossgen.load_ensemble(zipped(tmp_path / "m.zip", FILES))


def test_too_few_samples_are_refused(tmp_path):
    write(tmp_path, FILES | {"all.cfg": "\nsample_count = 1;"})
    with pytest.raises(ModelError, match=r"all.cfg:2:1: .* fewer samples \(1\) than members \(2\)"):
        mabossgen.load_ensemble(tmp_path).run()


def test_members_outnumber_the_files_that_may_be_open(tmp_path):
    write(tmp_path, {f"{number}.bnet": "A, 1\nB, A\n" for number in range(600)})
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        ensemble = mabossgen.load_ensemble(tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (len(ensemble), len(ensemble.collection.rules)) == (600, 2)


def test_the_command_writes_the_pooled_files_and_the_members(tmp_path):
    source, out = zipped(tmp_path / "m.zip", FILES), tmp_path / "out"
    flags = ("--mutate", "A=OFF", "--outputs", "B", "--samples", 20, "--plot", f"{out}.png")
    done = command("ensemble", source, "-o", out, *flags)
    assert (done.status, done.out[:34]) == (0, "2 members, pooled: 20 trajectories")
    rows = (tmp_path / "out_members.csv").read_text().splitlines()
    assert rows == ["member,B,B_error", "m10,0.0,0.0", "m2,1.0,0.0"]
    assert mabossgen.read_result(out).states().iloc[-1].to_dict() == {"<nil>": 0.5, "B": 0.5}
    assert (tmp_path / "out.png").stat().st_size


def test_the_command_takes_the_steady_state_that_it_advises(tmp_path):
    source = zipped(tmp_path / "m.zip", FILES)
    short = ("ensemble", source, "--max-time", 1, "--time-tick", 0.1)
    assert "--steady-state" in command(*short, "--samples", 5000).out
    done = command(*short, "--steady-state", 0.01, "--precision", 0.02)
    assert done.status == 0
    assert "to time 1," not in done.out and "Still moving" not in done.out
