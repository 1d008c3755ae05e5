"""
The Irish counties
==================

Geary (1954) measured twelve things in 25 counties. Which of them have a geography, and how few
maps can tell it? This follows Chessel, Thioulouse and Champely, and gives their printed figures.
"""

# %%
import matplotlib.pyplot as plt

import neighbours as nb

irish = nb.datasets.irish()
print(irish.data.head().to_string())

# %%
# From polygons to a graph
# ------------------------
#
# Counties that touch are neighbours. Clare and Kerry face each other across the Shannon estuary
# without touching, so we add that link ourselves. A graph is a choice, and worth a look.

graph = nb.graphs.contiguity(irish.polygons).with_edges(add=[("Clare", "Kerry")])
print(graph)
nb.plot.graph(graph, labels=True)

# %%
# Geary's test
# ------------
#
# Geary's c compares the differences between neighbours with those between all counties. Dairy cows
# have c = 0.34: squared differences between neighbours are a third of those between any two
# counties. Sheep and radios show no pattern. With twelve tests, read ``p_adjusted``, which allows
# for their number.

tests = nb.geary(irish.data, graph, rng=0)
print(tests[["statistic", "z_random", "p_permutation", "p_adjusted"]].round(3))
nb.plot.moran_scatter(irish.data["cow"], graph)

# %%
# The local test says where: the dairy country is the south-west. So few counties give it little
# power, so we accept a false discovery rate of 10%.

nb.plot.clusters(nb.local_moran(irish.data["cow"], graph, rng=0, alpha=0.1), graph)

# %%
# The graph's own maps
# --------------------
#
# A correspondence analysis of the graph's matrix gives three smooth factors, and then mixes in
# *inverse* ones, on which neighbours are opposed.

analysis = nb.correspondence(graph, k=6)
print(analysis)
nb.plot.maps(analysis.rows, graph)

# %%
# The Moran eigenmaps are the same maps, sorted by their autocorrelation instead of its square.
# They come from the graph alone, and run from the broadest pattern to the finest.

eigenmaps = nb.moran_eigenmaps(graph)
nb.plot.spectrum(eigenmaps)
nb.plot.maps(eigenmaps)

# %%
# Moran analysis
# --------------
#
# Now the twelve variables together. Each factor is the mix of them with the most spatial
# covariance, and is *real* if it beats the best that shuffled counties, and random signs, offer.
# The second table finds a global structure, in which neighbours are alike, and no local one, in
# which they differ.

factors = nb.moran_analysis(irish.data, graph, k=2, permutations=999, rng=0)
print(factors, factors.test, sep="\n")
nb.plot.maps(factors)
nb.plot.loadings(factors)
plt.show()

# %%
# The first map sets small farms and single men in the north-west against cars, towns and sales in
# the south-east. The second is the dairy country. Both are real.

assert factors.n_real >= 2
