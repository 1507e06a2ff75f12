"""Monte Carlo runs, their statistics, result files and plots."""
