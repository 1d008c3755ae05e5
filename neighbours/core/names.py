"""The names by which coordinates are known."""

X_NAMES = ("x", "lon", "long", "longitude", "lng", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")
