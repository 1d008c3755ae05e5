"""The classes that a saved file can make. Their names, and their fields' names, are the format."""

from ..core.graph import Graph
from ..core.labels import Axis
from ..eigenmaps.moran import Eigenmaps
from ..factors.anomalies import Anomalies
from ..factors.compare import Comparison
from ..factors.eof import EOFs
from ..factors.latent.result import SparseEOFs
from ..factors.multivariate import MultivariateEOFs
from ..factors.result import Factors
from ..factors.scaling import Scaling
from ..factors.smooth_eof import SmoothEOFs
from ..geostat.coregionalisation import Coregionalisation
from ..geostat.models import Anisotropic, Model, Structure
from ..latent.posterior import Posterior
from ..regression.autoregression.result import Autoregression
from ..regression.random_terms import RandomTerm
from ..regression.result import Regression
from ..regression.risk import RiskPosterior

RESULTS = (
    Graph,
    Eigenmaps,
    Factors,
    EOFs,
    MultivariateEOFs,
    SparseEOFs,
    Regression,
    Autoregression,
    Coregionalisation,
    Model,
    SmoothEOFs,
    Comparison,
)
"""What `save` takes."""

PARTS = (
    Axis,
    Scaling,
    Anomalies,
    Structure,
    Anisotropic,
    Posterior,
    RandomTerm,
    RiskPosterior,
)
"""What those hold, besides arrays, pandas and xarray."""

RECORDS = {kind.__name__: kind for kind in (*RESULTS, *PARTS)}
