from .analysis import analyse as analyse
from .comparison import compare as compare
from .eigenmaps import covariates as covariates
from .kriging import krige as krige
from .regression import regress as regress
from .surveys import common_cells as common_cells
