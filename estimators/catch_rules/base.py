"""What the rules share. Each works on one stock's data, or on a whole batch of the loop's at once."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from estimators.catch_rules.signals import TREND_YEARS, first_live, last_years, latest, mean_length, trend
from estimators.contract import Estimator, Traits, failed
from stockcore.ageless import AgelessData, on_years
from stockcore.assessment import Assessment
from stockcore.data import Index
from stockcore.equations.lengths import LC_YEARS, first_capture
from stockcore.support.arrays import Bools, Floats, Ints
from stockcore.support.errors import unknown
from stockcore.support.settings import Count, Fraction, NonNegative, Positive

Steps = dict[str, Floats]  # the terms of a rule's calculation by name, ending with the `advice`


def _has_value(index: Index) -> Bools:
    """Whether any replicate has a value, for each of the index's years."""
    return np.asarray(np.isfinite(index.values).reshape(-1, len(index.years)).any(axis=0))


class CatchRule(Estimator):
    """A rule that gives catch advice with no assessment. These keys belong to all such rules.

    Attributes:
        index: the one to follow. By default, the first that has not stopped.
        lag: leave out so many last years of the catch, and the same of the index and the lengths. By default
            all are used, with any year of the index that runs past the catch.
        from_catch: scale the last catch, in place of the last advice.
        max_decrease, max_increase: limits on the change from the last advice, as shares of it.
        interval: in the loop, the years that its advice stands, unless `management.interval` is longer.
    """

    traits: ClassVar[Traits] = Traits(needs="index", gives="tac", uses_ages=False, min_years=5, recovery=None)
    no_advice: ClassVar[str] = (
        "the index spans fewer than five years, has too long a gap, is zero, or has nothing new"
    )

    index: str | None = None
    lag: Annotated[int, Field(ge=0, le=10)] | None = None
    from_catch: bool = False
    max_decrease: Fraction = 0.3
    max_increase: NonNegative | None = 0.2
    interval: Count = 2

    def steps(self, data: AgelessData) -> Steps:
        """Each term of the rule by name, ending with the `advice` in tonnes, which is NaN if it has none."""
        raise NotImplementedError

    def objection(self, data: AgelessData) -> str | None:
        """The complaint that `index` names no index or that `lag` leaves no data, or else None."""
        names = [index.name for index in data.indices]
        if self.index is not None and self.index not in names:
            return f"index: {unknown('index', self.index, names)}"
        return "lag: leaves no data" if (self.lag or 0) >= len(data.years) else None

    def estimate(self, data: AgelessData, start: Assessment | None) -> Assessment:
        """An assessment whose `tac` is the advice in tonnes and whose `parameters` are the rule's `steps`.

        It has no stock, and is a failure if the rule gives no advice.
        """
        steps = {name: float(value) for name, value in self.steps(data).items()}
        if not np.isfinite(steps["advice"]):
            return failed(self.no_advice)
        notes = []
        if len(data.indices) > 1:
            notes.append(f"the rule follows the index '{self._followed(data).name}'")
        if data.advice is None:
            notes.append("no last advice was given, so the last catch stands for it")
        return Assessment(tac=steps["advice"], parameters=steps, notes=(*notes, *self._notes(data)))

    def _notes(self, data: AgelessData) -> list[str]:
        """Warnings about the data that the advice rests on."""
        years = self._followed(data).years
        has_value = np.isfinite(self._index(data))
        notes = []
        if has_value.any() and years[has_value][-1] < data.years[-1] - (self.lag or 0):
            notes.append(f"the index's last value is that of {years[has_value][-1]}")
        count, newest = self._years_averaged()
        years_used = last_years(np.where(has_value, years, np.nan), self._due(data), count, newest)
        first = np.nanmax(years_used - np.arange(count), initial=-np.inf)
        gaps = np.flatnonzero(np.isnan(years_used))
        if np.isfinite(first) and len(gaps):
            missing = ", ".join(f"{first + i:.0f}" for i in gaps)
            notes.append(f"the index has no value in {missing}, so its means are over fewer years")
        return notes

    def _years_averaged(self) -> tuple[int, int]:
        """How many last years of the index it uses, and how many of those make its newest mean."""
        return TREND_YEARS, 2

    def _due(self, data: AgelessData) -> int:
        """The position in the index of the last catch year that is used. It may lie outside the index."""
        return data.years.item(-1) - (self.lag or 0) - self._followed(data).years.item(0)

    def _trend(self, data: AgelessData) -> Floats:
        """The ratio r of the index's last two years to the three before, or NaN if there is none.

        In the loop it is NaN too until the index has a new value, so that a trend which has scaled one advice
        does not scale the next as well.
        """
        index = self._index(data)
        years = self._followed(data).years
        if not data.advice or data.advice.first_data_year in (None, data.years[-1]):
            return trend(index, self._due(data))
        newest = years[-1] if self.lag is None else min(years[-1], data.years[-1] - self.lag)
        has_new_value = np.isfinite(index[..., years > newest - self.interval]).any(axis=-1)
        return np.where(has_new_value, trend(index, self._due(data)), np.nan)

    def _end_of_first_data(self, data: AgelessData) -> int:
        """The last catch year that the first advice used, after `lag`. Outside the loop, that is this one."""
        first = data.advice.first_data_year if data.advice else None
        return (data.years.item(-1) if first is None else first) - (self.lag or 0)

    def _followed(self, data: AgelessData) -> Index:
        """The index that the rule follows: the one named, or else the first that has not stopped.

        If all have, it is the one that ended last.
        """
        indices = {index.name: index for index in data.indices}
        if self.index is not None:
            return indices[self.index]
        observed = {name: index.years[_has_value(index)] for name, index in indices.items()}
        return indices[first_live(observed, data.years.item(-1))]

    def _lagged(self, values: Floats, years: Ints, data: AgelessData) -> Floats:
        """The `values` by year, with NaN in the last years that `lag` leaves out."""
        return values if self.lag is None else np.where(years <= data.years[-1] - self.lag, values, np.nan)

    def _index(self, data: AgelessData) -> Floats:
        """The followed index's value in each of its years, with NaN in those that `lag` leaves out."""
        index = self._followed(data)
        return self._lagged(index.values[..., 0], index.years, data)

    def _last_catch(self, data: AgelessData) -> Floats:
        """The last known catch in tonnes, of the years that `lag` leaves in."""
        return latest(self._lagged(data.catch, data.years, data), 1)[..., 0]

    def _last_advice(self, data: AgelessData) -> Floats:
        """The last advice in tonnes, or the last catch if none was given."""
        return self._last_catch(data) if data.advice is None else np.asarray(data.advice.last_tac)

    def _base(self, data: AgelessData) -> Floats:
        """The tonnes that the rule scales: the last advice or, with `from_catch`, the last catch."""
        return self._last_catch(data) if self.from_catch else self._last_advice(data)

    def _limited(self, proposed: Floats, last: Floats, applies: Bools | bool = True) -> Floats:
        """The `proposed` advice, kept within the limits on its change from the `last` where `applies`.

        After a closure there is no advice to take a share of, so the limits lapse.
        """
        lowest = last * (1 - self.max_decrease)
        highest = np.inf if self.max_increase is None else last * (1 + self.max_increase)
        return np.where(applies & (last > 0), np.clip(proposed, lowest, highest), proposed)


class Safeguarded(CatchRule):
    """`rfb`, `rb` and `chr` also have the safeguard b = min(1, the last index / trigger). Their limits lapse
    while it is below 1.

    Attributes:
        trigger, trigger_factor: the trigger in the index's units, or else as a multiple of its lowest value.
        reference_years: the [first, last] years that give the lowest value, and `chr` its harvest rate. By
            default all that there were at the first advice.
        multiplier: m.
    """

    trigger: Positive | None = None
    trigger_factor: NonNegative = 1.4
    reference_years: tuple[int, int] | None = None
    multiplier: Positive | None = 0.5

    def _in_reference_years(self, years: Ints, data: AgelessData) -> Bools:
        """Whether each of `years` counts towards the trigger, and towards the harvest rate of `chr`."""
        if self.reference_years:
            return (self.reference_years[0] <= years) & (years <= self.reference_years[1])
        in_loop = data.advice and data.advice.first_data_year is not None
        return years <= (self._end_of_first_data(data) if in_loop or self.lag is not None else years[-1])

    def objection(self, data: AgelessData) -> str | None:
        """Why `index`, `lag` or `reference_years` does not suit these data, or None if all do."""
        if reason := super().objection(data):
            return reason
        if self.reference_years and not self._in_reference_years(self._followed(data).years, data).any():
            return "reference_years: the index has none of them"
        return None

    def _notes(self, data: AgelessData) -> list[str]:
        """Warnings that the index is out of date or has gaps, and that the trigger passes over its zeros."""
        notes = super()._notes(data)
        if self.trigger is None and (self._followed(data).values == 0).any():
            notes.append("the trigger rests on the index's lowest value above zero")
        return notes

    def _safeguard(self, data: AgelessData, level: Floats) -> Steps:
        """The steps `index` (which is `level`), `trigger`, and `b` = min(1, index / trigger)."""
        index = self._followed(data)
        counted = self._in_reference_years(index.years, data) & (index.values[..., 0] > 0)
        lowest = np.fmin.reduce(np.where(counted, index.values[..., 0], np.nan), axis=-1)
        trigger = self.trigger_factor * lowest if self.trigger is None else np.full(level.shape, self.trigger)
        return {"index": level, "trigger": trigger, "b": np.where(level >= trigger, 1.0, level / trigger)}


class LengthBased(Safeguarded):
    """`rfb` and `chr` also set the mean length of the fish from Lc up against a reference length.

    Attributes:
        lc: by default, the first length with at least half the modal number, over the last five years that
            there were at the first advice.
        l_inf: by default, the data's.
        reference_length: by default 0.75 Lc + 0.25 `l_inf`, which is the mean length at F = M where M / k =
            1.5.
    """

    lc: Positive | None = None
    l_inf: Positive | None = None
    reference_length: Positive | None = None

    def _lengths_objection(self, data: AgelessData) -> str | None:
        """Why the data's lengths will not do for the rule, or None if they will."""
        lengths = data.lengths
        if lengths is None:
            return "needs the lengths of the catch"
        if self.reference_length is None and not (self.l_inf or lengths.l_inf):
            return "needs l_inf, or a reference_length"
        lc_is_given = self.lc is not None or lengths.lc is not None
        if lengths.numbers is None and self.reference_length is None and not lc_is_given:
            return "needs the lc that the mean lengths start from, or a reference_length"
        if lengths.numbers is None and self.lc and lengths.lc and self.lc != lengths.lc:
            return f"lc = {self.lc:g}, but the mean lengths are of the fish from {lengths.lc:g} up"
        lc = self.lc or lengths.lc
        l_inf = self.l_inf or lengths.l_inf
        if lc and l_inf and lc >= l_inf:
            return f"lc = {lc:g} is not below l_inf = {l_inf:g}. They need the same unit as the lengths"
        return None

    def _length_notes(self, data: AgelessData) -> list[str]:
        """Warnings that the last mean length is old, or far from the reference length."""
        _, reference, mean = self._lengths(data)
        last = float(latest(mean, 1)[0])
        year = data.years[np.isfinite(mean)][-1]
        notes = []
        if year < data.years[-1] - (self.lag or 0):
            notes.append(f"the last mean length is that of {year}")
        if not 0.5 < last / reference < 2:
            notes.append(
                f"the mean length, {last:.4g}, is far from the reference, {reference:.4g}: "
                "are they in one unit?"
            )
        return notes

    def _lengths(self, data: AgelessData) -> tuple[Floats, Floats, Floats]:
        """Lc, the reference length, and the mean length in each year of the catch, which is NaN where it is
        unknown or left out by `lag`.
        """
        lengths = data.lengths
        assert lengths
        size = data.catch.shape[:-1]
        lc = np.broadcast_to(np.array(self.lc or lengths.lc, dtype=float), size)
        lc_is_given = self.lc is not None or lengths.lc is not None
        if not lc_is_given and lengths.classes is not None and lengths.numbers is not None:
            known = lengths.numbers[..., lengths.years <= self._end_of_first_data(data), :]
            lc = first_capture(lengths.classes, np.nansum(known[..., -LC_YEARS:, :], axis=-2))
        reference = 0.75 * lc + 0.25 * (self.l_inf or lengths.l_inf or np.nan)
        if self.reference_length:
            reference = np.full(size, self.reference_length)
        mean = on_years(mean_length(lengths, lc), lengths.years, data.years)
        return lc, reference, self._lagged(np.where(mean > 0, mean, np.nan), data.years, data)
