"""Many recordings: finding them, sharing them out, and never doing or losing one twice.

Nothing here imports NumPy until there is work to do, so that a finished folder is passed quickly.
"""
