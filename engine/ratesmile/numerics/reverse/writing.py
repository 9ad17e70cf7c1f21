"""Writes a traced kernel's two passes as numba source: one forwards that fills a tape, and its reverse.

A block ends by pushing on the tape what its reverse needs and cannot cheaply compute again. A long loop is
instead checkpointed: the forward pass saves only the state, every few turns. The reverse pass tapes those
few turns from there and reverses them at once, so that their tape stays in cache.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from ratesmile.numerics.reverse.statements import (
    Assign,
    Block,
    Branch,
    Kind,
    Loop,
    Store,
    Trace,
    Traced,
    loaded_in,
    stored_in,
)

Lines = list[str]
Gains = list[tuple[str, str]]  # an adjoint, and what it gains

_NAME = re.compile(r"\b(?:d_)?v\d+\b")
_PUSHES = {Kind.LANES: "{}", Kind.FLAGS: "where({}, zero + 1.0, 0.0)", Kind.SCALAR: "1.0 if {} else 0.0"}
_POPS = {
    Kind.LANES: "load(tape, top + {})",
    Kind.FLAGS: "load(tape, top + {}) > 0.5",
    Kind.SCALAR: "any_lane(load(tape, top + {}) > 0.5)",  # only `any_lane` gives a scalar that is taped
}
_IF_FULL = ["if top >= limit:", "    return -1"]


def write_passes(trace: Trace, checkpoint: str | None) -> tuple[str, str]:
    """The source of the functions `forward` and `reverse`, which give the tape's top, or −1 if it is full.

    Both take the kernel's arguments, and last the tape, its top and the turns between two checkpoints.
    Between those, `reverse` takes the adjoints of the arguments that vary, and the table's.
    """
    writer, tiles = _Writer(trace, checkpoint), trace.tiles
    reverse = [f"clear_rows({each.adjoint})" for each in trace.scratch] + writer.reverse(tiles.body, (), [])
    forward = [f"clear_rows({each.text})" for each in trace.scratch] + writer.forward(tiles.body) + _IF_FULL
    setup = [f"{local} = {path}" for path, local in trace.fields.items() if local != path]
    setup += [f"zero, limit = full(0.0, tape.dtype), len(tape) - {writer.longest_push}"]

    def function(name: str, adjoints: list[str], is_reversed: bool, tile: Lines) -> str:
        parameters = ", ".join([*trace.arguments, *adjoints, "tape", "top", "turns"])
        twins = set() if is_reversed else trace.twins
        body = setup + [f"{each.target.text} = {each.text}" for each in trace.setup]
        body += [_heading(tiles, is_reversed), *_indented(tile), "return top"]
        body = [line for line in body if line.split()[0] not in twins]
        return "\n".join([f"def {name}({parameters}):", *_indented(body), ""])

    adjoints = [f"d_{trace.fields[path]}" for path in (*trace.varying, trace.arguments[-1])]
    return function("forward", [], False, forward), function("reverse", adjoints, True, reverse)


def _indented(lines: Lines) -> Lines:
    return [f"    {line}" for line in lines or ["pass"]]


def _heading(loop: Loop, is_reversed: bool = False) -> str:
    ends = f"{loop.stop} - ({loop.stride}), {loop.first} - ({loop.stride}), {-loop.stride}"
    ends = ends if is_reversed else f"{loop.first}, {loop.stop}, {loop.stride}"
    return f"for {loop.variable} in range({ends}):"


def _two_sides(branch: Branch, sides: Sequence[Lines]) -> Lines:
    lines = [f"if {branch.condition}:", *_indented(sides[0])] if any(sides) else []
    return lines + (["else:", *_indented(sides[1])] if sides[1] else [])


def _names(lines: Iterable[str]) -> set[str]:
    return set(_NAME.findall(" ".join(lines)))


def _gains(pairs: Iterable[tuple[Traced, Traced]]) -> Gains:
    """The first of each pair gains the second's adjoint."""
    return [(one.adjoint, other.adjoint) for one, other in pairs if one.adjoint and other.adjoint]


def _defined(block: Block, starts: Sequence[Traced]) -> Iterator[tuple[Traced, Assign | None]]:
    """Each value that a block defines, with its assignment if it has one."""
    yield from ((each, None) for each in starts)
    for statement in block:
        if isinstance(statement, Assign):
            yield statement.target, statement
        elif isinstance(statement, Loop):
            yield from ((each.after, None) for each in statement.carried)
        elif isinstance(statement, Branch):
            yield from ((after, None) for after, _ in statement.merged)


class _Reverse:
    """One block's reverse, while it is written. What feeds only adjoints that are still 0 is left out."""

    def __init__(self, own: Iterable[Traced]) -> None:
        self.lines: Lines = []
        self._unset = {each.adjoint for each in own if each.adjoint}

    def is_set(self, value: Traced) -> bool:
        return value.adjoint is not None and value.adjoint not in self._unset

    def add(self, gains: Gains) -> None:
        for adjoint, gain in gains:
            self.lines.append(f"{adjoint} = {gain if adjoint in self._unset else f'{adjoint} + {gain}'}")
            self._unset.discard(adjoint)

    def extend(self, lines: Lines) -> None:
        """Add lines that may read or add to any adjoint."""
        self.add([(adjoint, "zero") for adjoint in sorted(self._unset & _names(lines))])
        self.lines += lines


class _Writer:
    """Writes blocks both ways. A block's reverse comes first, since that decides what the block pushes."""

    def __init__(self, trace: Trace, checkpoint: str | None) -> None:
        self._scratch, self._checkpoint = [each.root for each in trace.scratch], checkpoint
        self._overwritten, self._read = stored_in(trace.tiles.body), loaded_in(trace.tiles.body)
        self._is_rerun = False  # whether the lines being written run a second time, on a filled table
        self._pushes: dict[int, Lines] = {}  # by the id of the block or the loop that they follow
        self._kept: dict[str, bool] = {}  # scratch that a loop only reads, and whether its reverse does
        self.longest_push = 1

    def reverse(
        self, block: Block, starts: Sequence[Traced], seeds: Gains, last: Sequence[str] = ()
    ) -> Lines:
        """A block's reverse. `starts` are set before it, `seeds` open its reverse, and `last` ends it."""
        reverse = self._adjoints(block, starts, seeds, last)
        needed, again, taped = _names(reverse), [], []
        for value, made in reversed(list(_defined(block, starts))):
            if value.text not in needed:
                continue
            if not made or made.is_dear or made.loads in self._overwritten.difference(self._kept):
                taped.append(value)
                continue
            again.append(f"{value.text} = {made.text}")
            needed |= _names([made.text])
            if made.loads in self._kept:
                self._kept[made.loads] = True
        self._pushes[id(block)] = self._push(taped)
        return _pop(taped) + again[::-1] + reverse

    def forward(self, block: Block, is_taped: bool = True) -> Lines:
        """A block as the kernel runs it, and then its pushes."""
        lines: Lines = []
        for each in block:
            if isinstance(each, Assign):
                lines.append(f"{each.target.text} = {each.text}")
            elif isinstance(each, Store):
                if each.array.root in self._read or not self._is_rerun:
                    lines.append(f"store({each.array.text}, {each.index}, {each.value.text})")
            elif isinstance(each, Branch):
                sides = [self.forward(side, is_taped) for side in each.sides]
                for number, side in enumerate(sides):
                    side += [f"{after.text} = {ends[number].text}" for after, ends in each.merged]
                lines += _two_sides(each, sides)
            else:
                lines += [f"{one.after.text} = {one.before.text}" for one in each.carried]
                is_saved = is_taped and each.name == self._checkpoint and id(each) in self._pushes
                lines += self._turns(each, is_taped and not is_saved, self._saving(each) if is_saved else [])
                lines += self._pushes.get(id(each), []) if is_taped else []
        return lines + (self._pushes.get(id(block), []) if is_taped else [])

    def _turns(self, loop: Loop, is_taped: bool, opening: Lines) -> Lines:
        body = [f"{each.at_start.text} = {each.after.text}" for each in loop.carried]
        body += self.forward(loop.body, is_taped)
        body += [f"{each.after.text} = {each.at_end.text}" for each in loop.carried]
        return [_heading(loop), *_indented(opening + body)]

    def _saving(self, loop: Loop) -> Lines:
        saves = self._push([each.after for each in loop.carried]) + _push_rows(self._scratch)
        return [f"if ({loop.variable} - {loop.first}) % turns == 0:", *_indented(saves)]

    def _adjoints(self, block: Block, starts: Sequence[Traced], seeds: Gains, last: Sequence[str]) -> Lines:
        reverse = _Reverse(value for value, _ in _defined(block, starts))
        reverse.add(seeds)
        for each in reversed(block):
            if isinstance(each, Assign):
                if reverse.is_set(each.target):
                    reverse.add(each.gains)
                    reverse.lines += [each.effect] if each.effect else []
            elif isinstance(each, Store):
                twin = f"{each.array.adjoint}, {each.index}"
                reverse.add([(each.value.adjoint, f"load({twin})")] if each.value.adjoint else [])
                reverse.lines.append(f"store({twin}, 0.0)")
            elif isinstance(each, Branch):
                merged = [(after, ends) for after, ends in each.merged if reverse.is_set(after)]
                sides = [
                    self.reverse(side, (), _gains((ends[number], after) for after, ends in merged))
                    for number, side in enumerate(each.sides)
                ]
                reverse.extend(_two_sides(each, sides))
            elif stored_in(each.body) or any(reverse.is_set(one.after) for one in each.carried):
                reverse.extend(self._reverse_loop(each))
                reverse.add(_gains((one.before, one.after) for one in each.carried))
        reverse.extend(list(last))
        return reverse.lines

    def _reverse_loop(self, loop: Loop) -> Lines:
        starts = [each.at_start for each in loop.carried]
        seeds = _gains((each.at_end, each.after) for each in loop.carried)
        last = [f"{each.after.adjoint} = {each.at_start.adjoint}" for each in loop.carried]
        if loop.name == self._checkpoint:
            return self._from_checkpoints(loop, self.reverse(loop.body, starts, seeds, last))
        # Scratch that nested loops only read is cheaper to tape once, whole, than at each load.
        only_read = loaded_in(loop.body, 1).intersection(self._scratch) - stored_in(loop.body)
        own = sorted(only_read.difference(self._kept))
        self._kept |= dict.fromkeys(own, False)
        body = self.reverse(loop.body, starts, seeds, last)
        whole = [root for root in own if self._kept.pop(root)]
        self._pushes[id(loop)] = _push_rows(whole)
        return [*_pop_rows(whole), _heading(loop, True), *_indented(body)]

    def _from_checkpoints(self, loop: Loop, turn: Lines) -> Lines:
        """The reverse of a checkpointed loop, given that of one of its turns."""
        self._pushes[id(loop)], self._is_rerun = [], True
        count, done = f"{loop.variable}_count", f"{loop.variable}_done"
        first, stop = (
            f"({loop.first} + {loop.stride} * {n})" for n in (done, f"min({done} + turns, {count})")
        )
        few = replace(loop, first=first, stop=stop)
        body = _pop_rows(self._scratch) + _pop([each.after for each in loop.carried])
        body += [*self._turns(few, True, []), *_IF_FULL, _heading(few, True), *_indented(turn)]
        self._is_rerun = False
        heading = f"for {done} in range(({count} - 1) // turns * turns, -1, -turns):"
        return [f"{count} = {loop.stride} * ({loop.stop} - {loop.first})", heading, *_indented(body)]

    def _push(self, values: Sequence[Traced]) -> Lines:
        self.longest_push = max(self.longest_push, len(values))
        texts = (_PUSHES[each.kind].format(each.text) for each in values)
        lines = [f"store(tape, top + {row}, {text})" for row, text in enumerate(texts)]
        return lines and [*lines, f"top = min(top + {len(values)}, limit)"]


def _pop(values: Sequence[Traced]) -> Lines:
    lines = [f"{each.text} = {_POPS[each.kind].format(row)}" for row, each in enumerate(values)]
    return lines and [f"top -= {len(values)}", *lines]


def _push_rows(arrays: Sequence[str]) -> Lines:
    return [f"top = push_rows(tape, top, limit, {each})" for each in arrays]


def _pop_rows(arrays: Sequence[str]) -> Lines:
    return [f"top = pop_rows(tape, top, {each})" for each in reversed(arrays)]
