"""Vectors in the widest registers that the CPU has, for kernels that are the same in any width."""

from .compiler import has_wide_registers
from .vectors import in_registers

#: Doubles in a register.
LANES = 8 if has_wide_registers() else 4

load_one, splat_one = in_registers(1, LANES)
load_three, splat_three = in_registers(3, LANES)
load_four, splat_four = in_registers(4, LANES)
