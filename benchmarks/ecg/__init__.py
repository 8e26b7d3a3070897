"""How well an ECG is cleaned, and its beats are found."""
