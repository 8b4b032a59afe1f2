"""From a problem to its trials, its near-best region and its profiles."""
