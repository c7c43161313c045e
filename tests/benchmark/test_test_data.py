import pytest

from benchmarks.make_test_data import TEST_DATA, make_test_data, simulate_search
from benchmarks.searches import concatenated


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*")}


def test_one_command_remakes_the_files_byte_for_byte(tmp_path):
    make_test_data(tmp_path)
    made, stored = contents(tmp_path), contents(TEST_DATA)
    assert made.keys() == stored.keys()
    assert [name for name in made if made[name] != stored[name]] == []


def test_each_file_is_small_and_described():
    readme = (TEST_DATA / "README.md").read_text()
    for name, content in contents(TEST_DATA).items():
        assert len(content) < 300_000, name
        assert f"`{name.split('/')[1]}`" in readme


def test_decoys_stand_in_for_wrong_targets():
    matches = simulate_search(20_000, seed=0)
    winners = concatenated(matches)
    assert winners["decoy"].sum() == pytest.approx((~winners["decoy"] & ~winners["correct"]).sum(), rel=0.06)
