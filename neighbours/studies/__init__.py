"""The work of each command, from Python: data and a graph in, a `Report` out.

A report prints as its answers, shows as a page in a notebook, and writes its files with ``save``.
A study of several parts is a folder. Its ``__init__.py`` holds the study, which reads as the list
of its steps; each other file holds one step, or one part of the page.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
