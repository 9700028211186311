"""The one module that imports stormpy. Run as a script, it answers queries over its pipes.

It imports nothing of the package, so that it starts in a tenth of a second.
"""

import os
import pickle
import signal
import sys
from array import array
from typing import Any, BinaryIO

_PRECISION = "1/1000000000"


def load(path: str) -> Any:
    """A UMB file as a stormpy model."""
    import stormpy

    return stormpy.build_model_from_umb(path)


class _Checker:
    def __init__(self, path: str) -> None:
        import stormpy

        stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
        self.stormpy = stormpy
        self.model = load(path)
        # A fresh Environment() is not sound: it can stop early with a wrong value.
        self.environment = stormpy.environments.sound()
        self.environment.solver().native().precision = stormpy.Rational(_PRECISION)

    def answer(self, query: str, labels: dict[str, bytes], rewards: dict[str, bytes]) -> bytes:
        stormpy, model = self.stormpy, self.model
        for name, states in labels.items():
            members = stormpy.datastructures.BitVector(model.nr_states, array("q", states).tolist())
            model.labeling.add_label(name)
            model.labeling.set_states(name, members)
        for name, values in rewards.items():
            structure = stormpy.models.SparseRewardModel[float]
            model.add_reward_model(
                name, structure(optional_state_reward_vector=array("d", values).tolist())
            )
        question = stormpy.parse_property(query)
        result = stormpy.model_checking(model, question, environment=self.environment)
        return array("d", result.get_value_vector()).tobytes()


def _serve(requests: BinaryIO, replies: BinaryIO) -> None:
    sys.path, path, seconds = pickle.load(requests)
    # The alarm's default action ends the process even inside Storm, and even if nobody waits.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    checker = None
    while True:
        try:
            request = pickle.load(requests)
        except EOFError:
            return
        try:
            checker = checker or _Checker(path)
            signal.setitimer(signal.ITIMER_REAL, seconds)
            reply: tuple[str | None, Any] = None, checker.answer(*request)
        except Exception as error:
            reply = ("ImportError" if isinstance(error, ImportError) else repr(error)), str(error)
        signal.setitimer(signal.ITIMER_REAL, 0)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    # Storm logs on stdout, so the replies get a descriptor of their own.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    _serve(sys.stdin.buffer, channel)
