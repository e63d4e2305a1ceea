"""Robots that keep Nav2."""

import cmath
import math

from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Odometry
from rclpy.task import Future

from stand_ins.vehicle import REPORTS, STEP, Amcl, Base, Server, spin


class Nav2Robot(Base):
    """A controller server with pure pursuit. It gives up once, as if somebody stood in its way."""

    own_speed, tolerance = 0.5, 0.25  # as Nav2 is set; the base could go faster

    def wire(self):
        self.odom, self.amcl = self.out(Odometry, "odom"), Amcl(self)
        self.hear(SpeedLimit, "speed_limit", self.limit)
        self.notes |= {"goals": [], "limits": [], "endings": [], "rivals": 0}
        self.driven = 0.0
        self.start()

    def start(self):
        self.goal, self.speed = None, self.own_speed
        self.server = Server("controller_server", self.name, {"FollowPath.desired_linear_vel": self.own_speed})
        self.server.offer(FollowPath, "follow_path", self.execute)

    def restart(self):
        self.server.crash()
        self.drive(0.0, 0.0)
        self.start()

    def limit(self, message):
        """As MPPI and pure pursuit do, it takes a limit above its own speed too."""
        asked = message.speed_limit * (self.own_speed / 100 if message.percentage else 1)
        self.notes["limits"].append(asked)
        self.speed = asked or self.own_speed

    async def execute(self, handle):
        if self.goal:
            self.end("abort", "replaced")
        path = handle.request.path
        self.path = [complex(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]
        self.notes["goals"].append([(place.real, place.imag) for place in self.path])
        self.goal, self.ending, self.near = handle, (ending := Future()), False
        # The local costmap holds only what is near, and of a sparse path nothing would be left.
        gaps = [abs(one - other) for one, other in zip([self.place, *self.path], self.path)]
        if path.header.frame_id != "map" or not gaps or max(gaps) > 1.0:
            self.end("abort", "invalid", 103)
        else:
            last = path.poses[-1].pose.orientation
            self.heading = 2 * math.atan2(last.z, last.w)
        return await ending

    def end(self, how, why, code=0):
        getattr(self.goal, how)()
        self.notes["endings"].append(why)
        self.ending.set_result(FollowPath.Result(error_code=code))
        self.goal = None
        if why != "replaced":
            self.drive(0.0, 0.0)

    def pursue(self):
        self.near |= abs(self.path[-1] - self.place) < self.tolerance
        while len(self.path) > 1 and abs(self.path[0] - self.place) < 0.4:
            self.path.pop(0)
        aim = (self.path[0] - self.place) / spin(self.yaw)
        askew = cmath.phase(spin(self.heading - self.yaw) if self.near else aim)
        if self.goal.is_cancel_requested:
            self.end("canceled", "cancelled")
        elif self.driven > 0.3 and "no progress" not in self.notes["endings"]:
            self.end("abort", "no progress", 105)
        elif self.near and abs(askew) < self.tolerance:
            self.end("succeed", "reached")
        elif self.near or abs(askew) > 0.785:
            self.drive(0.0, math.copysign(1.0, askew))
        else:
            self.drive(self.speed, self.speed * 2 * aim.imag / abs(aim) ** 2)

    def report(self):
        self.driven += abs(self.velocity) * STEP * REPORTS
        self.server.serve()
        if self.goal:
            self.goal.publish_feedback(FollowPath.Feedback(speed=abs(self.velocity)))
            self.pursue()
        if self.steps % 20 == 0:
            self.notes["rivals"] += self.node.count_publishers(f"/{self.name}/cmd_vel")
        self.odom.publish(self.odometry())
        self.amcl.report()


class SlowNav2Robot(Nav2Robot):
    """Its Nav2 is set to less than its type's speed."""

    own_speed = 0.15
