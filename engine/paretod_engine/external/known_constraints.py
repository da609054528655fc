"""Constraints of a caller's function that are known as formulas: judging points, and moving them into the region."""

import functools
from collections.abc import Sequence

import numpy as np

from paretod_engine.arrays import Flags, Matrix, Rng, Vector
from paretod_engine.conditions import absences
from paretod_engine.errors import InvalidInput
from paretod_engine.formula import compiler
from paretod_engine.formula.evaluation.evaluator import Evaluator
from paretod_engine.formula.problem import FormulaProblem
from paretod_engine.limits import Limits
from paretod_engine.runtime.rng import uniforms
from paretod_engine.space import KIND, ORDINAL, START, Space
from paretod_engine.variables import NAME

FIELD = "problem.external.known_constraints"
_NEWTON_STEPS, _HALVINGS = 12, 12
# In shares of a variable's range.
_NUDGE, _INSIDE, _LONGEST_STEP, _FAR = 1e-7, 1e-8, 0.5, 0.15
_MOST_SLOPES_AT_ONCE, _MOST_SLOPES_FOR_A_POINT = 4_000_000, 100_000


class KnownConstraints:
    """A constraint that names a conditional variable applies only where that variable exists."""

    def __init__(self, space: Space, texts: Sequence[str], limits: Limits) -> None:
        self.space, self.texts, self._limits = space, tuple(texts), limits
        self._formulas_for = functools.lru_cache(64)(self._compile)
        self.formulas = self._formulas_for(self.texts)
        conditional = {variable.name for variable in space.variables if variable.when}
        self.conditions = [sorted(conditional.intersection(NAME.findall(text))) for text in texts]
        model = self.formulas.model
        relations = [(place, *relation) for place, parts in enumerate(model.constraints) for relation in parts]
        sizes = [excess.size for _, excess, _ in relations]
        self._excesses = Evaluator([excess for _, excess, _ in relations], space.size)
        self._owners = np.repeat([place for place, _, _ in relations], sizes)
        self._is_equality = np.repeat([is_equality for _, _, is_equality in relations], sizes)
        self._reals = space.free_reals

    def _compile(self, texts: tuple[str, ...]) -> FormulaProblem:
        formulas = compiler.Formulas(
            self.space.variables, [compiler.FormulaObjective("", "0", False)], constraints=texts
        )
        try:
            return FormulaProblem(formulas, self._limits)
        except InvalidInput as error:
            place = error.field.removeprefix(f"{compiler.FIELD}.constraints")
            raise InvalidInput(FIELD + place * place.startswith("["), error.reason) from None

    def _applying(self, genes: Matrix) -> Flags:
        absent, applying = absences(self.space.variables, genes), np.ones((len(genes), len(self.texts)), np.bool_)
        for column, names in enumerate(self.conditions):
            for name in names:
                applying[:, column] &= ~absent[name]
        return applying

    def violations(self, genes: Matrix) -> Matrix:
        """A column for each constraint. One that cannot be computed is broken without limit."""
        amounts = self.formulas.constraint_violations(np.ascontiguousarray(genes))
        return np.where(self._applying(genes), np.where(np.isnan(amounts), np.inf, amounts), 0.0)

    def hold(self, genes: Matrix) -> Flags:
        return np.asarray(~self.violations(genes).any(axis=1))

    def admit(self, rng: Rng, genes: Matrix, anchors: Matrix) -> Flags:
        """Move the points that break a constraint, in place. `anchors` break none."""
        holding = self.hold(genes)
        if len(rows := np.flatnonzero(~holding)):
            moved, draws = self.mended(rng, genes[rows]), uniforms(rng, len(rows), 2)
            targets = anchors[(draws[:, 0] * len(anchors)).astype(np.int64)]
            if (outside := ~self.hold(moved)).any():
                moved[outside] = self._pulled(rng, moved[outside], targets[outside])
            # Points from far outside would all end on the boundary, so half of them go on inwards.
            far = abs(self.space.to_unit(moved) - self.space.to_unit(genes[rows])).max(axis=1) > _FAR
            if len(going := np.flatnonzero(far & (draws[:, 1] < 0.5))):
                shares, turns = 2 * draws[going, 1], uniforms(rng, len(going), self.space.size)
                inner = self._balanced(rng, self._between(moved[going], targets[going], shares, turns))
                moved[going] = np.where(self.hold(inner)[:, None], inner, moved[going])
            genes[rows], holding[rows] = moved, self.hold(moved)
        return holding

    def mended(self, rng: Rng, genes: Matrix) -> Matrix:
        """Nearby points that are more likely to hold."""
        genes = self._balanced(rng, genes.copy())
        slopes = len(self._reals) * max(len(self._owners), self.space.size)
        if not 0 < slopes <= _MOST_SLOPES_FOR_A_POINT:
            return genes
        rows, at_once = np.arange(len(genes)), _MOST_SLOPES_AT_ONCE // slopes
        for _ in range(_NEWTON_STEPS):
            if not len(rows := rows[~self.hold(genes[rows])]):
                break
            before = genes[rows]
            for part in np.split(rows, range(at_once, len(rows), at_once)):
                with np.errstate(all="ignore"):
                    genes[part] = self._stepped(genes[part])
            rows = rows[(genes[rows] != before).any(axis=1)]
        return self.space.canonical(genes)

    def _balanced(self, rng: Rng, genes: Matrix) -> Matrix:
        """On the linear equalities that apply to each point. May work in place."""
        if self.formulas.repairs and not any(self.conditions):
            genes = self.formulas.repair(rng, np.ascontiguousarray(genes))
        elif self.formulas.repairs:
            applying = self._applying(genes)
            for pattern in np.unique(applying[applying.any(axis=1)], axis=0):
                rows = (applying == pattern).all(axis=1)
                texts = tuple(text for text, applies in zip(self.texts, pattern, strict=True) if applies)
                genes[rows] = self._formulas_for(texts).repair(rng, genes[rows])
        return self.space.canonical(genes.clip(self.space.lower, self.space.upper))

    def _stepped(self, genes: Matrix) -> Matrix:
        """A Gauss-Newton step in the real variables: the shortest that meets the equalities and what is broken."""
        space, reals, count = self.space, self._reals, len(self._reals)
        unit = space.to_unit(genes)
        nudges = np.where(unit[:, reals] > 0.5, -_NUDGE, _NUDGE)
        probes = np.repeat(unit[:, None], count + 1, axis=1)
        probes[:, np.arange(count), reals] += nudges
        points = np.where(space.is_real, space.from_unit(probes.reshape(-1, space.size)), genes.repeat(count + 1, 0))
        found = self._excesses(space.decode(np.ascontiguousarray(points))).reshape(len(genes), count + 1, -1)
        slopes = ((found[:, :-1] - found[:, -1:]) / nudges[..., None]).transpose(0, 2, 1)
        lengths = np.linalg.norm(slopes, axis=2)
        gaps = found[:, -1] / lengths + _INSIDE * ~self._is_equality
        # One that is only just met stays in the step, so that two of them do not take turns at being broken.
        active = (self._is_equality | (gaps > -_INSIDE)) & np.isfinite(gaps) & np.isfinite(lengths)
        active &= self._applying(genes)[:, self._owners]
        slopes, gaps = np.where(active[..., None], slopes / lengths[..., None], 0.0), np.where(active, gaps, 0.0)
        for _ in range(2):
            across = slopes.transpose(0, 2, 1)
            if slopes.shape[1] <= count:
                steps = across @ np.linalg.solve(slopes @ across + 1e-10 * np.eye(slopes.shape[1]), -gaps[..., None])
            else:
                steps = np.linalg.solve(across @ slopes + 1e-10 * np.eye(count), across @ -gaps[..., None])
            step = steps[..., 0]
            blocked = ((unit[:, reals] <= 0) & (step < 0)) | ((unit[:, reals] >= 1) & (step > 0))
            slopes = slopes * ~blocked[:, None]
        unit[:, reals] += step / np.maximum(abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        moves = space.is_real & step.any(axis=1, keepdims=True)
        return np.where(moves, space.from_unit(unit.clip(0, 1)), genes)

    def _pulled(self, rng: Rng, genes: Matrix, anchors: Matrix) -> Matrix:
        """By bisection, a point that holds on the way from each one to its anchor."""
        best, turns = anchors.copy(), uniforms(rng, len(genes), self.space.size)
        low, high = np.zeros(len(genes)), np.ones(len(genes))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            points = self._balanced(rng, self._between(genes, anchors, middle, turns))
            holding = self.hold(points)
            best[holding] = points[holding]
            low, high = np.where(holding, low, middle), np.where(holding, middle, high)
        return best

    def _between(self, genes: Matrix, anchors: Matrix, shares: Vector, turns: Matrix) -> Matrix:
        """Whole numbers round at their `turns`, and labels and whole orders change over at theirs."""
        layout, shares = self.space.layout, shares[:, None]
        line = genes + shares * (anchors - genes)
        switched = np.where(shares > turns[:, layout[START].astype(np.int64)], anchors, genes)
        return np.where(self.space.is_real, line, np.where(layout[KIND] == ORDINAL, np.floor(line + turns), switched))
