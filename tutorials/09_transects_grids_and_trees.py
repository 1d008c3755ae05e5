"""
Transects, circles, grids and a river
=====================================

Any layout is a graph, and then the methods are the same. Where does the vegetation change along
5 km of steppe, and how does a river's water change downstream?
"""

# %%
import matplotlib.pyplot as plt

import neighbours as nb

# %%
# What eigenmaps look like
# ------------------------
#
# *Eigenmaps* are the patterns that a graph makes by itself, from the broadest to the finest.
# On a transect they are cosines; on a circle, pairs of waves a quarter turn apart; on a grid,
# products of cosines. They are the Fourier basis of whatever shape the sites have.

nb.plot.maps(nb.moran_eigenmaps(nb.graphs.transect(60), k=3))
nb.plot.maps(nb.moran_eigenmaps(nb.graphs.circle(24), k=6))
nb.plot.maps(nb.moran_eigenmaps(nb.graphs.grid((10, 20)), k=6))

# %%
# The steppe
# ----------
#
# Estève (1978) noted 37 species on 512 plots. We keep the 24 that occur ten times or more. The
# *correlogram* is Moran's I between plots 1, 2, 3 … steps apart, and shows how far each species'
# patches reach.

steppe = nb.datasets.steppe()
common = steppe.data.loc[:, steppe.data.sum() >= 10]
nb.plot.correlogram(nb.correlogram(common.iloc[:, :4], steppe.graph, 20, permutations=199, rng=0))

# %%
# A plain correspondence analysis knows nothing of the order of the plots. The Moran analysis of the
# same table looks for what neighbours share. A factor is *real* if it beats shuffled plots.

plain = nb.ca(common, k=3)
spatial = nb.moran_analysis(common, steppe.graph, k=3, ordination="ca", permutations=199, rng=0)
print(spatial)
matches = nb.compare({"spatial": spatial, "plain": plain}).matches
print(matches.loc["plain", ["factor", "map_correlation"]].round(2))
nb.plot.maps(spatial)

# %%
# Their first factors are nearly the same: the main zones are so strong that they show without help.
# By the third, they part.
#
# The Buëch
# ---------
#
# Here the graph is the river network, a tree of 31 stations. Its eigenmaps set branch against
# branch, however close two of them come on the ground.

buech = nb.datasets.buech()
nb.plot.graph(buech.graph, labels=True)
nb.plot.maps(nb.moran_eigenmaps(buech.graph, k=3))
factors = nb.moran_analysis(buech.data, buech.graph, k=2, permutations=199, rng=0)
print(factors)
nb.plot.maps(factors)
nb.plot.loadings(factors)
plt.show()

# %%
# The first map is the water's mineral content, and is real. The second is mostly suspended and
# organic matter. It does not beat random signs: a reach where the water merely varies more could
# have made it.

assert factors.n_real == 1
