"""Each workload beside its peer, through the public functions.

A topic is a module. Its ``WORKLOADS`` map a name to a function of `scale`, which multiplies the
sites.
"""

import importlib
import pkgutil

WORKLOADS = {}
for _topic in pkgutil.iter_modules(__path__):
    WORKLOADS |= getattr(importlib.import_module(f"{__name__}.{_topic.name}"), "WORKLOADS", {})
