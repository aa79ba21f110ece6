"""Which value holds where several places set one key, and what to tell of those that lose.

From the weakest to the strongest: the files in their order, an experiment, `--config`, and the
sweep. Sections are merged key by key, a list is replaced whole, and `null` clears a key.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from sumrate.model.checks import plain_name
from sumrate.study.config.scene_keys import POLAR_KEYS, as_places

Key = tuple[str, ...]
_SCHEME = ("solver", "scheme")
_NAMED_SECTIONS = ("channel", "nodes"), ("channel", "links")  # whose names are read as words
_SIZES = ("network", "cells"), ("network", "bs_antennas")  # a file gives these, even if swept


class Rank(IntEnum):
    """The higher one wins."""

    FILE, EXPERIMENT, FLAG, SWEEP = range(4)


class Source(NamedTuple):
    """A place that sets keys, with its name in messages."""

    rank: Rank
    name: str


FLAG, SWEEP = Source(Rank.FLAG, "--config"), Source(Rank.SWEEP, "the sweep")


class Loss(NamedTuple):
    """A value that does not hold."""

    what: str
    source: Source
    winner: Source


def displaced_keys(key: Key, value: Any) -> list[Key]:
    """The keys that say the same in another way: a node's place outranks its other spellings."""
    if key[:2] != ("channel", "nodes") or value is None:
        return []
    others: tuple[str, ...] = ()
    if key[3:] == ("distance_m",):
        others = ("at_m", "x_m", "y_m")
    elif key[3:] == ("at_m",):
        with suppress(ValueError):  # the schema will say what is wrong
            others = (*("x_m", "y_m", "z_m")[: max(map(len, as_places(value)))], *POLAR_KEYS)
    return [(*key[:3], name) for name in others]


def _leaves(key: Key, value: Any) -> Iterator[tuple[Key, Any]]:
    if isinstance(value, dict) and value:
        for name, each in value.items():
            yield from _leaves((*key, name), each)
    else:
        yield key, value


def _scheme_name(scheme: Any) -> Any:
    return scheme.get("name") if isinstance(scheme, dict) else scheme


@dataclass
class Merged:
    """The keys of one experiment, or of a study without any, as the sources are added."""

    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[Key, Source] = field(default_factory=dict)  # of each value that holds
    losses: list[Loss] = field(default_factory=list)
    inheritances: list[str] = field(default_factory=list)  # a sentence each

    def get(self, *key: str) -> Any:
        """The value of a key, or None."""
        value: Any = self.values
        for name in key:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def add(self, source: Source, update: dict[str, Any]) -> None:
        """Lay the keys of a stronger source over these."""
        model, scheme = self.get("channel", "model"), _scheme_name(self.get(*_SCHEME))
        had_file = self.get("channel", "file") is not None
        # Two merged sweeps would be a grid that nobody asked for.
        if source.rank == Rank.EXPERIMENT and "sweep" in update:
            self._remove(("sweep",), source)
        self._add(self.values, (), source, update)
        if (new := self.get("channel", "model")) not in (model, None):
            self._note_inheritance(source, f"the model {new}", [("channel",)])
        elif self.get("channel", "file") is not None and not had_file:
            self._note_inheritance(source, "the channel file", [("channel",)])
        if (new := _scheme_name(self.get(*_SCHEME))) not in (scheme, None):
            self._note_inheritance(source, f"the scheme {new}", [_SCHEME, ("solver", "hold")])

    def _add(
        self, target: dict[str, Any], key: Key, source: Source, update: dict[str, Any]
    ) -> None:
        if key in _NAMED_SECTIONS:
            update = {plain_name(name): each for name, each in update.items()}
        for name, value in update.items():
            for other in displaced_keys((*key, name), value):
                self._remove(other, source)
        for name, value in update.items():
            own, old = (*key, name), target.get(name)
            if own == _SCHEME and isinstance(old, str) and isinstance(value, dict):
                old = target[name] = {"name": old}
                self.sources[(*own, "name")] = self.sources.pop(own)
            if not (isinstance(old, dict) and isinstance(value, dict)):
                clears = value is None and name in target
                self._remove(own, source, is_lost=value != old)
                if clears:
                    continue
                target[name] = {} if isinstance(value, dict) else value
            if isinstance(value, dict):
                self._add(target[name], own, source, value)
            else:
                self.sources[own] = source

    def _remove(self, key: Key, winner: Source, is_lost: bool = True) -> None:
        for each in self._within(key):
            source = self.sources.pop(each)
            if is_lost and self.get(*each) is not None:
                self.losses.append(Loss(".".join(each), source, winner))
        if isinstance(section := self.get(*key[:-1]), dict):
            section.pop(key[-1], None)

    def _within(self, key: Key) -> list[Key]:
        return [each for each in self.sources if each[: len(key)] == key]

    def _note_inheritance(self, source: Source, heir: str, sections: list[Key]) -> None:
        keys = (each for section in sections for each in self._within(section))
        inherited = dict.fromkeys(
            ".".join(each[: 2 if each[0] == "channel" else 3])
            for each in keys
            if self.sources[each] != source and self.get(*each) is not None
        )
        if inherited:
            self.inheritances.append(
                f"With {source.name}, {heir} inherits {', '.join(inherited)}; null clears a key."
            )

    def entries(self) -> list[dict[str, Any]]:
        """Those of `algorithms` that have keys of their own."""
        given = self.get("algorithms")
        return [
            each
            for each in (given if isinstance(given, list) else [given])
            if isinstance(each, dict)
        ]

    def add_sweep(self, sweep: dict[str, list[Any]]) -> None:
        """Note the values that lose to these full names; `sweep_points` puts them in place."""
        swept = {tuple(name.split(".")): values for name, values in sweep.items()}
        swept |= {("solver", "seed"): []} if ("seed",) in swept else {}
        for key, values in swept.items():
            displaced = (other for each in values for other in displaced_keys(key, each))
            for own in (
                own for each in dict.fromkeys((key, *displaced)) for own in self._within(each)
            ):
                is_formal = own in _SIZES and self.sources[own].rank == Rank.FILE
                if self.get(*own) is not None and not is_formal:
                    self.losses.append(Loss(".".join(own), self.sources[own], SWEEP))
            for entry in self.entries() if key[0] in ("solver", "algorithms") else ():
                if any(own[: len(key)] == key for own, _ in _leaves(key[:1], entry)):
                    what = f"{'.'.join(key[1:])} of {entry.get('label') or entry.get('name')}"
                    self.losses.append(Loss(what, self.sources["algorithms",], SWEEP))

    def outranked_by_entries(self) -> Iterator[str]:
        """An algorithm's own keyword holds, even against a `solver` from a stronger source."""
        for entry in self.entries():
            for name in entry:
                sources = {self.sources[each] for each in self._within(("solver", name))}
                for source in sources:
                    if source.rank > self.sources["algorithms",].rank:
                        label = entry.get("label") or entry.get("name")
                        key = f"solver.{name} from {source.name}"
                        yield f"No effect for {label}: {key} (it sets its own)."


def precedence_lines(merged: dict[str | None, Merged], shown: list[str | None]) -> list[str]:
    """What to say before the `shown` experiments run; a study without any has the name None.

    A value of the file that one experiment replaces is not lost, if another one uses it.
    """
    lines: list[str] = []
    replaced: dict[str, dict[str, None]] = {}
    for loss in dict.fromkeys(loss for name in shown for loss in merged[name].losses):
        losing = [
            name for name, each in merged.items() if loss[:2] in (own[:2] for own in each.losses)
        ]
        if loss.source.rank == Rank.FILE and len(losing) < len(merged):
            continue
        if loss.source.rank == Rank.FILE and loss.winner.rank != Rank.SWEEP:
            winner = "every experiment" if loss.winner.rank == Rank.EXPERIMENT else loss.winner.name
            replaced.setdefault(winner, {})[loss.what] = None
            continue
        where = "" if len(losing) == len(merged) else f" in {', '.join(map(str, losing))}"
        origin = "" if loss.source.rank == Rank.FILE else f" from {loss.source.name}"
        lines.append(
            f"No effect{where}: the value of {loss.what}{origin} ({loss.winner.name} replaces it)."
        )
    lines += [f"Replaced by {winner}: {', '.join(keys)}." for winner, keys in replaced.items()]
    for name in shown:
        lines += merged[name].outranked_by_entries()
        lines += (f"Note: {each}" for each in merged[name].inheritances)
    return list(dict.fromkeys(lines))
