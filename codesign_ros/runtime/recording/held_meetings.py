"""Completes the migration of a journal of format 1. The meetings that were held are only in the run's other files."""

from pathlib import Path

from codesign_ros.messages.events import HeldMeeting
from codesign_ros.model.actions import StopAction
from codesign_ros.model.scenario import Scenario
from codesign_ros.runtime.recording.reported_services import meeting_key
from codesign_ros.runtime.recording.tables import read_services
from codesign_ros.runtime.run_files import SERVICES_FILE, SUPERVISOR_FILE
from codesign_ros.runtime.state_file import StateFile
from codesign_ros.scheduling.service.journal import Journal
from codesign_ros.scheduling.service.journal_format import LACKS_MEETINGS
from codesign_ros.scheduling.service.transaction import Transaction


def file_held_meetings(folder: Path, scenario: Scenario, journal: Journal) -> None:
    """One that was still going on has no row yet. Its vehicle tells of it in the recovery."""
    if not journal.facts().get(LACKS_MEETINGS):
        return
    present = StateFile(folder / SUPERVISOR_FILE).kept.get("ledger", {}).get("people", {})
    activities = {activity.id: activity for activity in scenario.activities}
    meetings = {}
    for row in read_services(folder / SERVICES_FILE) if activities else ():
        people = tuple(present.get(meeting_key(row), ()))
        if row.action == StopAction.ACTIVITY:
            name = row.request
        elif row.action == StopAction.REMINDER and people:
            name = activities[row.request].reminder_id(people[0])
        else:
            continue
        meetings[name] = HeldMeeting(name, row.site, row.action, row.start, row.end, people)
    journal.commit(Transaction(facts={LACKS_MEETINGS: False}, meetings=meetings))
