"""The results that commit 1c7f8c4 saved in the folder of its name, and what each must answer.

The files, and the answers in ``answers.json``, were written once, by running this in a checkout
of that commit. They are never written again: a later release adds a script and a folder.

    PYTHONPATH=. python PATH/written_by_1c7f8c4.py
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import neighbours as nb

FOLDER = Path(__file__).parent / "1c7f8c4"
SPACES = ("none", "eigenmaps", "graph", "distance")


def mite_survey():
    """The mites' cores, with a numeric and a class covariate. Planar."""
    mites = nb.datasets.mites()
    return mites, mites.environment[["water", "topo"]]


def county_survey():
    """The counties' centres, with a numeric and a class covariate. Longitude and latitude."""
    counties = nb.datasets.north_carolina()
    table = counties.data
    centres = pd.DataFrame(counties.graph.coords, counties.graph.ids, ["lon", "lat"])
    size = np.where(table["births"] > 2000, "large", "small")
    covariates = table[["nonwhite_share"]].assign(size=pd.Categorical(size, ["small", "large"]))
    return table, covariates, nb.graphs.gabriel(centres, metric="haversine")


def ocean_patch():
    """A small cube of sea temperatures."""
    cube = nb.datasets.sst().data
    time, lat, lon = cube.dims
    return cube.isel({time: slice(8), lat: slice(4, 9), lon: slice(12, 18)})


def regressions():
    """One for each space and family, then those whose sites or weights are of another kind."""
    mites, soil = mite_survey()
    table, shares, counties = county_survey()
    total = mites.data.sum(axis=1)
    commonest = mites.data[mites.data.sum().idxmax()]
    studies = {
        "gaussian": (np.log(total), soil, mites.graph, None),
        "poisson": (table["deaths"], shares, counties, table["births"]),
        "binomial": (commonest, soil, mites.graph, total),
    }
    fits = {}
    for family, (response, covariates, graph, population) in studies.items():
        for name in SPACES:
            space = {"none": None, "eigenmaps": nb.moran_eigenmaps(graph, 3)}.get(name, name)
            fit = nb.regress(response, covariates, graph, space, family, population)
            fits[f"{family}_{name}"] = fit

    density = mites.environment["density"]
    weighted = nb.graphs.dbmem(mites.points)
    fits["weighted_graph"] = nb.regress(soil["water"], density, weighted, "graph")

    gappy = soil["water"].mask(np.arange(70) % 23 == 5)
    fits["dropped_sites"] = nb.regress(gappy, density, mites.graph, "graph", missing="drop")

    # Two sites at one place share a node, and only the jitter keeps the next two apart.
    crowded = mites.points.copy()
    crowded.iloc[1] = crowded.iloc[0]
    crowded.iloc[3] = crowded.iloc[2] + 1e-5
    graph = mites.graph.with_coords(crowded)
    fits["close_sites"] = nb.regress(soil["water"], density, graph, "distance", nearest=5)

    winter = ocean_patch()[0]
    for space in ("graph", "distance"):
        fits[f"grid_{space}"] = nb.regress(winter, None, nb.graphs.grid(winter.notnull()), space)
    return fits


def other_results():
    """The classes, and the fields, that the files of the first release do not have."""
    mites, soil = mite_survey()
    table = species()
    cube = ocean_patch()
    sills = table.cov()
    nested = [(nb.models.nugget(1), sills), (nb.models.gaussian(1, 2), sills + np.eye(4))]
    maf = nb.maf(table, mites.graph, permutations=9, rng=0)
    rivals = {"MAF": maf, "PCA": nb.pca(table)}
    return {
        "graph": nb.graphs.product(nb.graphs.circle(4), nb.graphs.transect(3)),
        "maf": maf,
        "rda": nb.rda(table, soil, permutations=9, rng=0),
        "eof": nb.eof(cube, 2, weights="coslat", detrend=True),
        "smooth_eof": nb.smooth_eof(cube, nb.graphs.grid(cube[0].notnull()), 2),
        "comparison": nb.compare(rivals, mites.points, k=2, data=table, rng=0),
        "model": nb.models.nugget(0.1) + nb.models.spherical(1, 2, direction=40, ratio=0.4),
        "coregionalisation": nb.Coregionalisation(nested),
    }


def species():
    counts = nb.datasets.mites().data
    return np.log1p(counts[counts.mean().nlargest(4).index])


def covariates_of(name, fit):
    """The covariates that a fit was given, at all the sites of its graph."""
    if name.startswith("grid"):
        return None
    if fit.family == "poisson":
        return county_survey()[1]
    mites, soil = mite_survey()
    return soil if name.startswith(fit.family) else mites.environment[["density"]]


def regression_answers(name, fit):
    """Its tables, and its predictions at its sites, at new points, and at no place."""
    covariates = covariates_of(name, fit)
    some = None if covariates is None else covariates[:6].reset_index(drop=True)
    coords = np.asarray(fit.graph.coords)
    points = 0.83 * coords[:6] + 0.17 * coords[:-7:-1] + [0.013, 0.007]
    population = None if fit.family == "gaussian" else 50
    return {
        "coefficients": fit.coefficients,
        "parameters": fit.parameters,
        "fitted": fit.fitted,
        "field_error": fit.field_error,
        "at the sites": fit.predict(covariates),
        "at new points": fit.predict(some, points),
        "a new observation": fit.predict(some, points, population=population, noise=True),
        "without the field": fit.predict(some, points, field=False),
    }


def other_answers(name, result):
    """What a user would ask of each of the other results."""
    mites = nb.datasets.mites()
    if name == "graph":
        return {"adjacency": result.adjacency.toarray()}
    if name == "comparison":
        parts = {"table": result.table, "matches": result.matches, "folds": result.folds}
        return {part: table.select_dtypes("number") for part, table in parts.items()}
    if name in ("model", "coregionalisation"):
        kriged = nb.krige(species(), mites.points, [(1.03, 2.51), (2.01, 7.57)], result)
        return {"estimate": kriged.estimate, "variance": kriged.variance}
    answers = {
        "summary": result.summary.select_dtypes("number"),
        "maps": result.maps,
        "amplitudes": result.amplitudes,
        "reconstructed": result.reconstruct(1),
    }
    if name != "rda":
        answers["transformed"] = result.transform(
            2 * (species() if name == "maf" else ocean_patch())
        )
    return answers


def answers(name, result):
    """Each answer as a table of columns, so that a column added later is no obstacle."""
    ask = regression_answers if type(result).__name__ == "Regression" else other_answers
    return {question: columns(answer) for question, answer in ask(name, result).items()}


def columns(answer):
    if isinstance(answer, pd.Series) and answer.name is None:
        answer = answer.to_frame().T
    if isinstance(answer, np.ndarray | xr.DataArray | pd.Series):
        answer = pd.DataFrame({"values": np.ravel(answer)})
    return {str(name): [float(f"{x:.12g}") for x in column] for name, column in answer.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir()
    lines = []
    for name, result in (regressions() | other_results()).items():
        nb.save(result, FOLDER / f"{name}.nc")
        record = {"class": type(result).__name__, "answers": answers(name, result)}
        lines.append(f'"{name}": {json.dumps(record)}')
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
