"""Turns the PTX that NVRTC makes into C++, an instruction to a statement.

A kernel becomes a struct that holds one thread's registers. An instruction that is not known here
is an error at once, so no kernel runs in part.
"""

import re

TYPE = re.compile(r"[subf](8|16|32|64)|pred")
# The operands are {0}, {1} and so on, in the instruction's type T unless `_operand_types` differs.
RESULTS = {
    "mov": "{0}",
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "mul.hi": "high_half({0}, {1})",
    "mul.wide": "{0} * {1}",
    "mad": "{0} * {1} + {2}",
    "mad.wide": "{0} * {1} + {2}",
    "fma": "std::fma({0}, {1}, {2})",
    "div": "quotient({0}, {1})",
    "rem": "{0} - quotient({0}, {1}) * {1}",
    "rcp": "1 / {0}",
    "sqrt": "std::sqrt({0})",
    "ex2": "std::exp2({0})",
    "lg2": "std::log2({0})",
    "neg": "-{0}",
    "abs": "std::abs({0})",
    "copysign": "std::copysign({1}, {0})",
    "min": "least({0}, {1})",
    "max": "greatest({0}, {1})",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "not.pred": "!{0}",
    "popc": "std::popcount({0})",
    "clz": "std::countl_zero({0})",
    "shl": "shifted_left({0}, {1})",
    "shr": "shifted_right({0}, {1})",
    "shf.l.wrap": "joined({0}, {1}) << ({2} & 31) >> 32",
    "shf.r.wrap": "joined({0}, {1}) >> ({2} & 31)",
    "prmt": "permuted({0}, {1}, {2})",
    "bfe": "field_of({0}, {1}, {2})",
    "bfi": "with_field({0}, {1}, {2}, {3})",
    "selp": "{2} ? {0} : {1}",
    "cvta.global": "{0}",
    "cvta.to.global": "{0}",
    "cvta.shared": "{0} + shared_memory",
    "cvta.to.shared": "{0} - shared_memory",
}
COMPARISONS = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
OPPOSITES = {"ltu": ">=", "leu": ">", "gtu": "<=", "geu": "<", "neu": "=="}
RESULTS |= {f"setp.{name}": f"{{0}} {sign} {{1}}" for name, sign in COMPARISONS.items()}
RESULTS |= {f"setp.{name}": f"!({{0}} {sign} {{1}})" for name, sign in OPPOSITES.items()}
RESULTS |= {"setp.ne": "{0} < {1} || {0} > {1}", "setp.nan": "std::isunordered({0}, {1})"}
RESULTS |= {"setp.equ": "!({0} < {1} || {0} > {1})", "setp.num": "!std::isunordered({0}, {1})"}
ROUNDINGS = {"rni": "std::nearbyint", "rzi": "std::trunc", "rmi": "std::floor", "rpi": "std::ceil"}
SPACES = {
    "global": "in_global",
    "shared": "in_shared",
    "param": "in_private",
    "local": "in_private",
}
# These change no result on a machine that is exact and runs one thread at a time.
HINTS = {"rn", "approx", "full", "lo", "nc", "uni", "volatile", "relaxed", "gpu", "cta", "v2", "v4"}


class UnknownError(Exception):
    pass


def _bytes(kind):
    return int(kind[1:]) // 8


def _cpp(kind):
    return "bool" if kind == "pred" else kind.replace("b", "u")


def _operand_types(name, kind):
    """The result's type, and those of four operands."""
    if name.endswith(".wide"):
        wide = f"{kind[0]}{16 * _bytes(kind)}"
        return wide, [kind, kind, wide, None]
    special = {
        "shl": [kind, "u32"],
        "shr": [kind, "u32"],
        "selp": [kind, kind, "pred"],
        "bfe": [kind, "u32", "u32"],
        "bfi": [kind, kind, "u32", "u32"],
    }
    return "pred" if name.startswith("setp") else kind, special.get(name, [kind] * 4)


class Kernel:
    def __init__(self, name, parameters, body):
        self.name, self.sizes = name, []
        self._symbols, self._registers = {}, {}
        self._shared = self._local = self._barriers = 0
        for declaration in filter(str.strip, parameters.split(",")):
            symbol, size = self._declared(declaration)
            self._symbols[symbol] = f"(u64)(place.parameters + {self.offsets()[-1]})"
            self.sizes.append(size)
        statements = re.sub(r"(?m)^\s*(\$\w+):", r"\1:;", body).split(";")
        self._lines = [self._statement(" ".join(s.split()).lstrip("{} ")) for s in statements]

    def offsets(self):
        """Of each parameter in their buffer, and then of its end."""
        return [
            sum(size + -size % 16 for size in self.sizes[:n]) for n in range(len(self.sizes) + 1)
        ]

    def source(self):
        resumed = "".join(f"case {n}: goto after_{n}; " for n in range(1, self._barriers + 1))
        return "\n".join(
            [
                f"struct {self.name}_thread {{",
                f"static constexpr bool has_barriers = {int(self._barriers > 0)};",
                f"static constexpr int shared_bytes = {self._shared};",
                f"u64 {', '.join(['spare', 'executed', *self._registers.values()])};",
                f"alignas(16) u8 local[{self._local}];" if self._local else "",
                "INLINE int run(const Place& place, int barrier) {",
                f"switch (barrier) {{ {resumed}}}",
                "executed = 0;",
                *self._lines,
                "return FINISHED; } };",
                f'extern "C" void launch_{self.name}(Launch* launch, const u8* parameters)',
                f"{{ run_grid<{self.name}_thread>(*launch, parameters); }}",
            ]
        )

    @staticmethod
    def _declared(text):
        kind = next(word for word in re.findall(r"\.(\w+)", text) if TYPE.fullmatch(word))
        symbol, count = re.search(r"([\w$]+)(?:\[(\d+)\])?\s*$", text).groups()
        return symbol, _bytes(kind) * int(count or 1)

    def _register(self, name):
        return (
            "spare" if name == "_" else self._registers.setdefault(name, f"r{len(self._registers)}")
        )

    def _read(self, operand, kind):
        if operand.startswith("!"):
            return f"!{self._read(operand[1:], kind)}"
        if special := re.fullmatch(r"%(n?(?:tid|ctaid))\.([xyz])", operand):
            flat = "1" if special[1].startswith("n") else "0"
            bits = f"place.{special[1]}" if special[2] == "x" else flat
        elif re.fullmatch(r"0[fd][0-9A-F]{8,16}", operand):
            bits = f"0x{operand[2:]}ull"
        elif re.fullmatch(r"-?(\d+|0x[0-9a-fA-F]+)U?", operand):
            bits = f"{operand.rstrip('U')}ull"
        else:
            bits = self._symbols.get(operand) or self._register(operand)
        return f"as<{_cpp(kind)}>({bits})"

    def _write(self, operand, kind, value):
        return f"{self._register(operand)} = bits_of<{_cpp(kind)}>({value});"

    def _statement(self, text):
        if not text or text.startswith((".reg", ".pragma")):
            return ""
        if text.endswith(":"):
            return f"{text[1:]};"
        if text.startswith(".shared"):
            symbol, size = self._declared(text)
            self._shared += -self._shared % 16
            self._symbols[symbol], self._shared = str(self._shared), self._shared + size
            return ""
        if text.startswith(".local"):
            symbol, size = self._declared(text)
            self._symbols[symbol] = f"(u64)(local + {self._local})"
            self._local += size + -size % 16
            return ""
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", text).groups()
        operands = [part.strip() for part in re.findall(r"\s*(?:\{.*?\}|[^,]+)", rest)]
        words = [word for word in opcode.split(".") if word not in HINTS]
        try:
            code = self._instruction(words, operands)
        except (KeyError, IndexError, ValueError) as error:
            raise UnknownError(f"{self.name}: the mock does not know `{text}`") from error
        code = f"if ({self._read(guard, 'pred')}) {{ {code} }}" if guard else code
        return f"executed++; {code}"

    def _instruction(self, words, operands):
        kinds = [word for word in words if TYPE.fullmatch(word)]
        plain = [word for word in words if word not in (*kinds, "ftz", "sat")]
        if words == ["ret"]:
            return "return FINISHED;"
        if words == ["bra"]:
            return f"goto {operands[0][1:]};"
        if words in (["bar", "sync"], ["barrier", "sync"]):
            self._barriers += 1
            return f"return {self._barriers}; after_{self._barriers}:;"
        if words[0] in ("ld", "st", "atom", "red"):
            return self._access(plain, kinds[0], operands)
        if words[0] == "mov" and "{" in "".join(operands):
            return self._regrouped(kinds[0], *operands)
        flush = "flushed({})" if "ftz" in words else "{}"
        if words[0] == "cvt":
            result, rounding = kinds[0], ROUNDINGS[plain[1]] if plain[1:] else ""
            value = flush.format(self._read(operands[1], kinds[1]))
            value = f"converted<{_cpp(result)}>({rounding}({value}))"
        else:
            name = ".".join(plain)
            result, types = _operand_types(name, kinds[0])
            pairs = zip(operands[1:], types, strict=False)
            values = [flush.format(self._read(*pair)) for pair in pairs]
            if name.endswith(".wide"):
                values = [f"{_cpp(result)}({value})" for value in values]
            if "|" in operands[0] or (name.startswith("setp") and len(values) > 2):
                raise ValueError
            value = (RESULTS.get(f"{name}.{kinds[0]}") or RESULTS[name]).format(*values)
        if "sat" in words:
            value = {"f": "saturated({})"}[result[0]].format(value)
        return self._write(operands[0], result, flush.format(value))

    def _regrouped(self, kind, target, source):
        """A register from a list of narrower ones, or the other way."""
        parts = re.findall(r"[^{}, ]+", source if "{" in source else target)
        width = 8 * _bytes(kind) // len(parts)
        if "{" in source:
            terms = (
                f"u64({self._read(p, f'u{width}')}) << {width * i}" for i, p in enumerate(parts)
            )
            return self._write(target, kind, " | ".join(terms))
        writes = (self._write(p, f"u{width}", f"whole >> {width * i}") for i, p in enumerate(parts))
        return f"{{ u64 whole = {self._read(source, kind)}; {' '.join(writes)} }}"

    def _access(self, words, kind, operands):
        action, *rest = words
        space = SPACES[rest.pop(0)] if rest and rest[0] in SPACES else "in_any"
        place = operands.pop(1 if action in ("ld", "atom") else 0)
        base, _, offset = place.strip("[]").partition("+")
        address = f"{self._read(base.strip(), 'u64')} + s64({offset or 0})"
        values = re.findall(r"[^{}, ]+", operands[0])
        if action in ("atom", "red"):
            access, new = (
                "ATOMIC",
                RESULTS[rest.pop()].format("old", self._read(operands[-1], kind)),
            )
            code = f"auto old = *at; *at = {new}; "
            code += self._write(values[0], kind, "old") if action == "atom" else ""
        elif action == "ld":
            access = "READ"
            code = " ".join(self._write(v, kind, f"at[{i}]") for i, v in enumerate(values))
        else:
            access = "WRITE"
            code = " ".join(f"at[{i}] = {self._read(v, kind)};" for i, v in enumerate(values))
        if rest:
            raise ValueError
        size = _bytes(kind) * len(values)
        return f"{{ auto at = ({_cpp(kind)}*){space}({address}, {size}, {access}); {code} }}"


def kernels(ptx):
    """Those of a module, by name."""
    text = re.sub(r"//.*", "", ptx)
    shared = "".join(re.findall(r"(?m)^\.shared [^;]*;", text))
    by_name = {}
    for entry in re.split(r"\.entry\s+", text)[1:]:
        head, body = entry[: entry.rindex("}")].split("{", 1)
        name, parameters = re.match(r"(\w+)\s*\((.*?)\)", head, re.DOTALL).groups()
        by_name[name] = Kernel(name, parameters, shared + body)
    return by_name


def module_source(by_name):
    return "\n".join(
        ['#include "instructions.h"', *(kernel.source() for kernel in by_name.values())]
    )
