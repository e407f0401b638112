"""What several experiments use: their days and markets, setup, intervals and comparison."""
