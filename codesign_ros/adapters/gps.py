"""Position and velocity from a GPS receiver and an IMU: a Kalman filter on each horizontal axis."""

import cmath
import math

from codesign_ros.messages.types import Triple

_UNEXPLAINED = 0.3  # m/s² in a second, of acceleration that the IMU does not tell
_LEAST_ERROR = 0.03  # metres
_GATE = 5.0  # standard deviations
_LONGEST_GAP = 3.0  # seconds; after more, it starts again
_AT_REST = 1.0  # m²/s², the variance of a velocity that nothing has measured yet


class GpsFilter:
    """Places are complex numbers, east + i north. Both axes have the same covariance. Times are by our clock."""

    def __init__(self, antenna: tuple[float, float]) -> None:
        self._antenna = complex(*antenna)
        self._position: complex | None = None
        self._velocity = self._acceleration = 0j
        self._variances = (0.0, 0.0, 0.0)  # of the position, of both together, and of the velocity
        self._time = self._fixed = -math.inf
        self._yaw: float | None = None
        self._turn = 0.0

    @property
    def motion(self) -> tuple[Triple, Triple] | None:
        """The pose of the hull, and its velocity in the body frame."""
        if self._position is None or self._yaw is None:
            return None
        body = self._velocity * cmath.rect(1.0, -self._yaw)
        return (self._position.real, self._position.imag, self._yaw), (body.real, body.imag, self._turn)

    def turn(self, time: float, yaw: float, turn: float, acceleration: complex) -> None:
        self._predict(time)
        self._yaw = yaw
        self._turn = turn
        self._acceleration = acceleration

    def fix(self, time: float, antenna: complex, variance: float, delay: float = 0.0) -> None:
        if self._yaw is None:
            return
        self._predict(time)
        measured = antenna - self._antenna * cmath.rect(1.0, self._yaw - self._turn * delay)
        variance = max(variance, _LEAST_ERROR**2)
        gap = time - self._fixed
        self._fixed = time
        if self._position is None or not 0 <= gap <= _LONGEST_GAP:
            self._position = measured
            self._velocity = 0j
            self._variances = (variance, 0.0, _AT_REST)
            return
        place, both, speed = self._variances
        surprise = measured + self._velocity * delay - self._position
        spread = place + variance
        if abs(surprise) > _GATE * math.sqrt(spread):
            # The receiver has changed its mind, which says nothing of the velocity. If it was the velocity
            # after all, the next fixes will tell, so they are given more weight.
            self._position += surprise
            self._variances = (variance, 0.0, 4 * speed)
            return
        self._position += place / spread * surprise
        self._velocity += both / spread * surprise
        self._variances = (place * variance / spread, both * variance / spread, speed - both**2 / spread)

    def _predict(self, time: float) -> None:
        step = min(max(time - self._time, 0.0), _LONGEST_GAP)
        self._time = time
        if self._position is None:
            return
        self._position += (self._velocity + self._acceleration * step / 2) * step
        self._velocity += self._acceleration * step
        place, both, speed = self._variances
        noise = _UNEXPLAINED**2 * step
        self._variances = (
            place + 2 * both * step + speed * step**2 + noise * step**2 / 3,
            both + speed * step + noise * step / 2,
            speed + noise,
        )
