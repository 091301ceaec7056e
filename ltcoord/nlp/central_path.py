"""Successive linear programmes along one central path: each interior-point step is taken on new tangents.

The steps are Mehrotra's (1992), with Gondzio's correctors (1996). They use no second derivatives, so they need no
pivoting, and take a fraction of the time of IPOPT's. The path can be joined again after rows have been added.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.errors import SolverError
from ltcoord.nlp.highs import LinearInfeasibility
from ltcoord.nlp.newton import NewtonSystem
from ltcoord.nlp.problem import Nlp
from ltcoord.nlp.solution import Solution
from ltcoord.nlp.standard import StandardForm

# All figures are in the programme's scaled units.
_FIRST_GAP = 0.3  # from nothing, each bound is taken to be at least so far off
_FIRST_BARRIER = 0.1
_GAP_PER_MULTIPLIER = 100  # where both are small, a bound with less gap than so many multipliers is taken to be active
_OVERSHOOT = 0.3  # of the barrier parameter that is asked for: steps aim so low, as they fall short
_FAIR_STEP = 0.5  # after a longer one, the next aims at least this fall of the barrier parameter:
_LEAST_FALL = 0.4
_TO_THE_BOUNDARY = 0.95  # the share of the way that a step may go
_WIDENING = 3  # times the barrier parameter
_SETTLED = 0.1  # of what the barrier adds to the cost: a step that saves less may be the last
_UNMENDED = 1e-3
_MOST_STEPS = 150
_FAR = 100  # a programme that has no solution within such a move of every variable has none

_REGULARISATIONS = 1e-8, 1e-7, 1e-6, 1e-5  # each is tried when the factors with the one before it are too inexact
_INEXACT = 1e-2  # of the right side: a solve that leaves more is of no use

_CORRECTORS = 3
_LONG_STEP = 0.9  # needs no corrector
_LONGER = 0.25  # a corrector aims at a step that is so much longer
_WORTHWHILE = 0.01  # and is dropped if it gains less
_NEAR_THE_PATH = 10  # gap × multiplier may be so many times larger or smaller than the barrier parameter

# Damping stands in for the curvature that the tangents leave out. It is a share of the worth of a variable's terms.
_LEAST_WORTH = 3e-4  # is added, as a term whose row has no price must still stay near its tangent
_FIRST_DAMPING = 0.01
_LEAST_DAMPING = 0.005
_MOST_DAMPING = 1.0
_CUT_SHORT = 0.3  # of a step
_MORE_DAMPING = 3  # for a variable that has turned back, and for all after a step that was cut short
_LESS_DAMPING = 0.7  # for one that keeps its direction
_BRAKING = 2  # at each step for which only a violation is left: a move along the tangents causes one as its square

# Steps jam where the point has to go far at a small barrier parameter. They then join the path higher up.
_SHORT_STEP = 0.15  # for both the gaps and the multipliers
_TINY_STEP = 0.02  # for either
_JAMMED_STEPS = 2
_JAMS_BELOW = 1e-3  # the first steps are short too, at a larger barrier parameter than this
_RETREAT = 3  # the barrier parameter grows so many times
_RETREAT_PER_VIOLATION = 1e-3  # or to this share of the largest violation


class LostPath(SolverError):
    """The steps came to no end. Most often the programme has no solution."""


class _Step(NamedTuple):
    x: Floats
    equality_multipliers: Floats
    gaps: Floats
    multipliers: Floats

    def plus(self, other: "_Step") -> "_Step":
        return _Step(*map(np.add, self, other))


class CentralPath:
    """A point near the central path, where gap × multiplier is the same barrier parameter at every bound.

    The `levels` are the free variables, and then the rows. A level is held equal to a value, or else has a `side` for
    each finite bound. A side's gap is a variable of its own, so the point may pass its bounds on the way.
    """

    def __init__(
        self,
        nlp: Nlp,
        form: StandardForm,
        earlier: Solution | None = None,
        barrier: float = 0,
        linking_rows: Sequence[int] = (),
    ) -> None:
        """Begin from the form's start; or else join the path at a barrier parameter, with an earlier point.

        Without the `linking_rows`, the programme would fall into many parts. Naming them can make a step far quicker.
        """
        self._nlp = nlp
        self._whole = form
        self._free = np.flatnonzero(form.bounds[0] < form.bounds[1])
        free_form = form.chosen(self._free, np.arange(len(form.rows)))
        self._system = NewtonSystem(free_form, np.flatnonzero(np.isin(form.rows, linking_rows)))
        self._regularisations = list(_REGULARISATIONS)
        self._damping = np.full(len(self._free), _FIRST_DAMPING)
        self._brake = 1.0  # multiplies all the damping
        self._last_move = np.zeros(len(self._free))
        self._last_length = 0.0
        self._unmended_share = 1.0  # of the error in the first multipliers
        self._short_steps = 0
        self.steps = 0

        lower = np.append(free_form.bounds[0], form.row_bounds[0])
        upper = np.append(free_form.bounds[1], form.row_bounds[1])
        has_lower = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        has_upper = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        self._equalities = np.flatnonzero(lower >= upper)
        self._values = lower[self._equalities]
        self._level_of_side = np.append(has_lower, has_upper)
        self._sign = np.append(np.ones(len(has_lower)), -np.ones(len(has_upper)))
        self._bound = np.append(lower[has_lower], upper[has_upper])

        self._x = free_form.start if earlier is None else earlier.x[self._free]
        self._system.linearise(self._x)
        if earlier is None:
            self._gaps = np.maximum(self._room(), _FIRST_GAP)
            self._multipliers = _FIRST_BARRIER / self._gaps
            self._equality_multipliers = np.zeros(len(self._equalities))
        else:
            of_variables = earlier.variable_multipliers[self._free]
            self._join(np.append(of_variables, earlier.constraint_multipliers[form.rows]), barrier)

    @property
    def side_count(self) -> int:
        """The barrier adds about its parameter to the cost for each side."""
        return len(self._gaps)

    @property
    def barrier(self) -> float:
        return float(self._gaps @ self._multipliers / self.side_count)

    @property
    def distance(self) -> float:
        """The largest violation, or slope of the Lagrangian: how far the point is from solving this programme."""
        self._find_residuals()
        return max(self._violation, float(np.abs(self._slopes).max()))

    def follow(self, barrier: float, violation: float, watch: Callable[[Solution], None] | None = None) -> None:
        """Step down to this barrier parameter, until no row or bound is passed by more than the violation.

        `watch` is shown the point before each step, and may raise. Raises LinearInfeasibility or LostPath.
        """
        for _ in range(_MOST_STEPS):
            self._find_residuals()
            if self.barrier <= 2 * barrier and self._has_settled(barrier):
                if self._violation <= violation:
                    return
                self._brake *= _BRAKING
            if self._is_proved_infeasible():
                raise LinearInfeasibility(self.solution())
            if watch:
                watch(Solution.at(self._nlp, self._whole_x()))
            self._take_step(barrier * _OVERSHOOT)
        raise LostPath(f"{_MOST_STEPS} interior-point steps left a violation of {self._violation:.2g}")

    def solution(self) -> Solution:
        """The present point. A fixed variable's multiplier is its reduced cost."""
        whole = self._whole
        x = self._whole_x()
        of_variables, of_rows = np.split(self._net_multipliers(), [len(self._free)])
        variable_multipliers = whole.reduced_costs(x, of_rows)
        variable_multipliers[self._free] = of_variables
        constraint_multipliers = np.zeros(self._nlp.constraint_count)
        constraint_multipliers[whole.rows] = of_rows
        return Solution(self._nlp, x, variable_multipliers, constraint_multipliers)

    def _whole_x(self) -> Floats:
        x = self._whole.start.copy()
        x[self._free] = self._x
        return x

    def _has_settled(self, barrier: float) -> bool:
        """Whether the first multipliers have been mended, and another move like the last would save little."""
        saving = -self._slopes @ self._last_move
        return bool(self._unmended_share <= _UNMENDED and saving <= _SETTLED * barrier * self.side_count)

    def _is_proved_infeasible(self) -> bool:
        """Whether the multipliers are a Farkas certificate: no point anywhere near meets the rows' tangents."""
        shortfall = self._equality_multipliers @ self._equality_residuals - self._multipliers @ self._room()
        relief_per_unit_move = np.abs(self._system.gradient - self._slopes).sum()
        return bool(shortfall > _FAR * relief_per_unit_move)

    def _join(self, net_multipliers: Floats, barrier: float) -> None:
        """Take the gaps from the point and the multipliers as given, and move the smaller of each pair to the path."""
        ambiguous_gap = np.sqrt(barrier * _GAP_PER_MULTIPLIER)
        pushing = (self._sign * net_multipliers[self._level_of_side]).clip(0)
        room = self._room() + _widening(barrier, pushing)
        is_active = pushing * np.maximum(room, ambiguous_gap) > barrier
        self._gaps = np.maximum(np.abs(room), ambiguous_gap)
        self._gaps[is_active] = np.maximum(room[is_active], barrier / pushing[is_active])
        # A bound that is not active still pushes a little, and the one on the other side must push back as well.
        idle = np.where(is_active, 0, barrier / self._gaps)
        against = np.bincount(self._level_of_side, idle, len(net_multipliers))[self._level_of_side]
        self._multipliers = np.where(is_active, pushing + against, idle)
        self._equality_multipliers = net_multipliers[self._equalities]

    def _room(self) -> Floats:
        """How far each level is inside each of its bounds."""
        return self._sign * (self._system.levels[self._level_of_side] - self._bound)

    def _by_level(self, by_side: Floats) -> Floats:
        return np.bincount(self._level_of_side, by_side, len(self._system.levels)).astype(float, copy=False)

    def _net_multipliers(self) -> Floats:
        """By level: above 0 where a lower bound holds it, and below 0 at an upper one."""
        net = self._by_level(self._sign * self._multipliers)
        net[self._equalities] = self._equality_multipliers
        return net

    def _find_residuals(self) -> None:
        system = self._system
        of_variables, self._row_multipliers = np.split(self._net_multipliers(), [len(self._x)])
        room = self._room()
        self._gap_residuals = room + _widening(self.barrier, self._multipliers) - self._gaps
        self._equality_residuals = self._values - system.levels[self._equalities]
        self._violation = float(np.append(-room, np.abs(self._equality_residuals)).max(initial=0))
        self._slopes = system.gradient - of_variables - self._row_multipliers @ system.jacobian

    def _take_step(self, least_barrier: float) -> None:
        """Predict how far the barrier parameter can fall, step toward the path there, and take new tangents."""
        products = self._gaps * self._multipliers
        predictor = self._factorise_and_predict(products)
        primal, dual = self._lengths(predictor)
        reached = (self._gaps + primal * predictor.gaps) @ (self._multipliers + dual * predictor.multipliers)
        fall = min((reached / products.sum()) ** 2, _LEAST_FALL if self._last_length > _FAIR_STEP else 1)
        aim = max(fall * self.barrier, least_barrier)
        second_order = primal * dual * predictor.gaps * predictor.multipliers
        step, _ = self._newton_step(aim - products - second_order)
        step = self._corrected(step, aim)

        primal, dual = self._lengths(step, _TO_THE_BOUNDARY)
        self._x = self._x + primal * step.x
        self._gaps = self._gaps + primal * step.gaps
        self._multipliers = self._multipliers + dual * step.multipliers
        self._equality_multipliers = self._equality_multipliers + dual * step.equality_multipliers
        self._system.linearise(self._x)
        self._last_length = min(primal, dual)
        self._unmended_share *= 1 - dual
        self._adapt_damping(primal * step.x)
        self._retreat_if_jammed(primal, dual)
        self.steps += 1

    def _adapt_damping(self, move: Floats) -> None:
        was_cut_short = self._last_length < _CUT_SHORT and self.barrier < _JAMS_BELOW
        factor = np.where(was_cut_short | (move * self._last_move < 0), _MORE_DAMPING, _LESS_DAMPING)
        self._damping = (factor * self._damping).clip(_LEAST_DAMPING, _MOST_DAMPING)
        self._last_move = move

    def _retreat_if_jammed(self, primal: float, dual: float) -> None:
        is_short = max(primal, dual) < _SHORT_STEP or min(primal, dual) < _TINY_STEP
        self._short_steps = self._short_steps + 1 if is_short else 0
        if self._short_steps >= _JAMMED_STEPS and self.barrier < _JAMS_BELOW:
            self._join(self._net_multipliers(), max(_RETREAT * self.barrier, _RETREAT_PER_VIOLATION * self._violation))
            self._short_steps = 0

    def _factorise_and_predict(self, products: Floats) -> _Step:
        """Factorise the system at this point, and return the step that aims at a barrier parameter of 0."""
        count = len(self._x)
        stiffness = self._by_level(self._multipliers / self._gaps)
        stiffness[self._equalities] = np.inf
        self._row_give = 1 / stiffness[count:]
        damping = self._brake * self._damping * (self._system.worth_of_terms(self._row_multipliers) + _LEAST_WORTH)
        while self._regularisations:
            least = self._regularisations[0]
            self._system.factorise(np.append(stiffness[:count] + damping + least, -self._row_give - least))
            predictor, error = self._newton_step(-products)
            if error <= _INEXACT:
                return predictor
            del self._regularisations[0]
        raise LostPath("the interior-point steps lost their precision")

    def _newton_step(self, product_changes: Floats, mends_residuals: bool = True) -> tuple[_Step, float]:
        """The step that changes each gap × multiplier by so much; and the share that rounding left unsolved."""
        count = len(self._x)
        gap_residuals = self._gap_residuals if mends_residuals else 0
        push = self._by_level(self._sign * (product_changes - self._multipliers * gap_residuals) / self._gaps)
        right_side = np.append(push[:count], push[count:] * self._row_give)
        error = 0.0
        if mends_residuals:
            right_side[:count] -= self._slopes
            right_side[self._equalities] = self._equality_residuals
        found = self._system.solve(right_side)
        if mends_residuals:
            left = self._system.residual(right_side, found)
            error = float(np.abs(left).max() / np.abs(right_side).max())
            found += self._system.solve(left)

        level_changes = np.append(found[:count], (push[count:] + found[count:]) * self._row_give)
        gaps = self._sign * level_changes[self._level_of_side] + gap_residuals
        multipliers = (product_changes - self._multipliers * gaps) / self._gaps
        return _Step(found[:count], -found[self._equalities], gaps, multipliers), error

    def _corrected(self, step: _Step, aim: float) -> _Step:
        """The step, bent away from the bounds that would cut it short."""
        lengths = self._lengths(step)
        for _ in range(_CORRECTORS):
            if min(lengths) > _LONG_STEP:
                break
            primal, dual = np.minimum(np.add(lengths, _LONGER), 1)
            products = (self._gaps + primal * step.gaps) * (self._multipliers + dual * step.multipliers)
            changes = products.clip(aim / _NEAR_THE_PATH, aim * _NEAR_THE_PATH) - products
            corrector, _ = self._newton_step(changes.clip(-aim * _NEAR_THE_PATH), mends_residuals=False)
            corrected = step.plus(corrector)
            new_lengths = self._lengths(corrected)
            if sum(new_lengths) < sum(lengths) + _WORTHWHILE:
                break
            step = corrected
            lengths = new_lengths
        return step

    def _lengths(self, step: _Step, share: float = 1.0) -> tuple[float, float]:
        """How much of a step the gaps, and the multipliers, can take and go no more than this share of the way to 0."""
        primal = share / max(-(step.gaps / self._gaps).min(), share)
        dual = share / max(-(step.multipliers / self._multipliers).min(), share)
        return primal, dual


def _widening(barrier: float, multipliers: Floats) -> Floats:
    """How far each bound is moved outward. Where bounds leave no room, their multipliers would grow without end.

    No bound takes more off the cost in this way than a few times what the barrier adds for it.
    """
    return _WIDENING * min(barrier, _JAMS_BELOW) / np.maximum(multipliers, 1)
