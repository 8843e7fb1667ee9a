"""ONNX files as policies, made by hand so that the right answers are known. No torch is needed."""

import base64
import json
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest

import fabgym
from fabgym.core.environment import play
from fabgym.leaderboard.record import Credit
from fabgym.leaderboard.submission import check_size
from fabgym.leaderboard.submit import official_task, submit
from fabgym.leaderboard.verify import Verifier
from fabgym.scoring.parallel import Runner

pytest.importorskip("onnxruntime")
onnx = pytest.importorskip("onnx")
node, FLOAT = onnx.helper.make_node, onnx.TensorProto.FLOAT

NETWORK = "fabgym/CrissCrossIM-v0"
SHORT = {"horizon": 200, "replications": 2}
WEIGHTS = np.array([[0, 0, 0, 0, 0], [-1, 0, 0, 0, 0], [0, 0, 0, 0, 0]], np.float32)
BIASES = np.array([0.5, 0, -9, 0, -9], np.float32)
LAYER = [node("MatMul", ["observation", "w"], ["product"]), node("Add", ["product", "b"], ["scores"])]


def model_of(nodes=LAYER, features=3, outputs=5, **constants):
    constants = {"w": WEIGHTS, "b": BIASES} | constants
    graph = onnx.helper.make_graph(
        nodes,
        "policy",
        [onnx.helper.make_tensor_value_info("observation", FLOAT, [1, features])],
        [onnx.helper.make_tensor_value_info("scores", FLOAT, [1, outputs])],
        [onnx.numpy_helper.from_array(np.asarray(value), name) for name, value in constants.items()],
    )
    return onnx.helper.make_model(graph, opset_imports=[onnx.helper.make_opsetid("", 17)], ir_version=8)


def with_header(model, **changes):
    header = {
        "version": 1,
        "made_for": "criss-cross-im",
        "env_options": {},
        "feature_names": ["b1.queue", "b2.queue", "b3.queue"],
        "weight_names": [],
        "choices": [3, 2],
        "multi_discrete": True,
        "obeys_mask": True,
    }
    model.metadata_props.add(key="fabgym", value=json.dumps(header | changes))
    return model


@pytest.fixture
def write(tmp_path):
    def write(model):
        (tmp_path / "mine.onnx").write_bytes(model if isinstance(model, bytes) else model.SerializeToString())
        return tmp_path / "mine.onnx"

    return write


@pytest.fixture
def linear(write, tmp_path):
    """Exports one linear layer for an environment. By default, every output is 0."""

    def linear(env, weights=None):
        outputs = len(env.unwrapped.action_masks()) or env.action_space.shape[0]
        weights = np.zeros((env.observation_space.shape[0], outputs)) if weights is None else weights
        model = model_of(LAYER, *weights.shape, w=np.float32(weights), b=np.zeros(outputs, np.float32))
        model.graph.input[0].type.tensor_type.shape.dim[0].dim_param = "batch"
        return fabgym.export_onnx(write(model), tmp_path / "exported.onnx", env)

    return linear


def test_a_file_of_version_1_scores_as_the_same_layer_does_in_compiled_code(write):
    layers = [{"weights": WEIGHTS.tolist(), "biases": BIASES.tolist()}]
    twin = fabgym.NeuralPolicy(
        shift=[0] * 3, scale=[1] * 3, layers=layers, choices=[3, 2], multi_discrete=True
    )
    path = write(with_header(model_of()))
    policy, expected = fabgym.OnnxPolicy.load(path), fabgym.evaluate("criss-cross-im", twin, **SHORT)
    for form in (path, str(path), pickle.loads(pickle.dumps(policy)), lambda *seen: policy(*seen)):
        assert fabgym.evaluate("criss-cross-im", form, **SHORT) == expected


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Fab2-v0", {"horizon": 30.0, "observation": "slots", "slots": 3}),
        ("Fab2-v0", {"horizon": 30.0, "control": "weights", "period": 2}),
        ("ClusterTools-v0", {}),
        ("Replacement-v0", {"horizon": 50}),
        ("WaferProbe-v0", {"horizon": 50}),
    ],
)
def test_the_lean_loop_plays_as_numpy_does(name, options, linear):
    env = gym.make(f"fabgym/{name}", **options, strict=True).unwrapped
    outputs = len(env.action_masks()) or env.action_space.shape[0]
    weights = np.random.default_rng(0).normal(size=(len(env.feature_names), outputs)).astype(np.float32)

    def by_numpy(observation, info):
        scores = observation @ weights
        if "action_mask" not in info:
            return scores.clip(-1, 1)
        scores = np.where(info["action_mask"], scores, -np.inf)
        return scores.reshape(-1, 2).argmax(axis=1) if env.action_space.shape else scores.argmax()

    expected, work = play(env, by_numpy, 3), env.work
    assert (play(env, linear(env, weights), 3), env.work) == (pytest.approx(expected, rel=1e-12), work)


def test_a_policy_goes_to_another_fab_with_its_selectors_and_says_so(linear):
    policy = linear(gym.make("fabgym/Fab1-v0", tool_groups="bottlenecks", observation="slots", others="spt"))
    score = fabgym.evaluate("fab2", policy, **SHORT)
    mixed = fabgym.fab.Dispatch("spt", tool_groups={"bottlenecks": "fifo"})  # slot 0 is the oldest lot
    assert score.values == pytest.approx(fabgym.evaluate("fab2", mixed, **SHORT).values, rel=1e-12)
    groups = fabgym.fab.FabEnv("fab2", tool_groups="bottlenecks").tool_groups
    assert score.notes[-2:] == (
        "It was made for fab1, and is scored on fab2.",
        f"It controlled {len(groups)} of the 13 tool groups: {', '.join(groups)}.",
    )


@pytest.mark.parametrize(
    ("name", "options", "task", "cause"),
    [
        ("Fab2-v0", {}, "minifab", r"other features.* of 267 is .*MG1.*of 227"),
        (
            "Fab2-v0",
            {"tool_groups": "MG9"},
            "minifab",
            "env_options don't fit minifab.*unknown tool group 'MG9'",
        ),
        ("CrissCrossIM-v0", {}, "replacement", "feature 0 of 3 is b1.queue, .* is state_0"),
        ("CrissCrossIM-v0", {}, "wafer-probe", "other features"),
    ],
)
def test_a_policy_for_another_environment_is_refused(name, options, task, cause, linear):
    with pytest.raises(fabgym.PolicyError, match=cause):
        fabgym.evaluate(task, linear(gym.make(f"fabgym/{name}", **options)))


def test_a_nan_is_an_error_and_minus_infinity_is_no_masked_action(write):
    scores = {"nan": np.full(5, np.nan, np.float32), "low": np.full(5, -np.inf, np.float32)}
    with pytest.raises(fabgym.PolicyError, match="NaN for choice 2"):
        fabgym.evaluate("criss-cross-im", write(with_header(model_of(b=scores["nan"]))), **SHORT)
    policy = fabgym.OnnxPolicy.load(write(with_header(model_of(b=scores["low"]))))
    assert policy(np.zeros(3), {"action_mask": [0, 1, 1, 0, 1]}).tolist() == [1, 1]


def before_the_layer(*nodes, **constants):
    return with_header(model_of([*nodes, *LAYER], **constants))


def external(where):
    tensor = onnx.TensorProto(name="far", data_type=FLOAT, dims=[1], data_location=onnx.TensorProto.EXTERNAL)
    tensor.external_data.add(key="location", value="weights.bin")
    model = before_the_layer(*[node("Constant", [], ["c"], value=tensor)] * (where == "attribute"))
    model.graph.initializer.extend([tensor] * (where == "weights"))
    return model


def with_function():
    model = before_the_layer()
    model.functions.add(name="Relu", node=[node("Mine", ["a"], ["b"], domain="mine")])
    return model


def lying_about_a_size():
    nodes = [node("Cast", ["observation"], ["row"], to=7), node("Squeeze", ["row"], ["size"])]
    model = before_the_layer(*nodes, node("ConstantOfShape", ["size"], ["any"]))
    model.graph.value_info.append(onnx.helper.make_tensor_value_info("any", FLOAT, [1, 1, 1]))
    return model


BODY = onnx.helper.make_graph([node("Mine", [], ["x"], domain="mine")], "body", [], [])
SQUARE = node("ConstantOfShape", ["size"], ["big"])
REFUSED = {
    "has external data": lambda: external("weights"),
    "'far' has external data": lambda: external("attribute"),
    "custom operator, of the domain 'mine'": lambda: before_the_layer(
        node("Relu", ["b"], ["c"], domain="mine")
    ),
    "defines functions": with_function,
    "'Loop' has a subgraph": lambda: before_the_layer(node("Loop", ["", ""], ["c"], body=BODY)),
    "'If' has a subgraph": lambda: before_the_layer(
        node("If", ["b"], ["c"], then_branch=BODY, else_branch=BODY)
    ),
    "'RandomNormal' is not among": lambda: before_the_layer(node("RandomNormal", [], ["c"], shape=[1])),
    "hold 10,000,000,0.* numbers": lambda: before_the_layer(SQUARE, size=[100_000, 100_000]),
    "takes 8,0.* operations": lambda: before_the_layer(
        SQUARE, node("MatMul", ["big", "big"], ["c"]), size=[2000, 2000]
    ),
    "takes 8,01.* operations": lambda: before_the_layer(
        SQUARE, node("Einsum", ["big", "big"], ["c"], equation="ij,jk->ik"), size=[2000, 2000]
    ),
    "size is not fixed": lying_about_a_size,
    "divides whole numbers": lambda: before_the_layer(node("Div", ["n", "n"], ["c"]), n=[0]),
    "10,002 nodes": lambda: before_the_layer(*(node("Relu", ["b"], [f"c{n}"]) for n in range(10_000))),
    "write it with fabgym.export_onnx": model_of,
    "reads format version 1, not 2": lambda: with_header(model_of(), version=2),
    r"one output, float32 of shape \[1, 6\]": lambda: with_header(model_of(), choices=[3, 3]),
    r"inputs should be 'observation', float32 of shape \[1, 1\]": lambda: with_header(
        model_of(), feature_names=["a"]
    ),
    "not an ONNX file": lambda: b"kind = 'fab'",
    "larger than the limit of 50 MB": lambda: bytes(50_000_001),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_breaks_a_limit_is_refused_with_the_cause(cause, write):
    with pytest.raises(fabgym.InputError, match=rf"mine\.onnx: .*{cause}"):
        fabgym.OnnxPolicy.load(write(REFUSED[cause]()))


def test_a_damaged_file_is_refused_or_gives_an_allowed_action(write):
    nodes = [node("Reshape", ["b", "shape"], ["row"]), node("Softmax", ["row"], ["shares"], axis=1)]
    nodes += [node("Gemm", ["observation", "w", "shares"], ["scores"], alpha=2.0)]
    whole, rng, opened = with_header(model_of(nodes, shape=[1, 5])).SerializeToString(), random.Random(0), 0
    for _ in range(600):
        content, at = bytearray(whole), rng.randrange(len(whole))
        content[at : at + rng.choice([0, 1, 1, 1, 1, 9])] = rng.choice(
            [rng.randbytes(1), bytes([rng.randrange(9)])]
        )
        try:
            policy = fabgym.OnnxPolicy.load(write(bytes(content)))
            action = policy(np.ones(3), {"action_mask": [0, 1, 1, 1, 0]})
        except fabgym.FabgymError as error:
            assert "\n" not in str(error)
            continue
        opened += 1
        assert action.tolist() in ([1, 0], [2, 0])
    assert 20 < opened < 300


def test_it_is_submitted_and_verified_without_running_code_and_comes_back_out(linear, tmp_path):
    task, weights = official_task("replacement"), np.random.default_rng(0).random((40, 41))
    policy, path = linear(gym.make("fabgym/Replacement-v0"), weights), tmp_path / "exported.onnx"
    entry = submit(task, str(path), Credit(name="Net"), tmp_path / "entries", Runner(1))
    verdict = Verifier(1).verify(entry)
    assert (entry.record.plain, verdict.level, verdict.problems) == (True, "re-simulated", [])
    assert entry.record.mean == fabgym.evaluate(task, policy).mean
    fabgym.load_policy(task, entry.folder).save(tmp_path / "again.onnx")
    assert (tmp_path / "again.onnx").read_bytes() == path.read_bytes()


def test_an_entry_may_hold_50_mb_of_networks_and_no_more_of_anything_else(tmp_path):
    def holding(size, key=b"onnx"):
        return {"policies.json": b'[{"kind":"onnx","%s":"%s"}]' % (key, base64.b64encode(bytes(size)))}

    check_size(holding(50_000_000), tmp_path)
    with pytest.raises(fabgym.InputError, match="networks are larger than the limit of 50 MB"):
        check_size(holding(50_000_003), tmp_path)
    with pytest.raises(fabgym.InputError, match="limit of 10 MB"):
        check_size(holding(8_000_000, b"other"), tmp_path)


def test_without_the_extra_one_line_says_how_to_install_it(write, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(fabgym.InputError, match=r"mine\.onnx: .* onnx extra: pip install 'fabgym\[onnx\]'$"):
        fabgym.OnnxPolicy.load(write(with_header(model_of(), made_for="not yet opened")))
