"""Runs solves, and keeps each result as soon as it is there, so that an interrupted run can go on."""

import hashlib
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = {"ortools": "ortools", "vroom": "pyvroom", "pyvrp": "pyvrp"}


@dataclass(frozen=True)
class Solve:
    instance: str
    solver: str
    seconds: float | None = None
    seed: int = 0

    @property
    def key(self) -> str:
        return f"{self.instance} {self.solver} {self.seconds} {self.seed} {_fingerprint(PACKAGES.get(self.solver))}"


@cache
def _fingerprint(peer: str | None) -> str:
    """A result counts only for the code that made it."""
    files = [Path(__file__).with_name("peers.py" if peer else "solves.py")]
    for package in () if peer else ("model", "vehicles", "planning"):
        files += sorted((ROOT / "codesign_ros" / package).rglob("*.py"))
    source = b"".join(path.read_bytes() for path in files) + (version(peer).encode() if peer else b"")
    return hashlib.sha256(source).hexdigest()[:12]


class Results:
    def __init__(self, path: Path, data: Path, *, fresh: bool) -> None:
        self._path = path
        self._data = data
        self._lock = threading.Lock()
        self._known: dict[str, dict[str, Any]] = {}
        for line in path.read_text().splitlines() if path.exists() and not fresh else ():
            try:
                result = json.loads(line)
                self._known[result["key"]] = result
            except (ValueError, KeyError, TypeError):  # cut short by the interruption
                continue

    def get(self, solve: Solve) -> dict[str, Any] | None:
        return self._known.get(solve.key)

    def run(self, solves: list[Solve], jobs: int) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        pool = ThreadPoolExecutor(jobs)
        try:
            for count, (solve, result) in enumerate(zip(solves, pool.map(self._run, solves), strict=True), 1):
                figures = {key: round(result[key], 2) for key in ("vehicles", "distance", "seconds") if key in result}
                what = f"{solve.instance} {solve.solver} seed {solve.seed}"
                print(f"[{count}/{len(solves)}] {what}: {result['faults'] or figures or 'done'}", file=sys.stderr)
        finally:
            pool.shutdown(cancel_futures=True)

    def _run(self, solve: Solve) -> dict[str, Any]:
        request = json.dumps({"solve": asdict(solve), "data": str(self._data)})
        command = [sys.executable, "-m", "benchmarks.routing.solves", request]
        patience = 2 * (solve.seconds or 150) + 60
        result: dict[str, Any]
        try:
            done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=patience)
        except subprocess.TimeoutExpired:
            result = {"faults": [f"gave no answer in {patience:g} s"]}
        else:
            if done.returncode:  # not kept, so that the next run tries it again
                result = {"faults": [f"crashed: {(done.stderr.strip().splitlines() or [str(done.returncode)])[-1]}"]}
                self._known[solve.key] = result
                return result
            result = json.loads(done.stdout.splitlines()[-1])
        with self._lock, self._path.open("a") as file:
            file.write("\n" + json.dumps({"key": solve.key} | result))
            self._known[solve.key] = result
        return result
