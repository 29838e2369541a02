"""What goes into one shard's store.

Without an audience, a shard has its share of the vectors. With one, it has all the items and its
share of the members. A member's radii then depend on nothing outside its shard.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import _attributes
from .._arguments import Rows
from .._errors import InputError
from . import _files, _staging
from ._pairs import Pairs
from ._staging import Staged

# The arguments of `hrnn.pack` that give each set's types, and its attributes.
TYPED = {"types": "attributes", "audience_types": "audience_attributes"}

SeenTypes = list[tuple[str, str | None]]


@dataclass(frozen=True)
class Source:
    """All the staged data."""

    items: Staged
    members: Staged | None
    pairs: Pairs | None
    types: Mapping[str, Mapping[str, str]]
    """The attributes' types in each set, by the name of that argument of `hrnn.pack`."""


@dataclass(frozen=True)
class Contents:
    items: Rows
    members: Rows | None
    details: dict[str, Any]
    """The other arguments of `hrnn.pack` that hold data, where there is any."""

    @staticmethod
    def load(source: Source, shard: int) -> "Contents":
        items, others = _staging.load(source.items, 0 if source.members else shard)
        details: dict[str, Any] = {"attributes": others}
        members = None
        if source.members:
            (members, others), columns = (
                _staging.load(source.members, shard),
                source.members.columns,
            )
            details["audience_attributes"] = {name: others[name] for name in columns.attributes}
            details |= {argument: others[name] for argument, name in columns.searches}
            details["exclude"] = source.pairs and source.pairs.of(members, items)
        # A shard with no members still takes their columns.
        return Contents(items, members, {name: x for name, x in details.items() if x or x == []})

    @property
    def divided(self) -> Rows:
        """The set of which this shard has a share."""
        return self.members or self.items

    def digest(self, *settings: object) -> str:
        parts: list[object] = [*settings, self.items.values.shape, *self.items[:3]]
        if self.members:
            parts += [self.members.values.shape, *self.members[:3]]
        for name, value in self.details.items():
            parts += [name, *value] if name == "exclude" else [name, repr(value)]
        return _files.digest(*parts)

    def types(self) -> dict[str, SeenTypes]:
        """Each set's attributes, with the type that their values here have unless all are null."""

        def of(table: Any) -> SeenTypes:
            plain = _attributes.table(table, 0)
            return [(name, _attributes.type_of(values)) for name, values in plain.items()]

        return {
            types: of(self.details[table])
            for types, table in TYPED.items()
            if table in self.details
        }


def joined_types(found: SeenTypes, given: Mapping[str, str]) -> dict[str, str]:
    """One type for each attribute of a set in all shards, though one may have only nulls."""
    types = {name: given[name] for name, _ in found if name in given}
    for name in sorted({name for name, _ in found} - set(given)):
        kinds = {kind for other, kind in found if other == name and kind}
        kinds = {"float"} if kinds == {"integer", "float"} else kinds
        if len(kinds) != 1:
            cause = f"values of the types {sorted(kinds)}" if kinds else "only nulls"
            raise InputError(f"the attribute {name!r} has {cause}: give its type in `types`")
        types[name] = kinds.pop()
    return types
