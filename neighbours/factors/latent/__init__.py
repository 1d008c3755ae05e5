"""EOFs from sparse, zero-inflated samples: a latent Gaussian model and its Laplace fit."""
