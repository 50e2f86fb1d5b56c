"""The tables of `bench/applications/tables`, on matrices as applications assemble them."""

import argparse
import importlib
import pkgutil

from bench.applications import NAMES, tables

if __name__ == "__main__":
    known = [module.name for module in pkgutil.iter_modules(tables.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(NAMES))
    parser.add_argument("--table", action="append", choices=known, help="by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the unknowns")
    arguments = parser.parse_args()
    if unknown := sorted(set(arguments.names) - set(NAMES)):
        parser.error(f"no problem {', '.join(unknown)}")
    for name in arguments.table or known:
        table = importlib.import_module(f"{tables.__name__}.{name}")
        table.main(arguments.names, arguments.scale)
