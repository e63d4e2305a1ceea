"""What all profiles share: their topics, the battery, and when a command is sent."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

from codesign_ros.adapters.context import Options, ProfileContext
from codesign_ros.adapters.dock import DOCK_LINKS, Dock
from codesign_ros.adapters.frames import finite
from codesign_ros.adapters.link import Bus, Link
from codesign_ros.adapters.mounting import as_given, mounting_in_tf
from codesign_ros.adapters.reading import Reading
from codesign_ros.adapters.sensing import SOURCES, TF_STATIC, Fault, FromOdometry
from codesign_ros.control.adapter import STILL, DriveMode, DriveOrder, PathSetpoint, Setpoint
from codesign_ros.control.dock import DockRequest, DockState
from codesign_ros.errors import BadValue, unknown
from codesign_ros.messages.types import Triple
from codesign_ros.model.profile import PoseSource
from codesign_ros.model.record import parse
from codesign_ros.model.safety import Mounting
from codesign_ros.vehicles.servo import Multirotor

_REPEAT = 0.08  # seconds: well within any base's time-out, and PX4's
_PATIENCE = 3  # control periods for which a command holds, so that one late step does not stop the vehicle
_LEAST_PATIENCE = 0.4  # seconds for which it holds at least
_BATTERY_LIFE = 60.0  # seconds for which a report holds
_CANCEL_INTERVAL = 1.0  # seconds between two cancellations of all goals, while it is halted
_RECOVERY = 2.0  # seconds for which a new controller repeats its stop, once the vehicle hears it


class Profile(ABC):
    """One way to talk to a vehicle. A subclass names its topics in `links`, and writes to them in `send`.

    A message on a link with the role `x` goes to the method `on_x(message)`, if there is one.
    """

    takes: ClassVar[Literal["twist", "wrench"]] = "twist"
    pose: ClassVar[PoseSource] = "odometry"  # unless the scenario says otherwise
    Options: ClassVar[type[Options]] = Options
    follows_paths: ClassVar[bool] = False
    compass: ClassVar[bool] = False  # its odometry points east, from a zero of its own
    needs_stream: ClassVar[bool] = False  # silence is a failure to it, so a stop is repeated for as long as it lasts
    stock_scanner: ClassVar[Mounting | None] = None  # of the scanner that its maker has put on `scan`
    renamed: ClassVar[dict[str, str]] = {}  # its own names for the topics that all profiles share

    def __init__(self, context: ProfileContext) -> None:
        self.context = context
        self.model = context.model
        self.name = context.settings.type
        self.options: Any = parse(self.Options, context.settings.options, "options")
        if self.model.command != self.takes:
            kinds = {"twist": "velocities", "wrench": "forces"}
            cause = f"{self.name!r} sends {kinds[self.takes]}, but its type's model takes {kinds[self.model.command]}"
            raise BadValue((), cause)
        self.source = context.settings.pose or self.pose
        if context.settings.odom_origin and self.source != "odometry":
            raise BadValue(("odom_origin",), "has no effect without `pose: odometry`")
        self.sensing = SOURCES[self.source](context, self.options, compass=self.compass)
        self.docks: bool = self.docks_by_default if self.options.dock is None else self.options.dock
        accessories = DOCK_LINKS if self.docks else {}
        if context.settings.safety.scanner:
            accessories = accessories | {"tf_static": TF_STATIC}
        self.topics = self._resolved(accessories | self.links())
        self.battery_full: float = self.options.battery_full or 1.0
        self._battery: tuple[float, float | None, float | None] = (-math.inf, None, None)
        self._command: Triple | None = None  # None while it is silent
        self._commanded = self._sent = self._cancelled = -math.inf
        self._recovering_until = -math.inf
        self._is_streaming = False  # it has been commanded or halted, and not released since
        self._dock: Dock | None = None

    # For subclasses.

    def links(self) -> dict[str, Link]:
        """Its topics and actions, by role. The base class has the battery's, and those of the source of the pose."""
        shared = self.sensing.links | {"battery": Link("battery_state", "sensor_msgs/msg/BatteryState", optional=True)}
        return {role: replace(link, name=self.renamed.get(role, link.name)) for role, link in shared.items()}

    @abstractmethod
    def send(self, forward: float, left: float, turn: float) -> None:
        """Publish a command in the body frame. All zeros must stop the vehicle, or cut its thrust."""

    @property
    def stopping(self) -> Literal["zero", "hover", "station"]:
        """What a stop is. With `station`, zeros would let it coast, so the controller brakes and holds it."""
        if self.takes == "wrench":
            return "station"
        return "hover" if isinstance(self.model, Multirotor) else "zero"

    def blocked(self) -> str:
        """Why the vehicle does not obey, if it does not."""
        return self._unheard() or (self._dock.problem if self._dock else "")

    @property
    def docks_by_default(self) -> bool:
        return False

    def tolerances(self) -> dict[str, float]:
        """Parameters of the model that must be at least this large, for a vehicle that docks by itself."""
        return {}

    def publish(self, role: str, **fields: Any) -> None:
        """A nested message is a dict. A header gets the present time."""
        self.bus.publish(self.topics[role], fields)

    def moved(self, pose: Triple, velocity: Triple, stamp: float = 0.0) -> None:
        """Report odometry that does not come as `nav_msgs/Odometry`. The stamp is in seconds; 0 means now."""
        assert isinstance(self.sensing, FromOdometry), "a profile with `pose: gps` takes no odometry"
        x, y, yaw = map(float, pose)
        forward, left, turn = map(float, velocity)
        self.sensing.moved(stamp, (x, y, yaw), (forward, left, turn), self.bus.now())

    def charged(self, charge: float | None, power: float | None = None) -> None:
        """Report the battery's share, and the watts drawn."""
        known = charge is not None and finite(charge) and charge >= 0
        share = min(float(charge), 1.0) if known and charge is not None else None
        self._battery = self.bus.now(), share, float(power) if power is not None and finite(power) else None

    def on_battery(self, message: Any) -> None:
        if self.options.battery_full is None and 2 < message.percentage < math.inf:
            self.battery_full = 100.0
        charge = message.percentage / self.battery_full
        if math.isnan(charge) and message.capacity > 0:
            charge = message.charge / message.capacity
        # Drivers that do not measure the current leave it at 0, though the message asks for NaN.
        self.charged(charge, -message.voltage * message.current or None)

    def on_dock_status(self, message: Any) -> None:
        if self._dock:
            self._dock.is_docked = message.is_docked

    @property
    def base_frame(self) -> str:
        return self.context.settings.frames.base or getattr(self.sensing, "base_frame", "") or "base_link"

    # For the node that drives it.

    def safety_links(self) -> dict[str, Link]:
        """The scanner's and the joystick's links. The vehicle's node opens them, and not `connect`."""
        safety = self.context.settings.safety
        links = {}
        if safety.scanner:
            links["scanner"] = Link(self._absolute(safety.scanner.topic), "sensor_msgs/msg/LaserScan", rate=3.0)
        if safety.joystick:
            links["joystick"] = Link(self._absolute(safety.joystick), "sensor_msgs/msg/Joy")
        return links

    def scanner_mounting(self, frame: str) -> Mounting | None:
        """The mounting of the scanner with that frame. None if neither the scenario, TF nor the profile says."""
        scanner = self.context.settings.safety.scanner
        assert scanner is not None
        stock = self.stock_scanner if scanner.topic.rpartition("/")[2] == "scan" else None
        return as_given(scanner, mounting_in_tf(self.sensing.tree, frame, self.base_frame) or stock)

    def scanner_fault(self, frame: str) -> Fault | None:
        """Why scans in that frame cannot be used."""
        mounting = self.scanner_mounting(frame)
        if mounting is None:
            problem = f"its scanner's mounting is not known: TF does not connect {frame!r} to {self.base_frame!r}"
            source = self.topics["tf_static"].name
            fix = f"give the scanner's `heading`, `x` and `y`, or publish that on {source} and install tf2_msgs here"
            return Fault(problem, fix, "scanner")
        if not mounting.level:
            return Fault("TF says that its scanner is not level", "use one that scans level, or correct TF", "scanner")
        return None

    def connect(self, bus: Bus) -> None:
        self.bus = bus
        self._dock = Dock(bus, self.topics) if self.docks else None
        for role, link in self.topics.items():
            bus.open(link, partial(self.receive, role))

    def receive(self, role: str, message: Any) -> None:
        if own := getattr(self, f"on_{role}", None):
            own(message)
        elif shared := getattr(self.sensing, f"on_{role}", None):
            shared(message, self.bus.now())

    def read(self) -> Reading:
        now = self.bus.now()
        reported, charge, power = self._battery
        if now > reported + _BATTERY_LIFE:
            charge = power = None
        dock = self._dock.state if self._dock else None
        return replace(self.sensing.read(now), blocked=self.blocked(), charge=charge, power=power, dock=dock)

    @property
    def is_commanding(self) -> bool:
        """Whether commands are being sent, if only zeros."""
        return self._command is not None

    def obey(self, order: DriveOrder) -> None:
        """Call it after each step of the vehicle's agent."""
        match order.mode:
            case DriveMode.HAND_OVER:
                self.release()
            case DriveMode.STAND_BY:
                self.stand_by()
            case DriveMode.HALT:
                self.halt()
            case DriveMode.DRIVE:
                self.use_dock(order.dock)
                if order.dock is None:
                    self._drive(order.setpoint)
        self.tick()

    def _drive(self, setpoint: Setpoint) -> None:
        if not isinstance(setpoint, tuple):
            self.follow(setpoint)
        elif self.follows_paths:  # the only command that a path follower gets is a stop
            self.halt()
        else:
            self.command(setpoint)

    def command(self, values: Triple) -> None:
        forward, left, turn = map(float, values)
        self._commanded = self.bus.now()
        self._is_streaming = True
        self._emit((forward, left, turn) if finite(forward, left, turn) else STILL)

    def follow(self, setpoint: PathSetpoint | None) -> None:
        raise TypeError(f"the profile {self.name!r} takes commands, not paths")

    def use_dock(self, request: DockRequest | None) -> None:
        """Call it in every control period. A request stands in place of a command."""
        if self._dock:
            self._dock.ask(request or DockRequest.STAY)
        if request and not self._is_docking:
            self._emit(STILL)

    def halt(self) -> None:
        self._is_streaming = True
        self._stop_everything()

    def _stop_everything(self) -> None:
        """It also ends goals that this process has not sent, such as those of a controller that has died."""
        self._emit(STILL)
        self.use_dock(None)
        now = self.bus.now()
        if not 0 <= now - self._cancelled < _CANCEL_INTERVAL:
            for link in self.topics.values():
                if link.direction == "action" and self.bus.is_heard(link):
                    self._cancelled = now
                    self.bus.cancel_all(link)

    def recover(self) -> None:
        """The last controller was killed while it commanded. `stand_by` then first stops what that left running."""
        self._recovering_until = math.inf

    def stand_by(self) -> None:
        """Send nothing, since the vehicle is not armed. A vehicle that needs a stream goes on getting stops."""
        now = self.bus.now()
        if self._recovering_until == math.inf and not self._unheard():
            self._recovering_until = now + _RECOVERY
        if now < self._recovering_until:
            self._stop_everything()
        elif self.needs_stream and self._is_streaming:
            self.halt()
        else:
            self.release()

    def release(self) -> None:
        """Stop it if we were driving, since many bases keep their last command. Then say nothing more."""
        if self._command is not None and any(self._command):
            self._emit(STILL)
        self.use_dock(None)
        self._command = None
        self._is_streaming = False
        self._recovering_until = -math.inf

    def tick(self) -> None:
        """Repeat the last command, or stop the vehicle once that is too old."""
        now = self.bus.now()
        if self._command is not None and not 0 <= now - self._sent < _REPEAT and not self._is_docking:
            self._emit(self._command if self._holds(now) else STILL)

    def _holds(self, now: float) -> bool:
        return 0 <= now - self._commanded <= max(_PATIENCE * self.model.period, _LEAST_PATIENCE)

    def _unheard(self) -> str:
        needed = (link for link in self.topics.values() if link.direction != "in" and not link.optional)
        return next((f"nothing listens to {link.name}" for link in needed if not self.bus.is_heard(link)), "")

    @property
    def _is_docking(self) -> bool:
        """Whether it is docking or undocking. The base ignores velocities meanwhile, and complains of them."""
        return self._dock is not None and self._dock.state is DockState.MOVING

    def _emit(self, command: Triple) -> None:
        self._command = command
        self._sent = self.bus.now()
        self.send(*command)

    def _resolved(self, links: dict[str, Link]) -> dict[str, Link]:
        settings = self.context.settings
        for key, roles in (("topics", settings.topics), ("qos", settings.qos)):
            for role in roles:
                if role not in links:
                    raise BadValue((key, role), unknown("topic", role, links))
        resolved = {}
        for role, link in links.items():
            name = settings.topics.get(role, link.name)
            qos = settings.qos[role].to_data() if role in settings.qos else {}
            resolved[role] = replace(link, name=self._absolute(name), **qos)
        return resolved

    def _absolute(self, name: str) -> str:
        return name if name[0] == "/" else f"{self.context.namespace}/{name}"


def vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> dict[str, float]:
    return {"x": x, "y": y, "z": z}
