"""What each instruction of PTX does to a warp, written as a function in LLVM IR for this CPU.

A register holds a value for each of the 32 threads. A function takes its instruction's record of words: the
function itself, then the addresses of its operands. It gives the next record, or null to stop the warp.
"""

import itertools
from enum import IntEnum

RECORD_WORDS = 8
GLOBAL_BASE = 1 << 44  # an address on the card, less its offset in the stand-in's memory


class State(IntEnum):
    """The words of `@state`, which every function can read."""

    MEMORY, OWNERS, FAULT, SHARED_END, GLOBAL_START, GLOBAL_END, LAUNCH_THREAD, WARP_THREAD = range(8)


FAULTS = (
    "",
    "the warp diverges",
    "an address is out of bounds or misaligned",
    "a thread touches what another wrote in this launch, or reads shared memory that nothing wrote",
)
_DIVERGES, _OUT_OF_BOUNDS, _RACES = 1, 2, 3
_THREAD_NUMBERS = "<" + ", ".join(f"i32 {thread}" for thread in range(32)) + ">"
_ON_FLOATS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_FLOAT_INTRINSICS = {"abs": "fabs", "min": "minnum", "max": "maxnum", "sqrt": "sqrt", "fma": "fma"}
_ROUNDINGS = {"rzi": "trunc", "rmi": "floor", "rpi": "ceil", "rni": "roundeven"}
_UNSIGNED = {"lo": "lt", "ls": "le", "hi": "gt", "hs": "ge"}


def _element(kind):
    return {"pred": "i1", "f32": "float", "f64": "double"}.get(kind) or f"i{kind[1:]}"


def _bits(kind):
    return 1 if kind == "pred" else int(kind[1:])


class Instruction:
    """Writes the function of one opcode, on registers of these widths in bits."""

    def __init__(self, name, opcode, widths):
        self._widths, self._numbers, self._lines = widths, itertools.count(), []
        self.operation, *self.modifiers = opcode.split(".")
        self.kind = self.modifiers[-1] if self.modifiers else ""
        write = getattr(self, f"_do_{self.operation}", self._arithmetic)
        following = write() or self._let(f"getelementptr i64, ptr %record, i64 {RECORD_WORDS}")
        body = "\n".join(self._lines)
        self.text = f"define ptr @{name}(ptr %record) {{\n{body}\nret ptr {following}\n}}\n"

    def _let(self, expression):
        self._lines.append(f"%v{(number := next(self._numbers))} = {expression}")
        return f"%v{number}"

    def _word(self, array, place, kind="i64"):
        return self._let(f"load {kind}, ptr {self._let(f'getelementptr i64, ptr {array}, i64 {int(place)}')}")

    def _splat(self, value, element):
        first = self._let(f"insertelement <32 x {element}> poison, {element} {value}, i32 0")
        return self._let(
            f"shufflevector <32 x {element}> {first}, <32 x {element}> poison, <32 x i32> zeroinitializer"
        )

    def _binary(self, name, element, left, right):
        right = f"splat ({element} {right})" if isinstance(right, int) else right
        return self._let(f"{name} <32 x {element}> {left}, {right}")

    def _cast(self, name, value, source, target):
        return value if source == target else self._let(f"{name} <32 x {source}> {value} to <32 x {target}>")

    def _resized(self, value, source, target, is_signed=False):
        name = "trunc" if target < source else "sext" if is_signed else "zext"
        return self._cast(name, value, f"i{source}", f"i{target}")

    def _select(self, flags, element, chosen, otherwise):
        return self._let(f"select <32 x i1> {flags}, <32 x {element}> {chosen}, <32 x {element}> {otherwise}")

    def _call(self, name, element, *operands, last=""):
        """LLVM declares an intrinsic by itself."""
        listed = ", ".join(f"<32 x {element}> {each}" for each in operands)
        return self._let(f"call <32 x {element}> @llvm.{name}({listed}{last})")

    def _mask(self, flags):
        return self._let(f"bitcast <32 x i1> {flags} to i32")

    def _fault_if(self, condition, fault):
        number = next(self._numbers)
        self._lines += [f"br i1 {condition}, label %fault{number}, label %sound{number}", f"fault{number}:"]
        self._lines.append(f"store i64 {fault}, ptr getelementptr (i64, ptr @state, i64 {int(State.FAULT)})")
        self._lines += ["ret ptr null", f"sound{number}:"]

    def _fault_where(self, flags, active, fault):
        self._fault_if(
            self._let(f"icmp ne i32 {self._mask(self._binary('and', 'i1', flags, active))}, 0"), fault
        )

    def read(self, operand, kind=None):
        kind, width = kind or self.kind, self._widths[operand]
        value = self._let(f"load <32 x i{width}>, ptr {self._word('%record', 1 + operand, 'ptr')}, align 4")
        return self._cast(
            "bitcast", self._resized(value, width, _bits(kind)), f"i{_bits(kind)}", _element(kind)
        )

    def write(self, operand, value, kind=None):
        kind, width = kind or self.kind, self._widths[operand]
        value = self._cast("bitcast", value, _element(kind), f"i{_bits(kind)}")
        value = self._resized(value, _bits(kind), width, kind[0] == "s")
        place = self._word("%record", 1 + operand, "ptr")
        self._lines.append(f"store <32 x i{width}> {value}, ptr {place}, align 4")

    def _sources(self):
        return [self.read(operand) for operand in range(1, len(self._widths))]

    def _arithmetic(self):
        name, element, sources = self.operation, _element(self.kind), self._sources()
        sign = "s" if self.kind[0] == "s" else "u"
        if self.kind[0] == "f":
            assert set(self.modifiers[:-1]) <= {"rn"}, "only exact rounding is known"
            if name == "rcp":
                name, sources = "div", [f"splat ({element} 1.0)", *sources]
            if name == "neg":
                value = self._let(f"fneg <32 x {element}> {sources[0]}")
            elif name == "copysign":
                value = self._call(name, element, *sources[::-1])
            elif name in _ON_FLOATS:
                value = self._binary(_ON_FLOATS[name], element, *sources)
            else:
                value = self._call(_FLOAT_INTRINSICS[name], element, *sources)
        elif name in ("min", "max"):
            value = self._call(sign + name, element, *sources)
        elif name == "abs":
            value = self._call(name, element, *sources, last=", i1 false")
        elif name == "brev":
            value = self._call("bitreverse", element, *sources)
        elif name in ("neg", "not"):
            value = self._binary("mul" if name == "neg" else "xor", element, *sources, -1)
        else:
            known = {"div": f"{sign}div", "rem": f"{sign}rem"} | {
                n: n for n in ("add", "sub", "and", "or", "xor")
            }
            value = self._binary(known[name], element, *sources)
        self.write(0, value)

    def _do_mul(self):
        if self.kind[0] == "f":
            return self._arithmetic()
        bits, half = _bits(self.kind), self.modifiers[0]
        wide = bits if half == "lo" else 2 * bits
        factors = (self._resized(self.read(operand), bits, wide, self.kind[0] == "s") for operand in (1, 2))
        value = self._binary("mul", f"i{wide}", *factors)
        if half == "hi":
            value, wide = self._resized(self._binary("lshr", f"i{wide}", value, bits), wide, bits), bits
        if self.operation == "mad":
            value = self._binary("add", f"i{wide}", value, self.read(3, f"b{wide}"))
        return self.write(0, value, f"b{wide}")

    _do_mad = _do_mul

    def _do_shl(self):
        """A shift by the whole width or more leaves only zeros, or the sign."""
        element, bits = _element(self.kind), _bits(self.kind)
        name = "shl" if self.operation == "shl" else "ashr" if self.kind[0] == "s" else "lshr"
        amount = self.read(2, "u32")
        capped = self._resized(self._call("umin", "i32", amount, f"splat (i32 {bits - 1})"), 32, bits)
        value = self._binary(name, element, self.read(1), capped)
        if name != "ashr":
            value = self._select(
                self._binary("icmp ult", "i32", amount, bits), element, value, "zeroinitializer"
            )
        self.write(0, value)

    _do_shr = _do_shl

    def _do_shf(self):
        """With `clamp` it is the same for any amount under 32, which is all that LLVM asks for."""
        low, high, amount = self._sources()
        self.write(0, self._call(f"fsh{self.modifiers[0]}", "i32", high, low, amount))

    def _do_bfe(self):
        element, bits = _element(self.kind), _bits(self.kind)
        start, length = (self._resized(self.read(operand, "u32"), 32, bits) for operand in (2, 3))
        spare = self._binary("sub", element, f"splat ({element} {bits})", length)
        value = self._binary("shl", element, self.read(1), self._binary("sub", element, spare, start))
        self.write(0, self._binary("ashr" if self.kind[0] == "s" else "lshr", element, value, spare))

    def _do_selp(self):
        self.write(0, self._select(self.read(3, "pred"), _element(self.kind), self.read(1), self.read(2)))

    def _do_setp(self):
        (test,) = self.modifiers[:-1]
        if self.kind[0] == "f":
            name = {"nan": "uno", "num": "ord"}.get(test) or (f"u{test[:2]}" if test[2:] else f"o{test}")
        else:
            name = test if test in ("eq", "ne") else "us"[self.kind[0] == "s"] + _UNSIGNED.get(test, test)
        compare = f"{'f' if self.kind[0] == 'f' else 'i'}cmp {name}"
        self.write(0, self._binary(compare, _element(self.kind), *self._sources()), "pred")

    def _do_cvt(self):
        *rounding, target, source = self.modifiers
        value, before, after = self.read(1, source), _element(source), _element(target)
        if rounding and rounding != ["rn"]:
            value = self._call(_ROUNDINGS[rounding[0]], before, value)
        if source[0] == target[0] == "f":
            value = self._cast("fpext" if target == "f64" else "fptrunc", value, before, after)
        elif source[0] == "f":
            value = self._let(f"call <32 x {after}> @llvm.fpto{target[0]}i.sat(<32 x {before}> {value})")
        elif target[0] == "f":
            value = self._cast(f"{source[0]}itofp", value, before, after)
        else:
            value = self._resized(value, _bits(source), _bits(target), source[0] == "s")
        self.write(0, value, target)

    def _do_mov(self):
        self.write(0, self.read(1))

    def _do_cvta(self):
        """A generic address is a global one. Shared memory has a window at the start of those."""
        shift = GLOBAL_BASE if "shared" in self.modifiers else 0
        self.write(0, self._binary("sub" if "to" in self.modifiers else "add", "i64", self.read(1), shift))

    def _do_pack(self):
        """`mov` from two halves."""
        element, bits = _element(self.kind), _bits(self.kind)
        low, high = (self._resized(self.read(each, f"b{bits // 2}"), bits // 2, bits) for each in (1, 2))
        self.write(0, self._binary("or", element, low, self._binary("shl", element, high, bits // 2)))

    def _do_unpack(self):
        """`mov` to two halves."""
        whole, bits = self.read(2), _bits(self.kind)
        for operand, value in enumerate([whole, self._binary("lshr", _element(self.kind), whole, bits // 2)]):
            self.write(operand, self._resized(value, bits, bits // 2), f"b{bits // 2}")

    def _check_whole_warp(self, operand):
        lacking = self._binary("icmp ne", "i32", self.read(operand, "b32"), -1)
        self._fault_where(lacking, "splat (i1 true)", _DIVERGES)

    def _do_bar(self):
        assert self.modifiers == ["warp", "sync"]
        self._check_whole_warp(0)

    def _do_vote(self):
        assert self.modifiers == ["sync", "any", "pred"]
        self._check_whole_warp(2)
        self.write(0, self._splat(self._let(f"icmp ne i32 {self._mask(self.read(1))}, 0"), "i1"))

    def _do_shfl(self):
        """A thread whose partner is past the last one that the fourth operand names keeps its own value."""
        assert self.modifiers == ["sync", "bfly", "b32"] and self._widths[1] == 32
        self._check_whole_warp(4)
        partners = self._binary("xor", "i32", _THREAD_NUMBERS, self.read(2))
        is_within = self._binary("icmp ule", "i32", partners, self.read(3))
        partners = self._select(is_within, "i32", partners, _THREAD_NUMBERS)
        places = self._let(f"getelementptr i32, ptr {self._word('%record', 2, 'ptr')}, <32 x i32> {partners}")
        self.write(0, self._gather(places, "i32", "splat (i1 true)"))

    def _do_ret(self):
        return "null"

    def _do_bra(self):
        """Its operands are the target's record and the guard."""
        mask = self._mask(self._guard())
        taken = self._let(f"icmp ne i32 {mask}, 0")
        self._fault_if(self._let(f"icmp ne i32 {mask}, {self._let(f'sext i1 {taken} to i32')}"), _DIVERGES)
        following = self._let(f"getelementptr i64, ptr %record, i64 {RECORD_WORDS}")
        return self._let(f"select i1 {taken}, ptr {self._word('%record', 1, 'ptr')}, ptr {following}")

    def _do_brx(self):
        """Its operands are an index, and a table of records."""
        indices = self.read(0, "u32")
        first = self._let(f"extractelement <32 x i32> {indices}, i32 0")
        differs = self._binary("icmp ne", "i32", indices, self._splat(first, "i32"))
        self._fault_where(differs, "splat (i1 true)", _DIVERGES)
        entry = self._let(f"getelementptr i64, ptr {self._word('%record', 2, 'ptr')}, i32 {first}")
        return self._let(f"load ptr, ptr {entry}")

    def _guard(self):
        """The threads that run it. A guard is the last operand."""
        if self.modifiers[:1] not in (["if"], ["unless"]):
            return "splat (i1 true)"
        flags = self.read(len(self._widths) - 1, "pred")
        return flags if self.modifiers[0] == "if" else self._binary("xor", "i1", flags, -1)

    def _gather(self, places, element, active):
        operands = f"<32 x ptr> {places}, <32 x i1> {active}, <32 x {element}> zeroinitializer"
        return self._let(f"call <32 x {element}> @llvm.masked.gather({operands})")

    def _scatter(self, value, places, element, active):
        operands = f"<32 x {element}> {value}, <32 x ptr> {places}, <32 x i1> {active}"
        self._lines.append(f"call void @llvm.masked.scatter({operands})")

    def _places(self, operand, active, is_writing):
        """Where each thread's items are, once the access is checked. The address is a base and an offset."""
        count = next((int(each[1:]) for each in self.modifiers if each in ("v2", "v4")), 1)
        size = _bits(self.kind) // 8
        offsets = self._binary("add", "i64", self.read(operand, "u64"), self.read(operand + 1, "u64"))
        offsets = self._binary("sub", "i64", offsets, 0 if "shared" in self.modifiers else GLOBAL_BASE)
        shared_end, start, end = (
            self._splat(self._word("@state", each), "i64")
            for each in (State.SHARED_END, State.GLOBAL_START, State.GLOBAL_END)
        )
        is_shared = self._binary("icmp ult", "i64", offsets, 0 if "global" in self.modifiers else shared_end)
        is_global = self._binary("icmp ult", "i64", offsets, 0 if "shared" in self.modifiers else end)
        is_global = self._binary("and", "i1", is_global, self._binary("icmp uge", "i64", offsets, start))
        misaligned = self._binary("icmp ne", "i64", self._binary("and", "i64", offsets, count * size - 1), 0)
        outside = self._binary("icmp eq", "i1", is_shared, is_global)
        self._fault_where(self._binary("or", "i1", misaligned, outside), active, _OUT_OF_BOUNDS)
        for word in range(0, count * size if is_writing else 1, 4):
            self._check_owners(self._binary("add", "i64", offsets, word), is_shared, active, is_writing)
        memory = self._word("@state", State.MEMORY, "ptr")
        first = self._let(f"getelementptr i8, ptr {memory}, <32 x i64> {offsets}")
        return [self._let(f"getelementptr i8, <32 x ptr> {first}, i64 {size * n}") for n in range(count)]

    def _check_owners(self, offsets, is_shared, active, is_writing):
        """Each four bytes remember the thread that last wrote there. Threads are numbered across launches."""
        words, table = self._binary("lshr", "i64", offsets, 2), self._word("@state", State.OWNERS, "ptr")
        places = self._let(f"getelementptr i32, ptr {table}, <32 x i64> {words}")
        launch, warp = (
            self._splat(self._word("@state", each, "i32"), "i32")
            for each in (State.LAUNCH_THREAD, State.WARP_THREAD)
        )
        own, owners = self._binary("add", "i32", warp, _THREAD_NUMBERS), self._gather(places, "i32", active)
        oldest = self._select(is_shared, "i32", warp if is_writing else "zeroinitializer", launch)
        wrong = self._binary("icmp uge", "i32", owners, oldest)
        wrong = self._binary("and", "i1", wrong, self._binary("icmp ne", "i32", owners, own))
        if is_writing:
            self._scatter(own, places, "i32", active)
            lost = self._binary("icmp ne", "i32", self._gather(places, "i32", active), own)
            wrong = self._binary("or", "i1", wrong, lost)
        self._fault_where(wrong, active, _RACES)

    def _do_ld(self):
        if "param" in self.modifiers:
            return self._do_mov()
        for operand, places in enumerate(self._places(len(self._widths) - 2, active := self._guard(), False)):
            self.write(operand, self._gather(places, _element(self.kind), active))
        return None

    def _do_st(self):
        for item, places in enumerate(self._places(0, active := self._guard(), True)):
            self._scatter(self.read(2 + item), places, _element(self.kind), active)

    def _do_red(self):
        assert "add" in self.modifiers and self.kind[0] == "f"
        (places,), element = self._places(0, active := self._guard(), True), _element(self.kind)
        total = self._binary("fadd", element, self._gather(places, element, active), self.read(2))
        self._scatter(total, places, element, active)
