"""Random numbers that do not depend on what else happens, so that runs with one seed are paired."""

import hashlib

import numpy as np

from codesign_ros.model.scenario import Scenario


def stream(seed: int, owner: str, purpose: str) -> np.random.Generator:
    name = hashlib.sha256(f"{purpose}/{owner}".encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(name[:16], "big")])


def overrun(scenario: Scenario, work: str) -> float:
    """Seconds by which a stop or a meeting takes longer than planned, whoever serves it."""
    mean = scenario.environment.service_overrun
    return float(stream(scenario.seed, work, "overrun").exponential(mean)) if mean else 0.0
