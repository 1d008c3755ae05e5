"""``python -m benchmarks.accuracy [NAME ...]``: every study, or the topics and studies named."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path

folder, wanted = os.environ.get("NEIGHBOURS_TEST_DATA"), set(sys.argv[1:])
for topic in (found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)])):
    if topic == "__main__":
        continue
    module = importlib.import_module(f"{__package__}.{topic}")
    runs = [(study, ()) for study in getattr(module, "STUDIES", [])]
    runs += [(study, (Path(folder),)) for study in getattr(module, "SURVEYS", []) if folder]
    for study, arguments in runs:
        if not wanted or wanted & {topic, study.__name__}:
            print(study.__name__)
            for name, value in study(*arguments).items():
                shown = value if isinstance(value, str) else round(float(value), 4)
                print(f"  {name}: {shown}", flush=True)
