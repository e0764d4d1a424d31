"""The public interface as plain data. `python tests/interface.py` prints it, to pin a release."""

import argparse
import importlib
import inspect
import json
from importlib.util import find_spec

#: The public modules, each with the package that it needs beyond our own dependencies.
MODULES = {
    **{f"fasthyper{name}": None for name in ("", ".rules", ".examples", ".interop", ".jit")},
    **{f"fasthyper.{name}": None for name in ("plot", "healpy", "healpy.sphtfunc")},
    **{f"fasthyper.{name}": name for name in ("xarray", "torch", "jax")},
}
OPERATORS = (
    "call", "len", "getitem", "add", "radd", "sub", "rsub", "neg", "mul", "rmul", "truediv", "pow",
)  # fmt: skip


def module_of(name):
    return max((m for m in MODULES if name.startswith(f"{m}.")), key=len)


def is_installed(module):
    return MODULES[module] is None or find_spec(MODULES[module]) is not None


def parameters(function):
    """(name, kind, default) of each parameter."""
    found = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(cls):
    """Those that we define, and not what a class inherits from PyTorch."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("fasthyper")]
    every = sorted({name for base in ours for name in vars(base)})
    names = [name for name in every if name[0] != "_" or name in [f"__{o}__" for o in OPERATORS]]
    for name in [*names, *getattr(cls, "__dataclass_fields__", ())]:
        member = getattr(cls, name, None)
        is_method = inspect.isfunction(member) or inspect.ismethod(member)
        yield name, parameters(member) if is_method else None


def names(module):
    """Every public name of a module, with its parameters if it has any."""
    found, imported = {}, importlib.import_module(module)
    for name in imported.__all__:
        value, path = getattr(imported, name), f"{module}.{name}"
        if not callable(value) or name.endswith("Warning"):
            found[path] = None
        else:
            found[path] = parameters(value)
            if inspect.isclass(value):
                found |= {f"{path}.{member}": given for member, given in members(value)}
    return found


def flags():
    """Every command's flags and positional arguments, with their arity and choices."""
    from fasthyper import cli

    (commands,) = (a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [action.nargs, action.required, list(action.choices or ())]
        for name, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def as_text(found):
    return "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}"


if __name__ == "__main__":
    print(as_text({k: v for module in MODULES for k, v in names(module).items()} | flags()))
