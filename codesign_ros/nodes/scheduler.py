"""The scheduler's node, with the operator's services."""

from rclpy.node import Node

from codesign_ros.nodes.lifetime import StopRequest
from codesign_ros.nodes.markers import Markers
from codesign_ros.nodes.old_host import Host
from codesign_ros.nodes.parameters import declare_run_folder
from codesign_ros.nodes.request_services import RosRequestServices
from codesign_ros.retired.scheduler import Scheduler
from codesign_ros.srv import Pause


def serve(node: Node, stop: StopRequest) -> None:
    folder = declare_run_folder(node)
    known = folder.scenario.as_known()
    scheduler = Scheduler(known, folder.plan)

    def pause(request: Pause.Request, _: Pause.Response) -> Pause.Response:
        refusal = scheduler.pause(request.pause, request.vehicle)
        return Pause.Response(accepted=refusal is None, reason=refusal or "")

    RosRequestServices(node, known, scheduler.take)
    Markers(node)
    Host(node, [scheduler]).serve(stop)
