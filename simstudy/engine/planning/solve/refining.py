"""Find a bracketed root from a line through nearby values, and confirm it on fresh replications."""

import math

import numpy as np
from scipy.special import ndtr

from simstudy.engine.planning.solve.crossing import Crossing
from simstudy.engine.planning.solve.curve import Asking, Curve
from simstudy.engine.planning.solve.line import Line
from simstudy.engine.planning.solve.readings import Reading
from simstudy.normal import normal_critical_value
from simstudy.store.solutions import Solution

_SIDE_SHARES, _CONFIRMING_SHARE = (0.08, 0.15), 0.2
"""Shares of the replications that would give one value the MCSE that is aimed for."""
_SLACK = 1.04
"""The confirmation adds to the precision, so the search may stop this far above its aim."""
_SIDE_MCSES, _MOST_SIDE_SDS = 12, 0.45
"""How far from the target the measure should be at the two values that give the slope."""
_WINDOW_STEPS, _NEAR_STEPS = 1.6, 0.3
_ENOUGH_SLOPE_ERRORS = 4
_MOST_ROUNDS = 6
_LEAST_MISFIT_P, _FAILING_Z = 0.001, 3.3
_HOPELESS_MISFIT_P = 1e-5


class Refinement:
    """One attempt to solve by a line. Its values lie within about `step` of the root.

    Attributes
    ----------
    step
        In positions. It is never above `longest_step`.
    is_refuted
        Whether the readings or the confirmation have contradicted the line.
    """

    def __init__(self, curve: Curve, crossing: Crossing, longest_step: float) -> None:
        self._curve, self._scale, self._direction = curve, curve.scale, crossing.direction
        self._longest_step = self.step = longest_step
        self.is_refuted = False
        self._values = curve.list_usable(crossing.low, crossing.high)
        self._low, self._high = (
            self._scale.to_position(at) for at in (self._values[0], self._values[-1])
        )
        self._root = (self._low + self._high) / 2
        self._update_line()
        self._choose_step()

    @property
    def needs_fractions(self) -> bool:
        """Whether the curve is so steep that no line can be fitted through whole values."""
        to_value = self._scale.to_value
        width = to_value(self._root + self.step) - to_value(self._root - self.step)
        return self._curve.target.is_whole and width < 4

    @property
    def is_clearly_refuted(self) -> bool:
        """Whether the readings, with any confirmation, are too far from the line for bad luck."""
        return self._curve.fit_line(self._list_inside(), self._root).misfit_p < _HOPELESS_MISFIT_P

    def _list_inside(self) -> list[float]:
        """Return the values in the window, or the earlier ones if too few have a measure."""
        to_position = self._scale.to_position
        inside = [at for at in self._curve.usable if self._low <= to_position(at) <= self._high]
        return inside if len(inside) > 1 else self._values

    def _update_line(self) -> None:
        curve, self._values = self._curve, self._list_inside()
        self._line: Line = curve.fit_line(self._values, self._root)
        self._aim, self._n = curve.plan_precision(self._values)
        if self._line.slope * self._direction > 0:
            self._root = min(max(self._line.root, self._low), self._high)
            self._root = min(max(self._root, self._scale.start), self._scale.stop)

    def _choose_step(self) -> None:
        sd, slope = self._curve.find_sd(self._values), self._line.slope * self._direction
        change = min(_SIDE_MCSES * self._aim, _MOST_SIDE_SDS * sd)
        self.step = min(change / slope, self._longest_step) if slope > 0 else self._longest_step

    def _list_sides(self) -> list[float]:
        ends = self._root - self.step, self._root + self.step
        return [self._scale.round_value(end, self.step / 10) for end in ends]

    def _centre_window(self, reach: float) -> None:
        self._low, self._high = self._root - reach, self._root + reach
        for side in map(self._scale.to_position, self._list_sides()):  # They were rounded.
            self._low, self._high = min(self._low, side), max(self._high, side)

    def solve(self, level: float) -> Asking[Solution | None]:
        """Return the solution, or None if the line is refuted or has no root near its values."""
        yield from self._measure_slope()
        yield from self._measure_root()
        self.is_refuted = self._line.misfit_p < _LEAST_MISFIT_P
        if self.is_refuted or not self._low < self._line.root < self._high:
            return None
        value, error = self._choose_value(), self._find_root_error()
        n_effective = (self._curve.find_sd(self._values) / self._line.predict(self._root)[1]) ** 2
        position = self._scale.to_position(value)
        fresh = yield from self._curve.read_fresh(value, _CONFIRMING_SHARE * self._n)
        self.is_refuted = not self._confirms(fresh, position)
        if self.is_refuted:
            return None
        self._low, self._high = min(self._low, position), max(self._high, position)
        yield from self._reach_precision_at(value)
        self.is_refuted = self._line.misfit_p < _LEAST_MISFIT_P
        if self.is_refuted:
            return None
        lower, upper = self._find_interval(level)
        achieved, mcse = self._line.predict(position)
        first, last = self._find_span()
        positions = np.linspace(first, last, 9).tolist()
        return Solution(
            value=value,
            lower=min(lower, value),
            upper=max(upper, value),
            achieved=achieved,
            mcse=mcse,
            error=math.hypot(error, 12**-0.5) if self._curve.target.is_whole else error,
            n_effective=n_effective / self._curve.find_success_rate(self._values),
            curve=[(self._scale.to_value(at), self._line.predict(at)[0]) for at in positions],
            confirmation=(fresh.value, fresh.mcse),
        )

    def _measure_slope(self) -> Asking[None]:
        """Run a value on each side of the root, and then again about the better root."""
        shares = list(_SIDE_SHARES)
        for _ in range(_MOST_ROUNDS):
            centre, step = self._root, self.step
            self._centre_window(_WINDOW_STEPS * step)
            yield from self._curve.add(self._list_sides(), shares[0] * self._n)
            self._update_line()
            if abs(self._root - centre) < step or len(shares) > 1:
                shares.pop(0)
            if not shares:
                return
            self._choose_step()
            self.step = min(max(self.step, step / 1.5), step * 1.5)

    def _measure_root(self) -> Asking[None]:
        """Run the root itself, until the line is precise enough there."""
        for _ in range(_MOST_ROUNDS):
            error = self._line.predict(self._root)[1]
            if error <= _SLACK * self._aim or self._line.misfit_p < _LEAST_MISFIT_P:
                return
            lacking = 1.02 / _SLACK**2 - (self._aim / error) ** 2
            # Three values can show steps and teeth in the curve, which one alone would hide.
            offsets = (-_NEAR_STEPS, 0, _NEAR_STEPS)
            positions = [self._root + offset * self.step for offset in offsets]
            values = [self._scale.round_value(at, self.step / 30) for at in positions]
            if abs(self._line.slope) < _ENOUGH_SLOPE_ERRORS * self._line.slope_error:
                values += self._list_sides()
            yield from self._curve.add(values, lacking * self._n)
            self._update_line()

    def _reach_precision_at(self, value: float) -> Asking[None]:
        for _ in range(_MOST_ROUNDS):
            self._update_line()
            error = self._line.predict(self._scale.to_position(value))[1]
            if error <= max(self._aim, self._curve.target.mcse):
                return
            yield from self._curve.add([value], (1.05 - (self._aim / error) ** 2) * self._n)
        self._update_line()

    def _choose_value(self) -> float:
        if self._curve.target.is_whole:
            return math.ceil(self._scale.to_value(self._root) - 1e-9)
        return self._scale.round_value(self._root, min(self._find_position_error(), self.step) / 5)

    def _find_position_error(self) -> float:
        return self._line.predict(self._root)[1] / max(abs(self._line.slope), 1e-300)

    def _find_root_error(self) -> float:
        """Return the root's standard error, by the delta method."""
        size = abs(self._scale.to_value(self._root)) if self._scale.is_log else 1.0
        return size * self._find_position_error()

    def _confirms(self, fresh: Reading, position: float) -> bool:
        if not fresh.is_usable:
            return False
        expected, error = self._line.predict(position)
        own_error = self._curve.find_sd(self._values) / math.sqrt(fresh.n_usable)
        allowed = _FAILING_Z * math.hypot(error, max(own_error, fresh.mcse))
        return abs(fresh.value - expected) <= allowed

    def _find_span(self) -> tuple[float, float]:
        return self._scale.to_position(self._values[0]), self._scale.to_position(self._values[-1])

    def _find_interval(self, level: float) -> tuple[float, float]:
        """Return the line's interval. Where it leaves the values fitted, the line is no guide."""
        is_whole, z = self._curve.target.is_whole, normal_critical_value(level)
        rough = self._curve.find_crossing(z)
        if is_whole:
            z = find_z_for_whole_root(level, self._find_root_error())
        low, high = self._line.find_interval(z)
        first, last = self._find_span()
        lower = self._scale.to_value(low) if low >= first else min(rough.low, self._values[0])
        upper = self._scale.to_value(high) if high <= last else max(rough.high, self._values[-1])
        return (float(np.ceil(lower)), float(np.ceil(upper))) if is_whole else (lower, upper)


def find_z_for_whole_root(level: float, error: float) -> float:
    """Return the critical value for an interval whose ends are then rounded up.

    Rounding lengthens the interval by 1 in effect. With this value, it still covers at `level`
    where that helps least, which is for a real root that is next to a whole number.
    """
    low, high = 0.0, normal_critical_value(level)
    for _ in range(20):
        middle = (low + high) / 2
        covers = ndtr(middle + 1 / max(error, 1e-9)) - ndtr(-middle) >= level
        low, high = (low, middle) if covers else (middle, high)
    return high
