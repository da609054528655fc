"""The top of a table: titles, one or more rows of headings, units and directions."""

import itertools
from collections import Counter

from paretod_client.errors import InvalidJob
from paretod_client.files import words
from paretod_client.files.cells import Row, is_missing
from paretod_client.files.layout import Layout, has_number, not_a_number
from paretod_client.files.numbers import readings

_YEARS = range(1900, 2101)


def read_top(layout: Layout, rows: list[Row], header: bool | None) -> list[Row]:
    """Fill in the headings, and return the rows below them."""
    start = _first_numbers(layout, rows)
    top = rows[:start]
    if header is False:
        layout.left_out += [(row, "a title") for row in top]
        return rows[start:]
    tiers = [row for row in top if _may_be_headings(layout, row)]
    named = any(len(layout.over_values(row)) >= len(_named_places(layout)) for row in tiers)
    numeric = not named and (header or _numbers_are_headings(layout, rows[start], rows[start + 1 :]))
    if numeric and not (header and tiers and tiers[-1].at(layout.values[-1]) != ""):
        if header is None and any(readings(cell).is_number for cell in rows[start].cells):
            layout.guesses.append(
                f"row {rows[start].number} ({rows[start].quoted}) is taken for the headings; "
                "set header to false if it is data"
            )
        start += 1
        while start < len(rows) and not has_number(rows[start]):
            start += 1
        top = rows[:start]
        tiers = [row for row in top if _may_be_headings(layout, row) or row is rows[_first_numbers(layout, rows)]]
        if start == len(rows):
            raise InvalidJob(f"{layout.path} has no rows under its headings")
    used = _read_tiers(layout, tiers, header)
    last = used[-1].number if used else rows[start].number
    for row in (row for row in top if row.number < last and row not in used):
        if words.key(layout.label(row)) in words.WEIGHTS and has_number(row):
            layout.weights = row
        else:
            layout.left_out.append((row, "a section" if used and row.number > used[0].number else "a title"))
    return [row for row in top if row.number > last] + rows[start:]


def _named_places(layout: Layout) -> list[int]:
    """The columns that need a heading. The corner may be empty."""
    return [place for place in layout.values if place != layout.first] or layout.values


def _may_be_headings(layout: Layout, row: Row) -> bool:
    return not has_number(row) and any(row.at(place) != "" for place in _named_places(layout))


def _is_year(row: Row, place: int) -> bool:
    return row.text(place).isdecimal() and len(row.text(place)) == 4 and int(row.text(place)) in _YEARS


def _first_numbers(layout: Layout, rows: list[Row]) -> int:
    """The first row with numbers that is not part of a title, as "Costs, 2026" or "Budget:, 500" are."""
    numeric = [place for place, row in enumerate(rows) if has_number(row)]
    start, needed = numeric[0], len(_named_places(layout))
    for place, row in enumerate(rows[: numeric[-1]]):
        if has_number(row) or len(layout.over_values(row)) < needed or len(row.filled) < min(2, layout.values[-1] + 1):
            continue
        if place < start and (needed > 1 or words.is_noun(layout.label(row))):
            return start
        above = [rows[other] for other in numeric if other < place]
        if above and not any(is_missing(row.at(p)) for p in layout.over_values(row)):
            plain = len(above) == 1 and words.is_noun(layout.label(row)) and start == 0
            if all(plain or _is_preamble(layout, other, len(row.filled)) for other in above):
                return next(other for other in numeric if other > place)
            break
    for place in numeric[:-1]:
        row = rows[place]
        dated = _is_year(row, row.filled[-1]) or layout.label(row).endswith(":")
        if not (dated and len(row.filled) <= 2 and len(layout.over_values(row)) < needed):
            return place
    return numeric[-1]


def _is_preamble(layout: Layout, row: Row, width: int) -> bool:
    label = layout.label(row)
    return len(row.filled) < width or label.endswith(":") or words.key(label) in words.WEIGHTS


def _numbers_are_headings(layout: Layout, row: Row, below: list[Row]) -> bool:
    below = [other for other in below if has_number(other)]
    places, label = _named_places(layout), layout.label(row)
    found = {place: readings(row.at(place)) for place in places}
    numbers = [reading.point for reading in found.values() if reading.point is not None]
    texts = [p for p in places if not found[p].is_number and not is_missing(row.at(p))]
    if below and row.at(layout.first) == "" and all(other.at(layout.first) != "" for other in below[:3]):
        # An empty corner above the labels, or above a numbering.
        counted = [other.text(layout.first) for other in below[:2]] in (["0", "1"], ["1", "2"])
        if layout.label(below[0]) or (counted and len(below) > 2):
            return True
    if words.is_noun(label) and not any(words.is_noun(layout.label(other)) for other in below):
        return True
    if not below:
        return False
    # Such as "5 kg, 10 kg" above plain numbers.
    if all(r.lettered or p in texts for p, r in found.items()) and not any(
        readings(other.at(place)).lettered for other in below[:5] for place in places
    ):
        return True
    steps = {after - before for before, after in itertools.pairwise(numbers)}
    years = [place for place in places if _is_year(row, place)]
    if years and len(years) == len(numbers) and (texts or (steps and (min(steps) > 0 or max(steps) < 0))):
        alike = any(1000 < (readings(other.at(p)).point or 0) < 4000 for other in below for p in years)
        if texts or (len(steps) == 1 and abs(min(steps)) <= 10 and (label or not alike)) or (label and not alike):
            return True
    if label and len(numbers) == len(places) > 2 and steps == {1}:
        raise layout.error(row, row.filled[0], "is this row the headings? Set header to true or false")
    return False


def _read_tiers(layout: Layout, tiers: list[Row], header: bool | None) -> list[Row]:
    """Join the rows of words above the numbers into one heading for each column. Returns the rows that took part."""
    places, used = _named_places(layout), list[Row]()
    names: list[Row] = []
    for row in tiers:
        others = [other for other in tiers if other is not row and _names_all(other, places)]
        if layout.gives_directions(row) and any(
            o.number < row.number or not layout.gives_directions(o) for o in others
        ):
            layout.directions = row
        elif names and _gives_units(layout, names, row):
            layout.units = row
        elif names and _continues(layout, names[-1], row, header):
            names.append(row)
        else:
            used = [other for other in used if other not in names]
            names = [row]
        used.append(row)
    if not names:
        return used
    if header is None and len(names) == 1 and not words.is_noun(layout.label(names[0])):
        over = layout.over_values(names[0])
        if 2 * len(over) < len(places):
            return []
        if is_missing(names[0].at(over[-1])):
            raise _faulty(layout, names[0])
    layout.headings = _joined(names, places)
    return used


def _names_all(row: Row, places: list[int]) -> bool:
    return len({words.fold(row.text(place)) for place in places} - {""}) == len(places)


def _gives_units(layout: Layout, names: list[Row], row: Row) -> bool:
    label, cells = layout.label(row), [row.text(place) for place in layout.over_values(row)]
    if words.key(label) in words.UNIT_LABELS:
        return True
    if layout.values[0] == layout.first and row.at(layout.first) != "":
        # With no column of labels, only the words themselves tell units from faulty data.
        return 2 * sum(map(words.is_unit, cells)) >= len(cells) and _names_all(names[-1], layout.values)
    if label and label != layout.label(names[-1]) and not words.is_noun(label):
        return False
    headings = _joined(names, _named_places(layout))
    if not all(headings.get(place) for place in _named_places(layout)):
        return False
    fresh = [row.text(p) for p in layout.over_values(row) if row.at(p) != names[-1].at(p)]
    known = [words.is_unit(cell) or is_missing(cell) for cell in fresh]
    named = any(words.key(cell) in words.MEASURES and not words.is_unit(cell) for cell in fresh)
    return all(known) or (not label and not named and any(known))


def _continues(layout: Layout, above: Row, row: Row, header: bool | None) -> bool:
    """Whether the row adds to the headings above it. If not, those were a title; and it may be neither."""
    upper, lower = layout.label(above), layout.label(row)
    places, over = _named_places(layout), layout.over_values(row)
    complete = len(layout.over_values(above)) >= len(places)
    unlabelled = layout.values[0] == layout.first and row.at(layout.first) != ""
    if header is None and all(is_missing(row.at(place)) for place in over):
        raise _faulty(layout, row)
    if upper.endswith(":") and not complete:
        return False
    if (not lower and not unlabelled) or lower == upper or (not complete and (unlabelled or not upper)):
        return True
    if words.is_noun(lower) and (not upper or words.is_noun(upper)):
        return True
    measured = all(words.key(row.text(place)) in words.MEASURES for place in over)
    apart = row.number > above.number + 1 or upper.endswith(":") or not complete or measured
    if header or words.is_noun(lower) or (apart and not words.is_noun(upper) and not (complete and len(places) > 2)):
        return False
    alone = unlabelled and len(layout.values) == 1 and words.key(upper) not in words.MEASURES
    if alone and not any(map(str.isdigit, lower)):
        return False
    raise _faulty(layout, row)


def _faulty(layout: Layout, row: Row) -> InvalidJob:
    place = next(place for place in _named_places(layout) if row.at(place) != "")
    hint = "" if is_missing(row.at(place)) else "; if this row is the headings, set header to true"
    return layout.error(row, place, not_a_number(row.at(place)) + hint)


def _joined(names: list[Row], places: list[int]) -> dict[int, str]:
    """Each column's lowest heading, with those of its groups before it if that alone does not tell it apart."""
    stacks: dict[int, list[str]] = {place: [] for row in names for place in row.filled}
    for row in names:
        group = ""
        for place in sorted(stacks):
            spans = row is not names[-1] and place in places and names[-1].at(place) != ""
            group = row.text(place) or (group if spans and place > places[0] else "")
            if group and group not in stacks[place]:
                stacks[place].append(group)
    counts = Counter(words.fold(stack[-1]) for stack in stacks.values())
    return {p: stack[-1] if counts[words.fold(stack[-1])] == 1 else " ".join(stack) for p, stack in stacks.items()}
