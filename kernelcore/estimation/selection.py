"""From what the caller asked to one solved model: its length, its start and its noise."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ..data import Records
from . import noise
from .candidates import Candidate, starts, trial_start
from .choice import pick_simulator, pick_start
from .length import FALLBACK, LONGEST, explains_little, still_alive, trial_lengths, useful_length
from .residuals import Correlations
from .solution import Solution
from .solving import Regulariser

_STRONG = 0.15  # a share of the residual; colour past this is not that of a cut tail
_COSTLY = 1000  # coefficients; several models of coloured noise this large take seconds


class Selected(NamedTuple):
    """The solution, why it has its noise model, and any pole of the plant that does not decay."""

    solution: Solution
    reason: str
    lingering: complex | None = None


@dataclass
class Selection:
    """The candidates for one output. Each is solved once, and only if the choice needs it.

    `asked` has a length of zero if that is open, and the noise "auto", "white" or "coloured".
    """

    records: Records
    solver: Regulariser
    asked: Candidate
    _solved: dict[Candidate, Solution] = field(default_factory=dict)
    _loops: dict[Candidate, bool] = field(default_factory=dict)

    def select(self) -> Selected:
        """Find the length, solve the candidates of that length, and pick one."""
        white = self._white(self.asked.length) if self.asked.length else self._open_length()
        if self.asked.noise == "white":
            return Selected(white, "as asked")
        share = white.colour
        if not share and self.asked.noise == "auto":
            pole = self._lingering(white) if still_alive(white) else None
            return Selected(white, "the residual does not depend on its own past", pole)
        solution, error = self._contest(white)
        reason = f"its past explains {share:.0%} of the residual" if share else "as asked"
        if error < 1:
            reason += f"; on held-out samples another form beat the filtered one by {1 - error:.0%}"
        return Selected(solution, reason, self._lingering(white))

    def _open_length(self) -> Solution:
        """The white solution at the length that a generous trial shows to be enough."""
        first, last = trial_lengths(self.records, self.asked)
        trial = short = self._trial(first)
        if (longer := self._longer(trial, last)) > first:
            trial = self._trial(longer)
        judge = self._judge(trial)
        if still_alive(judge) and self._lingering(trial):
            return trial
        length = min(first, FALLBACK) if explains_little(judge) else useful_length(judge)
        if (self.records.width + 1) * length > _COSTLY // 2 and self._strongly_coloured(short):
            return trial if length > 0.8 * trial.candidate.length else self._trial(length)
        white = self._white(length)
        if white.noise_var < trial.noise_var / 4 and length < trial.candidate.length / 2:
            # The trial's rough start hid the response's tail.
            return self._white(useful_length(self._white(trial.candidate.length)))
        return white

    def _judge(self, trial: Solution) -> Solution:
        """The solution that shows where the response ends. A white one soaks up colour."""
        return self._filtered(trial) if trial.colour and not self._lingering(trial) else trial

    def _longer(self, trial: Solution, most: int) -> int:
        """The length of a second trial, if the response outlasts the first or none was found."""
        judge, share = self._judge(trial), trial.colour
        if explains_little(judge):
            return most if share < _STRONG else 0
        if not still_alive(judge):
            return 0
        cheap = self.records.width * trial.data.reach <= 0.7 * _COSTLY
        if self._lingering(trial):  # no length would be enough
            return most if cheap and self.records.may_rest else 0
        if not self._strongly_coloured(trial):
            return most
        if self.asked.noise != "white" and self._contest(trial)[0] is self._predictor:
            return 0
        return most if cheap else min(most, _COSTLY // self.records.width)

    def _strongly_coloured(self, trial: Solution) -> bool:
        """A response that is cut short colours the residual too, but not the predictor's."""
        return trial.colour > _STRONG and (self._predictor or trial).colour > _STRONG

    def _trial(self, length: int) -> Solution:
        """A white solution that is tuned roughly, and has no transient unless one was asked for."""
        model = trial_start(self.records, replace(self.asked, length=length, noise="white"))
        return self.solver.solve(model, model.regression(self.records), rough=True)

    def _white(self, length: int) -> Solution:
        models = starts(self.records, replace(self.asked, length=length, noise="white"))
        solution = pick_start(
            [self.solver.solve(one, one.regression(self.records)) for one in models]
        )
        if solution.candidate.initial == "rest" and solution.candidate.skip:
            # Those rows were left out only to compare it with a transient.
            whole = replace(solution.candidate, skip=0)
            solution = self.solver.solve(whole, whole.regression(self.records), solution.settings)
        return solution

    def _filtered(self, white: Solution) -> Solution:
        if white.candidate not in self._solved:
            self._solved[white.candidate] = noise.filtered(self.solver, white)
        return self._solved[white.candidate]

    @cached_property
    def _predictor(self) -> Solution | None:
        """The predictor has the prior on its numerator, so a prior that is held rules it out."""
        longest = replace(self.asked, length=self.asked.length or LONGEST // self.records.width)
        found = noise.predictor(self.solver, self.records, longest) if self.solver.free else None
        if found is None or self.asked.length:
            return found
        return noise.shortened(found, self.records, useful_length(found))

    def _looped(self, white: Solution) -> bool:
        if white.candidate not in self._loops:
            found = Correlations(self.records, self._filtered(white))
            self._loops[white.candidate] = found.tied_to_noise(self.asked.delays)
        return self._loops[white.candidate]

    def _trusted(self, white: Solution) -> Solution | None:
        """The predictor, unless it is in a loop and predicts no better than the filtered model.

        There the input is close to the output's past, which leaves its poles ill determined.
        """
        predictor = self._predictor
        if predictor is None or not self._looped(white):
            return predictor
        return predictor if predictor.noise_var < 0.9 * self._filtered(white).noise_var else None

    @cached_property
    def _slow_poles(self) -> dict[complex, bool]:
        samples = max(map(len, self.records.outputs))
        return noise.slow_poles(self._predictor, samples) if self._predictor else {}

    def _lingering(self, white: Solution) -> complex | None:
        """A pole of the plant that does not decay within the record."""
        bound = 1 - 4 / max(map(len, self.records.outputs))
        poles = [pole for pole, driven in self._slow_poles.items() if driven and abs(pole) > bound]
        return poles[0] if poles and self._trusted(white) else None

    def _contest(self, white: Solution) -> tuple[Solution, float]:
        """In a loop the white model is left out: it simulates best there because it is biased."""
        filtered = self._filtered(white)
        rivals = [filtered, None if self._looped(white) else white]
        if all(self._slow_poles.values()) and not self._lingering(white):
            rivals.append(self._trusted(white))  # such poles would leave its gain undetermined
        return pick_simulator([one for one in rivals if one is not None])
