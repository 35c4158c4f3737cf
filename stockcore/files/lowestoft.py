"""The four kinds of Lowestoft text file: quantity, tuning, ICA biomass and index.

The old programs read as many numbers as they needed and ignored the rest, so real files carry notes,
spare columns and stale headers. Whatever could shift a value to another year or age is reported.
"""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stockcore.files.numbers import decimal_mark, parse_number
from stockcore.files.pieces import Found, Log, Table, in_parts, label_range
from stockcore.support.arrays import Floats, Ints
from stockcore.support.display import span
from stockcore.support.errors import InputError
from stockcore.support.limits import MAX_FLEETS

Kind = Literal["quantity", "tuning", "biomass", "index"]
BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR = 1, 2, 3, 5  # a quantity file's format codes
SAM_TUNING_CODE = 666  # which SAM writes in place of 100 plus the number of fleets


@dataclass(frozen=True)
class Line:
    """One line of a file, with its number counted from 1."""

    number: int
    text: str

    def fields(self, width: int) -> list[str]:
        """The texts of all the line's values, even beyond `width`, less any comment.

        Commas separate them only if nothing else gives `width` of them.
        """
        text = self.text.partition("#")[0].replace('"', "").strip(" \t,;")
        if ";" in text:
            return [word for cell in text.split(";") for word in cell.split() or [""]]
        words = [word.rstrip(",") for word in text.split()]
        if "," not in text or (len(words) >= width and all(map(_could_be_number, words[:width]))):
            return words
        return [word for cell in text.split(",") for word in cell.split() or [""]]

    def leading(self, width: int) -> list[str]:
        """The fields before the first that is neither a number nor a mark such as NA. Not cut to `width`."""
        fields = self.fields(width)
        return fields[: next((i for i, field in enumerate(fields) if not _could_be_number(field)), None)]

    def has_words(self, width: int) -> bool:
        """Whether any field is neither a number nor a mark of absence such as NA."""
        return len(self.leading(width)) < len(self.fields(width))

    @property
    def ends_in_plus(self) -> bool:
        """Whether a line of ages marks the last as a plus group, as `1 6+` does."""
        return bool(re.match(r'[\s,;"]*\d+[\s,;"]+\d+\+', self.text))

    def integers(self, count: int) -> list[int] | None:
        """The first `count` values of a header line, or None unless it starts with so many whole numbers."""
        words = re.split(r"[\s,;]+", self.text.replace('"', "").strip(" \t,;"), maxsplit=count)[:count]
        whole = len(words) == count and all(re.fullmatch(r"[+-]?[0-9]{1,18}(\.0*)?\+?", w) for w in words)
        return [int(float(word.rstrip("+"))) for word in words] if whole else None

    @property
    def code(self) -> int:
        """The whole number that the line starts with, or 0 if there is none."""
        integers = self.integers(1)
        return integers[0] if integers else 0


def _could_be_number(text: str) -> bool:
    """Whether the text is a number, with either decimal mark, or a mark of absence such as NA."""
    return parse_number(text) is not None or parse_number(text, ",") is not None


class LowestoftFile:
    """A file's lines from its second header line on, without the blank ones.

    `kind` says which kind of Lowestoft file it is, and is None if it is none.
    """

    def __init__(self, source: str, text: str) -> None:
        self.source = source
        self.title = text.partition("\n")[0]
        lines = [
            Line(i, line) for i, line in enumerate(text.split("\n"), 1) if i > 1 and line.strip(' \t,;"\xa0')
        ]
        first = next((i for i, line in enumerate(lines[:10]) if _opens_header(line)), len(lines))
        self.lines = lines[first:]
        self.kind = self._kind()

    def _kind(self) -> Kind | None:
        """The kind of file by its header: `quantity`, `tuning`, `biomass` or `index`. None if none fits."""
        if len(self.lines) < 3:
            return None
        codes, second, third = self.lines[:3]
        if (
            codes.integers(2)
            and re.search("[a-z]", second.text.lower())
            and "year" in second.text.lower()[:12]
        ):
            return "biomass"
        if len({len(line.leading(2)) for line in self.lines[:5]}) == 1 and len(codes.leading(2)) > 2:
            return None  # the rows of a plain table
        if codes.code > 100 and not codes.integers(2) and self._next_fleet(1) is not None:
            return "tuning"
        header = [line for line in self.lines[:20] if not line.text.lstrip().startswith("#")][:4]
        if len(header) == 4 and header[1].integers(2) and header[2].integers(2) and header[3].integers(1):
            return "quantity" if len(header[3].leading(2)) < 3 else None
        if self._next_fleet(1) == 2 and not second.integers(2):
            return "tuning"
        return None if second.integers(1) or third.integers(1) else "index"

    @property
    def type_code(self) -> int | None:
        """The header's code for the quantity that the file holds, such as 5 for M, or None if it has none."""
        codes = self.lines[0].integers(2)
        return codes[1] if codes else None

    def _where(self, line: Line) -> str:
        """The file and the line's number, to start a message with."""
        return f"{self.source}, line {line.number}"

    def _labels(self, line: Line, kind: str) -> Ints:
        """All the years or ages from the first to the last that a header line gives."""
        if (pair := line.integers(2)) is None:
            raise InputError(f"{self._where(line)}: expected the first and last of the {kind}")
        return label_range(pair[0], pair[1], kind, self._where(line))

    def listed_names(self) -> list[str]:
        """The file names in an index file, without anyone's folders."""
        names = (re.split(r"[\\/]", line.text.strip(" \t,;\"'"))[-1] for line in self.lines[1:])
        return [name for name in names if name.strip("*") and not name.startswith("#")]

    def quantity(self, log: Log) -> Table:
        """A quantity file's table, as year x age, or one value a year for format code 5.

        Negatives are NaN.
        """
        lines = [line for line in self.lines if not line.text.lstrip().startswith("#")]
        years, ages = self._labels(lines[1], "years"), self._labels(lines[2], "ages")
        layout = lines[3].code
        if layout not in (BY_YEAR_AND_AGE, BY_AGE, CONSTANT, BY_YEAR):
            raise InputError(f"{self._where(lines[3])}: format code {layout} is not 1, 2, 3 or 5")
        width = len(ages) if layout in (BY_YEAR_AND_AGE, BY_AGE) else 1
        by_year = layout in (BY_YEAR_AND_AGE, BY_YEAR)
        rows = self._rows(lines[4:], width, years, self.source, log)
        if by_year:
            rows = _aligned(rows, years, self.source, log)
        elif not (rows == rows[0]).all():
            log.warnings.append(
                f"{self.source}: format code {layout} takes one row, and {len(rows) - 1} more differ from it"
            )
        values = np.where(rows < 0, np.nan, rows)
        if layout == BY_YEAR:
            return Table(self.source, years, None, values, title=self.title)
        values = np.broadcast_to(values if by_year else values[0], (len(years), len(ages)))
        return Table(self.source, years, ages, values, title=self.title, plus_group=lines[2].ends_in_plus)

    def _rows(self, lines: list[Line], width: int, years: Ints, what: str, log: Log) -> Floats:
        """The leading lines that are rows of numbers, as row x `width`. Notes may follow them.

        There may be more or fewer rows than `years`. A first column of years is dropped, and negatives stay.
        """
        rows: list[list[tuple[int, str]]] = []
        pending: list[tuple[int, str]] = []
        for i, line in enumerate(lines):
            cells = [(line.number, field) for field in line.leading(width)]
            year_in_a_note = len(cells) == 1 and re.fullmatch(r"(19|20)\d\d", cells[0][1])
            if line.has_words(width) and (len(pending + cells) < width or year_in_a_note):
                if any(
                    len(later.leading(width)) >= width and not later.has_words(width) for later in lines[i:]
                ):
                    word = line.fields(width)[len(cells)]
                    raise InputError(f"{self._where(line)}: '{word[:40]}' is not a number")
                break
            if pending and len(pending + cells) > width:
                break
            pending += cells  # a long row may go on over several lines
            if len(pending) >= width:
                rows.append(pending)
                pending = []
            if len(rows) > 12 * len(years) + 1000:
                raise InputError(f"{what}: has far more rows than its {len(years)} years")
        if pending:
            raise InputError(
                f"{self.source}, line {pending[0][0]}: has {len(pending)} values where {width} are needed"
            )
        if not rows:
            raise InputError(f"{what}: has no row of {width} numbers")
        if min(map(len, rows)) > width and [row[0][1] for row in rows[:2]] == list(map(str, years[:2])):
            labels = [row[0] for row in rows]
            for year, (number, label) in enumerate(labels, years[0]):
                if label != str(year):
                    raise InputError(
                        f"{self.source}, line {number}: is labelled {label}, where {year} is due"
                    )
            log.warnings.append(f"{what}: the first column holds the years, and was not read as data")
            rows = [row[1:] for row in rows]
        if max(map(len, rows)) > width:
            log.warnings.append(f"{what}: columns past the {width} declared were not used")
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        if short := next((row for row in rows if len(row) < usual), None):
            log.warnings.append(
                f"{self.source}, line {short[0][0]}: has {len(short)} values where most rows have {usual}. "
                "If one was left out, those after it are at the wrong ages"
            )
        return self._numbers([row[:width] for row in rows], log)

    def _numbers(self, rows: list[list[tuple[int, str]]], log: Log) -> Floats:
        """Rows of (line, text) cells as a row x column array, read with the decimal mark they allow."""
        semicolons = any(";" in line.text.partition("#")[0] for line in self.lines[:8] if line.integers(1))
        cells = [cell for row in rows for cell in row]
        mark = decimal_mark(cells, self.source, log.settings.decimal, semicolons)
        values = [parse_number(text, mark) for _, text in cells]
        if None in values:
            number, text = cells[values.index(None)]
            raise InputError(f"{self.source}, line {number}: '{text[:40]}' is not a number")
        return np.array(values, dtype=float).reshape(len(rows), -1)

    def _next_fleet(self, start: int) -> int | None:
        """The position in `lines` of the next fleet's line of years after `start`, or None if there is none.

        That line follows the fleet's name, and opens its header.
        """
        for i in range(start + 1, len(self.lines) - 2):
            name, years, timing, ages = self.lines[i - 1 : i + 3]
            if years.integers(2) and len(timing.leading(4)) >= 4 and ages.integers(2):
                first, last = years.integers(2) or (0, 0)
                is_a_pair = len(years.leading(2)) == 2
                is_plain_header = is_a_pair and len(timing.leading(4)) == 4 and 1800 < first <= last
                follows_a_name = not name.leading(2) and (i == 2 or is_a_pair)
                opens_the_file = start == 1 and i == 2
                if is_plain_header or follows_a_name or opens_the_file:
                    return i
        return None

    def fleets(self, found: Found, log: Log) -> None:
        """Add each fleet of a tuning file to `found` as an index."""
        at = self._next_fleet(1)
        count = 0
        while at is not None:
            count += 1
            if count > MAX_FLEETS:
                raise InputError(f"{self.source}: has more than the limit of {MAX_FLEETS} fleets")
            following = self._next_fleet(at + 3)
            end = None if following is None else following - 1
            self._fleet(self.lines[at - 1 : end], found, log)
            at = following
        code = self.lines[0].code
        declared = code - 100
        if declared != count and code != SAM_TUNING_CODE:
            log.warnings.append(f"{self.source}: declares {declared} fleets, and {count} were found")

    def _fleet(self, lines: list[Line], found: Found, log: Log) -> None:
        """Add one fleet's lines, from its name on, to `found` as an index of catch per unit of effort."""
        name = " ".join(lines[0].text.strip(" \t,;").strip('"').split())
        what = f"{self.source}, fleet '{name}'"
        years = self._labels(lines[1], "years")
        timing = [(lines[2].number, text) for text in lines[2].leading(4)[2:4]]
        start, end = self._numbers([timing], log)[0]
        first, last = lines[3].integers(2) or (0, 0)
        ages = None if first < 0 or first == last == 99 else self._labels(lines[3], "ages")
        body = [line for line in lines[4:] if not line.text.lstrip().startswith("#")]
        width = 2 if ages is None else 1 + len(ages)
        rows = _aligned(self._rows(body, width, years, what, log), years, what, log)
        effort = np.where(rows[:, 0] > 0, rows[:, 0], np.nan)
        values = rows[:, 1:]
        if np.array_equal(effort, years) and years[0] > 1800:
            log.warnings.append(f"{what}: the effort column holds the years, so effort was taken as 1")
            effort = np.ones(len(years))
        if (np.isnan(effort) & (values > 0).any(axis=1)).any():
            log.warnings.append(f"{what}: years with no effort were taken as missing")
        with np.errstate(over="ignore"):
            values = np.where(values < 0, np.nan, values) / effort[:, None]
        varies = len(set(effort[effort > 0])) > 1
        found.add_index(
            self.source,
            name=name,
            years=years,
            ages=ages,
            values=values,
            start=start,
            end=end,
            effort=effort if varies else None,
            plus_group=ages is not None and lines[3].ends_in_plus,
        )
        if re.search(rf"(?<!\d){last} ?\+", name):
            found.hinted_plus_groups.add(name)

    def biomass_indices(self, found: Found, log: Log) -> None:
        """Add each column of ICA's biomass file to `found` as an index with no ages."""
        count, declared = self.lines[0].integers(2) or (0, 0)
        heading = self.lines[1].text
        quoted = re.findall(r"['\"]([^'\"]+)['\"]", heading.replace("\"'", "'").replace("'\"", "'"))
        headings = quoted or re.split(r"[\s,;]+", heading.strip())
        names = headings[2 : 2 + max(count, 0)]
        if not 1 <= count == len(names) <= MAX_FLEETS:
            raise InputError(
                f"{self._where(self.lines[1])}: needs YEAR, VPA and the names of {count} indices"
            )
        rows = self._rows(self.lines[2:], 2 + count, np.zeros(1, dtype=np.int64), self.source, log)
        labels = rows[:, 0]
        years = label_range(labels.min(), labels.max(), "years", self.source)
        for i, label in enumerate(labels):
            if label in labels[:i] or label not in years:
                cause = "is repeated" if label in years else "is not a year"
                raise InputError(f"{self._where(self.lines[2 + i])}: {label:g} {cause}")
        if declared != len(rows):
            log.warnings.append(
                f"{self.source}: declares {declared} years; all {len(rows)} labelled rows were read"
            )
        values = np.full((len(years), count), np.nan)
        values[labels.astype(int) - years[0]] = np.where(rows[:, 2:] < 0, np.nan, rows[:, 2:])
        for name, column in zip(names, values.T, strict=True):
            found.add_index(self.source, name=name, years=years, values=column)


def _opens_header(line: Line) -> bool:
    """Whether a line could be the first after the title: it starts with a whole number that is a code."""
    first = line.integers(1)
    return first is not None and not (line.has_words(2) and first[0] > 1000)  # not a title such as "2011 WG"


def _aligned(rows: Floats, years: Ints, what: str, log: Log) -> Floats:
    """The rows, cut or padded with NaN to one for each year, from the end that the setting `align_rows`
    names.

    Without that setting, too many or too few rows are clear only if every row is the same.
    """
    if len(rows) == len(years):
        return rows
    complaint = f"{what}: has {len(rows)} rows for the {len(years)} years {span(years)}"
    if log.settings.align_rows is None and not (rows == rows[0]).all():
        if len(rows) % len(years) == 0 and len(years) > 2:
            raise InputError(
                f"{complaint}. It seems that it {in_parts(len(rows) // len(years), 'season or fleet')}"
            )
        raise InputError(
            f'{complaint}. Correct the file, or set align_rows = "first" under [data] if the rows start in '
            f'{years[0]}, or "last" if they end in {years[-1]}'
        )
    order = -1 if log.settings.align_rows == "last" else 1
    log.warnings.append(
        f"{complaint}; they were taken to {'start' if order == 1 else 'end'} in {years[::order][0]}"
    )
    gap = np.full((max(len(years) - len(rows), 0), rows.shape[1]), np.nan)
    return np.vstack([rows[::order], gap])[: len(years)][::order]
