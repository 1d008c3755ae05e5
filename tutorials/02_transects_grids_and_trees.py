# %% [markdown]
# # Transects, circles, grids and a river
#
# Any layout is a graph, and then the methods are the same. Where does the vegetation change along
# 5 km of steppe, and how does a river's water change downstream?

# %%
import matplotlib.pyplot as plt

import neighbours as nb

# %% [markdown]
# ## What eigenmaps look like
#
# On a transect they are cosines; on a circle, pairs of waves a quarter turn apart; on a grid,
# products of cosines. They are the Fourier basis of whatever shape the sites have.

# %%
nb.plot.maps(nb.moran_eigenmaps(nb.graphs.transect(60), k=3))
nb.plot.maps(nb.moran_eigenmaps(nb.graphs.circle(24), k=6))
nb.plot.maps(nb.moran_eigenmaps(nb.graphs.grid((10, 20)), k=6))

# %% [markdown]
# ## The steppe
#
# Estève (1978) noted 37 species on 512 plots. We keep the 24 that occur ten times or more. The
# correlogram shows how far each one's patches reach, in plots.

# %%
steppe = nb.datasets.steppe()
common = steppe.data.loc[:, steppe.data.sum() >= 10]
nb.plot.correlogram(nb.correlogram(common.iloc[:, :4], steppe.graph, 20, permutations=199, rng=0))

# %% [markdown]
# A plain correspondence analysis knows nothing of the order of the plots. The Moran analysis of the
# same table looks for what neighbours share.

# %%
plain = nb.ca(common, k=3)
spatial = nb.moran_analysis(common, steppe.graph, k=3, ordination="ca")
print(nb.compare({"spatial": spatial, "plain": plain}).matches.loc["plain"].round(2))
nb.plot.maps(spatial)

# %% [markdown]
# Their first factors are nearly the same: the main zones are so strong that they show without help.
#
# ## The Buëch
#
# Here the graph is the river network, a tree of 31 stations. Its eigenmaps set branch against
# branch, however close two of them come on the ground.

# %%
buech = nb.datasets.buech()
nb.plot.graph(buech.graph, labels=True)
nb.plot.maps(nb.moran_eigenmaps(buech.graph, k=3))
factors = nb.moran_analysis(buech.data, buech.graph, k=2)
print(factors)
nb.plot.maps(factors)
nb.plot.loadings(factors)
plt.show()

# %% [markdown]
# Two maps carry 64% of the variance. The first is the water's mineral content; the second is mostly
# suspended and organic matter.
