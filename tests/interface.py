"""The public interface as plain data. `python tests/interface.py` prints it, to pin a release."""

import argparse
import inspect
import json

import fasthyper as fh
from fasthyper import cli

MODULES = fh, fh.rules, fh.examples, fh.interop, fh.jit, fh.plot
OPERATORS = "call", "len", "add", "sub", "neg", "mul", "rmul", "truediv"


def parameters(function):
    """(name, kind, default) of each parameter."""
    found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(cls):
    names = [name for name in dir(cls) if name[0] != "_" or name.strip("_") in OPERATORS]
    for name in [*names, *getattr(cls, "__dataclass_fields__", ())]:
        member = getattr(cls, name, None)
        yield name, parameters(member) if inspect.isfunction(member) else None


def names():
    """Every public name, with its parameters if it has any."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not callable(value) or name.endswith("Warning"):
                found[path] = None
            else:
                found[path] = parameters(value)
                if inspect.isclass(value):
                    found |= {f"{path}.{member}": given for member, given in members(value)}
    return found


def flags():
    """Every command's flags and positional arguments, with their arity and choices."""
    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [action.nargs, action.required, list(action.choices or ())]
        for name, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    entries = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in (names() | flags()).items())
    print("{\n" + ",\n".join(entries) + "\n}")
