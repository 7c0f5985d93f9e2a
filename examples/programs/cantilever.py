"""A stand-in for a solver. Each line in is "load length stiffness"; each out, the deflection."""

import sys

if __name__ == "__main__":
    for line in sys.stdin:
        load, length, stiffness = map(float, line.split())
        if stiffness <= 0:
            sys.exit(f"the stiffness must be positive, not {stiffness}")
        print(load * length**3 / (3 * stiffness))
