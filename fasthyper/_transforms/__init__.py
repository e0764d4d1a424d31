"""Plans: the tables that kernels need, and the calls that chain them. Input is already checked."""
