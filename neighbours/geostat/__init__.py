"""Variograms, their models, and kriging."""

from . import models as models
