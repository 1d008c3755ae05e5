"""The lag, Durbin and error models, in which each site answers to the mean of its neighbours."""
