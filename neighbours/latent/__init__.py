"""One fitter for every latent Gaussian model: a list of terms, and a family.

    η = X β + Σ Aₖ uₖ + e,    uₖ ~ N(0, Qₖ⁻¹),    y | η ~ the family

A *prior* gives a sparse Q (`priors`, and its kinds: `fields`, `curves`, `dates`). A *term* is a
prior and the sparse A that takes its nodes to the rows (`model`). A *family* gives a log likelihood
and its derivatives (`families`). The fitter knows nothing else of them. Read it in this order:
`henderson`, `laplace`, `likelihood`, `search`, `uncertainty`, `posterior`.
"""
