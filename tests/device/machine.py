"""Runs a kernel's PTX on this CPU: one warp after another, with the 32 threads of each in step.

It is stricter than a card. It stops at a warp that diverges, at an address that is misaligned or out of
bounds, and at a thread that touches what another wrote.
"""

import ctypes
import itertools
import re

import llvmlite.binding as llvm
import numpy as np

from tests.device.instructions import FAULTS, GLOBAL_BASE, RECORD_WORDS, Instruction, State

SHARED_BYTES = 48 * 1024  # the most that a launch may ask for, on any card
_CONSTANT_BYTES = 1 << 20
_WIDTHS = {"p": 1, "rs": 16, "r": 32, "f": 32, "rd": 64, "fd": 64}  # of registers; special ones have 32 bits
_RUN = """
define void @run(ptr %first) {
start:
  br label %next
next:
  %record = phi ptr [%first, %start], [%following, %next]
  %function = load ptr, ptr %record
  %following = call ptr %function(ptr %record)
  %ends = icmp eq ptr %following, null
  br i1 %ends, label %end, label %next
end:
  ret void
}
"""


class Fault(Exception):
    """A kernel did what a card may not."""


class Machine:
    """A card's memory, and the functions of the instructions seen so far.

    Shared memory comes first, then the kernels' constants, and then what can be allocated.
    """

    def __init__(self, size):
        self.allocatable = range(GLOBAL_BASE + SHARED_BYTES + _CONSTANT_BYTES, GLOBAL_BASE + size)
        self._memory, self._owners = np.empty(size, np.uint8), np.zeros(size // 4, np.uint32)
        self._constants_end, self._threads = GLOBAL_BASE + SHARED_BYTES, itertools.count(32, 32)
        self._functions, self._engines, self.state = {}, [], np.zeros(len(State), np.int64)
        self.state[[State.MEMORY, State.OWNERS]] = self._memory.ctypes.data, self._owners.ctypes.data
        self.state[State.GLOBAL_START] = SHARED_BYTES
        self._run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._compile(_RUN).get_function_address("run"))

    def bytes_at(self, address, size):
        return self._memory[address - GLOBAL_BASE :][:size]

    def add_constant(self, content, size, alignment):
        """It is aligned as it asks, and no better."""
        address = -(-self._constants_end // 256) * 256 + alignment
        self._constants_end = address + size
        assert self._constants_end <= self.allocatable.start
        self.bytes_at(address, size)[:] = [*content, *[0] * (size - len(content))]
        return address

    def functions(self, keys):
        """The address of the function of each opcode, with its operands' widths."""
        if new := {key: f"instruction{n}" for n, key in enumerate(set(keys) - self._functions.keys())}:
            engine = self._compile("".join(_function_text(name, *key) for key, name in new.items()))
            self._functions |= {key: engine.get_function_address(name) for key, name in new.items()}
        return [self._functions[key] for key in keys]

    def _compile(self, text):
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        module = llvm.parse_assembly(
            text.replace("@state", f"inttoptr (i64 {self.state.ctypes.data} to ptr)")
        )
        features = llvm.get_host_cpu_features().flatten()
        machine = llvm.Target.from_default_triple().create_target_machine(llvm.get_host_cpu_name(), features)
        self._engines.append(engine := llvm.create_mcjit_compiler(module, machine))
        engine.finalize_object()
        return engine

    def launch(self, kernel, grid, shared_bytes, parameters, memory_end):
        for number, word in enumerate(parameters):
            kernel.fill(f"launch_param_{number}", word)
        kernel.fill("%tid.x", np.arange(32))
        kernel.fill("%nctaid.y", grid[1])
        self.state[[State.SHARED_END, State.GLOBAL_END]] = shared_bytes, memory_end - GLOBAL_BASE
        self.state[State.LAUNCH_THREAD] = next(self._threads)
        for x, y in itertools.product(*map(range, grid)):
            kernel.fill("%ctaid.x", x)
            kernel.fill("%ctaid.y", y)
            self.state[[State.FAULT, State.WARP_THREAD]] = 0, next(self._threads)
            self._run(kernel.records.ctypes.data)
            if self.state[State.FAULT]:
                raise Fault(FAULTS[self.state[State.FAULT]])


def _function_text(name, opcode, widths):
    try:
        return Instruction(name, opcode, widths).text
    except (AssertionError, KeyError, ValueError) as error:
        raise Fault(f"tests/device/instructions.py does not know {opcode}: {error}") from None


class Kernel:
    """A module of PTX with one entry, as records that a machine runs."""

    def __init__(self, ptx, machine):
        heading, body = re.sub(r"//.*", "", ptx).split("\n{\n")
        self.name, self.parameters = re.search(r"\.entry (\w+)", heading)[1], heading.count(".param .u64")
        assert self.parameters == heading.count(".param")
        self._symbols = {"scratch": 0}
        constant = r"\.global \.align (\d+) \.b8 (\S+)\[(\d+)\](?: = \{(.*?)\})?;"
        for alignment, name, size, content in re.findall(constant, heading):
            content = [int(each) for each in re.findall(r"\d+", content)]
            self._symbols[name] = machine.add_constant(content, int(size), int(alignment))
        labels, tables, statements = _statements(body)
        names = dict.fromkeys(name for _, operands in statements for name in operands)
        self._slots, self._registers = (
            dict(zip(names, itertools.count())),
            np.zeros((len(names), 32), np.uint64),
        )
        self.records = np.zeros((len(statements), RECORD_WORDS), np.uint64)
        places = {name: self._registers[slot].ctypes.data for name, slot in self._slots.items()}
        places |= {label: self.records[number:].ctypes.data for label, number in labels.items()}
        self._tables = {
            name: np.array([places[each] for each in own], np.uint64) for name, own in tables.items()
        }
        places |= {name: table.ctypes.data for name, table in self._tables.items()}
        for name in names:
            if name[0] not in "%$" and not name.startswith("launch_param"):
                self.fill(name, self._symbols[name] if name in self._symbols else _immediate(name))
        keys = [(opcode, tuple(map(_width, operands))) for opcode, operands in statements]
        self.records[:, 0] = machine.functions(keys)
        for record, (_, operands) in zip(self.records, statements, strict=True):
            record[1 : 1 + len(operands)] = [places[name] for name in operands]

    def fill(self, name, value):
        if name in self._slots:
            self._registers[self._slots[name]].view(f"u{_width(name) // 8}")[:32] = value


def _width(operand):
    return _WIDTHS.get(operand[1:].rstrip("0123456789"), 32) if operand[0] == "%" else 64


def _immediate(text):
    return (int(text[2:], 16) if text[:2] in ("0f", "0d") else int(text.rstrip("U"), 0)) % 2**64


def _statements(body):
    """Each label's place, each table of labels, and each instruction's opcode and operands."""
    labels, tables, statements = {}, {}, []
    for text in re.sub(r"\btmp\b", "%r0", body.replace("{ .reg .b32 tmp;", "").replace("; }", ";")).split(
        ";"
    ):
        *own, text = (each.strip() for each in text.split(":"))
        labels |= dict.fromkeys(own, len(statements))
        if text.startswith(".branchtargets"):
            tables[own[-1]] = text.replace(",", " ").split()[1:]
        elif text.startswith(".local"):
            raise Fault("the kernel keeps a stack frame, which is slow on a card")
        elif text[0] not in ".}":
            statements.append(_statement(text))
    return labels, tables, statements


def _statement(text):
    guard, opcode, rest = re.fullmatch(r"(@\S+)?\s*(\S+)\s*(.*)", text, re.DOTALL).groups()
    operation, dot, modifiers = opcode.partition(".")
    if operation == "mov" and "{" in rest:
        operation = "unpack" if rest[0] == "{" else "pack"
    if not opcode.startswith("ld.param"):
        rest = re.sub(r"\[([^+\]]+)\]", r"[\1+0]", rest)
    operands = re.findall(r"[^\s,+\[\]{}]+", rest)
    if guard:
        assert operation in ("bra", "st", "red")
        operation, operands = (
            f"{operation}.{'unless' if '!' in guard else 'if'}",
            [*operands, guard.lstrip("@!")],
        )
    return operation + dot + modifiers, operands
