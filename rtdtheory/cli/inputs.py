"""Turn the flags into a model, a measure and a problem."""

import os
from argparse import Namespace
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.examples import demo
from rtdtheory.io.expression import parse_risk
from rtdtheory.io.files import load, load_features, load_policy
from rtdtheory.io.transition_list import read_id
from rtdtheory.io.user_code import load_measure, names_code
from rtdtheory.model.chain import Chain
from rtdtheory.model.features import polynomial
from rtdtheory.model.mdp import MDP
from rtdtheory.problem import Problem
from rtdtheory.risk.base import RiskMeasure
from rtdtheory.risk.sampled import Sampled


class Inputs:
    """Flags override the built-in example. A model file has no measure or discount, so it needs those flags."""

    def __init__(self, arguments: Namespace) -> None:
        self._flags = arguments
        self._preset = demo() if arguments.model is None else None
        self.model = self._read_model()
        self.risk = self._read_risk()
        self.discount, self.trace_decay = self._setting("discount"), self._setting("trace_decay") or 0

    @property
    def files(self) -> set[str]:
        """Every path that the flags may have read."""
        flags = self._flags
        named = flags.model, flags.features, flags.policy, (flags.risk or "").rpartition(":")[0]
        return {os.path.realpath(name) for name in named if name}

    def _setting(self, name: str) -> Any:
        given = getattr(self._flags, name)
        return getattr(self._preset, name, None) if given is None else given

    def _read_model(self) -> Chain | MDP:
        flags = self._flags
        outcome = None if flags.outcome is None else read_id(flags.outcome)
        model = self._preset.chain if self._preset else load(flags.model, rescale=flags.rescale, outcome=outcome)
        if flags.policy is None:
            return model
        if not isinstance(model, MDP):
            raise InputError("This model has no actions. Leave out --policy.")
        action = read_id(flags.policy)
        if action not in (*model.actions, "uniform") and (os.path.exists(flags.policy) or "." in str(action)):
            return model.chain(load_policy(flags.policy, model))
        return model.chain(action)

    def _read_risk(self) -> RiskMeasure:
        risk = self._setting("risk")
        if risk is None:
            raise InputError("Name a risk measure, as in --risk 'cvar(tail=0.5)' or --risk expectation.")
        if isinstance(risk, str):
            risk = load_measure(risk) if names_code(risk) else parse_risk(risk)
        if self._flags.samples is None:
            return risk
        return Sampled(risk.base if isinstance(risk, Sampled) else risk, self._flags.samples)

    def problem(self) -> Problem:
        chain = self.model
        if isinstance(chain, MDP):
            if len(chain.actions) > 1:
                ids = ", ".join(map(str, chain.actions[:12]))
                raise InputError(f"This model has actions. Give --policy: an action's id ({ids}), uniform, or a file.")
            chain = chain.chain("uniform")
        features = self._read_features(len(chain.states))
        return Problem(chain, self.risk, features, discount=self.required_discount(), trace_decay=self.trace_decay)

    def required_discount(self) -> Any:
        if self.discount is None:
            raise InputError("Give the discount, as in --discount 0.9.")
        return self.discount

    def _read_features(self, states: int) -> Any:
        given = self._setting("features")
        if not isinstance(given, str):
            return given
        if given == "tabular":
            return None
        kind, _, degree = given.partition(":")
        if kind == "polynomial" and degree.isdecimal() and len(degree) < 10:
            return polynomial(states, int(degree))
        if not os.path.exists(given):
            raise InputError(
                f"--features {given} is not tabular, polynomial:D (as in polynomial:2), or a file that exists."
            )
        return load_features(given)
