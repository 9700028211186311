"""Runs every benchmark, or the ones named: python -m benchmarks [NAME ...]"""

import importlib
import sys

for name in sys.argv[1:] or ["kernel", "commands", "accuracy", "abstraction", "storm_load"]:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
    module.main()
