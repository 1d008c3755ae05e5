"""The studies behind the validation pages. The tests run a quick form of each.

A topic is a module. Its ``STUDIES`` are simulations from fixed seeds; its ``SURVEYS`` take the
folder of real data that NEIGHBOURS_TEST_DATA names. Each returns a dict of figures.
"""
