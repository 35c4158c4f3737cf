"""Reading SAM's `model.cfg`, as `saveConf` of stockassessment writes it in any version up to 0.12."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeVar

import numpy as np

from estimators.common.state_space.correlations import Form
from estimators.common.state_space.structure import Curve
from stockcore.data import IndexMeasure
from stockcore.support.arrays import Ints
from stockcore.support.errors import InputError, unknown
from stockcore.support.limits import MAX_AGES, MAX_LABEL

Meaning = TypeVar("Meaning")

_F_CORRELATIONS: dict[str, Form] = {"0": "none", "1": "equal", "2": "ar1"}
_CURVES: dict[str, Curve] = {"0": "random-walk", "1": "ricker", "2": "beverton-holt"}
_CORRELATIONS: dict[str, Literal["none", "distance", "any"]] = {"ID": "none", "AR": "distance", "US": "any"}
_MEASURES: dict[str, IndexMeasure | None] = {
    "-1": None,
    "NA": None,
    "0": "ssb",
    "2": "exploitable",
    "5": "biomass",
}
_IMPLEMENTED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange", "keyLogFsta", "corFlag", "keyVarF", "keyVarLogN"),
    *("keyLogFpar", "keyQpow", "keyVarObs", "obsCorStruct", "keyCorObs", "predVarObsLink", "keyBiomassTreat"),
    *("stockRecruitmentModelCode", "noScaledYears", "keyScaledYears", "keyParScaledYA"),
)
# The keys of what is not implemented, each with the values that leave it off.
_OFF = {
    "obsLikelihoodFlag": ("LN",),
    **dict.fromkeys(("fixVarToWeight", "fracMixF", "fracMixN", "fracMixObs"), ("0",)),
    **dict.fromkeys(("stockWeightModel", "catchWeightModel", "matureModel", "mortalityModel"), ("0",)),
    **dict.fromkeys(("logNMeanAssumption", "initState"), ("0",)),
    **dict.fromkeys(("keyXtraSd", "keyVarLogP"), ("NA", "-1")),
}
# These act only once one of those, or another recruitment code, is on.
_DORMANT = (
    *("constRecBreaks", "keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean"),
    *("keyCatchWeightObsVar", "keyMatureMean", "keyMortalityMean", "keyMortalityObsVar"),
)


@dataclass(frozen=True, eq=False)
class Config:
    """What a `model.cfg` says of the model.

    The tables are fleet x age, with the catch first and -1 for none. Cells with one number share a parameter.

    Attributes:
        plus_groups: by fleet, or the catch's alone in an older file.
        distance: from each age to the next.
        multipliers: by year, a number for each age.
    """

    ages: Ints
    plus_groups: list[bool]
    fbar: tuple[int, int]
    f_state: Ints
    f_correlation: Form
    f_sd: Ints
    n_sd: Ints
    q: Ints
    power: Ints
    sd: Ints
    link: Ints
    correlation: list[Form]
    distance: Ints
    measures: list[IndexMeasure | None]
    recruitment: Curve
    multipliers: dict[int, Ints]


class _File:
    """The text of a `model.cfg`, as each key's line number and rows of words."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines: dict[str, int] = {}
        self.rows: dict[str, list[list[str]]] = {}
        key = None
        for number, line in enumerate(text.splitlines(), 1):
            words = [_plain(word) for word in line.partition("#")[0].split()]
            if words and words[0].startswith("$"):
                key = words.pop(0)[1:]
                if key in self.rows:
                    raise InputError(
                        f"{source}, line {number}: ${key} was given before, on line {self.lines[key]}"
                    )
                self.lines[key] = number
                self.rows[key] = []
            if words and key is None:
                raise InputError(f"{source}, line {number}: has values before any key such as $minAge")
            if words and key is not None:
                self.rows[key].append(words)

    def fault(self, key: str, cause: str) -> InputError:
        """The error to raise for this key, which names the file and the line."""
        return InputError(f"{self.source}, line {self.lines[key]}: ${key} {cause}")

    def words(self, key: str) -> list[str]:
        """All of a key's words as one flat list, which is empty if the file lacks the key."""
        return [word for row in self.rows.get(key, []) for word in row]

    def numbers(self, key: str, count: int | None = None) -> Ints:
        """A key's whole numbers in order, with -1 for NA. There must be `count` of them, if that is given.

        If the file lacks the key and no `count` is given, the array is empty.
        """
        if key not in self.rows and count:
            raise InputError(f"{self.source}: has no ${key}")
        words = ["-1" if word == "NA" else word for word in self.words(key)]
        for word in words:
            if not re.fullmatch(r"-?[0-9]{1,9}", word) or not -1 <= int(word) <= MAX_LABEL:
                raise self.fault(key, f"has {word[:30]!r}, which is not a whole number from -1 up")
        if count is not None and len(words) != count:
            raise self.fault(key, f"has {len(words)} values, where it needs {count}")
        return np.array([int(word) for word in words], dtype=np.int64)

    def table(self, key: str, rows: int, columns: int, needed: bool = True) -> Ints:
        """A key's numbers as rows x columns. One that is not `needed` and has no values is all -1."""
        if not needed and not self.words(key):
            return np.full((rows, columns), -1)
        given = self.rows.get(key)
        if given is not None and [len(row) for row in given] != [columns] * rows:
            lengths = " or ".join(map(str, sorted({len(row) for row in given} or {0})))
            raise self.fault(
                key, f"has {len(given)} rows of {lengths} values, where it needs {rows} of {columns}"
            )
        return self.numbers(key, rows * columns).reshape(rows, columns)

    def choices(self, key: str, meanings: dict[str, Meaning], default: str, count: int) -> list[Meaning]:
        """The meanings of a key's `count` words. If the file lacks the key, each word is the `default`."""
        words = self.words(key) if key in self.rows else [default] * count
        if len(words) != count:
            raise self.fault(key, f"has {len(words)} values, where it needs {count}")
        for word in words:
            if word not in meanings:
                raise self.fault(key, f"= {word[:30]} is not implemented: it can be {', '.join(meanings)}")
        return [meanings[word] for word in words]


def _plain(word: str) -> str:
    """The word without quotes, and a whole number without its point: "2.0" becomes "2"."""
    return re.sub(r"^(-?[0-9]+)\.0*$", r"\1", word.strip("\"'"))


@lru_cache(maxsize=16)
def parse_config(text: str, source: str) -> Config:
    """The `Config` in the text of a `model.cfg`, which messages call `source`.

    It holds SAM's ages, keys of the F states, variances and catchabilities, correlations and recruitment. The
    keys keep the file's numbers, with -1 for none.

    An `InputError` names the line and the key of a fault, or of anything that is not implemented.
    """
    file = _File(text, source)
    _refuse_the_rest(file)
    first, last = (file.numbers(key, 1).item() for key in ("minAge", "maxAge"))
    if not 0 <= first < last < first + MAX_AGES:
        raise file.fault("maxAge", f"= {last} does not follow $minAge = {first} by 1 to {MAX_AGES - 1}")
    ages = last - first + 1
    fleets = max(len(file.rows.get("keyLogFsta", [])), 1)
    f_state = file.table("keyLogFsta", fleets, ages)
    if (f_state[1:] >= 0).any():
        raise file.fault("keyLogFsta", "has several catch fleets, which is not implemented")
    low, high = file.numbers("fbarRange", 2).tolist()
    if not first <= low <= high <= last:
        raise file.fault("fbarRange", f"is not a rising range within ages {first}-{last}")
    plus_groups = 1 if len(file.words("maxAgePlusGroup")) <= 1 else fleets
    config = Config(
        ages=np.arange(first, last + 1),
        plus_groups=file.choices("maxAgePlusGroup", {"0": False, "1": True}, "1", plus_groups),
        fbar=(low, high),
        f_state=f_state[0],
        f_correlation=file.choices("corFlag", _F_CORRELATIONS, "2", 1)[0],
        f_sd=file.table("keyVarF", fleets, ages)[0],
        n_sd=file.numbers("keyVarLogN", ages),
        q=file.table("keyLogFpar", fleets, ages),
        power=file.table("keyQpow", fleets, ages, needed=False),
        sd=file.table("keyVarObs", fleets, ages),
        link=file.table("predVarObsLink", fleets, ages, needed=False),
        correlation=list(file.choices("obsCorStruct", _CORRELATIONS, "ID", fleets)),
        distance=file.table("keyCorObs", fleets, ages - 1, needed=False),
        measures=file.choices("keyBiomassTreat", _MEASURES, "-1", fleets),
        recruitment=file.choices("stockRecruitmentModelCode", _CURVES, "0", 1)[0],
        multipliers=_multipliers(file, ages),
    )
    _check_keys(file, config)
    return config


def _refuse_the_rest(file: _File) -> None:
    """Raise an `InputError` if the file turns on anything that is not implemented."""
    known = (*_IMPLEMENTED, *_OFF, *_DORMANT)
    for key in file.rows:
        if key not in known:
            if any(word not in ("NA", "-1") for word in file.words(key)):
                raise file.fault(key, f"is not implemented ({unknown('key', key, known)})")
        elif key in _OFF:
            for word in file.words(key):
                if word not in _OFF[key]:
                    raise file.fault(key, f"= {word[:30]} is not implemented")


def _multipliers(file: _File, ages: int) -> dict[int, Ints]:
    """For each year whose catch is scaled, the file's key for each age's multiplier, or -1 for none."""
    count = file.numbers("noScaledYears", 1).item() if file.words("noScaledYears") else 0
    if count <= 0:
        return {}
    years = file.numbers("keyScaledYears", count).tolist()
    if len(set(years)) < count:
        raise file.fault("keyScaledYears", "has a year twice")
    return dict(zip(years, file.table("keyParScaledYA", count, ages), strict=True))


def _check_keys(file: _File, config: Config) -> None:
    """Raise an `InputError` if a cell lacks a parameter that it needs, or has one that it may not."""
    states, firsts = np.unique(config.f_state, return_index=True)
    if states.max() < 0:
        raise file.fault("keyLogFsta", "has no F state")
    if (config.f_sd[firsts[states >= 0]] < 0).any():
        raise file.fault("keyVarF", "has -1 at the first age of an F state")
    if (config.n_sd < 0).any():
        raise file.fault("keyVarLogN", "has -1, but every age needs a process error")
    for key, table in (("keyLogFpar", config.q), ("keyQpow", config.power)):
        if (table[0] >= 0).any():
            raise file.fault(key, "has a parameter for the catch, which is not implemented")
    linked_sds = set(config.sd[config.link >= 0].tolist())
    unlinked_sds = set(config.sd[config.link < 0].tolist()) - {-1}
    if linked_sds & unlinked_sds:
        raise file.fault(
            "predVarObsLink", "links only some of the ages that share a $keyVarObs, which is not implemented"
        )
    for fleet, form in enumerate(config.correlation):
        observed = np.flatnonzero(config.sd[fleet] >= 0)
        if form != "distance" or not len(observed):
            continue
        if (config.distance[fleet, observed[0] : observed[-1]] < 0).any():
            raise file.fault(
                "obsCorStruct",
                f"is AR in place {fleet + 1}, but $keyCorObs lacks a distance between two of its ages",
            )
