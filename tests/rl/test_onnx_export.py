"""An exported network decides as it did in torch or in Stable-Baselines3."""

import gymnasium as gym
import numpy as np
import pytest

import fabgym

pytest.importorskip("onnxruntime")
torch = pytest.importorskip("torch")
sb3, contrib = pytest.importorskip("stable_baselines3"), pytest.importorskip("sb3_contrib")
vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
rl = pytest.importorskip("fabgym_baselines.rl")

SLOTS = {"observation": "slots", "slots": 4, "features": ["waited", "process_time", "slack"]}
WEIGHTS = {"control": "weights", "period": 2}


def states(env, count=60):
    env.action_space.seed(0)
    observation, info = env.reset(seed=0)
    for _ in range(count):
        yield observation, info
        observation, _, *ended, info = env.step(env.action_space.sample())
        if any(ended):
            observation, info = env.reset()


class Encoder(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.TransformerEncoderLayer(4, 2, 8, activation="gelu", batch_first=True)

    def forward(self, observations, masks):
        lots = observations[:, :20].view(len(observations), 5, 4)
        return self.layer(lots, src_key_padding_mask=~masks)[..., 0], "a value"


def test_torchs_own_attention_layer_keeps_its_decisions_and_its_mode(tmp_path):
    torch.manual_seed(0)
    env, network = gym.make("fabgym/Fab2-v0", **SLOTS), Encoder()
    policy = fabgym.export_onnx(network, tmp_path / "a.onnx", gym.make_vec("fabgym/Fab2-v0", 2, **SLOTS))
    assert network.layer.dropout.training
    assert policy.env_options == SLOTS | {"control": "lot", "long_queues": "rounds"}
    network.eval()
    actions = set()
    for observation, info in states(env):
        mask = torch.tensor(info["action_mask"] > 0)
        scores = network(torch.tensor(observation)[None], mask[None])[0][0]
        actions.add(action := policy(observation, info))
        assert action == scores.masked_fill(~mask, -torch.inf).argmax()
    assert len(actions) > 1
    assert __file__.encode() not in (tmp_path / "a.onnx").read_bytes()


@pytest.mark.parametrize(
    ("learner", "name", "options"),
    [
        (contrib.MaskablePPO, "CrissCrossIM-v0", {}),
        (contrib.MaskablePPO, "Fab2-v0", SLOTS),
        (sb3.PPO, "Fab2-v0", WEIGHTS),
        (sb3.SAC, "Fab2-v0", WEIGHTS),
        (sb3.DQN, "Fab2-v0", SLOTS),
    ],
)
def test_an_sb3_model_keeps_its_decisions_and_its_scaling(learner, name, options, tmp_path):
    envs = vec_env.VecNormalize(rl.SB3VecEnv(f"fabgym/{name}", 4, **options), clip_obs=1.5)
    buffer = {"buffer_size": 10} if learner in (sb3.SAC, sb3.DQN) else {}
    model, env = learner("MlpPolicy", envs, seed=0, **buffer), gym.make(f"fabgym/{name}", **options)
    envs.reset()
    for _ in range(30):
        envs.step(np.array([envs.action_space.sample() for _ in range(4)]))
    policy = fabgym.export_onnx(model, tmp_path / "a.onnx")
    assert fabgym.export_onnx(model, tmp_path / "b.onnx", env) == policy
    scaling_matters = False
    for observation, info in states(env):
        masks = {"action_masks": info["action_mask"]} if learner is contrib.MaskablePPO else {}
        scaled, raw = (
            model.predict(each, deterministic=True, **masks)[0]
            for each in (envs.normalize_obs(observation), observation)
        )
        assert policy(observation, info) == pytest.approx(scaled, abs=1e-5)
        scaling_matters |= not np.allclose(scaled, raw, atol=1e-4)
    assert scaling_matters
    notes = fabgym.evaluate(env.unwrapped.model, policy, horizon=40, replications=1).notes
    assert any("were masked" in note for note in notes) == (learner is sb3.DQN)


class Branching(torch.nn.Linear):
    def forward(self, observations):
        return super().forward(observations) * (1 if observations[0, 0] > 0.5 else -1)


def test_what_a_file_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    env, layer = gym.make("fabgym/CrissCrossIM-v0"), torch.nn.Linear(3, 5)
    scaled = gym.wrappers.NormalizeObservation(env)
    with_code = gym.make("fabgym/Fab2-v0", others=fabgym.rule(lambda lot, group, now: lot.due))
    for network, trained_in, cause in [
        (Branching(3, 5), env, "other outputs than in torch"),
        (torch.nn.Linear(3, 4), env, r"shape \(1, 5\), not \(1, 4\)"),
        (torch.nn.Linear(4, 5), env, "can't be exported: RuntimeError"),
        (layer, None, "give the environment"),
        (layer, scaled, "what NormalizeObservation does"),
        (layer, vec_env.DummyVecEnv([lambda: scaled]), "what its ObservationWrapper does"),
        (layer, vec_env.VecFrameStack(vec_env.DummyVecEnv([lambda: env]), 2), "what VecFrameStack does"),
        (layer, gym.make("CartPole-v1"), "one of fabgym's environments"),
        (layer, with_code, "'others' holds code"),
        (len, env, "should be a torch module"),
    ]:
        with pytest.raises(fabgym.InputError, match=cause):
            fabgym.export_onnx(network, tmp_path / "a.onnx", trained_in)
    assert not list(tmp_path.iterdir())
