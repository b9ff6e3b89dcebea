import json
import math
import os
import zipfile

import numpy as np
import pytest

from sequad.storage import container as storage

TREE = {
    "numbers": [0.1, -0.0, 5e-324, math.inf, -math.inf, 2**70, True, None],
    "$array": {"$$float": "température ☃"},
    "matrix": np.arange(6.0).reshape(2, 3).T,
    "flags": np.array([-1, 0, 1], np.int8),
}


def assert_is_tree(content):
    assert repr(content["numbers"]) == repr(TREE["numbers"])
    assert content["$array"] == TREE["$array"]
    for name in ("matrix", "flags"):
        np.testing.assert_array_equal(content[name], TREE[name], strict=True)


@pytest.fixture
def path(tmp_path):
    storage.write(tmp_path / "file", "result", TREE)
    return tmp_path / "file"


def test_a_tree_comes_back_exactly(path):
    kind, content = storage.read(path, "checkpoint", "result")
    assert kind == "result"
    assert_is_tree(content)


def test_equal_arrays_share_a_member_and_come_back_apart(path):
    table = np.arange(6.0).reshape(2, 3)
    storage.write(
        path, "result", {"a": table, "b": table.copy(), "c": table.T, "d": table[:, ::2], "e": table.view(int)}
    )
    found = storage.read(path, "result")[1]
    with zipfile.ZipFile(path) as archive:
        assert len(archive.namelist()) == 5  # the tree, and four arrays
    found["a"][:] = 0
    np.testing.assert_equal([found[key] for key in "bcde"], [table, table.T, table[:, ::2], table.view(int)])
    assert found["c"].flags.f_contiguous and found["e"].dtype == int


def test_json_and_numpy_alone_read_the_file(path):
    with np.load(path) as archive:
        tree = json.loads(archive["contents.json"], parse_constant=pytest.fail)
        np.testing.assert_array_equal(archive[tree["content"]["flags"]["$array"]], TREE["flags"])


def test_no_changed_byte_and_no_cut_is_misread(path):
    whole = path.read_bytes()
    flipped = [whole[:at] + bytes([whole[at] ^ 0x11]) + whole[at + 1 :] for at in range(len(whole))]
    for damaged in flipped + [whole[:end] for end in range(0, len(whole), 7)]:
        path.write_bytes(damaged)
        try:
            assert_is_tree(storage.read(path, "result")[1])
        except ValueError as error:
            assert str(path) in str(error)


def test_another_kind_and_a_later_version_are_refused(path, monkeypatch):
    with pytest.raises(ValueError, match="holds a result, not a checkpoint"):
        storage.read(path, "checkpoint")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "VERSION", 2)
        storage.write(path, "result", {})
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        storage.read(path, "result")


def test_pickled_arrays_are_refused(path):
    tree = {"format": "sequad", "version": 1, "kind": "result", "content": {"x": {"$array": "0.npy"}}}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("contents.json", json.dumps(tree))
        with archive.open("0.npy", "w") as member:
            np.save(member, np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="damaged"):
        storage.read(path, "result")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with pytest.raises(TypeError, match="'model' cannot be saved"):
        storage.write(path, "result", {"model": object()})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="cannot write the result: No space"):
        storage.write(path, "result", {})
    assert list(path.parent.iterdir()) == [path]
    assert_is_tree(storage.read(path, "result")[1])


def test_only_this_files_drafts_are_removed(path):
    for name in ("file.0123abcd.unfinished", "file.2.0123abcd.unfinished", "file.0123abcd"):
        (path.parent / name).touch()
    storage.remove_drafts(path)
    assert sorted(os.listdir(path.parent)) == ["file", "file.0123abcd", "file.2.0123abcd.unfinished"]


def test_a_file_that_another_program_holds_for_a_moment_is_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, os.replace

    def as_on_windows(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(storage, "WAITS", (0.0, 0.0))
    monkeypatch.setattr(os, "replace", as_on_windows)
    storage.write(tmp_path / "file", "result", {"a": 1})
    assert storage.read(tmp_path / "file", "result")[1] == {"a": 1} and os.listdir(tmp_path) == ["file"]
