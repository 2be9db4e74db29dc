"""Settles what a table leaves open, by the other arrays of the command."""

import itertools

from finrelax._cli.tables.cells import quoted
from finrelax._cli.tables.read import Table


def settle(tables: list[Table], shapes: list[tuple[int, ...]]) -> None:
    """Amend `tables`, given the shapes of all the arrays, theirs included."""
    for table in tables:
        if not table.starts_like_series:
            continue
        maybe = "0 may be the name that pandas gives a Series"
        if any(shape[-1:] == (table.values.size - 1,) for shape in shapes):
            table.values, table.row = table.values[1:], table.row + 1
            table.source.warn(1, f"{maybe}, and was read as one, which --header yes confirms")
        elif sum(other.starts_like_series for other in tables) > 1:
            table.source.warn(1, f"{maybe}, and was read as a value; add --header yes or no")

    for table, other in itertools.permutations(tables, 2):
        names = other.states or other.remark
        if table.remark and names and sorted(table.remark) == sorted(map(str, names)):
            table.states = table.remark
    for table, other in itertools.combinations(tables, 2):
        _check_keys(table, other)
        _check_case(table, other)


def _check_keys(table: Table, other: Table) -> None:
    """Refuse to go by position where a column of numbers suggests another order."""
    first, second = (side.key or side.states for side in (table, other))
    if not (first and second and (table.key or other.key)):
        return
    first, second = list(map(str, first)), list(map(str, second))
    if first != second and len(set(first)) == len(first) and sorted(first) == sorted(second):
        keyed = table if table.key else other
        raise keyed.source.error(
            keyed.row,
            "the first column may name the states, which the other table has in another order; "
            "add --row-names yes or --row-names no",
        )


def _check_case(table: Table, other: Table) -> None:
    """Names with nothing in common go by position, which a slip of the case should not bring on."""
    if not (isinstance(table.states, list) and isinstance(other.states, list)):
        return
    if table.states[0] == other.states[0] or not set(table.states).isdisjoint(other.states):
        return
    folded = set(map(str.casefold, table.states))
    for name in other.states:
        if name.casefold() in folded:
            cause = f"{table.source.name} has {quoted(name)} in another case; spell them alike"
            raise other.source.error(other.row, cause)
