"""Records a `BenchTop`'s processes as their nodes do."""

from codesign_ros.messages.steps import SCHEDULER_STEP, step_topic
from codesign_ros.runtime.recording.live_results import LiveResults
from codesign_ros.runtime.recording.recorder import Recorder, preamble
from codesign_ros.scheduling.service.facts import facts_to_data


def record_vehicle(bench, name, path, limits=None):
    topic = step_topic(bench.known.vehicle[name])
    bench.recorders[name] = Recorder.of_steps(path, topic, preamble(bench.known), limits)


def record_scheduler(bench, path):
    documents = preamble(bench.known, bench.plan)
    bench.recorders["scheduler"] = Recorder.of_steps(path, SCHEDULER_STEP, documents, None, facts_to_data)


def record_results(bench, folder, table_limit=0):
    bench.recorders["console"] = _ResultsKeeper(bench, LiveResults(folder, table_limit))


def close_records(bench):
    while bench.recorders:
        bench.recorders.popitem()[1].close()


class _ResultsKeeper:
    def __init__(self, bench, results):
        self._bench = bench
        self._results = results

    def record(self, now, *_):
        self._results.keep(now, self._bench.console, self._bench.plant)

    def close(self):
        self._results.close(self._bench.now, self._bench.console, self._bench.plant)
