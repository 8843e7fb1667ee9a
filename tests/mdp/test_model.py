import io
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym import InputError
from fabgym.mdp import MDP, model, random_mdp

FIELDS = {
    "transitions": [[[0.5, 0.5], [1, 0]], [[0, 1], [0.25, 0.75]]],
    "costs": [[1, 2], [3, 4]],
    "discount": 0.9,
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transitions": [[[0.5, 0.5], [1, 0]], [[0, 0.9], [1, 0]]]}, r"transitions\[1, 0\].* sums to 0.9,"),
        ({"transitions": [[[1.5, -0.5]] * 2] * 2}, r"transitions: entry \[0, 0, 1\] is -0.5"),
        ({"transitions": np.ones((3, 2, 2)) / 2}, r"transitions: .*not \(3, 2, 2\)"),
        ({"transitions": np.ones((0, 2, 0))}, "transitions: should have the shape"),
        ({"costs": [1, 2]}, r"costs: .*\(2, 2\), not \(2,\)"),
        ({"costs": [[1, 2], [3]]}, "costs: .*same length"),
        ({"costs": [[1, 2], [np.nan, 4]]}, r"costs: entry \[1, 0\] is nan"),
        ({"costs": [["1", "2"], ["3", "4"]]}, "costs: .*real numbers"),
        ({"discount": 1}, "discount: .*average_cost"),
        ({"discount": -0.1}, "discount: "),
        ({"admissible": [[1, 1], [0, 0]]}, "admissible: state 1 has no control"),
        ({"admissible": [[1, 2], [1, 1]]}, "admissible: .*true or false"),
        ({"admissible": True}, "admissible: should have the shape"),
        ({"noise": -1}, "noise: it is -1"),
        ({"cost": 1}, "did you mean 'costs'"),
    ],
)
def test_a_wrong_model_is_refused_by_name_in_python_and_in_a_file(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        MDP(**FIELDS | change)
    if "same length" not in message:
        np.savez(tmp_path / "wrong.npz", **FIELDS | change)
        with pytest.raises(InputError, match=f"wrong.npz: .*{message}"):
            fabgym.load_model(tmp_path / "wrong.npz")


def test_npz_toml_json_and_pickle_hold_the_same_model(tmp_path):
    fields = FIELDS | {"admissible": [[True, False], [True, True]], "noise": 0.5}
    expected = MDP(name="two", **fields)
    np.savez_compressed(tmp_path / "two.npz", **fields)
    lines = [f"{key} = {value}".lower() for key, value in fields.items()]
    (tmp_path / "two.toml").write_text("\n".join(['kind = "mdp"', *lines]))
    assert fabgym.load_model(tmp_path / "two.npz") == expected
    assert fabgym.load_model(tmp_path / "two.toml") == expected
    assert MDP.model_validate_json(expected.model_dump_json()) == expected
    assert pickle.loads(pickle.dumps(expected)) == expected
    assert expected.replace(noise=0.25) != expected


def test_rows_that_miss_one_by_rounding_are_rescaled_once():
    exact = random_mdp(30, 3)
    rounded = exact.replace(transitions=exact.transitions.astype(np.float32))
    assert np.abs(rounded.transitions.sum(axis=2) - 1).max() < 1e-14
    assert rounded.replace() == rounded


def test_an_inadmissible_control_needs_no_row():
    assert MDP(transitions=[[[1], [0]]], costs=[[1, 0]], discount=0, admissible=[[1, 0]]).controls == 2


def test_a_pickle_in_an_npz_is_not_loaded(tmp_path):
    np.savez(tmp_path / "objects.npz", **FIELDS | {"costs": np.array(FIELDS["costs"], object)})
    with pytest.raises(InputError, match="costs: is not a plain numeric array"):
        fabgym.load_model(tmp_path / "objects.npz")


def test_sizes_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit"):
        random_mdp(states=10**6)
    with zipfile.ZipFile(tmp_path / "claims.npz", "w") as archive, archive.open("costs.npy", "w") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**14,)}
        )
    with pytest.raises(InputError, match="costs: is not a plain numeric array"):
        fabgym.load_model(tmp_path / "claims.npz")
    monkeypatch.setattr(model, "_MOST_BYTES", 10_000)
    np.savez_compressed(tmp_path / "large.npz", costs=np.zeros(10_000))
    with pytest.raises(InputError, match="unpacks to more than"):
        fabgym.load_model(tmp_path / "large.npz")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 599), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_npz_gives_the_same_model_or_our_error(tmp_path_factory, place, removed, added):
    content = io.BytesIO()
    np.savez_compressed(content, **FIELDS)
    path = tmp_path_factory.getbasetemp() / "damaged.npz"
    path.write_bytes(content.getvalue()[:place] + added + content.getvalue()[place + removed :])
    try:
        assert fabgym.load_model(path) == MDP(name="damaged", **FIELDS)
    except InputError as error:
        assert str(error).startswith(str(path))
