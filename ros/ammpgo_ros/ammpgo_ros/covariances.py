"""Makes usable covariances of those that ROS messages carry."""

from collections.abc import Callable, Iterable

import numpy as np

from ammpgo_ros.geometry import AXES, Matrix, Uncertain, angle, carried, distance, rotation_of_axes
from ammpgo_ros.settings import Settings

# Takes the kind of a warning, so that it can be given once, and its text.
Warn = Callable[[str, str], None]

NAMES = "x", "y", "z", "roll", "pitch", "yaw"
OFF_PLANE = [2, 3, 4]

# Drivers mark an axis that they do not measure with a variance from 1e3 up to the largest double.
HUGE = 1e3
LARGEST = 1e6
SMALLEST = 1e-8

# For a robot that stays level. With a huge variance, heights from any other source would tilt it.
LEVEL = 0.0025

# Odometry is taken to err as if the robot drove this many metres a second more than it did.
CREEP = 0.01


def variances(position_sigma: float, angle_sigma: float) -> Matrix:
    return np.repeat([position_sigma**2, angle_sigma**2], 3)


def replace_axes(covariance: Matrix, axes: Iterable[int], values: Matrix) -> None:
    for axis in axes:
        covariance[axis, :] = covariance[:, axis] = 0
        covariance[axis, axis] = values[axis]


class Covariances:
    def __init__(self, settings: Settings, dimension: int, warn: Warn) -> None:
        self.settings = settings
        self.dimension = dimension
        self.warn = warn

    def drift(self, step: Matrix, seconds: float, hidden_metres: float = 0) -> Matrix:
        """Of odometry by the parameters. It grows with the way, on which a radian is a metre."""
        way = distance(step) + angle(step) + CREEP * abs(seconds) + hidden_metres
        sigmas = self.settings.odometry_sigma_position, self.settings.odometry_sigma_angle
        return np.diag(way * variances(*sigmas))

    def of_step(self, step: Matrix, seconds: float, twist: Matrix) -> Matrix:
        """Of odometry between keyframes. The velocity's error is taken to last for the step."""
        drift = np.diag(self.drift(step, seconds))
        if not self.settings.use_twist_covariance:
            return np.diag(drift + SMALLEST)
        source, remedy = "the odometry's twist", "odometry_sigma"
        covariance = self.cleaned(twist, drift / seconds**2, source, remedy)
        self.level(covariance, LEVEL / seconds**2, source)
        return covariance * seconds**2 + SMALLEST * np.eye(6)

    def of_closure(self, pose: Matrix, covariance: Matrix) -> Uncertain:
        covariance = self.cleaned(covariance, self.defaults(), "a closure", "default_sigma")
        self.level(covariance, LEVEL, "a closure")
        return Uncertain(pose, carried(covariance, rotation_of_axes(pose).T))

    def of_prior(self, pose: Matrix, covariance: Matrix) -> Uncertain:
        """Huge variances stay: a fix with no height does not say that the height is 0."""
        covariance = self.cleaned(covariance, self.defaults(), "a prior", "default_sigma")
        return Uncertain(pose, carried(covariance, rotation_of_axes(pose).T))

    def defaults(self) -> Matrix:
        return variances(self.settings.default_sigma_position, self.settings.default_sigma_angle)

    def cleaned(self, given: Matrix, defaults: Matrix, source: str, remedy: str) -> Matrix:
        """Positive definite on the daemon's axes, and zero on the others."""
        axes = AXES[self.dimension]
        covariance = given.copy()
        diagonal = np.diag(given)
        # By convention, -1 in the first entry disowns the whole matrix.
        unset = [k for k in axes if diagonal[0] < 0 or not diagonal[k] > 0]
        if unset:
            self.warn(
                f"unset {source}",
                f"{source} has no variance for {', '.join(NAMES[k] for k in unset)}; "
                f"using the parameters {remedy}_position and {remedy}_angle",
            )
        replace_axes(covariance, [k for k in axes if diagonal[k] > LARGEST], np.full(6, LARGEST))
        replace_axes(covariance, unset, defaults)
        replace_axes(covariance, [k for k in range(6) if k not in axes], np.zeros(6))
        covariance = (covariance + covariance.T) / 2

        used = covariance[np.ix_(axes, axes)]
        sigmas = np.sqrt(np.diag(used))
        correlation = used / np.outer(sigmas, sigmas)
        if not np.all(np.isfinite(correlation)) or np.linalg.eigvalsh(correlation)[0] < 1e-9:
            self.warn(
                f"indefinite {source}",
                f"the covariance of {source} is not positive definite; using its diagonal",
            )
            covariance = np.diag(np.diag(covariance))
        covariance[axes, axes] = np.maximum(covariance[axes, axes], SMALLEST)
        return covariance

    def level(self, covariance: Matrix, variance: float, source: str) -> None:
        planar = [k for k in OFF_PLANE if covariance[k, k] >= HUGE]
        if planar:
            self.warn(
                f"planar {source}",
                f"{source} has a huge variance for {', '.join(NAMES[k] for k in planar)}; "
                f"taking the robot to stay level, with a variance of {LEVEL}",
            )
            replace_axes(covariance, planar, np.full(6, variance))
