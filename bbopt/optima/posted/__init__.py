"""The best posted prices of a small market, adaptive or as a fixed list."""
