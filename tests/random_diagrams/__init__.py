"""Random diagrams, held to a fixed-step reference and to properties that need no reference.

`make soak` runs many of them, and `python -m random_diagrams --help` lists the settings.
"""
