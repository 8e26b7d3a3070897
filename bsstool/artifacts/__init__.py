"""Which components are artifacts, and how they are taken out."""
