"""The R package spatialreg as a peer. R starts and reads the data once, outside the timed calls."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

PROGRAM = """
suppressMessages({library(spdep); library(spatialreg)})
data <- read.table("data.txt")
links <- read.table("links.txt")
near <- structure(unname(split(links$V2, links$V1)), class = "nb", sym = TRUE,
                  region.id = as.character(seq_len(nrow(data))))
weights <- nb2listw(near, style = "W")
setwd(tempdir())  # The folder of the data is about to go.
requests <- file("stdin", "r")
cat("ready\\n")
while (length(model <- readLines(requests, 1))) {
    fit <- get(paste0(model, "sarlm"))(V1 ~ ., data, weights, method = "Matrix")
    cat(sprintf("%.12g", coef(fit)), "\\n")
}
"""


def spatialreg(model: str, y, x, graph):
    """A call that fits "lag" or "error", and gives the spatial parameter and the coefficients."""

    @cache
    def session() -> subprocess.Popen:
        if not shutil.which("Rscript"):
            raise ModuleNotFoundError(name="R")
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(Path(folder, "data.txt"), np.column_stack([y, x]))
            links = np.column_stack(graph.adjacency.sorted_indices().nonzero()) + 1
            np.savetxt(Path(folder, "links.txt"), links, "%d")
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            r = subprocess.Popen(["Rscript", "-e", PROGRAM], cwd=folder, text=True, **pipes)
            if not r.stdout.readline():
                raise ModuleNotFoundError(name="the R package spatialreg")
        return r

    def fit() -> list[float]:
        print(model, file=session().stdin, flush=True)
        return [float(word) for word in session().stdout.readline().split()]

    return fit
