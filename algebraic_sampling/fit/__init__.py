"""What every noisy problem shares: start, refine, choose a model, assess. No problem is known by name."""
