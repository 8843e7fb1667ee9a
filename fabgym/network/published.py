"""Results from the literature on the built-in networks."""

from fabgym.core.references import Reference
from fabgym.network.model import MODELS, NetworkModel

_SOURCE = "Dai and Gluzman, Queueing Network Controls via Deep Reinforcement Learning (arXiv:2008.01644)"

# Mean WIP under their best PPO policy. Their simulator chooses again at every event, and so preempts.
_PPO = {
    "criss-cross-il": 0.671,
    "criss-cross-bl": 0.844,
    "criss-cross-im": 2.084,
    "criss-cross-bm": 2.833,
    "criss-cross-ih": 10.014,
    "criss-cross-bh": 15.353,
    "dai-gluzman-6": 14.130,
    "dai-gluzman-9": 23.269,
    "dai-gluzman-12": 32.171,
    "dai-gluzman-15": 39.300,
    "dai-gluzman-18": 51.472,
    "dai-gluzman-21": 55.124,
}


def published_results(model: NetworkModel) -> list[Reference]:
    """Those for this very network, whatever it is called and whichever rules come with it."""

    def system(network: NetworkModel) -> object:
        return network.model_dump(exclude={"name", "description", "policies"})

    return [
        Reference("Dai and Gluzman's PPO", "published", wip, _SOURCE)
        for name, wip in _PPO.items()
        if system(MODELS[name]()) == system(model)
    ]
