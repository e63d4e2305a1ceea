"""The scheduler's node: the scheduler service, its journal, and the services for operators."""

from contextlib import ExitStack, closing

from codesign_ros.messages.steps import SCHEDULER_STEP
from codesign_ros.nodes.host import Host
from codesign_ros.nodes.markers import Markers
from codesign_ros.nodes.parameters import declare_recording, declare_run_folder
from codesign_ros.nodes.planner import PlannerProcess
from codesign_ros.nodes.request_services import RosRequestServices
from codesign_ros.runtime.assembly import Assembly
from codesign_ros.runtime.locks import held
from codesign_ros.runtime.recording.held_meetings import file_held_meetings
from codesign_ros.runtime.recording.live_recorder import LiveRecorder
from codesign_ros.runtime.recording.recorder import preamble
from codesign_ros.runtime.run_files import BAG_FOLDER
from codesign_ros.scheduling.service.facts import facts_to_data
from codesign_ros.scheduling.service.journal import JOURNAL_FILE, Journal

_GATHERING = 0.01  # seconds at most, for calls that have already come, so that one commit serves them all


def serve(host: Host) -> None:
    folder = declare_run_folder(host.node)
    assembly = Assembly(folder.scenario, live=host.live)
    limits = declare_recording(host.node) if host.live else None  # a simulation's one bag is the simulator's
    with ExitStack() as stack:
        worker = None
        if host.live:
            stack.enter_context(held(folder.path, "scheduler"))
            worker = stack.enter_context(closing(PlannerProcess(folder.path, host.wake)))
        if not host.await_supervisor():
            return
        journal = stack.enter_context(closing(Journal(folder.path / JOURNAL_FILE, write=True, synced=host.live)))
        file_held_meetings(folder.path, folder.scenario, journal)
        stack.callback(host.close)
        scheduler = assembly.scheduler(folder.plan, journal, worker)
        host.add(scheduler)
        if limits:
            documents = preamble(assembly.known, folder.plan)
            bag = folder.path / BAG_FOLDER
            scheduler.recorder = LiveRecorder(bag, SCHEDULER_STEP, documents, limits, facts_to_data)
        RosRequestServices(host.node, assembly.known, scheduler.take)
        Markers(host.node)
        while not host.stop.made:
            host.turn()
            if scheduler.requests.has_calls:
                host.catch_up(_GATHERING)
                scheduler.requests.file_calls(host.now)
