"""Evidence on costs, and what can be inferred from it: steps, parametric fits and a posterior over curves."""
